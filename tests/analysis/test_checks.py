import math

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pqsurvey.calibration.checks.index_checks import check_index, stability_table
from pqsurvey.calibration.stats.correlation import rank_correlation
from pqsurvey.commands.opening import open_survey, select


def checks_of(folder, sites=None):
    with open_survey(folder) as workspace, workspace.database(select(sites)) as database:
        return check_index(workspace, database)


@pytest.fixture(scope="module")
def checks(grid):
    return checks_of(grid)


def test_the_index_misses_a_voltage_failure(checks):
    assert list(checks["verdicts"]["n_weeks"]) == [2, 2, 1, 0, 0]
    assert checks["verdicts"]["clauses"][2] == "voltage, voltage extremes"


def test_own_thresholds_part_the_index_from_the_verdict(with_settings):
    folder = with_settings(thresholds="site,phenomenon,threshold\nfarm,unbalance,3\nbus,thd,0.9\n")
    assert list(checks_of(folder)["verdicts"]["n_weeks"]) == [1, 1, 1, 1, 1]


def test_averaging_hides_the_worst_site(checks):
    (row,) = checks["masking"].itertuples()
    assert (row.site, row.phenomenon, row.reserve) == ("mill", "thd", -0.5)
    assert row.hidden == pytest.approx(0.4 * 0.3 / 0.9875)
    assert (row.rank, row.rank_by_reserve) == (2, 1)


def test_methods_differ_by_one_swap_of_four_sites(checks):
    assert list(checks["methods"]["rho"]) == pytest.approx([0.8, 0.8, 1])
    assert list(checks["methods"]["n_sites_moved"]) == [2, 2, 0]


def test_the_share_of_weights_that_keep_the_worst_site(checks):
    # The farm's -0.4 stays the worst while THD has under three quarters of the mill's two weights.
    by_weights = checks["stability"].set_index("varied").loc["weights"]
    assert by_weights["same_worst_pct"] == pytest.approx(75, abs=3 * math.sqrt(75 * 25 / 200))


def weeks_of(thd_by_week):
    rows = pd.DataFrame(thd_by_week).stack().rename_axis(["week", "site"]).rename("thd_level")
    weeks = rows.reset_index().assign(unbalance_level=0.0, flicker_level=0.0)
    for one in ("thd", "unbalance", "flicker"):
        weeks[[f"{one}_threshold", f"{one}_weight"]] = 8.0, 1 / 3
        weeks[f"{one}_reserve"] = 1 - weeks[f"{one}_level"] / 8
    start = pd.Timestamp("2026-01-05", tz="UTC") + pd.to_timedelta(7 * weeks["week"], "D")
    return weeks.assign(upqi=weeks["thd_reserve"], week_start=start)


def test_a_ranking_is_stable_only_if_the_sites_truly_differ():
    noise = np.random.default_rng(0).uniform(0.99, 1.01, (30, 12))
    apart, alike = (stability_table(weeks_of(base * noise)) for base in (2.0 ** np.arange(12), 4))
    assert list(apart["n_trials"]) == [29, 200, 200]
    assert list(apart["rho_low"]) == [1, 1, 1]
    assert list(alike["rho_median"]) == pytest.approx([0, 1, 0], abs=0.2)
    assert alike.equals(stability_table(weeks_of(4 * noise)))


@pytest.mark.parametrize("site", ["unmeasured", "mill"])
def test_too_few_sites_give_no_correlation(grid, site):
    found = checks_of(grid, [site])
    assert found["methods"]["rho"].isna().all()
    assert list(found["stability"]["n_trials"]) == [0, 0, 0]


def test_exact_p_values_by_counting():
    assert rank_correlation([1, 2, 3, 4], [2, 4, 6, 9]) == pytest.approx((1, 2 / 24, 4))
    assert rank_correlation([1, 2, 3, 4], [4, 3, 1, 2]) == pytest.approx((-0.8, 8 / 24, 4))
    # Two of the six ways to place two ties of two are in order.
    tied = rank_correlation([1, 2, 3, 4, math.nan], [0, 0, 1, 1, 5])
    assert tied == pytest.approx((2 / math.sqrt(5), 1 / 3, 4))


@pytest.mark.parametrize(("x", "y"), [([], []), ([1, 2], [1, 2]), ([1, 2, 3], [5, 5, 5])])
def test_nothing_to_correlate(x, y):
    assert rank_correlation(x, y) == pytest.approx((math.nan, math.nan, len(x)), nan_ok=True)


@given(st.integers(0, 10_000), st.sampled_from([30, 60, 300]))
def test_many_sites_agree_with_scipy(seed, n):
    x, y = np.random.default_rng(seed).normal(size=(2, n)).round(1)
    ours, theirs = rank_correlation(x, y), stats.spearmanr(x, y)
    assert ours.rho == pytest.approx(theirs.statistic, abs=1e-12)
    assert ours.p_value == pytest.approx(theirs.pvalue, abs=0.015)
