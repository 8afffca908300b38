"""A run that is killed, fails to write or meets another must end as an undisturbed one does."""

import json
import os
import shutil
import sys
import time
from types import SimpleNamespace

import pytest

import mishaps
from pqsurvey import Survey
from surveys import WEEK, healthy, write_plain, write_register

RUN = ("run", "--jobs", "1")
N_POINTS = 16


def state(folder):
    survey = Survey(folder)
    survey.status(verify=True)
    kept = ("report", "store/measurements", "store/originals", "store/ledger", "store/staging")
    paths = [path for part in kept for path in (folder / part).rglob("*") if path.is_file()]
    files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
    return files | {table: survey.export(table).to_csv() for table in ("verdicts", "cp95")}


def new_breaches(folder):
    return json.loads((folder / "run-summary.json").read_bytes())["new_breaches"]


@pytest.fixture(scope="module")
def weekly(tmp_path_factory):
    """A survey after one run, with this week's downloads waiting, and what a run makes of it."""
    before = tmp_path_factory.mktemp("weekly") / "before"
    Survey.init(before)
    write_register(before, {"mill": {}, "farm": {}})
    mill = healthy("2026-01-07", 2 * WEEK)
    mill.loc[mill.index[-60:], "pst_l2"] = 3.0
    write_plain(mill[: WEEK + 9], before / "inbox/mill/1.csv")
    Survey(before).run()
    write_plain(mill[WEEK:], before / "inbox/mill/2.csv")
    write_plain(healthy(seed=1), before / "inbox/farm/1.csv")
    for path in before.glob("inbox/*/*"):
        os.utime(path, (0, 0))
    after = shutil.copytree(before, before.with_name("after"))
    started = time.monotonic()
    assert mishaps.finish(mishaps.start(after, *RUN)) == 0
    seconds = time.monotonic() - started
    assert [(one["site"], one["clause"]) for one in new_breaches(after)] == [("mill", "flicker")]
    n_changes = len(mishaps.changes(after))
    return SimpleNamespace(before=before, state=state(after), n_changes=n_changes, seconds=seconds)


@pytest.fixture
def folder(weekly, tmp_path):
    return shutil.copytree(weekly.before, tmp_path / "survey")


def assert_recovers(folder, weekly, cli):
    status = Survey(folder).status(verify=True).set_index("site")
    # A site has all of its new download, or none of it.
    assert round(status["recorded_days"]["mill"], 2) in (7.06, 14)
    assert cli("-C", folder, *RUN).exit_code == 0
    assert state(folder) == weekly.state


@pytest.mark.parametrize("point", range(N_POINTS))
def test_a_kill_before_any_change_to_a_file(weekly, folder, cli, point):
    at = point * (weekly.n_changes - 1) // (N_POINTS - 1)
    assert mishaps.finish(mishaps.start(folder, *RUN, mishap="kill", at=at)) != 0
    assert len(mishaps.changes(folder)) == at + 1
    assert_recovers(folder, weekly, cli)
    if at < weekly.n_changes - 1:
        assert len(new_breaches(folder)) == 1, "an alert was lost"


def test_kills_from_outside_one_after_the_other(weekly, folder, cli):
    """These land where the others cannot, such as within DuckDB."""
    exits = []
    for share in (0.1, 0.2, 0.3, 0.4, 0.5, 0.6):
        process = mishaps.start(folder, *RUN)
        time.sleep(min(weekly.seconds, 2) * share)
        process.kill()
        exits.append(mishaps.finish(process))
        Survey(folder).status(verify=True)
    assert any(exits)
    assert_recovers(folder, weekly, cli)


@pytest.mark.parametrize("share", [0.03, 0.3, 0.55, 0.8])
def test_a_disk_that_fills(weekly, folder, cli, share):
    at = int(share * weekly.n_changes)
    assert mishaps.finish(mishaps.start(folder, *RUN, mishap="full disk", at=at)) == 1
    assert "No space left on device. Check" in mishaps.output(folder)
    assert_recovers(folder, weekly, cli)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on a file's size")
@pytest.mark.parametrize(
    ("victim", "most_bytes"),
    [("an original", 20_000), ("new results", 200_000), ("DuckDB's checkpoint", 200_000)],
)
def test_a_write_that_fails_half_way(weekly, folder, cli, victim, most_bytes):
    if victim == "new results":
        shutil.rmtree(folder / "store/results")
    status = mishaps.finish(mishaps.start(folder, *RUN, mishap="size limit", at=most_bytes))
    if victim == "DuckDB's checkpoint":
        # Its log holds the change, so the run gets through.
        assert (status, state(folder)) == (0, weekly.state)
    else:
        assert status == 1
        assert "free disk space" in mishaps.output(folder)
    assert_recovers(folder, weekly, cli)


def test_two_runs_at_once_and_a_reader(weekly, folder):
    runs = [mishaps.start(folder, *RUN) for _ in range(2)]
    query = "SELECT count(DISTINCT time) AS n FROM measurements WHERE site = 'mill'"
    seen = {Survey(folder).sql(query)["n"][0]}
    while any(run.is_alive() for run in runs):
        seen.add(Survey(folder).sql(query)["n"][0])
    assert [mishaps.finish(run) for run in runs] == [0, 0]
    assert seen <= {WEEK + 9, 2 * WEEK}
    assert state(folder) == weekly.state
