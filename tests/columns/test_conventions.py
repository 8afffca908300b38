"""A meter's stamps, decimal mark and date order follow from all of its files, in any order."""

from itertools import permutations

import pandas as pd
import pytest

import pqparsers
from columns.weeks import around, save, week
from parsers.synthetic import read, starts, table, zipped
from pqsurvey import Survey
from surveys import write_register


def ingest(folder, batches):
    """Each batch of files is ingested by a command of its own."""
    survey = Survey.init(folder)
    write_register(folder, {"mill": {"timezone": "UTC"}})
    for batch in batches:
        survey = Survey(folder)
        statuses = list(survey.ingest(list(batch), site="mill")["status"])
    return survey, statuses


def first_and_last(survey):
    times = survey.sql("SELECT min(time), max(time) FROM measurements").iloc[0]
    return [f"{time:%d %H:%M}" for time in times]


@pytest.fixture
def downloads(tmp_path):
    """Only the first download shows start stamps, as it runs from 00:00 to 23:50."""
    frame = week(start="2026-01-05", n=300)
    return save(frame[:144], tmp_path / "day.csv"), save(frame, tmp_path / "longer.csv")


@pytest.mark.parametrize("order", [[(0, 1)], [(0,), (1,)], [(1,), (0,)]])
def test_stamps_do_not_depend_on_the_order_of_the_files(tmp_path, downloads, order):
    survey, _ = ingest(tmp_path / "s", [[downloads[at] for at in batch] for batch in order])
    assert first_and_last(survey) == ["05 00:00", "07 01:50"]
    assert not survey.sql("FROM findings")["message"].str.contains("disagree").any()


def test_a_withdrawn_file_shows_nothing(tmp_path, downloads):
    survey, _ = ingest(tmp_path / "s", [downloads])
    before = survey.assess()
    survey.withdraw(["day.csv"], site="mill")
    assert first_and_last(survey) == ["04 23:50", "07 01:40"]
    assert survey.assess()["week_start"][0] == before["week_start"][0] - pd.Timedelta("10min")


def test_the_members_of_an_archive_are_read_together(tmp_path, downloads):
    members = {"a.csv": downloads[1].read_bytes(), "b.csv": downloads[0].read_bytes()}
    (tmp_path / "both.zip").write_bytes(zipped(members))
    recording = pqparsers.read(tmp_path / "both.zip", timezone="UTC")
    assert recording.measurements["time"].nunique() == 300
    assert not [note for note in recording.notes if "overrules" in note]


def test_an_event_list_takes_the_decimal_mark_of_its_trend(tmp_path):
    trend = save(week(n=50), tmp_path / "trend.csv", sep=";")
    events = tmp_path / "events.csv"
    events.write_text("start;duration_ms;voltage_v\n2026-01-05T01:00Z;120;86.004\n", "utf-8")
    assert ingest(tmp_path / "alone", [[events]])[1] == ["refused"]
    for number, batches in enumerate([[[events, trend]], [[trend], [events]]]):
        survey, statuses = ingest(tmp_path / f"s{number}", batches)
        assert set(statuses) == {"ingested"}
        assert list(survey.sql("FROM event_entries")["voltage_v"]) == [86.004]
        survey.rebuild()
        assert list(survey.sql("FROM event_entries")["voltage_v"]) == [86.004]


def test_a_day_takes_the_date_order_of_another_day(tmp_path):
    paths = [
        save(
            week(start=f"2026-02-{day} 06:00", n=30),
            tmp_path / f"{day}.csv",
            date_format="%m/%d/%Y %H:%M",
        )
        for day in ("03", "14")
    ]
    for number, batch in enumerate(permutations(paths)):
        survey, _ = ingest(tmp_path / f"s{number}", [batch])
        assert set(survey.sql("SELECT month(time) AS month FROM measurements")["month"]) == {2}
        assert first_and_last(survey) == ["03 05:50", "14 10:40"]


@pytest.mark.parametrize(
    ("header", "first", "expected"),
    [
        ("voltage_l1_v", "00:10", "00:10"),
        ("Voltage L1 [V]", "00:10", "00:00"),
        ("Voltage L1 [V]", "00:20", "00:20"),
    ],
)
def test_only_headers_that_resemble_the_plain_names_may_have_end_stamps(header, first, expected):
    frame = week({header: around(230, 0.01, n=144)}, start=f"2026-01-05 {first}", n=144)
    assert starts(read(frame[[header]].to_csv(), timezone="UTC"))[0][11:16] == expected


def test_a_profile_without_the_language_of_the_time_s_header():
    export = read(table("Data;Ora;'UL1_[V]'", *["%d.%m.%Y;%X;231,5"] * 4), timezone="UTC")
    assert (export.meter, starts(export)[1]) == ("pq-box", "2026-01-19T00:00:00")
