"""Each export is one site. Its three phases are three lines, but still one site and one week."""

import json

import numpy as np
import pandas as pd
import pytest

from pqparsers.model.channels import TO_NEUTRAL, Channel
from pqparsers.model.export import ReadOptions
from pqparsers.observations.reader import read_pqdif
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


def costa_rican_service(folder):
    """The first week's CP95 of the fundamental and the orders 2 to 25, as the mean of the legs."""
    rows = pd.read_csv(next(folder.glob("*.csv.gz")))
    times = pd.to_datetime(rows["Time"], format="%d-%b-%Y %H:%M:%S")
    week = rows[(times < times[0] + pd.Timedelta(days=7)) & (rows["Complete"] == "Y")]
    legs = []
    for leg in "AB":
        orders = week.filter(like=f"Phase {leg} I-Harmonic").to_numpy()
        squares = week[f"Phase {leg} Avg Amps"].to_numpy() ** 2 - (orders**2).sum(axis=1)
        legs.append(np.column_stack([np.sqrt(squares.clip(min=0)), orders]))
    return np.quantile(legs, 0.95, axis=1, method="inverted_cdf").mean(axis=0)


def test_the_costa_rican_services_give_the_ratios_that_numpy_gives(cli, exports, tmp_path):
    survey = exports / "costa-rica"
    sites = pd.read_csv(survey / "sites.csv", index_col="site").dropna(subset="load_type")
    cli("init", tmp_path)
    columns = sites.assign(timezone="America/Costa_Rica")
    write_register(tmp_path, columns.to_dict("index"))
    for site in sites.index:
        cli("-C", tmp_path, "ingest", survey / "inbox" / site, "--site", site)
    rows = json.loads(cli("-C", tmp_path, "calibrate", "--format", "json").stdout)
    found = pd.DataFrame(rows).set_index(["load_type", "order"]).sort_index()
    for load_type, group in sites.groupby("load_type"):
        amps = np.array([costa_rican_service(survey / "inbox" / site) for site in group.index])
        ratios = (amps[:, 1:] / amps[:, :1]).mean(axis=0)
        assert found["ratio"][load_type].tolist() == pytest.approx(ratios.tolist())
        scale_kva = np.exp(np.log(3 * 0.120 * amps[:, 0]).mean())
        assert found["scale_kva"][load_type, 5] == pytest.approx(scale_kva)
