"""The examples in configs/ work as they stand, but for their paths."""

import configparser
import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from pqsurvey import Survey
from surveys import healthy, write_plain


@pytest.fixture
def folder(root, tmp_path):
    for name in ("survey.toml", "sites.csv", "own-limits.toml"):
        shutil.copy(root / "configs" / name, tmp_path)
    # Two weeks hold a whole calendar week. 215 V passes EN 50160, but not the example's -6 %.
    frame = healthy(n=2016, volts=215)
    os.utime(write_plain(frame, tmp_path / "inbox/Birch Road/1.csv"), (0, 0))
    return tmp_path


def test_the_settings_and_the_register(folder):
    sites = Survey(folder).export("sites").set_index("site")
    assert sites.loc["Zone substation", "voltage_ratio"] == 100
    assert sites.loc["Sawmill", "current_ratio"] == 160
    assert list(sites["timezone"].unique()) == ["Europe/Helsinki", "UTC+02:00"]


def test_the_systemd_unit(root, folder, cli):
    unit = configparser.ConfigParser()
    unit.read(root / "configs/pqsurvey.service", encoding="utf-8")
    _, *words = shlex.split(unit["Service"]["ExecStart"])
    assert cli(*(folder if word == "/srv/survey" else word for word in words)).exit_code == 3


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no cron")
def test_the_cron_line_speaks_up_about_a_breach(root, folder):
    line = (root / "configs/crontab").read_text(encoding="utf-8").splitlines()[-1]
    command = line.split(maxsplit=5)[-1].replace("/srv/survey", shlex.quote(str(folder)))
    command = command.replace("/opt/pqsurvey/bin", shlex.quote(str(Path(sys.executable).parent)))
    mail = subprocess.run(command, shell=True, capture_output=True, check=True).stdout
    assert b"Birch Road: voltage" in mail
