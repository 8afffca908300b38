import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_files import line, load, network_of, random_lines, transformer, write_network
from pqsurvey.planning.models.harmonics.prediction import Study, predict

STUDY = "configs/networks/harmonics-study.toml"
RATIOS = {"residential": 0.03, "commercial": 0.07, "industrial": 0.11}


def run(cli, path, *options, by="node"):
    result = cli("model", "harmonics", path, "--format", "json", *options)
    assert result.exit_code == 0, result.stderr
    return {row[by]: row for row in json.loads(result.stdout)}, result.stderr


def ratios_file(folder, text):
    path = folder / "ratios.csv"
    path.write_text("load_type,order,ratio,exponent\n" + text, encoding="utf-8")
    return path


def test_study_system(cli, root):
    bus = run(cli, root / STUDY)[0]["bus"]
    assert bus["ih_cp95_a"] == pytest.approx(23.8, abs=0.05)
    own_pct = 100 * 23.8 * 5 * 0.65 / (11_000 / math.sqrt(3))
    assert bus["vh_cp95_pct"] == pytest.approx(own_pct / (1 - 0.4**1.4) ** (1 / 1.4), rel=2e-3)
    assert bus["margin_pct"] == pytest.approx(5 - bus["vh_cp95_pct"])


@pytest.mark.parametrize(("feeders", "current_a"), [((3, 3, 4), 23.8), ((3, 4, 3), 22.5)])
def test_study_system_with_each_feeder_as_one_load(feeders, current_a):
    kinds = [
        ("residential=85; commercial=15", 10),
        ("commercial=86; residential=14", 7),
        ("industrial=75; commercial=20; residential=5", 5),
    ]
    loads = [
        load("n0", 2250 * count, None, load_mix=mix, substations=substations * count)
        for count, (mix, substations) in zip(feeders, kinds, strict=True)
    ]
    levels = predict(network_of(loads=loads), Study(5, RATIOS, 1.4, 0.4))
    assert levels.current_a[0] == pytest.approx(current_a, abs=0.05)


def test_the_manuals_figure_for_the_19th(cli, root, tmp_path):
    # Table 2's three transformers. Its zone transformer measured 1.43 A.
    ratios = {"residential": 0.28 / 143, "commercial": 1.08 / 648, "industrial": 3.35 / 1310}
    path = tmp_path / "ratios.csv"
    lines = "".join(f"{name},19,{ratio}\n" for name, ratio in ratios.items())
    path.write_text("load_type,order,ratio\n" + lines, encoding="utf-8")
    rows, _ = run(cli, root / STUDY, "--order", 19, "--ratios", path)
    # Each kind of feeder has 118.1 A: their number, their substations and their mix.
    kinds = [(3, 10, [0.85, 0.15, 0]), (3, 7, [0.14, 0.86, 0]), (4, 5, [0.05, 0.2, 0.75])]
    squares = [n / m * (118.1 * np.multiply(mix, [*ratios.values()])) ** 2 for n, m, mix in kinds]
    assert rows["bus"]["ih_cp95_a"] == pytest.approx(np.sum(squares) ** 0.5, rel=1e-3)
    assert round(rows["bus"]["ih_cp95_a"], 2) == 0.26


def substation_with(loads):
    lines = [line("lv", f"house {n}", 0.05) for n in range(50)]
    return {"branches": [transformer("n0", "lv"), *lines], "loads": loads}


@pytest.mark.parametrize("scales_kva", [{}, {"residential": 4, "commercial": 500}])
@given(demands=st.lists(st.floats(0.5, 10), min_size=1, max_size=50), exponent=st.floats(1, 2))
def test_houses_give_what_their_sum_gives(scales_kva, demands, exponent):
    mix = {"load_type": None, "load_mix": "residential=80; commercial=20"}
    houses = [load(f"house {n}", kva, **mix) for n, kva in enumerate(demands)]
    study = Study(5, RATIOS, exponent, 0.4, scales_kva=scales_kva)
    apart = predict(network_of(**substation_with(houses)), study)
    summed = predict(network_of(**substation_with([load("lv", sum(demands), **mix)])), study)
    assert apart.voltage_pct[:2] == pytest.approx(summed.voltage_pct[:2])


def test_a_ratio_of_single_services_falls_with_their_number(cli, tmp_path):
    path = write_network(tmp_path, **substation_with([load("lv", 320, "residential")]))
    ratios = tmp_path / "ratios.csv"
    header = "load_type,order,ratio,exponent,scale_kva\n"
    ratios.write_text(header + "residential,5,0.2,2,5\n", encoding="utf-8")
    rows, stderr = run(cli, path, "--ratios", ratios)
    # 64 services of 5 kVA, each with a fifth of its current, add up to 8 times one.
    assert rows["lv"]["ih_cp95_a"] == pytest.approx(8 * 0.2 * 5 / (math.sqrt(3) * 0.4))
    assert "residential 5 kVA" in stderr
    ratios.write_text(header + "residential,5,0.2,2,0\n", encoding="utf-8")
    assert "line 2: scale_kva is 0" in cli("model", "harmonics", path, "--ratios", ratios).stderr


def test_sensitivities(cli, root):
    def changes(*options):
        rows, _ = run(cli, root / STUDY, "--show", "sensitivity", *options, by="input")
        return {name: row["change_pct"] for name, row in rows.items()}

    change = changes()
    assert change["impedance behind the busbar"] == pytest.approx(1)
    assert change["all demands or ratios"] == pytest.approx(1)
    assert change["number of substations"] == pytest.approx(-0.284, abs=5e-4)
    assert change["transformer behind the busbar"] == pytest.approx(0.63, abs=5e-3)
    assert sum(change[f"{name} demand or ratio"] for name in RATIOS) == pytest.approx(1, abs=5e-3)
    # The paper's -3.321 is for another, unstated, choice of feeders.
    assert change["exponent"] == pytest.approx(-3.3, abs=0.2)
    assert changes("--node", "ind1-5 LV")["transformers beyond the busbar"] > 0


def test_sweep_runs_from_the_plain_sum_to_the_root_sum_of_squares(cli, tmp_path):
    path = write_network(tmp_path, loads=[load("n0", 3000), load("n0", 4000)])
    sweep, _ = run(cli, path, "--show", "sweep", "--background-pct", 0, by="exponent")
    pct_per_mva = 100 * 0.11 * 5 / 121
    assert sweep[1]["vh_cp95_pct"] == pytest.approx(7 * pct_per_mva)
    assert sweep[2]["vh_cp95_pct"] == pytest.approx(5 * pct_per_mva)
    assert sweep[1.4]["change_pct"] == 0


def test_equation_5_down_a_feeder():
    network = network_of(
        branches=[line("n0", "a", 2), line("a", "b", 3), line("n0", "other")],
        loads=[load("a", 1000), load("b", 2000), load("other", 500)],
    )

    def term(mva, ohm):
        return (100 * 0.11 * mva * 5 * ohm / 121) ** 1.4

    bus = 0.8**1.4 + term(1, 1) + term(2, 1) + term(0.5, 1)
    expected = [bus, bus + term(1, 0.7) + term(2, 0.7), bus + term(1, 0.7) + term(2, 1.75)]
    levels = predict(network, Study(5, RATIOS, 1.4, 0.4, background_pct=0.8))
    assert levels.voltage_pct[:3] ** 1.4 == pytest.approx(expected)


@given(
    random_lines(),
    st.lists(st.tuples(st.floats(100, 6000), st.sampled_from([0, 5.67, 7])), max_size=3),
    st.sampled_from([2, 5, 7, 11]),
    st.floats(1, 2),
)
def test_the_linear_passes_match_the_inverted_admittance_matrix(lines, banks, order, exponent):
    n = len(lines) + 1
    network = network_of(
        branches=[branch | {"r_ohm_per_km": 0.2} for branch in lines],
        loads=[load(f"n{k}", 100 * (k + 1)) for k in range(n)],
        capacitors=[
            {"node": f"n{(3 * k + 1) % n}", "rating_kvar": kvar, "detuning_pct": pct}
            for k, (kvar, pct) in enumerate(banks)
        ],
    )
    # In ohms, amperes and volts. The last column is the background, as a Norton source.
    phase_v = 11_000 / math.sqrt(3)
    incidence = np.eye(n)
    for k, branch in enumerate(lines, start=1):
        incidence[k, int(branch["from_node"][1:])] = -1
    series = np.array([1j * order] + [b["length_km"] * (0.2 + 0.35j * order) for b in lines])
    matrix = incidence.T @ (incidence / series[:, None])
    for k, (kvar, pct) in enumerate(banks):
        x_ohm = 121_000 / kvar / (1 - pct / 100)
        at = (3 * k + 1) % n
        matrix[at, at] += 1 / (x_ohm * (0.002 + 1j * (order * pct / 100 - 1 / order)))
    injected = np.diag(0.11 * 100e3 * np.arange(1, n + 1) / (3 * phase_v))
    emf = np.zeros((n, n + 1))
    emf[0, n] = 0.01 * phase_v
    volts = np.linalg.solve(matrix, np.column_stack([injected, emf[:, n] / series]))
    amperes = (incidence @ volts - emf) / series[:, None]

    levels = predict(network, Study(order, RATIOS, exponent, 0.4, 1.0, from_busbar=False))
    nodes = [network.index(f"n{k}") for k in range(n)]
    expected_pct = 100 * np.linalg.norm(volts, exponent, axis=1) / phase_v
    assert levels.voltage_pct[nodes] == pytest.approx(expected_pct)
    assert levels.current_a[nodes] == pytest.approx(np.linalg.norm(amperes, exponent, axis=1))


@pytest.mark.parametrize(
    ("kvar", "detuning_pct", "resonant_order", "amplification", "warned"),
    [
        (4000, 0, 5.5, 1 / (1 - 25 * 4 / 121), True),
        (4000, 7, 3.1506, 0.4939, False),  # Xc = 32.53 ohm; at order 5, j4.879 beside j5
        (400, 0, 17.393, 1 / (1 - 25 * 0.4 / 121), False),
        (1000, 0, 11, 1 / (1 - 25 / 121), True),
    ],
)
def test_capacitors(cli, tmp_path, kvar, detuning_pct, resonant_order, amplification, warned):
    bank = {"node": "n0", "name": "C1", "rating_kvar": kvar, "detuning_pct": detuning_pct}
    path = write_network(tmp_path, loads=[load("n0")], capacitors=[bank])
    rows, stderr = run(cli, path, "--show", "capacitors", "--background-pct", 0)
    assert rows["n0"]["resonant_order"] == pytest.approx(resonant_order, rel=1e-3)
    assert rows["n0"]["amplification"] == pytest.approx(amplification, rel=3e-3)
    assert ("Warning: Capacitor 'C1'" in stderr) == warned


def test_exact_resonance_stays_finite_and_breaks_the_planning_level(cli, tmp_path):
    bank = {"node": "n0", "rating_kvar": 4840}
    rows, stderr = run(cli, write_network(tmp_path, loads=[load("n0")], capacitors=[bank]))
    assert rows["n0"]["margin_pct"] < 0
    assert "1 of 1 nodes exceed" in stderr


def test_the_third_returns_by_the_neutral_and_stops_at_the_transformer(cli, tmp_path):
    path = write_network(
        tmp_path,
        branches=[transformer("n0", "lv"), line("lv", "end", 0.1)],
        loads=[load("end", 50), load("n0", 5000)],
    )
    ratios = ratios_file(tmp_path, "industrial,3,0.1\n")
    rows, _ = run(cli, path, "--order", 3, "--ratios", ratios, "--chart", tmp_path / "third.svg")
    pct_per_ohm = 100 * 0.1 * 0.05 * 3 / 0.16
    assert rows["lv"]["vh_cp95_pct"] == pytest.approx(pct_per_ohm * 0.016)
    assert rows["end"]["vh_cp95_pct"] == pytest.approx(pct_per_ohm * (0.016 + 4 * 0.035))
    assert rows["n0"]["vh_cp95_pct"] is rows["n0"]["margin_pct"] is None


def test_an_lv_busbar_has_no_proportional_background(cli, tmp_path):
    source = {"node": "n0", "voltage_kv": 0.4, "x_ohm": 0.016}
    rows, stderr = run(cli, write_network(tmp_path, source=source, loads=[load("n0", 100)]))
    assert rows["n0"]["vh_cp95_pct"] == pytest.approx(0.55)
    assert rows["n0"]["planning_level_pct"] == 6
    assert "Warning: The proportional rule does not apply" in stderr


@pytest.mark.parametrize(
    ("text", "options", "exponent"),
    [("", (), 2), ("1.2", (), 1.2), ("1.2", ("--exponent", 1), 1)],
)
def test_another_order_has_its_own_exponent(cli, tmp_path, text, options, exponent):
    path = write_network(tmp_path, loads=[load("n0"), load("n0")])
    ratios = ratios_file(tmp_path, f"Industrial,11,0.02,{text}\nindustrial,5,0.5,1.7\n")
    rows, _ = run(cli, path, "--order", 11, "--ratios", ratios, *options)
    one_a = 0.02 * 1000 / (math.sqrt(3) * 11)
    assert rows["n0"]["ih_cp95_a"] == pytest.approx(one_a * 2 ** (1 / exponent))


@pytest.mark.parametrize(
    ("loads", "ratios", "words"),
    [
        ([], "", "has no loads"),
        ([load("n0", load_type=None, name="mill")], "", "'mill' has no type"),
        ([load("n0", load_type="farm")], "farm,5,\n", "order 5 and the load type farm"),
        ([load("n0")], "industrial,5,11\n", "line 2: the ratio 11"),
        ([load("n0")], "industrial,5.5,0.1\n", "line 2: order '5.5'"),
        ([load("n0")], "industrial,5,0.1\nindustrial,5,0.2\n", "line 3"),
        ([load("n0")], "industrial,5,0.1,1.4\nfarm,5,0.2,2\n", "line 3: the exponent 2"),
    ],
)
def test_refusals(cli, tmp_path, loads, ratios, words):
    path = write_network(tmp_path, loads=loads)
    result = cli("model", "harmonics", path, "--ratios", ratios_file(tmp_path, ratios))
    assert result.exit_code == 1
    assert words in result.stderr


def test_planning_levels_by_voltage_and_from_a_limit_file(cli, tmp_path):
    path = write_network(
        tmp_path,
        source={"node": "hv", "voltage_kv": 110, "fault_level_mva": 2000},
        branches=[transformer("hv", "mv", rating_mva=20, secondary_kv=20), transformer("mv", "lv")],
        loads=[load("lv", 100)],
    )
    own = tmp_path / "own.toml"
    own.write_text('extends = "iec61000-3-6"\n[mv]\nh5 = 3.5\n', encoding="utf-8")
    for options, expected in [((), [2, 5, 6]), (("--standard", own), [2, 3.5, 6])]:
        rows, _ = run(cli, path, *options)
        assert [row["planning_level_pct"] for row in rows.values()] == expected
