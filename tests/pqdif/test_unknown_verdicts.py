"""A breach in a channel that is not understood never ends in a pass."""

import json
import re

import numpy as np
import pytest

from pqdif import writer as w
from pqdif.writer import trend

WAVE = np.sin(np.arange(1008) / 23)
VOLTAGES = [trend(f"U{phase}", 230 + phase * WAVE, phase=phase) for phase in (w.A, w.B, w.C)]
# EN 50160 allows 2 % of unbalance, 8 % of THD, 6 % of the 5th harmonic and a Plt of 1.
BREACHES = {
    "unbalance": trend("Unbalance", 3 + WAVE / 2, "PRIVATE", w.PERCENT, phase=0),
    "thd": trend("Va THD", 9.5 + WAVE, "PRIVATE", w.PERCENT),
    "h5": trend("Va", 7.5 + WAVE, "SPECTRA_HGROUP", w.NO_UNIT, ChannelGroupID=5),
    "flicker": trend("Worst", 1.6 + WAVE / 4, "FLKR_PST", w.NO_UNIT, phase=16),
}


@pytest.fixture
def check(cli, tmp_path, monkeypatch):
    """Assess a week of healthy voltages and other channels, and return the rows of verdicts."""
    monkeypatch.chdir(tmp_path)

    def run(*others):
        records = w.records(w.observation(*VOLTAGES, *others))
        (tmp_path / "week.pqd").write_bytes(w.assemble(*records))
        options = "--nominal-voltage", 230, "--timezone", "UTC", "--format", "json"
        return json.loads(cli("check", "week.pqd", *options).stdout)

    return run


def having(rows, verdict):
    return {row["clause"] for row in rows if row["verdict"] == verdict}


def proposed_answer(rows, clause, folder):
    """Return the line that the doubt proposes, and the file that it names."""
    note = next(r["note"] for r in rows if (r["clause"], r["verdict"]) == (clause, "insufficient"))
    line, name = re.search(r"add the line `(.+?)` to (profiles/\S+\.toml)", note).groups()
    (folder / "profiles").mkdir()
    return line, folder / name


@pytest.mark.parametrize("clause", BREACHES)
def test_a_breach_is_no_pass_and_the_proposed_answer_makes_it_a_fail(check, tmp_path, clause):
    rows = check(BREACHES[clause])
    assert (having(rows, "insufficient"), having(rows, "fail")) == ({clause}, set())
    line, path = proposed_answer(rows, clause, tmp_path)
    path.write_text(line)
    assert having(check(BREACHES[clause]), "fail") == {clause}


def test_a_channel_that_shows_nothing_is_a_doubt_until_it_is_not_needed(check, tmp_path):
    nameless = trend("Ch 7", 9.5 + WAVE, "PRIVATE", w.NO_UNIT, measured=0, phase=0)
    rows = check(nameless)
    assert {"thd", "unbalance", "flicker"} <= having(rows, "insufficient")
    proposed_answer(rows, "thd", tmp_path)[1].write_text('"Ch 7" = "not needed"')
    assert {row["verdict"] for row in check(nameless)} == {"pass", "not_measured"}


def test_an_unknown_channel_within_the_limits_withholds_nothing(check):
    rows = check(trend("Va THD", 3 + WAVE, "PRIVATE", w.PERCENT))
    assert {row["verdict"] for row in rows} == {"pass", "not_measured"}


def test_a_healthy_week_with_temperature_energy_and_angle_passes(check):
    rows = check(
        trend("T", 12 + WAVE, "NONE", w.CELSIUS, measured=w.TEMPERATURE, phase=0),
        trend("E", 9 + WAVE, "PRIVATE", w.WATT_HOURS, measured=w.ENERGY, phase=w.TOTAL),
        trend("Phi", 10 + WAVE, "PRIVATE", w.DEGREES),
    )
    assert {row["verdict"] for row in rows} == {"pass", "not_measured"}
    assert having(rows, "pass") == {"voltage", "voltage_extreme"}
