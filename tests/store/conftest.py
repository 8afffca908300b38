import json
import os
import shutil

import pytest

from pqsurvey import Survey
from surveys import healthy, write_plain, write_register

NO_REPORT = "pqsurvey.commands.running.write_report", lambda *_: None


@pytest.fixture(scope="session")
def _after_one_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("one-run")
    Survey.init(folder)
    write_register(folder, {"Mill": {}, "farm": {"part_of": "mill"}})
    mill = healthy("2026-01-07")
    mill.loc[mill.index[:60], "thd_l1_pct"] = 9.0
    for site, frame in (("Mill", mill), ("farm", healthy(seed=1))):
        os.utime(write_plain(frame, folder / "inbox" / site / "1.csv"), (0, 0))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(*NO_REPORT)
        assert list(Survey(folder).run().query("kind == 'new breach'")["site"]) == ["Mill"]
    return folder


@pytest.fixture
def folder(_after_one_run, tmp_path, monkeypatch):
    """A survey in which Mill's breach has been announced, and farm passes."""
    monkeypatch.setattr("pqsurvey.common.files._PAUSES_S", (0.01, 0.01))
    return shutil.copytree(_after_one_run, tmp_path / "survey")


@pytest.fixture
def run(cli, folder, monkeypatch):
    """Run the survey but for its report, and return the summary, exit status and messages."""
    monkeypatch.setattr(*NO_REPORT)

    def run():
        result = cli("-C", folder, "run", "--jobs", "1", "--fail-on-breach")
        assert "Report" in result.stdout, result.output
        summary = json.loads((folder / "run-summary.json").read_bytes())
        return summary | {"status": result.exit_code, "said": result.stderr}

    return run
