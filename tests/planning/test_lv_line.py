import json
import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_files import network_of, transformer, write_network
from planning.opendss_reference import four_wire_voltages_v, random_lv_network
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.unbalance import lv_line as model
from pqsurvey.planning.models.unbalance.lv_risk import draw_phase_shares

SOURCE = {"node": "station", "voltage_kv": 0.4, "x_ohm": 0}
ENDS = {"from_node": "station", "to_node": "end", "kind": "cable", "length_km": 1}
CABLE = ENDS | {"r_ohm_per_km": 0.1, "x_ohm_per_km": 0.04}
MV_SOURCE = {"node": "grid", "voltage_kv": 20, "x_ohm": 0}
TRANSFORMER = transformer("grid", "station")

# w: the 5 %, median and 95 % points of u2, u0 and the lowest deviation at the end of the paper's
# line, from 4,000 draws of a separate implementation of its equations; then the paper's Table 1.
BANDS = {
    0.406: ([0.3, 1.0, 2.1], [1.0, 3.5, 7.3], [-17.9, -14.1, -11.7]),
    0.541: ([0.6, 2.1, 4.3], [2.3, 8.4, 17.0], [-26.5, -18.2, -12.8]),
    0.675: ([0.8, 2.8, 5.7], [3.1, 11.4, 22.3], [-33.3, -20.9, -13.5]),
    0.709: ([0.8, 3.1, 6.1], [3.4, 12.4, 24.6], [-35.8, -21.7, -13.9]),
}
TABLE_1 = {
    0.406: (1.12, 5.41, -11.9),
    0.541: (2.00, 9.85, -20.1),
    0.675: (2.08, 10.67, -21),
    0.709: (2.77, 14.39, -23.1),
}
QUANTITIES = ("unbalance_pct", "zero_unbalance_pct", "lowest_deviation_pct")


def on_phases(*demands_kw):
    return [
        {"node": "end", "demand_kw": kw, "power_factor": 1, f"l{phase}_pct": 100}
        for phase, kw in enumerate(demands_kw, start=1)
    ]


@pytest.fixture
def example(root):
    return root / "configs/networks/lv-line.toml"


@pytest.fixture
def paper_line(example):
    return model.build_lv_line(read_network(example), None, 240, "fixed-current")


@pytest.fixture
def run(cli, tmp_path):
    """Run `model lv-line` on `path` or on one cable, and give the table or the error."""

    def table(*options, path=None, **tables):
        usual = {"source": SOURCE, "branches": [CABLE], "loads": on_phases(10, 3, 1)}
        path = path or write_network(tmp_path, **usual | tables)
        result = cli("model", "lv-line", path, "--format", "json", *options)
        return result.stderr if result.exit_code else pd.DataFrame(json.loads(result.stdout))

    return table


def test_worked_case_with_constant_power(run):
    end = run("--show", "phases").query("node == 'end'").set_index("phase")
    assert list(end["voltage_v"][["L1", "L2", "L3", "N"]]) == pytest.approx(
        [222.5155, 232.1984, 231.9325, 3.9789], abs=1e-4
    )
    assert end["drop_v"]["L1"] == pytest.approx(230.9401 - 222.5155, abs=1e-4)
    assert end["deviation_pct"]["L1"] == pytest.approx(-3.2541, abs=1e-4)  # from 230 V
    assert end["current_a"]["L1"] == pytest.approx(10_000 / 222.5155, abs=1e-4)


def test_one_fixed_current_by_hand(run):
    # 23 kW at 230 V is 100 A, out and back through 0.2 ohm: 20 V off L1, and 10 V on the neutral.
    study = {"station_voltage_v": 240, "load_model": "fixed-current"}
    tables = {"branches": [CABLE | {"x_ohm_per_km": 0}], "loads": on_phases(23), "lv_line": study}
    end = run(**tables).iloc[-1]
    other_v = math.sqrt(240**2 + 10**2 + 240 * 10)
    assert list(end[["l1_v", "l2_v", "l3_v", "neutral_a"]]) == pytest.approx(
        [220, other_v, other_v, 100]
    )
    # Each sequence carries a third of the current, through 0.1, 0.1 and 0.4 ohm.
    assert end["unbalance_pct"] == pytest.approx(100 * (10 / 3) / (240 - 10 / 3))
    assert end["zero_unbalance_pct"] == pytest.approx(100 * (40 / 3) / (240 - 10 / 3))
    assert end["breaches"] == "zero_unbalance"
    between = run("--show", "phases", **tables).query("node == 'end'").set_index("phase")
    assert list(between["voltage_v"][["L12", "L23"]]) == pytest.approx(
        [math.sqrt(230**2 + 240**2 + 230 * 240), 240 * math.sqrt(3)]
    )


@pytest.mark.parametrize(
    ("station_v", "demand_kw", "breaches"),
    [
        (253, 69, ""),  # 100 A in each phase drops 10 V, and a value on the limit complies
        (253.1, 69, "voltage voltage_extreme"),
        (217, 69, ""),
        (216.9, 69, "voltage"),
        (205.4, 69, "voltage voltage_extreme"),
    ],
)
def test_the_voltage_limits(run, station_v, demand_kw, breaches):
    table = run(
        branches=[CABLE | {"x_ohm_per_km": 0}],
        loads=[{"node": "end", "demand_kw": demand_kw, "power_factor": 1}],
        lv_line={"station_voltage_v": station_v, "load_model": "fixed-current"},
    )
    assert max(table["breaches"], key=len) == breaches


@pytest.mark.parametrize("seed", range(12))
def test_voltages_agree_with_opendss(seed):
    description = random_lv_network(np.random.default_rng(seed))
    network = network_of(**description)
    line = model.build_lv_line(network, None, None, "constant-power")
    ours = model.solve_given_loads(line)
    solved = four_wire_voltages_v(description)
    theirs = np.array([solved[node] for node in line.network.nodes])
    lead = {"Dyn11": 1, "Dyn1": -1}[description["branches"][0]["vector_group"]]
    theirs *= np.exp(-1j * np.pi / 6 * lead)
    assert abs(ours.phase_v - (theirs[:, :3] - theirs[:, 3:])).max() < 0.001 * 230
    assert abs(ours.neutral_v - theirs[:, 3]).max() < 0.001 * 230
    assert abs(ours.neutral_v).max() > 2  # or the comparison would prove little


def test_loop_reactances_are_near_the_papers(paper_line):
    # Equations 3 and 4 with a radius of 3.989 mm, and N beside L3.
    to_neutral, between = np.array([1200, 800, 400]), 400 * abs(np.subtract(*np.indices((3, 3))))
    ratio = np.outer(to_neutral, to_neutral) / (np.maximum(between, 3.989) * 3.989)
    drops = paper_line.impedance_ohm[1]
    loops_ohm_per_km = (drops[:, :3] - drops[:, 3:]).imag / 0.108
    assert loops_ohm_per_km == pytest.approx(0.15 * np.log10(ratio), rel=0.02)


@pytest.mark.parametrize("w", BANDS)
def test_the_end_of_the_papers_line_falls_in_its_bands(paper_line, w):
    shares = draw_phase_shares(np.random.default_rng(1), (10, 20_000), w, 0)
    end = model.voltage_quality(paper_line, model.solve(paper_line, shares).phase_v[-1])
    for name, band, printed in zip(QUANTITIES, BANDS[w], TABLE_1[w], strict=True):
        points = np.percentile(getattr(end, name), [5, 50, 95])
        # The bands are rounded to 0.1. From 4,000 draws, an outer point has a standard error of
        # about 1 % of the band's width.
        assert points == pytest.approx(band, abs=0.05 + 0.03 * (band[2] - band[0]))
        assert points[0] < printed < points[2]


def test_the_command_gives_the_same_medians_at_the_end(run, example):
    bands = run("--show", "bands", "--size-mm2", 50, "--node", "P10", path=example)
    medians = bands.set_index(["max_load_factor", "quantity"])["p50"]
    for w, expected in BANDS.items():
        for name, band in zip(QUANTITIES, expected, strict=True):
            assert medians[w, name] == pytest.approx(band[1], abs=0.05 + 0.02 * (band[2] - band[0]))


def test_the_worst_point_need_not_be_the_end(run):
    # The station is above +10 % in every draw, and the end, 10 V lower, in none.
    study = {"station_voltage_v": 255, "max_load_factors": [0.33], "draws": 100}
    tables = {"loads": on_phases(69), "lv_line": study}
    assert run("--show", "risk", **tables)["voltage_risk_pct"].item() == 100
    assert run("--show", "risk", "--node", "end", **tables)["voltage_risk_pct"].item() == 0


def test_risk_of_two_loads_meeting_on_one_phase(run):
    # Two single-phase loads share a phase in a third of the draws. Together they drop 2 × 20 V.
    study = {"max_load_factors": [1], "load_model": "fixed-current"}
    risk = run("--show", "risk", loads=on_phases(23, 23), lv_line=study).iloc[0]
    assert risk["voltage_extreme_risk_pct"] == pytest.approx(100 / 3, abs=1.5)


def test_a_collapse_counts_as_a_breach(run):
    # One phase can carry at most 230.9² / (2 × (0.2 + 0.2154)) = 64 kW.
    tables = {"loads": on_phases(35, 35), "lv_line": {"max_load_factors": [1], "draws": 3000}}
    risk = run("--show", "risk", **tables).iloc[0]
    assert risk["collapse_risk_pct"] == pytest.approx(100 / 3, abs=3)
    assert (risk.filter(like="_risk_pct") >= risk["collapse_risk_pct"]).all()
    bands = run("--show", "bands", **tables).set_index("quantity")
    assert list(bands.loc["lowest_deviation_pct", ["p5", "p50"]].isna()) == [True, False]


def test_a_compared_size_is_the_line_built_in_that_size(run):
    def overhead(size_mm2):
        return [ENDS | {"kind": "overhead", "size_mm2": size_mm2, "spacing_m": 0.4}]

    compared = run("--show", "bands", "--size-mm2", 95, "--draws", 500, branches=overhead(35))
    built = run("--show", "bands", "--draws", 500, branches=overhead(95))
    pd.testing.assert_frame_equal(compared.iloc[:, 1:], built.iloc[:, 1:])


def test_the_seed_fixes_the_draws(run):
    first, again, other = (run("--show", "bands", "--draws", 200, "--seed", n) for n in (1, 1, 2))
    assert first.equals(again)
    assert not first.equals(other)


@given(st.floats(1 / 3, 1), st.just(0) | st.floats(0.001, 1))
def test_drawn_shares_are_possible(w, sd):
    shares = draw_phase_shares(np.random.default_rng(0), (3, 50), w, sd)
    assert shares.sum(axis=-1) == pytest.approx(1)
    assert shares.min() > -1e-12
    assert sd or shares.max(axis=-1) == pytest.approx(w)


def test_a_drawn_load_factor_has_the_stated_spread():
    w = draw_phase_shares(np.random.default_rng(0), (1, 20_000), 0.65, 0.05).max(axis=-1)
    assert (w.mean(), w.std()) == pytest.approx((0.65, 0.05), abs=0.001)


@given(st.integers(0, 10_000), st.floats(0.34, 0.6))
def test_constant_power_loads_get_their_power(root, seed, w):
    network = read_network(root / "configs/networks/lv-line.toml")
    light = replace(network.loads, demand_mva=network.loads.demand_mva / 2)
    line = model.build_lv_line(replace(network, loads=light), None, 240, "constant-power")
    shares = draw_phase_shares(np.random.default_rng(seed), (10, 4), w, 0)
    solution = model.solve(line, shares)
    drawn_a = -np.diff(solution.current_a[1:], axis=0, append=0)
    assert (solution.phase_v[1:] * drawn_a.conj()).real == pytest.approx(2876.5 * shares, abs=0.01)


def test_a_closed_switch_needs_no_resistance(run):
    switch = ENDS | {"to_node": "fuse", "length_km": 0}
    table = run(branches=[switch, CABLE | {"from_node": "fuse"}])
    assert table["l1_v"].iloc[-1] == pytest.approx(222.5155, abs=1e-4)


def test_one_of_several_stations_is_chosen(run):
    tables = {
        "source": MV_SOURCE,
        "branches": [TRANSFORMER | {"to_node": "other"}, TRANSFORMER, CABLE],
        "loads": [{"node": "other", "demand_kw": 90}, *on_phases(10, 3, 1)],
    }
    assert "Choose with --station: other, station." in run(**tables)
    alone = run(source=MV_SOURCE, branches=[TRANSFORMER, CABLE])
    assert run("--station", "station", **tables).equals(alone)


@pytest.mark.parametrize(
    ("options", "tables", "message"),
    [
        ([], {"loads": on_phases(10_000)}, "The voltage collapses"),
        (["--load-model", "fixed-current"], {"loads": on_phases(10_000)}, "The voltage collapses"),
        ([], {"loads": []}, "has no load"),
        ([], {"branches": [ENDS]}, "'station - end' has no resistance"),
        ([], {"source": SOURCE | {"voltage_kv": 20}}, "has no LV part"),
        ([], {"lv_line": {"station_voltage_v": 400}}, "from phase to neutral"),
        (
            [],
            {"lv_line": {"max_load_factors": [54]}},
            "network.toml, [lv_line]: 'max_load_factors.1'",
        ),
        (["--show", "risk", "--size-mm2", 50], {}, "Set size_mm2"),
        (["--size-mm2", 50], {}, "go with --show risk"),
        (
            [],
            {"source": MV_SOURCE, "branches": [TRANSFORMER | {"vector_group": "Dd0"}, CABLE]},
            "no neutral",
        ),
    ],
)
def test_bad_input_is_explained(run, options, tables, message):
    assert message in run(*options, **tables)


@pytest.mark.parametrize(
    ("options", "chart_text"), [([], "Neutral (A)"), (["--show", "risk", "--draws", 100], "95 mm²")]
)
def test_the_example_draws_its_chart_and_map(run, example, tmp_path, options, chart_text):
    chart, picture = tmp_path / "chart.svg", tmp_path / "map.svg"
    run(*options, "--chart", chart, "--map", picture, path=example)
    assert chart_text in chart.read_text(encoding="utf-8")
    assert "P10" in picture.read_text(encoding="utf-8")


def test_people_are_told_where_each_limit_is_broken(cli, example):
    lines = cli("model", "lv-line", example).stdout.splitlines()
    assert "Beyond the EN 50160 limit for unbalance: P5, P6, P7, P8, P9, P10." in lines
    assert any(line.startswith("The voltage is lowest at P10 (-") for line in lines)
    lines += cli("model", "lv-line", example, "--show", "risk", "--draws", 100).stdout.splitlines()
    assert max(map(len, lines)) <= 80


@pytest.mark.parametrize(("demand_kw", "solves"), [(63.5, True), (64.5, False)])
def test_a_load_is_solved_up_to_the_most_that_the_line_can_carry(run, demand_kw, solves):
    # That is 230.94² / (2 × (0.2 + 0.2154)) = 64.2 kW.
    assert isinstance(run(loads=on_phases(demand_kw)), pd.DataFrame) == solves
