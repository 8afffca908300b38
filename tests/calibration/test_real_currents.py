"""Each export is one site. Its three phases are three lines, but still one site and one week."""

import json

import numpy as np
import pandas as pd
import pytest

from pqparsers.channels import TO_NEUTRAL, Channel
from pqparsers.download import ReadOptions
from pqparsers.pqdif import read_pqdif
from surveys import write_register


def accuenergy(exports):
    columns = ["I1", "I2", "I3", *(f"{q}_I{p}" for q in ("THD", "Har5") for p in "abc")]
    days = sorted((exports / "accuenergy").glob("day*.csv.gz"))[:7]
    tables = (pd.read_csv(day, usecols=["Time", *columns], parse_dates=["Time"]) for day in days)
    week = pd.concat(tables).set_index("Time")
    for number, phase in enumerate("abc", start=1):
        i1 = week[f"I{number}"] / np.hypot(1, week[f"THD_I{phase}"] / 100)
        minutes = (i1, i1 * week[f"Har5_I{phase}"] / 100)
        yield [(current**2).resample("10min").mean() ** 0.5 for current in minutes]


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


def test_a_survey_takes_the_week_and_on_request_the_day(cli, exports, tmp_path):
    cli("init", tmp_path)
    chargers = {"nominal_voltage": 480, "load_type": "chargers", "timezone": "UTC"}
    write_register(tmp_path, {"week": chargers, "day": {"load_type": "other", "timezone": "UTC"}})
    cli("-C", tmp_path, "ingest", exports / "accuenergy", "--site", "week")
    cli("-C", tmp_path, "ingest", exports / "pqdif/lv-day.pqd", "--site", "day")

    def fifth(*options):
        result = cli("-C", tmp_path, "calibrate", "--format", "json", *options)
        return {row["load_type"]: row for row in json.loads(result.stdout) if row["order"] == 5}

    assert list(fifth()) == ["chargers"]
    found = fifth("--short-weeks")
    assert "less than a week" in found["other"]["note"]
    for load_type, phases in (("chargers", accuenergy), ("other", pqdif)):
        i1, i5 = np.nanquantile(list(phases(exports)), 0.95, axis=2, method="inverted_cdf").T
        assert found[load_type]["ratio"] == pytest.approx(i5.sum() / i1.sum(), rel=0.02)
