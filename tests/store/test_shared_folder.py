"""Other programs hold the store's files open, and colleagues may only read it."""

import errno
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from filelock import FileLock

from pqsurvey import Survey, SurveyError
from pqsurvey.common.files import plain
from pqsurvey.store.change import Change
from surveys import WEEK, healthy, write_plain, write_register

LAST_WEEK = "store/measurements/site=Mill/2026-01-12.parquet"


@contextmanager
def held(path, *, alone=False):
    """Keep a file open. Windows then refuses to replace it, which is imitated elsewhere."""

    def refusing(method):
        def guarded(*arguments, **options):
            if str(path) in (plain(str(one)) for one in arguments[:2]):
                raise PermissionError(errno.EACCES, "Access is denied", str(arguments[0]))
            return method(*arguments, **options)

        return guarded

    with path.open("rb"), pytest.MonkeyPatch.context() as patch:
        names = ["rename", "replace", "unlink"] * (sys.platform != "win32") + ["open"] * alone
        for name in names:
            patch.setattr(Path, name, refusing(getattr(Path, name)))
        yield


def deliver(folder):
    for site, start in (("Mill", "2026-01-14"), ("farm", "2026-01-12")):
        os.utime(write_plain(healthy(start, seed=2), folder / "inbox" / site / "2.csv"), (0, 0))


def weeks(folder):
    return dict(Survey(folder).sql("SELECT site, n_weeks FROM site_verdicts").to_numpy())


@pytest.mark.parametrize(
    ("file", "alone"), [(LAST_WEEK, False), (LAST_WEEK.replace("01-12", "01-05"), True)]
)
def test_an_open_file_holds_up_only_the_new_data_of_its_site(folder, run, file, alone):
    deliver(folder)
    with held(folder / file, alone=alone):
        summary = run()
        assert weeks(folder) == {"Mill": 1, "farm": 2}
    assert f"{folder / file}: " in summary["said"]
    assert "staging" not in summary["said"]
    for key in ("waiting_files", "problems"):
        assert [one["site"] for one in summary[key]] == ["Mill"]
    assert summary["sites_in_breach"] == ["Mill"]
    assert (run()["status"], weeks(folder)) == (0, {"Mill": 2, "farm": 2})


def test_a_file_that_is_opened_after_the_commit(folder, run, monkeypatch):
    deliver(folder)
    monkeypatch.setattr(Change, "check_free", lambda _: None)
    with held(folder / LAST_WEEK):
        summary = run()
        assert summary["status"] == 1
        assert f"Mill: A change is unfinished. {folder / LAST_WEEK}: " in summary["said"]
        assert weeks(folder) == {"Mill": 0, "farm": 2}
        assert set(Survey(folder).export()["site"]) == {"farm"}
        Survey(folder).withdraw("2.csv", site="farm")
        with pytest.raises(SurveyError, match="unfinished"):
            Survey(folder).withdraw("1.csv", site="Mill")
    assert (run()["new_breaches"], weeks(folder)) == ([], {"Mill": 2, "farm": 1})
    Survey(folder).status(verify=True)


@pytest.mark.parametrize("file", [LAST_WEEK, "store/ledger/site=Mill.json"])
def test_a_file_that_cannot_even_be_read(folder, run, file):
    shutil.rmtree(folder / "store/results")
    with held(folder / file, alone=True):
        summary = run()
    assert (summary["status"], summary["refused_files"]) == (1, [])
    assert summary["sites_by_verdict"]["pass"] == 1
    assert f"{folder / file}: " in summary["said"]
    summary = run()
    assert (summary["sites_in_breach"], summary["new_breaches"]) == (["Mill"], [])


def test_a_file_that_is_open_for_a_moment_is_waited_for(folder, monkeypatch):
    deliver(folder)
    holding = held(folder / LAST_WEEK)
    holding.__enter__()
    monkeypatch.setattr("time.sleep", lambda s: s and holding.__exit__(None, None, None))
    assert list(Survey(folder).ingest()["status"]) == ["ingested", "ingested"]


def test_a_register_that_is_open_in_excel_stops_a_rename_whole(folder):
    with held(folder / "sites.csv"), pytest.raises(SurveyError, match=r"sites\.csv: .*Close the"):
        Survey(folder).rename("Mill", "Forge")
    assert list(Survey(folder).status()["n_files"]) == [1, 1]


def test_results_that_another_process_has_open(folder, run):
    deliver(folder)
    (results,) = folder.glob("store/results/*.duckdb")
    script = "import duckdb, sys; c = duckdb.connect(sys.argv[1], True); print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script, results], **pipes) as other:
        other.stdout.readline()
        summary = run()
        other.communicate(b"\n")
    assert (summary["status"], summary["sites_in_breach"]) == (0, [])
    assert f"{results} is in use" in summary["said"]


def test_a_colleague_who_may_only_read(folder, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError(errno.EACCES, "Permission denied")

    def content():
        return {path: path.read_bytes() for path in folder.glob("store/**/*.*")}

    write_register(folder, {"MILL": {}, "farm": {"timezone": "UTC+01:00"}})
    monkeypatch.setattr(FileLock, "acquire", refuse)
    before, survey = content(), Survey(folder)
    assert set(survey.assess(weeks="sliding")["site"]) == {"Mill"}
    (message,) = survey.sql("FROM findings WHERE site = 'farm'")["message"]
    assert "you may not write to" in message
    opened = survey.sql("SELECT path FROM duckdb_databases(), weeks WHERE path IS NOT NULL")
    assert not Path(opened["path"][0]).is_relative_to(folder)
    with pytest.raises(SurveyError, match="You may not write to"):
        survey.run()
    assert content() == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows allows no ? in a name")
def test_a_question_mark_in_the_path(folder):
    moved = folder.rename(folder.with_name("why?"))
    deliver(moved)
    Survey(moved).ingest()
    assert weeks(moved) == {"Mill": 2, "farm": 2}
    assert len(Survey(moved).export(wide=True)) == 4 * WEEK


def test_a_copy_left_by_a_sync_client_is_not_counted(folder):
    shutil.copy(folder / LAST_WEEK, folder / LAST_WEEK.replace(".parquet", "-LAPTOP.parquet"))
    assert not Survey(folder).export().duplicated().any()


def test_a_change_that_release_1_0_left_unfinished(folder):
    (folder / LAST_WEEK).rename(folder / "store/staging/1")
    moves = '{"move": {"measurements/site=Mill/2026-01-12.parquet": "staging/1"}, "remove": []}'
    (folder / "store/pending.json").write_text(moves, encoding="utf-8")
    assert list(Survey(folder).status(verify=True)["recorded_days"]) == [7, 7]
