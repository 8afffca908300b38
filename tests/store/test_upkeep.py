"""Refusing, withdrawing, rebuilding and verifying."""

import json
import shutil
from pathlib import Path

import pytest

from pqsurvey import Survey, SurveyError
from pqsurvey.common.fingerprints import code_fingerprint
from pqsurvey.results import refresh
from pqsurvey.store.write import site_reader, update
from surveys import WEEK, healthy, make_survey, write_plain, write_register


@pytest.fixture
def survey(tmp_path):
    Survey.init(tmp_path)
    write_register(tmp_path, {"mill": {"timezone": "Europe/Helsinki"}, "farm": {}})
    write_plain(healthy(), tmp_path / "inbox/mill/week1.csv", timezone="Europe/Helsinki")
    return Survey(tmp_path)


def statuses(outcomes):
    return dict(zip(outcomes["file"], outcomes["status"], strict=True))


def test_a_refused_file_does_not_stop_the_others(survey, cli, tmp_path):
    (tmp_path / "inbox/mill/notes.txt").write_text("Key is under the mat.", encoding="utf-8")
    (tmp_path / "inbox/mill/Thumbs.db").write_bytes(b"\0")
    write_plain(healthy(), tmp_path / "inbox/mil/week.csv")
    write_plain(healthy(), tmp_path / "inbox/loose.csv")
    result = cli("-C", tmp_path, "ingest", "--format", "json")
    assert result.exit_code == 1
    assert {row["file"]: row["status"] for row in json.loads(result.stdout)} == {
        "week1.csv": "ingested",
        "notes.txt": "refused",
        "week.csv": "refused",
        "loose.csv": "refused",
    }
    assert "has no site 'mil'. Did you mean 'mill'?" in result.stderr
    assert "in no site's folder" in result.stderr
    assert list(survey.status(show="files")["state"]).count("refused") == 3
    assert set(survey.ingest()["status"]) == {"refused"}


def test_a_file_that_is_still_growing_waits_for_the_next_time(survey, tmp_path, monkeypatch):
    path = tmp_path / "inbox/mill/week1.csv"
    whole = path.read_bytes()
    path.write_bytes(whole[:5000])
    with monkeypatch.context() as patch:
        patch.setattr("time.sleep", lambda _: path.write_bytes(whole))
        assert statuses(survey.ingest()) == {"week1.csv": "waiting"}
    assert statuses(survey.ingest()) == {"week1.csv": "ingested"}
    assert survey.ingest().empty


def test_a_copy_that_stalled_is_replaced_by_the_whole_file(survey, tmp_path):
    path = tmp_path / "inbox/mill/week1.csv"
    whole = path.read_bytes()
    for data in (whole[:5000], whole):
        path.write_bytes(data)
        assert statuses(survey.ingest(path)) == {"week1.csv": "ingested"}
    status = survey.status(verify=True).iloc[0]
    assert (status["n_files"], status["recorded_days"]) == (1, 7)


def test_a_withdrawn_file_leaves_no_trace_and_stays_out(survey, tmp_path):
    survey.ingest()
    before = survey.assess(), survey.export()
    wrong = write_plain(healthy("2026-01-09", seed=5), tmp_path / "inbox/mill/wrong.csv")
    survey.ingest()
    assert not survey.assess().equals(before[0])

    survey.withdraw("wrong.csv", site="mill")
    (tmp_path / "store/seen.json").unlink()
    assert statuses(survey.ingest())["wrong.csv"] == "withdrawn"
    assert survey.assess().equals(before[0])
    assert survey.export().equals(before[1])
    assert statuses(survey.ingest(wrong)) == {"wrong.csv": "ingested"}
    with pytest.raises(SurveyError, match=r"no file in use called 'week2\.csv'"):
        survey.withdraw("week2.csv", site="mill")


def test_a_corrected_zone_is_applied_from_the_originals(survey, tmp_path):
    survey.ingest()
    shutil.rmtree(tmp_path / "inbox")
    write_register(tmp_path, {"mill": {"timezone": "UTC+05:00"}})
    assert {f"{start:%d %H:%M}" for start in survey.assess()["week_start"]} == {"04 21:00"}
    assert survey.status(verify=True)["recorded_days"][0] == 7


def test_a_setting_that_makes_a_file_unreadable_loses_nothing(survey, cli, tmp_path):
    survey.ingest()
    before = survey.assess()
    shutil.rmtree(tmp_path / "inbox")
    write_register(tmp_path, {"mill": {}})
    result = cli("-C", tmp_path, "assess", "--format", "json")
    assert (result.exit_code, json.loads(result.stdout)) == (1, [])
    assert "timezone" in result.stderr
    write_register(tmp_path, {"mill": {"timezone": "Europe/Helsinki"}})
    assert survey.assess().equals(before)


def test_damage_is_found_and_mended(survey, tmp_path):
    survey.ingest()
    before = survey.export()
    (partition,) = tmp_path.glob("store/measurements/*/*")
    (original,) = tmp_path.glob("store/originals/*/*")
    damaged = bytearray(partition.read_bytes())
    damaged[len(damaged) // 2] ^= 1
    partition.write_bytes(damaged)
    original.write_bytes(b"rot")
    with pytest.raises(SurveyError, match=r"(?s)kept copy of week1.csv.*pqsurvey rebuild"):
        survey.status(verify=True)
    with pytest.raises(SurveyError, match="The store cannot be read"):
        survey.assess()
    with pytest.raises(SurveyError, match="was left as it is"):
        survey.rebuild()

    survey.ingest(tmp_path / "inbox/mill/week1.csv")
    survey.rebuild()
    survey.status(verify=True)
    assert survey.export().equals(before)


@pytest.mark.parametrize("file", ["store/format.json", "survey.toml"])
def test_a_newer_format_is_refused(survey, cli, tmp_path, file):
    survey.ingest()
    text = '{"format": 9}' if file.endswith("json") else "format = 9\nnovelty = true"
    (tmp_path / file).write_text(text, encoding="utf-8")
    for command in ("ingest", "assess", "status"):
        result = cli("-C", tmp_path, command)
        assert result.exit_code == 1
        assert "format 9, from a newer pqsurvey" in result.stderr


def test_status_shows_coverage_gaps_and_overdue_sites(tmp_path):
    frame = healthy().drop(healthy().index[144:180])
    survey = make_survey(
        tmp_path, {"mill": frame, "done": healthy()}, {"done": {"overdue_days": 0}}
    )
    mill, done = survey.status().itertuples()
    assert (mill.recorded_days, mill.n_gaps, mill.overdue, done.overdue) == (6.75, 1, True, False)
    (gap,) = survey.status(show="gaps").itertuples()
    assert (f"{gap.start:%d %H:%M}", gap.duration_h) == ("06 00:00", 6)


def test_only_what_changed_is_assessed_again(tmp_path, monkeypatch):
    survey = make_survey(tmp_path, {"mill": healthy(n=3 * WEEK), "farm": healthy()})
    survey.assess()
    assessed = []
    assess = refresh.assess_batch
    monkeypatch.setattr(
        refresh,
        "assess_batch",
        lambda batch: assessed.extend(w for site in batch for w in site.weeks) or assess(batch),
    )
    survey.assess()
    survey.ingest(write_plain(healthy("2026-01-26"), tmp_path / "new.csv"), site="mill")
    incremental = survey.assess()
    # The week before too, as an outage or a run of flags may span their border.
    assert len(assessed) == 2
    shutil.rmtree(tmp_path / "store/results")
    assert survey.assess().equals(incremental)


def test_a_site_too_large_to_hold_gives_the_same_store(tmp_path, monkeypatch):
    for week in range(4):
        frame = healthy(f"2026-01-{1 + 7 * week:02}", WEEK + 50, seed=week)
        write_plain(frame, tmp_path / "files" / f"{3 * week % 4}.csv")
    exports = []
    for most in (10**9, 1):
        monkeypatch.setattr(update, "_MOST_VALUES_HELD", most)
        survey = make_survey(tmp_path / str(most), {}, {"mill": {}})
        survey.ingest(tmp_path / "files", site="mill")
        survey.status(verify=True)
        exports.append(survey.export())
    assert exports[0].equals(exports[1])


def test_a_survey_can_move(survey, tmp_path, tmp_path_factory, caplog):
    survey.ingest()
    moved = shutil.copytree(tmp_path, tmp_path_factory.mktemp("moved") / "survey")
    caplog.set_level("INFO")
    assert Survey(moved).assess().equals(survey.assess())
    assert "Reading its files again" not in caplog.text


def test_the_flags_of_a_large_file_give_the_same_store(tmp_path, monkeypatch):
    frame = healthy(n=300, step="1min").assign(flagged=[0] * 299 + [1])
    usual = make_survey(tmp_path / "usual", {"mill": frame}).export()
    monkeypatch.setattr("pqparsers.merge.grids._MOST_VALUES_COPIED", 0)
    assert make_survey(tmp_path / "large", {"mill": frame}).export().equals(usual)
    assert usual.query("channel == 'flag'")["value"].sum() == 1


def test_a_readers_own_fault_refuses_only_that_file(tmp_path, monkeypatch):
    def parse(data, name, options):
        return [][0] if name == "odd.csv" else real(data, name, options)

    real = site_reader.parse
    monkeypatch.setattr(site_reader, "parse", parse)
    survey = make_survey(tmp_path, {}, {"mill": {}})
    paths = [write_plain(healthy(n=n), tmp_path / f) for n, f in ((5, "good.csv"), (6, "odd.csv"))]
    assert list(survey.ingest(paths, site="mill")["status"]) == ["ingested", "refused"]


@pytest.mark.parametrize("name", ["rule.sql", "choice.py", "quantities.py", "en50160-2022.toml"])
def test_a_change_to_any_source_file_outdates_the_results(monkeypatch, name):
    before, read_bytes = code_fingerprint.__wrapped__(), Path.read_bytes
    monkeypatch.setattr(
        Path, "read_bytes", lambda path: read_bytes(path) + b" " * (path.name == name)
    )
    assert code_fingerprint.__wrapped__() != before
