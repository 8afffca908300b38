import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_files import SOURCE, line, load, network_of, random_lines, transformer, write_network
from pqsurvey.inputs.load_mix import parse_load_mix
from pqsurvey.planning.charts.network_map import tree_layout
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.harmonics.prediction import Study, predict
from pqsurvey.planning.models.ranking.vdf import vdf_table

ONE_LINE = [line("n0", "a")]


@given(random_lines(), st.randoms())
def test_sums_follow_the_tree_in_any_order_and_direction(lines, random):
    above = {branch["to_node"]: branch["from_node"] for branch in lines}
    shuffled = [
        line(*random.sample([b["from_node"], b["to_node"]], 2))
        for b in random.sample(lines, len(lines))
    ]
    network = network_of(branches=shuffled)
    on_path = np.zeros((len(network), len(network)))
    for index, name in enumerate(network.nodes):
        while name:
            on_path[index, network.index(name)] = 1
            name = above.get(name)
        assert network.path_to(index).tolist() == np.flatnonzero(on_path[index]).tolist()
    assert (network.sum_from_source(np.eye(len(network))) == on_path).all()
    assert (network.sum_downstream(np.eye(len(network))) == on_path.T).all()


def test_a_chain_far_deeper_than_the_recursion_limit(tmp_path):
    n = 20_000
    rows = "".join(f"n{i},n{i + 1},overhead,0.001\n" for i in range(n))
    (tmp_path / "b.csv").write_text("from_node,to_node,kind,length_km\n" + rows, encoding="utf-8")
    source = {"node": "n0", "voltage_kv": 11, "x_ohm": 0}
    network = read_network(
        write_network(tmp_path, source=source, tables={"branches": "b.csv"}, loads=[load(f"n{n}")])
    )
    assert vdf_table(network)["vdf"].max() == pytest.approx(20)
    levels = predict(network, Study(5, {"industrial": 0.11}, 1.4, 0.4))
    assert levels.voltage_pct[-1] == pytest.approx(100 * 0.11 * 5 * 7 / 121)
    assert not tree_layout(network)[:, 1].any()


def test_impedances_by_hand():
    network = network_of(
        source=SOURCE | {"r_over_x": 0.75},
        branches=[
            transformer("n0", "lv", r_pct=1, parallel=2),
            line("lv", "pole", 0.5, x_ohm_per_km=None, size_mm2=50, spacing_m=0.4),
            line("pole", "box", 2, x_ohm_per_km=None, kind="cable", faults_per_km_year=0.1),
        ],
    )
    branches = network.branches
    assert network.voltage_kv.tolist() == [11, 0.4, 0.4, 0.4]
    # Kolber et al.'s 50 mm² aluminium line has 0.575 + j0.315 ohm/km.
    assert branches.x_ohm == pytest.approx([0.8, 0.008, 0.315 / 2, 0.119], rel=1e-3)
    assert branches.r_ohm == pytest.approx([0.6, 0.0016, 0.2874, math.nan], rel=1e-3, nan_ok=True)
    assert branches.faults_per_year[3] == pytest.approx(0.2)


def test_tables_from_a_spreadsheet_join_the_toml(tmp_path, caplog):
    (tmp_path / "b.csv").write_text(
        "From node;To node;template;length_km;x_ohm_per_kn\n7;8;al;0,25;9\n", encoding="utf-8-sig"
    )
    (tmp_path / "l.csv").write_text(
        "node,demand_kw,power_factor,load_mix,l2_pct\n8,80,0.8,Shops=25; homes=75,100\n",
        encoding="utf-8",
    )
    path = write_network(
        tmp_path,
        branches=[line("n0", 7)],
        tables={"branches": "b.csv", "loads": "l.csv"},
        templates={"al": {"kind": "cable", "x_ohm_per_km": 0.08}},
    )
    network = read_network(path)
    assert network.nodes.tolist() == ["n0", "7", "8"]
    assert network.branches.x_ohm[2] == pytest.approx(0.02)
    assert network.loads.demand_mva == pytest.approx([0.1])
    assert (network.loads.types, network.loads.mix.tolist()) == (("shops", "homes"), [[0.25, 0.75]])
    assert network.loads.phase_shares.tolist() == [[0, 1, 0]]
    assert "'x_ohm_per_kn' is not used. Did you mean 'x_ohm_per_km'?" in caplog.text


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"branches": [*ONE_LINE, line("a", "b"), line("b", "n0", name="tie")]}, ["'tie'", "loop"]),
        ({"branches": [*ONE_LINE, line("a", "a")]}, ["'a' to 'a'", "loop"]),
        ({"branches": [*ONE_LINE, line("x", "y")]}, ["'x' to 'y'", "island"]),
        (
            {"branches": ONE_LINE, "loads": [load("A")]},
            ["[[loads]] number 1", "'A' is unknown", "mean 'a'?"],
        ),
        ({"capacitors": [{"node": "q", "rating_kvar": 5}]}, ["'q' is unknown"]),
        ({"branches": [line("n0", "a", -1)]}, ["'n0' to 'a'", "'length_km' is -1"]),
        ({"branches": [line("n0", "a", True)]}, ["'length_km' is True"]),
        ({"branches": [line("n0", "a", lenght_km=1)]}, ["Did you mean 'length_km'?"]),
        ({"branches": [line("n0", "a", x_pct=5)]}, ["'x_pct' does not apply"]),
        ({"branches": [line("n0", "a", template="t")]}, ["no template 't'"]),
        ({"branches": [line("n0", "a", size_mm2=50, spacing_m=0.004)]}, ["cannot be 0.004 m"]),
        ({"branches": [transformer("n0", "a", x_pct=0.05)]}, ["x_pct", "as 5 for 0.05 per unit"]),
        ({"branches": [transformer("n0", "a", rating_mva=None)]}, ["'rating_mva' is missing"]),
        ({"branches": [transformer("n0", "a", secondary_kv=400)]}, ["400 kV", "0.4"]),
        ({"branches": [transformer("n0", "a", vector_group="Dyn0")]}, ["Dyn0", "odd"]),
        ({"loads": [load("n0", demand_kw=1)]}, ["either demand_kva or demand_kw"]),
        ({"loads": [load("n0", l1_pct=50, l2_pct=30)]}, ["add up to 80"]),
        ({"loads": [load("n0", load_type=None, load_mix={"a": 50, "b": 30})]}, ["add up to 80"]),
        ({"source": SOURCE | {"x_ohm": 1}}, ["[source]", "either fault_level_mva"]),
        ({"source": SOURCE | {"busbar": "b"}}, ["busbar", "'b' is unknown"]),
        ({"source": SOURCE | {"voltage_kv": 11_000}}, ["as 11 for 11000 V"]),
        ({"branches": [line("N0", "a")]}, ["[source] node 'n0'", "mean 'N0'?"]),
        ({"branches": [transformer("n0", "a", length_km=1)]}, ["'length_km' does not apply"]),
        ({"tables": {"branches": "gis\branches.csv"}}, ["backslash"]),
        ({"format": 2, "novelty": 1}, ["format 2", "Upgrade"]),
        ({"tables": {"loads": "absent.csv"}}, ["absent.csv"]),
    ],
)
def test_a_fault_names_its_element(cli, tmp_path, sections, words):
    result = cli("model", "vdf", write_network(tmp_path, **sections))
    assert result.exit_code == 1
    for word in [str(tmp_path), *words]:
        assert word in result.stderr


@pytest.mark.parametrize(
    ("sections", "words"),
    [
        ({"branches": [line("n0", "a", 350), line("a", "b", 200)]}, "as in 1 more"),
        ({"branches": [transformer("n0", "a"), line("a", "b", 30)]}, "'b'): length_km is 30"),
        ({"branches": [transformer("n0", "a", rating_mva=315)]}, "that it is in MVA"),
        ({"branches": [line("n0", "a", size_mm2=50, spacing_m=400)]}, "spacing_m is 400"),
        ({"branches": [line("n0", "a", clearing_time_s=150)]}, "clearing_time_s is 150"),
        ({"source": SOURCE | {"voltage_kv": 400}, "loads": [load("n0")]}, "voltage_kv is in kV"),
        ({"source": SOURCE | {"fault_level_mva": 121_000}}, "fault_level_mva is 121000"),
        ({"source": SOURCE | {"fault_level_mva": 6.35}}, "fault_level_mva is 6.35"),
        ({"loads": [load("n0", 242_000)]}, "drop up to 200 %"),
    ],
)
def test_a_likely_wrong_unit_is_pointed_out(caplog, sections, words):
    network_of(**sections)
    assert words in caplog.text


def test_sound_networks_draw_no_warning(root, caplog):
    examples = [read_network(path) for path in (root / "configs/networks").glob("*.toml")]
    network_of(branches=[transformer("n0", "a", length_km=0)])
    assert examples
    assert [record.message for record in caplog.records if record.levelname == "WARNING"] == []


@pytest.mark.parametrize("text", ["a=85; b=15", "A: 85 %, b: 15 %", "a=0,85 b=0,15", "a=.85,b=.15"])
def test_ways_to_write_a_mix(text):
    assert parse_load_mix(text) == pytest.approx({"a": 0.85, "b": 0.15})


@pytest.mark.parametrize("text", ["a", "a=-20; b=120", "a=50; A=50", "a=100; b", ""])
def test_bad_mixes(text):
    with pytest.raises(ValueError, match=r"share|twice"):
        parse_load_mix(text)
