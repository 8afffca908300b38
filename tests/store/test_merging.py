"""What the store holds after split, overlapping, finer and converted downloads."""

import io
import itertools

import duckdb
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pqparsers
from pqsurvey import Survey
from surveys import WEEK, healthy, make_survey, write_plain, write_register


def survey_of(folder, files, **columns):
    survey = Survey.init(folder)
    write_register(folder, {"mill": columns})
    for path in files:
        assert list(survey.ingest(path, site="mill")["status"]) == ["ingested"]
    return survey


def stored(survey):
    return survey.export(wide=True).set_index("time").drop(columns="site")


def parquet_bytes(folder):
    return {path.name: path.read_bytes() for path in folder.glob("store/measurements/*/*")}


def first_values(frame, tmp_path, **options):
    recording = pqparsers.read(write_plain(frame, tmp_path / "synthetic.csv"), **options)
    return recording.measurements.drop_duplicates("channel").set_index("channel")


def test_ingesting_twice_changes_nothing(tmp_path):
    survey = make_survey(tmp_path, {"mill": healthy()})
    files = [path for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".lock"]
    before = {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}
    copy = write_plain(healthy(), tmp_path / "again.csv")
    assert (
        list(survey.ingest([tmp_path / "downloads", copy], site="mill")["status"])
        == ["duplicate"] * 2
    )
    assert before == {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in files}
    assert len(survey.status(show="files")) == 1


def test_split_and_overlapping_downloads_merge_in_any_order(tmp_path):
    whole = healthy("2026-01-08", 1500)
    pieces = [whole.iloc[:900, :5], whole.iloc[:900, 5:], whole.iloc[700:]]
    files = [write_plain(piece, tmp_path / f"{n}.csv") for n, piece in enumerate(pieces)]
    results = []
    for number, order in enumerate(itertools.permutations(files)):
        survey = survey_of(tmp_path / f"survey{number}", order)
        results.append(parquet_bytes(tmp_path / f"survey{number}"))
    assert all(result == results[0] for result in results)
    assert np.array_equal(stored(survey)[whole.columns], whole)
    assert survey.export("findings").empty


@settings(max_examples=8)
@given(
    cuts=st.lists(st.integers(1, 119), min_size=1, max_size=3, unique=True),
    overlap=st.integers(0, 7),
)
def test_finer_data_aggregate_alike_wherever_the_files_are_cut(tmp_path_factory, cuts, overlap):
    folder = tmp_path_factory.mktemp("cuts")
    minutes = healthy("2026-01-11 22:00", 2 * 120, step="1min")
    edges = [0, *sorted(2 * cut for cut in cuts), len(minutes)]
    files = [
        write_plain(minutes.iloc[a : b + overlap], folder / f"{a}.csv")
        for a, b in itertools.pairwise(edges)
    ]
    found = stored(survey_of(folder, reversed(files)))
    for column, power in (("voltage_l1_v", 2), ("pst_l1", 3), ("frequency_hz", 1)):
        expected = (minutes[column] ** power).resample("10min").mean() ** (1 / power)
        assert found[column].to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-9)
    assert list(found["voltage_min_l1_v"]) == list(minutes["voltage_l1_v"].resample("10min").min())


def test_an_interval_with_too_few_samples_is_not_a_value(tmp_path):
    recording = pqparsers.read(write_plain(healthy(n=27, step="1min"), tmp_path / "a.csv"))
    assert recording.measurements["time"].nunique() == 2
    assert any("under 80 %" in note for note in recording.notes)


@pytest.mark.parametrize("order", [(0, 1), (1, 0)])
def test_the_recording_that_ends_later_wins_and_both_are_named(tmp_path, caplog, order):
    early, late = healthy(n=200), healthy(n=200).iloc[100:].copy()
    early = early.iloc[:150].assign(flagged=1)
    late.loc[late.index[10:13], "voltage_l1_v"] = 240.0
    files = [
        write_plain(early, tmp_path / "early.csv"),
        write_plain(late.assign(flagged=0), tmp_path / "late.csv"),
    ]
    survey = survey_of(tmp_path / "survey", [files[index] for index in order])
    assert (stored(survey)["voltage_l1_v"] == 240).sum() == 3
    assert stored(survey)["flag"].sum() == 150
    assert (
        "late.csv and early.csv disagree on 3 values from 2026-01-05 18:20 to 2026-01-05 18:50"
        in caplog.text
    )


def test_volts_find_their_fundamental_in_another_file(tmp_path):
    index = healthy(n=3).index
    volts = write_plain(pd.DataFrame({"voltage_h5_l1_v": 12.0}, index), tmp_path / "h.csv")
    base = write_plain(pd.DataFrame({"voltage_h1_l1_v": 240.0}, index), tmp_path / "u.csv")
    survey = survey_of(tmp_path / "survey", [volts])
    query = "SELECT DISTINCT round(value, 4), origin FROM measurements WHERE harmonic_order = 5"
    assert survey.sql(query).to_numpy().tolist() == [[5.2174, "approximate"]]
    survey.ingest(base, site="mill")
    assert survey.sql(query).to_numpy().tolist() == [[5, "converted"]]


def test_currents_in_percent_are_converted_before_they_are_aggregated(tmp_path):
    frame = pd.DataFrame(index=healthy(n=20, step="1min").index)
    frame["current_h1_l1_a"], frame["current_h5_l1_pct"] = [1, 100] * 10, [50, 2] * 10
    found = first_values(frame, tmp_path)
    assert found.loc["current_h5_l1_a", "value"] == pytest.approx(np.sqrt((0.5**2 + 2**2) / 2))


def test_ratios_scale_volts_amperes_and_watts_only(tmp_path):
    row = {"voltage_l12_v": 100, "current_l1_a": 2.5, "active_power_w": 400, "thd_l12_pct": 2}
    path = write_plain(pd.DataFrame(row, healthy(n=3).index), tmp_path / "a.csv")
    survey = survey_of(
        tmp_path, [path], nominal_voltage="20 kV", voltage_ratio="20000/100", current_ratio=80
    )
    assert list(stored(survey)[list(row)].iloc[0]) == [20_000, 200, 6_400_000, 2]


def test_finer_values_replace_the_coarser_that_they_overlap(tmp_path):
    coarse = write_plain(healthy(n=8, step="15min"), tmp_path / "coarse.csv")
    fine = write_plain(healthy("2026-01-05 00:50", 3), tmp_path / "fine.csv")
    survey = survey_of(tmp_path, [coarse, fine])
    found = survey.sql(
        "SELECT strftime(time, '%H%M') FROM measurements WHERE channel = 'pst_l1' ORDER BY 1"
    )
    assert list(found.iloc[:, 0]) == [
        "0000",
        "0015",
        "0030",
        "0050",
        "0100",
        "0110",
        "0130",
        "0145",
    ]


@pytest.mark.parametrize("name", ["007", "NULL", "a/b: 'c' [*].", "Pää=1%20"])
def test_the_store_is_plain_hive_parquet_whatever_the_site_is_called(tmp_path, name):
    folder = tmp_path / "it's [here]"
    frame = healthy("2026-01-08")
    frame.iloc[5, 0] = np.nan
    survey = make_survey(folder, {name: frame, "other": healthy(seed=1)})
    table = pd.read_parquet(folder / "store" / "measurements")
    assert set(table["site"]) == {name, "other"}
    assert table["value"].dtype == "float64"
    assert table["value"].notna().all()
    assert not table.duplicated(["site", "channel", "time"]).any()
    assert len(survey.sql("FROM measurements")) == len(table)
    assert len(survey.export(sites=[name]).query("channel == 'unbalance_pct'")) == WEEK - 1
    assert set(survey.assess()["site"]) == {name, "other"}


def test_every_value_leads_back_to_its_file(tmp_path):
    survey = make_survey(tmp_path, {"mill": healthy()})
    (sha256,) = survey.sql(
        "SELECT DISTINCT sha256 FROM measurements JOIN files USING (site, source)"
    )["sha256"]
    (original,) = tmp_path.glob(f"store/originals/*/{sha256}.csv")
    assert original.read_bytes() == (tmp_path / "downloads" / "synthetic-0.csv").read_bytes()


def test_cp95_of_currents_is_there_for_sql(tmp_path):
    survey = make_survey(
        tmp_path, {"mill": healthy().assign(current_h5_l1_a=np.arange(WEEK, 0, -1))}
    )
    found = survey.sql(
        "SELECT cp95, phase, harmonic_order FROM cp95 WHERE quantity = 'current_h5_a'"
    )
    assert found.to_numpy().tolist() == [[958, "L1", 5]]


def test_export_gives_the_chosen_rows_and_no_formula(cli, tmp_path):
    make_survey(tmp_path, {"=1+1": healthy(), "other": healthy(seed=1)})
    chosen = (
        "-C",
        tmp_path,
        "export",
        "--site",
        "=1+1",
        "--start",
        "2026-01-06",
        "--end",
        "2026-01-06",
    )
    table = pd.read_csv(io.StringIO(cli(*chosen, "--wide").stdout))
    assert (len(table), set(table["site"]), table["time"][0]) == (
        144,
        {"'=1+1"},
        "2026-01-06T00:00:00Z",
    )
    assert cli(*chosen, "--output", tmp_path / "day.parquet").exit_code == 0
    found = duckdb.read_parquet(str(tmp_path / "day.parquet")).to_arrow_table()
    assert set(found["site"].to_pylist()) == {"=1+1"}
    assert len(found["time"].unique()) == 144
