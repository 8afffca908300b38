"""Harmonic estimates and their bands. All levels are synthetic."""

import runpy

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from network_files import line, load, network_of, random_lines, transformer
from pqsurvey.calibration.checks.harmonic_checks import check_harmonics
from pqsurvey.calibration.estimates.harmonic_levels import HarmonicEstimator
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.planning.models.harmonics.prediction import Study

STUDY = Study(5, {"industrial": 0.1}, 1.4, 0.4)
NO_CURRENTS = pd.DataFrame(columns=["site", "order"])


def checked(network, measured_pct):
    placement = Placement(network, {node: network.index(node) for node in measured_pct})
    voltages = pd.DataFrame(measured_pct.items(), columns=["site", "measured_pct"]).assign(order=5)
    checks = check_harmonics(placement, NO_CURRENTS, voltages)
    return checks.estimates.set_axis(network.nodes), checks.inputs


@pytest.fixture(scope="module")
def star():
    """Nine feeders, of 2 to 10 km, each with 1 MVA at its end."""
    branches = [line("n0", f"n{n}", n + 1) for n in range(1, 10)]
    return network_of(branches=branches, loads=[load(f"n{n}") for n in range(1, 10)])


@pytest.mark.parametrize("exponent", [1.0, 1.3, 2.0])
def test_voltages_that_follow_the_law_give_its_exponent(star, exponent):
    per_ohm = 100 * 5 * 0.1 / 121  # % for one load's 5th
    ohms = np.ones((10, 9)) + np.diag(0.35 * np.arange(1, 11))[:, 1:]
    own = ((per_ohm * ohms) ** exponent).sum(axis=1)
    background = own[0] * 0.4**exponent / (1 - 0.4**exponent)
    truth = (own + background) ** (1 / exponent)
    measured = {star.index(f"n{n}"): truth[n] for n in range(9)}
    estimate = HarmonicEstimator(star, 5, list(measured)).estimate(STUDY, measured)
    assert estimate.exponent == pytest.approx(exponent, abs=0.1)
    assert estimate.voltage_pct[star.index("n9")] == pytest.approx(truth[9], rel=0.02)


def test_a_metered_node_shows_its_measurement_and_the_others_a_band(star):
    estimates, inputs = checked(star, {"n0": 2.0, "n1": 2.3})
    parts = ["h5_low_pct", "h5_cp95_pct", "h5_high_pct"]
    assert estimates.loc["n1", parts].tolist() == [2.3] * 3
    assert (np.diff(estimates.drop(["n0", "n1"])[parts]) > 0).all()
    width = estimates["h5_high_pct"] - estimates["h5_low_pct"]
    assert width["n9"] > width["n5"] > width["n2"]
    assert inputs["note"][0].endswith("too few sites to test the bands")


def test_without_a_meter_the_band_spans_the_exponents(star):
    estimates, inputs = checked(star, {})
    ends = [9 ** (1 / a) * 100 * 5 * 0.11 / 121 / (1 - 0.4**a) ** (1 / a) for a in (3, 1)]
    assert estimates.loc["n0", ["h5_low_pct", "h5_high_pct"]].tolist() == pytest.approx(ends)
    assert "no site measured the voltage" in inputs["note"][0]


def test_an_lv_network_takes_its_background_from_the_meters():
    """Its own 15 kVA add under 0.1 % to what the supply brings."""
    branches = [transformer("n0", "lv"), line("lv", "a", 0.02), line("lv", "b", 0.02)]
    loads = [load("a", 5, "residential"), load("b", 10, "residential")]
    estimates, _ = checked(network_of(branches=branches, loads=loads), {"a": 3.0})
    assert estimates["h5_cp95_pct"].tolist() == pytest.approx([3.0] * 4, abs=0.1)


def test_a_resonance_amplifies_the_measured_supply():
    """Without load, 7 ohms of line and a bank of 60.5 ohms divide the 5th as 12.1 / (12.1 - 7)."""
    network = network_of(
        branches=[line("n0", "bank", 4)],
        loads=[load("n0", 0.01)],
        capacitors=[{"node": "bank", "rating_kvar": 2000}],
    )
    estimates, _ = checked(network, {"n0": 1.0})
    assert estimates["h5_cp95_pct"]["bank"] == pytest.approx(12.1 / 5.1, rel=0.01)


@settings(max_examples=15)
@given(random_lines(most=8), st.data())
def test_any_measurements_give_ordered_bands_however_they_are_asked_for(branches, data):
    network = network_of(branches=branches, loads=[load(one["to_node"]) for one in branches])
    nodes = list(range(len(network)))
    measured = data.draw(st.dictionaries(st.sampled_from(nodes), st.floats(0.05, 10), min_size=1))
    meters = HarmonicEstimator(network, 5, nodes)
    level, low, high, _ = everywhere = meters.estimate(STUDY, measured)
    assert ((low >= 0) & (low < level) & (level < high) & np.isfinite(high)).all()
    assert np.array(meters.estimate(STUDY, measured, nodes)[:3]) == pytest.approx(
        np.array(everywhere[:3]), rel=1e-4
    )


def test_estimates_meet_a_simulation_of_phasors(root):
    benchmark = runpy.run_path(str(root / "benchmarks" / "estimates.py"))
    scores = benchmark["sweep"]([1], n_weeks=1, meters={"all": benchmark["METERS"]["all 13"]})
    assert scores["error_pct"].mean() < 12
    assert scores["covered_pct"].mean() >= 90
    assert scores["reach_pct"].mean() < 50
