"""Each export is one site. Its three phases are three lines, but still one site and one week."""

import json

import numpy as np
import pandas as pd
import pytest

from pqparsers.channels import TO_NEUTRAL, Channel
from pqparsers.download import ReadOptions
from pqparsers.pqdif import read_pqdif


def accuenergy(exports):
    columns = ["I1", "I2", "I3", *(f"{q}_I{p}" for q in ("THD", "Har5") for p in "abc")]
    days = sorted((exports / "accuenergy").glob("day*.csv.gz"))[:7]
    week = pd.concat(pd.read_csv(day, usecols=columns) for day in days)
    for number, phase in enumerate("abc", start=1):
        i1 = week[f"I{number}"] / np.hypot(1, week[f"THD_I{phase}"] / 100)
        yield i1, i1 * week[f"Har5_I{phase}"] / 100


def pqdif(exports):
    data = (exports / "pqdif/lv-day.pqd").read_bytes()
    series = {
        column.channel: values
        for block in read_pqdif(data, "lv-day.pqd", ReadOptions(timezone="UTC")).blocks
        for column, values in zip(block.columns, block.values, strict=True)
    }
    for phase in TO_NEUTRAL:
        yield [series[Channel("current_harmonic", phase, order)] for order in (1, 5)]


@pytest.mark.parametrize("phases", [accuenergy, pqdif])
def test_real_currents_give_a_ratio_and_no_interval(cli, exports, tmp_path, phases):
    i1, i5 = np.nanquantile(list(phases(exports)), 0.95, axis=2, method="inverted_cdf").T
    table = tmp_path / "currents.csv"
    site = {"site": "a", "load_type": "unknown", "week": 1, "order": 5}
    pd.DataFrame({**site, "i1_cp95": i1, "ih_cp95": i5}).to_csv(table, index=False)
    (row,) = json.loads(cli("calibrate", "--table", table, "--format", "json").stdout)
    assert row["ratio"] == pytest.approx(np.mean(i5 / i1))
    assert (row["n_sites"], row["n_weeks"], row["ratio_low"]) == (1, 1, None)
