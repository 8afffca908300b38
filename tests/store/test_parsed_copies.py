"""A new file joins its week without the others being parsed again, and to the same result."""

import shutil

import pytest

from pqsurvey import Survey
from pqsurvey.store.write.site_reader import Reader
from surveys import healthy, write_events, write_plain, write_register


@pytest.fixture
def parsed(monkeypatch):
    """The names of the files that are parsed."""
    names, read = [], Reader.read
    monkeypatch.setattr(Reader, "read", lambda *given: names.append(given[2]) or read(*given))
    return names


@pytest.fixture
def survey(tmp_path):
    """It holds a file with an unread cell, finer values, a rival copy and an event list."""
    monday = healthy(n=144).astype(object)
    monday.iloc[5, 0] = "error"
    files = tmp_path / "files"
    write_plain(monday, files / "monday.csv")
    write_plain(healthy(n=72, seed=1), files / "rival.csv")
    write_plain(healthy("2026-01-06", n=600, step="1min"), files / "tuesday.csv")
    write_events([("2026-01-06T03:00:00.250", 0.12, "L1", 150.5)], files / "events.csv")
    survey = Survey.init(tmp_path / "survey")
    write_register(tmp_path / "survey", {"mill": {}})
    assert set(survey.ingest(files, site="mill")["status"]) == {"ingested"}
    return survey


def add_day(survey, tmp_path, day="2026-01-07"):
    survey.ingest(write_plain(healthy(day, n=144), tmp_path / f"{day}.csv"), site="mill")


def tables(tmp_path):
    paths = tmp_path.glob("survey/store/*/*/*.parquet")
    return {path.parts[-3]: path.read_bytes() for path in paths}


def copies(tmp_path):
    return sorted(tmp_path.glob("survey/store/parsed/*/*"))


def test_the_result_is_that_of_parsing_all_again(survey, tmp_path, parsed):
    add_day(survey, tmp_path)
    assert parsed == ["2026-01-07.csv"]
    joined = tables(tmp_path)
    assert joined.keys() == {"measurements", "events", "details", "alternatives"}
    survey.rebuild()
    assert len(parsed) == 1 + 5
    assert tables(tmp_path) == joined


@pytest.mark.parametrize("harm", ["deleted", "cut off", "one bit"])
def test_a_damaged_copy_is_not_used(survey, tmp_path, parsed, harm):
    largest = max(copies(tmp_path), key=lambda path: path.stat().st_size)
    data = bytearray(largest.read_bytes())
    data[len(data) // 2] ^= 1
    largest.write_bytes(data if harm == "one bit" else data[:1000])
    if harm == "deleted":
        shutil.rmtree(largest.parents[1])
    add_day(survey, tmp_path)
    assert "tuesday.csv" in parsed
    joined = tables(tmp_path)
    survey.rebuild()
    assert tables(tmp_path) == joined


def test_only_the_last_week_has_copies(survey, tmp_path):
    assert len(copies(tmp_path)) == 4
    add_day(survey, tmp_path, "2026-01-12")
    assert len(copies(tmp_path)) == 1
