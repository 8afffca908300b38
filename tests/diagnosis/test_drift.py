"""Weekly values in % of a limit, all synthetic."""

import numpy as np
import pytest

from pqsurvey.analysis.diagnosis.drift import Weekly, drift_of

SEEDS = range(300)


def weekly(seed, n, *, level=70, rise_a_year=0, season=0, persistence=0.5, phase=None):
    rng, weeks = np.random.default_rng(seed), np.arange(n)
    steps = rng.normal(0, 3 * (1 - persistence**2) ** 0.5, n + 50)
    noise = np.convolve(steps, persistence ** np.arange(51), "valid")
    phase = rng.uniform(0, 2 * np.pi) if phase is None else phase
    swing = season * np.sin(2 * np.pi * weeks / 52.18 + phase)
    return Weekly(2900 + weeks, level + rise_a_year * weeks / 52 + swing + noise)


@pytest.mark.parametrize("n", [4, 12, 26, 52, 70, 104, 156])
def test_noise_is_no_drift(n):
    assert [seed for seed in SEEDS if drift_of(weekly(seed, n))] == []


@pytest.mark.parametrize("n", [56, 70, 104, 130])
def test_a_season_that_has_come_twice_is_no_drift(n):
    assert [seed for seed in SEEDS if drift_of(weekly(seed, n, season=20))] == []


@pytest.mark.parametrize("n", [16, 26, 40, 52])
def test_a_first_season_is_never_called_a_drift(n):
    found = (drift_of(weekly(seed, n, season=20)) for seed in SEEDS)
    assert {one.trend for one in found if one} <= {"drift or season"}


def test_a_rise_that_the_fleet_shares_is_taken_for_the_season():
    own, *others = (weekly(seed, 24, season=20, phase=-1.4) for seed in range(5))
    assert drift_of(own).trend == "drift or season"
    assert drift_of(own, others) is None
    assert drift_of(own, [weekly(seed, 24) for seed in range(4)]).trend == "drift or season"


def test_a_drift_shows_through_the_seasons():
    found = [drift_of(weekly(seed, 104, level=50, rise_a_year=12, season=15)) for seed in SEEDS]
    rises = [one.rise_pct_a_year for one in found if one and one.trend == "drift"]
    assert len(rises) >= 0.99 * len(SEEDS)
    assert np.mean(rises) == pytest.approx(12, abs=0.3)


def test_the_weeks_to_the_limit_by_hand():
    weeks = np.delete(np.arange(105), [30, 31, 70])
    found = drift_of(Weekly(weeks, 60 + 10 * weeks / 52))
    assert found.level_pct == pytest.approx(80)
    assert found.weeks_to_limit == pytest.approx(104)


def test_a_fall_and_a_rise_far_from_the_limit_are_not_listed():
    assert drift_of(weekly(0, 104, rise_a_year=-12)) is None
    assert drift_of(weekly(0, 104, level=10, rise_a_year=10)) is None
