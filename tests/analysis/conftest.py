import json
import shutil

import numpy as np
import pandas as pd
import pytest

from surveys import LINE_TO_LINE, WEEK, healthy, make_survey, write_events


def ramp(cp95):
    """A week of 1,008 rising values, of which the 958th is `cp95` and the last 5 % higher."""
    return (cp95 * (1 + (np.arange(WEEK) - 957) / 1000)).round(6)


def week(thd, unbalance=0.5, flicker=0.4, start="2026-01-05", **options):
    """The given CP95 values on the last phase, and half of them on the others."""
    frame = healthy(start, **options)
    frame = frame.drop(columns=frame.filter(regex="^(pst|voltage_h5)").columns)
    frame["unbalance_pct"] = ramp(unbalance)
    if "voltage_l12_v" in frame:  # line voltages must imply the same unbalance
        step_v = frame["voltage_l12_v"] * frame["unbalance_pct"] / 100 * 3**0.5 / 2
        frame["voltage_l23_v"] = frame["voltage_l12_v"] + step_v
        frame["voltage_l31_v"] = frame["voltage_l12_v"] - step_v
    phases = [name.split("_")[1] for name in frame.filter(regex="^thd").columns]
    for phase, share in zip(phases, (0.5, 0.5, 1), strict=True):
        frame[f"thd_{phase}_pct"] = ramp(share * thd)
        if flicker:
            frame[f"plt_{phase}"] = ramp(share * flicker)
    return frame


@pytest.fixture(scope="package")
def grid(tmp_path_factory):
    """A synthetic survey whose weekly CP95 values are known exactly."""
    folder = tmp_path_factory.mktemp("grid")
    frames = {
        "mill": pd.concat(
            [week(4), week(12, flicker=1.1, start="2026-01-12"), healthy("2026-01-19", n=72)]
        ).drop(columns=healthy().filter(regex="^(pst|voltage_h5)").columns),
        "farm": week(2, unbalance=2.8).assign(zero_unbalance_pct=ramp(4.5), dc_l1_pct=-ramp(2.5)),
        "shop": week(6).assign(voltage_l1_v=ramp(260), zero_unbalance_pct=ramp(1)),
        "no flicker": week(16, flicker=None),
        "stuck": week(3).assign(thd_l3_pct=3.0),
        "bus": week(1, volts=20_000, phases=LINE_TO_LINE),
    }
    odd = 'Feeder "A"; drop'
    register = {
        "mill": {"customer_group": "industry", odd: 7},
        "farm": {"customer_group": "rural", odd: 7},
        "shop": {"customer_group": "industry"},
        "no flicker": {"customer_group": "rural"},
        "stuck": {"customer_group": "rural"},
        "bus": {"nominal_voltage": 20_000},
        "unmeasured": {"customer_group": "rural"},
    }
    survey = make_survey(folder, frames, register)
    events = [
        ("2026-01-05T10:00:00", 0.1, "L1", 190),
        ("2026-01-05T10:00:00", 0.1, "L2", 190),
        ("2026-01-06T10:00:00", 0.1, "L1", 190),
        ("2026-01-07T10:00:00", 0.1, "L3", 260),
    ]
    survey.ingest(write_events(events, folder / "events.csv"), site="stuck")
    survey.assess()
    return folder


@pytest.fixture
def with_settings(grid, tmp_path):
    """A copy of the survey with further lines in survey.toml, and perhaps a file of thresholds."""

    def copy(settings="", thresholds=None):
        folder = shutil.copytree(grid, tmp_path / "copy", dirs_exist_ok=True)
        if thresholds is not None:
            (folder / "own.csv").write_text(thresholds, encoding="utf-8")
            settings = 'thresholds = "own.csv"\n' + settings
        (folder / "survey.toml").write_text(settings, encoding="utf-8")
        return folder

    return copy


@pytest.fixture(scope="package")
def table(cli):
    """A command's JSON as a DataFrame, or its error."""

    def run(*arguments):
        result = cli(*arguments, "--format", "json")
        return result.stderr if result.exit_code else pd.DataFrame(json.loads(result.stdout))

    return run
