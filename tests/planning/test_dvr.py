"""Energy balances worked by hand.

Unless a test says otherwise, the load takes 900 kW at any voltage and needs 90 %, so it draws
1,000 kVA for each per unit of voltage injected. A sag to 50 % needs 40 %, and so 400 kW.
"""

import cmath
import json
import math
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st

from network_files import write_network
from pqsurvey.planning.models.sags.dvr import (
    ProtectedLoad,
    Restorer,
    judge_restorer,
    simulate_timeline,
)
from pqsurvey.planning.models.sags.sag import SupplySection

LOAD = ProtectedLoad(900, 1.0, 90, (0, 0, 1))
RESTORER = Restorer(power_kva=500, injection_pct=50, energy_kj=100, charge_time_ratio=10)


def fault(duration_s, *phases_pu):
    phases = np.broadcast_to(np.array(phases_pu, dtype=complex), 3)
    return SupplySection(duration_s, "fault", phases, 100 * abs(phases).min())


def dead_time(duration_s):
    return fault(duration_s, 1)._replace(supply="dead time")


def interruption(duration_s):
    return fault(duration_s, 0)._replace(supply="interruption")


def outcome(sections, load=LOAD, **ratings):
    restorer = replace(RESTORER, **ratings)
    return judge_restorer(restorer, simulate_timeline(restorer, load, sections))


def test_rides_through():
    assert outcome([fault(0.2, 0.5)]) == pytest.approx(
        (True, "", math.nan, 400, 40, 80), nan_ok=True
    )


@pytest.mark.parametrize(
    ("sections", "ratings", "expected"),
    [
        # 100 kJ at 400 kW last 0.25 s.
        ([fault(0.3, 0.5)], {}, ("energy", 0.25, 400, 40, 120)),
        # 30 % needs 60 %, and 600 kW. With 40 kJ before it, 0.1 s of that makes 100 kJ.
        ([fault(0.1, 0.5), fault(0.1, 0.3)], {"power_kva": 700}, ("injection", 0.1, 600, 60, 100)),
        ([fault(0.1, 0.5)], {"power_kva": 399}, ("power", 0, 400, 40, 40)),
        # One phase needs 133 kVA and has a third of 300.
        ([fault(0.3, 0.5, 1, 1)], {"power_kva": 300}, ("power", 0, 400, 40, 40)),
        # 80 kJ out, 15 kJ back from a 50 kW charger; the 35 kJ left last 0.0875 s.
        # The least restorer has a 40 kW charger: 80 - 12 + 80 kJ.
        ([fault(0.2, 0.5), dead_time(0.3), fault(0.2, 0.5)], {}, ("energy", 0.5875, 400, 40, 148)),
        ([fault(0.1, 0.5), interruption(0.3)], {}, ("interruption", 0.1, *[math.nan] * 3)),
        # No charging on the faulted feeder: 40 kJ, then the whole 900 kW from the 60 kJ left.
        (
            [fault(0.1, 0.5), interruption(0.3)],
            {"bridges_interruptions": True, "power_kva": 900, "injection_pct": 90},
            ("energy", 0.1 + 60 / 900, 900, 90, 310),
        ),
    ],
)
def test_each_way_of_failing(sections, ratings, expected):
    assert outcome(sections, **ratings) == pytest.approx((False, *expected), nan_ok=True)


def test_a_long_dead_time_fills_the_store_and_no_more():
    sections = [fault(0.2, 0.5), dead_time(60), fault(0.3, 0.5)]
    assert outcome(sections).failed_at_s == pytest.approx(60.2 + 0.25)


@pytest.mark.parametrize(
    ("shares", "expected_kw"),
    [((1, 0, 0), 324), ((0, 1, 0), 360), ((0, 0, 1), 400), ((0.5, 0, 0.5), 362)],
)
def test_the_load_model_sets_the_current(shares, expected_kw):
    load = replace(LOAD, impedance_current_power=shares)
    assert outcome([fault(1, 0.5)], load).least_energy_kj == pytest.approx(expected_kw)


def test_an_angle_jump_is_corrected():
    # The supply gives 0.5 cos(36.87° - 30°) of each 0.9 × 0.8 that the lagging load takes.
    sagged = cmath.rect(0.5, math.radians(-30))
    result = outcome([fault(1, sagged)], replace(LOAD, power_factor=0.8))
    by_cosine_rule = math.sqrt(90**2 + 50**2 - 90 * 50 * math.sqrt(3))
    assert result.least_injection_pct == pytest.approx(by_cosine_rule)
    assert result.least_energy_kj == pytest.approx(720 - 496.410, abs=1e-3)


def test_active_power_passes_between_phases():
    # L2 lags onto its own current and brings 300 kW for a load of 240. L1 lacks 106.67 kW.
    sections = [fault(1, 0.5, 0.8 - 0.6j, 1)]
    result = outcome(sections, replace(LOAD, power_factor=0.8))
    assert result.least_energy_kj == pytest.approx(240 * 0.4 / 0.9 - 60)


def test_a_sag_that_the_load_bears_is_left_alone():
    assert outcome([fault(9, 0.9 + 0.2j)])[3:] == (0, 0, 0)


phasors = st.builds(cmath.rect, st.floats(0, 1.05), st.floats(-1, 1))
durations = st.floats(0.01, 2)
sections = st.builds(fault, durations, phasors, phasors, phasors) | st.builds(dead_time, durations)


@given(st.lists(sections, min_size=1, max_size=5))
def test_the_least_ratings_do_and_nothing_less_does(sag):
    power_kva, injection_pct, energy_kj = outcome(sag)[3:]
    assume(energy_kj > 1e-3)
    least = {"power_kva": power_kva, "injection_pct": injection_pct, "energy_kj": energy_kj}
    assert outcome(sag, **least).rode_through
    for rating, value in least.items():
        assert not outcome(sag, **least | {rating: 0.999 * value}).rode_through


@pytest.fixture
def run(cli, tmp_path):
    """A fault at the end of either feeder leaves 50 % at the bus, for 0.2 s."""

    def command(*options, sag=None, clearing=None, **keys):
        line = {"kind": "cable", "length_km": 1, "r_ohm_per_km": 0, "x_ohm_per_km": 1}
        line |= {"clearing_time_s": 0.2} if clearing is None else clearing
        ratings = {"power_kva": 1000, "injection_pct": 90, "energy_kj": 999}
        path = write_network(
            tmp_path,
            source={"node": "bus", "voltage_kv": 20, "x_ohm": 1},
            branches=[{"from_node": "bus", "to_node": end} | line for end in "ab"],
            sag={"fault_node": "a", "sensitive_node": "b"} | (sag or {}),
            dvr=ratings | {"charge_time_ratio": 10, "demand_kva": 900, "power_factor": 1} | keys,
        )
        result = cli("model", "dvr", path, "--format", "json", *options)
        return result.stderr if result.exit_code else json.loads(result.stdout)[0]

    return command


def test_the_sag_comes_from_the_network(run):
    result = run()
    assert result["rode_through"]
    assert result["least_energy_kj"] == pytest.approx(80)


@pytest.mark.parametrize("bridges", [False, True])
def test_clearing_a_fault_on_its_own_feeder_drops_the_load(run, tmp_path, bridges):
    result = run("--node", "a", "--chart", tmp_path / "c.svg", bridges_interruptions=bridges)
    assert (result["failed_limit"], result["failed_at_s"]) == ("interruption", 0.2)


def test_a_bridging_restorer_waits_for_a_reclosure_that_holds(run):
    sag = {"sections": [{"duration_s": 0.2}, {"duration_s": 0.3, "dead_time": True}]}
    result = run("--node", "a", sag=sag, bridges_interruptions=True)
    assert result["rode_through"]
    assert result["least_energy_kj"] == pytest.approx(900 * 0.5)


def test_bad_input_is_explained(run):
    assert "Nothing says how long a fault at 'a' lasts" in run(clearing={})
    assert "add up to 90" in run(constant_impedance_pct=40, constant_power_pct=50)
    assert "network.toml, [dvr]: 'injection_pct' is 0.5" in run(injection_pct=0.5)


def test_the_example_draws_its_timeline(cli, root, tmp_path):
    example, chart = root / "configs/networks/sag-feeders.toml", tmp_path / "chart.svg"
    result = cli("model", "dvr", example, "--show", "timeline", "--chart", chart)
    assert result.stdout.count("dead time") == 2
    assert "The load rides through" in chart.read_text(encoding="utf-8")


def test_the_worked_example_runs_out_of_energy(cli, root):
    text = " ".join(cli("model", "dvr", root / "configs/networks/dvr.toml").stdout.split())
    assert "The load trips at 0.5875 s: the store is empty" in text
    assert "power_kva 500 400 injection_pct 50 40 energy_kj 100 148" in text
