"""The checks of the models, on synthetic levels that are given directly."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_files import line, load, network_of, write_network
from pqsurvey.calibration.checks.harmonic_checks import check_harmonics
from pqsurvey.calibration.checks.vdf_checks import check_vdf, estimate_levels
from pqsurvey.calibration.sites.common_period import common_period_weights
from pqsurvey.calibration.sites.placement import Placement
from surveys import healthy, make_survey

START = pd.Timestamp("2026-01-05", tz="UTC")


def weeks_from(first_days):
    """`first_days` holds each site's weeks, by the day on which they start."""
    rows = [(site, day) for site, days in enumerate(first_days) for day in days]
    weeks = pd.DataFrame(rows, columns=["site", "day"])
    start = START + pd.to_timedelta(weeks["day"], unit="D")
    return weeks.assign(week_start=start, week_end=start + pd.Timedelta(days=7))


def test_a_week_counts_by_its_share_of_the_common_time():
    weights = common_period_weights(weeks_from([[0, 7, 14], [2, 9], [100]]))
    assert weights == pytest.approx([5 / 7, 1, 2 / 7, 1, 1, 0])


@given(st.lists(st.sets(st.integers(0, 30), min_size=1, max_size=4), min_size=1, max_size=6))
def test_shared_weights_match_a_count_of_days(first_days):
    weeks = weeks_from(first_days)
    days = [{first + day for first in firsts for day in range(7)} for firsts in first_days]
    weights = common_period_weights(weeks)
    group = set(weeks["site"][weights > 0])
    assert len(group) == max(sum(d >= set(range(t, t + 5)) for d in days) for t in range(31))
    common = set.intersection(*(days[site] for site in group))
    expected = [
        len(common & set(range(day, day + 7))) / 7 * (site in group)
        for site, day in zip(weeks["site"], weeks["day"], strict=True)
    ]
    assert weights == pytest.approx(expected)


@pytest.fixture(scope="module")
def chain():
    network = network_of(branches=[line(f"n{n}", f"n{n + 1}") for n in range(12)])
    return Placement(network, {f"s{n}": n for n in range(1, 8)})


def checked(chain, values, measure="thd"):
    """The VDF of node n is n."""
    sites = list(chain.nodes)[: len(values)]
    levels = pd.DataFrame({"site": sites, "value": values, "measure": measure})
    vdf = np.arange(13.0)
    levels = levels.assign(measured=values, method="", note="")
    checks = check_vdf(chain, vdf, levels)
    row = checks.measures.set_index("measure").loc[measure]
    return row, checks.sites, estimate_levels(chain, checks, vdf, levels)


def test_one_disturbing_load_is_out_of_rank_and_does_not_tilt_the_estimates(chain):
    row, sites, estimates = checked(chain, [1.5, 2, 2.5, 9, 3.5, 4, 4.5])
    # By hand: the ranks differ by 0, 0, 0, 3, 1, 1, 1.
    assert row["rho"] == pytest.approx(1 - 6 * 12 / (7 * 48))
    assert row["conclusion"] == "agrees"
    assert list(sites["site"][sites["out_of_rank"]]) == ["s4"]
    assert estimates["thd_pct"][[0, 4, 10]].tolist() == pytest.approx([1.5, 9, 6])
    assert estimates["extrapolated"][[0, 4, 10]].tolist() == [True, False, True]
    # s4 is missed by 6, and s1, held at the best of the others, by 0.5.
    assert row["left_out_error"] == pytest.approx(6.5 / 7)
    reach = 2.3646 * (((6 / 3) ** 2 + (0.5 / 2) ** 2) / 7) ** 0.5  # Student's t on 7
    assert estimates["thd_high_pct"][[4, 10]].tolist() == pytest.approx([9, 6 * (1 + reach)], 1e-4)
    assert estimates["thd_low_pct"][[4, 10]].tolist() == [9, 0]


def test_an_index_agrees_when_it_falls(chain):
    falling = [0.7, 0.6, 0.5, 0.4, 0.3]
    assert checked(chain, falling, "upqi")[0]["conclusion"] == "agrees"
    row, _, estimates = checked(chain, falling)
    assert row["conclusion"] == "reversed"
    assert estimates["thd_pct"].dropna().tolist() == falling


@pytest.mark.parametrize(
    ("values", "conclusion"),
    [([1.0], "too few sites"), ([1.0, 2, 3, 4], "too few sites"), ([2.0] * 6, "no agreement")],
)
def test_nothing_is_invented(chain, values, conclusion):
    row, _, estimates = checked(chain, values)
    assert row["conclusion"] == conclusion
    assert estimates["thd_pct"].dropna().tolist() == values


def test_shuffled_sites_agree_no_more_often_than_chance(chain):
    rng = np.random.default_rng(0)
    rows = [checked(chain, rng.permutation(7) + 1.0)[0] for _ in range(20)]
    assert sum(row["conclusion"] == "agrees" for row in rows) <= 2  # 0.5 is expected


def test_sites_count_only_by_one_method_in_one_period_and_once_a_point(cli, tmp_path):
    frames = {name: healthy() for name in ("a", "b", "beside a")}
    frames["later"] = healthy("2026-03-02")
    frames["coarse"] = healthy(n=672, step="15min")
    frames["b"] = frames["b"].assign(voltage_l2_v=[225.0, 235.0] * 504)
    nodes = {"a": "n1", "b": "n2", "beside a": "n1", "later": "n3", "coarse": "n4"}
    make_survey(tmp_path, frames, {site: {"node": node} for site, node in nodes.items()})
    assert "names no network" in cli("-C", tmp_path, "validate", "--show", "vdf").stderr
    assert "agrees with the verdict" in cli("-C", tmp_path, "validate").stdout

    branches = [line(f"n{n}", f"n{n + 1}") for n in range(4)]
    write_network(tmp_path, branches=branches, loads=[load("n4")])
    (tmp_path / "survey.toml").write_text('network = "network.toml"\n', encoding="utf-8")
    result = cli("-C", tmp_path, "validate", "--show", "vdf-sites", "--format", "json")
    spread = {row["site"]: row for row in json.loads(result.stdout) if row["measure"] == "spread"}
    assert spread["b"]["value"] == pytest.approx(100 * 5 / 230, rel=1e-3)
    assert {site: row["note"] for site, row in spread.items() if row["value"] is None} == {
        "beside a": "at the same point as a",
        "later": "not measured together with the others",
        "coarse": "measured by another method",
    }
    assert "the node is at another voltage than the site" in result.stderr
    assert "too few sites to tell (2 comparable" in cli("-C", tmp_path, "validate").stdout


@pytest.fixture(scope="module")
def zone():
    """Two feeders of two loads each, with a meter on every node, and a second one at a1."""
    pairs = [("n0", "a"), ("a", "a1"), ("a", "a2"), ("n0", "b"), ("b", "b1"), ("b", "b2")]
    network = network_of(
        branches=[line(*pair) for pair in pairs], loads=[load(n) for n in ("a1", "a2", "b1", "b2")]
    )
    nodes = {name: network.index(name) for name in network.nodes}
    return Placement(network, nodes | {"twin": nodes["a1"]})


def predictions(zone, currents=(), voltages=()):
    """The `currents` and `voltages` of the sites named are 15 % higher."""
    part_of = {end: start for start in "ab" for end in (f"{start}1", f"{start}2")}
    rows = []
    for site in zone.nodes:
        n_loads = {"n0": 4, "a": 2, "b": 2}.get(site, 1)
        factor = 1.15 if site in currents else 1
        rows.append(
            {"site": site, "order": 5, "week": "1", "load_mix": {"industrial": 1.0}}
            | {"i1_cp95": 50.0 * n_loads, "ih_cp95": 10 * n_loads ** (1 / 2) * factor}
            | {"substations": n_loads, "part_of": part_of.get(site)}
            | {"measured_pct": 5 * (1.15 if site in voltages else 1)}
        )
    table = pd.DataFrame(rows)
    sites = check_harmonics(zone, table, table[["site", "order", "measured_pct"]]).sites
    return sites.set_index(["site", "basis"])["predicted_pct"]


def test_a_left_out_site_is_predicted_as_by_hand(zone):
    found = predictions(zone)["a1"]
    drop = 100 * 5 * 0.2 / 121  # % for one load's 5th through one ohm; the exponent is 2
    busbar = 2 * drop / (1 - 0.4**2) ** 0.5
    assert found["calibrated"] == pytest.approx(np.hypot(busbar, 0.35 * drop * 5**0.5))


def test_nothing_that_holds_a_site_reaches_its_prediction(zone):
    honest = predictions(zone)["a1"]
    assert len(honest) == 3
    assert predictions(zone, {"a1", "twin", "a", "n0"}, {"a1", "twin"})["a1"].equals(honest)
    assert (predictions(zone, (), {"a"})["a1"] != honest).tolist() == [False, False, True]
    assert (predictions(zone, {"b1"})["a1"] != honest).tolist() == [False, True, True]
