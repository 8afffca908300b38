import json

import numpy as np
import pytest
from hypothesis import given

from network_files import line, load, network_of, random_lines, transformer, write_network
from pqsurvey.planning.models.ranking import vdf

IDEAL = {"node": "n0", "voltage_kv": 11, "x_ohm": 0}


def run(cli, path, *options):
    result = cli("model", "vdf", path, "--format", "json", *options)
    assert result.exit_code == 0, result.stderr
    rows = json.loads(result.stdout)
    return {column: [row[column] for row in rows] for column in rows[0]}


def test_table_v(cli, root):
    table = run(cli, root / "configs/networks/vdf-table-v.toml")
    assert table["equivalent_length_km"] == pytest.approx([0.35, 1.73, 5, 34.57, 210.77], abs=0.005)
    assert table["vdi"] == pytest.approx([5.19, 25.93, 15, 13.83, 52.69], abs=0.005)
    assert max(table["vdf"]) == pytest.approx(112.6, abs=0.05)
    assert table["reactive_drop_pct"][:2] == pytest.approx([1.5, 1.5 + 7.5])


def test_contributions_to_a_chosen_node(cli, root):
    path = root / "configs/networks/vdf-table-v.toml"
    table = run(cli, path, "--show", "contributions", "--node", "11 kV bus")
    assert table["branch"] == ["upstream", "T1"]
    assert table["share_pct"] == pytest.approx([100 / 6, 500 / 6])
    assert "Did you mean '11 kV bus'?" in cli("model", "vdf", path, "--node", "11kV bus").stderr


def test_feeder_example_by_equation_6(cli, root):
    path = root / "configs/networks/vdf-feeder.toml"
    assert run(cli, path)["vdf"] == pytest.approx([0, 1.75, 5.75, 2.5])
    assert run(cli, path, "--show", "ranking")["node"] == ["C", "D", "B", "A"]


def test_feeder_example_as_printed():
    branches = [
        line("n0", "B", 0.5, flow_mva=1.5),
        line("B", "C", 2, flow_mva=2),
        line("B", "D", 3, flow_mva=0.25),
    ]
    table = vdf.vdf_table(network_of(source=IDEAL, branches=branches))
    assert table["vdf"].tolist() == pytest.approx([0, 0.75, 4.75, 1.5])


def test_the_papers_constants():
    branches = [
        transformer("n0", "lv", rating_mva=0.1, x_pct=10, secondary_kv=0.415, flow_mva=1),
        line("lv", "a"),
        line("lv", "b", kind="cable", x_ohm_per_km=None),
    ]
    lengths = vdf.vdf_table(network_of(branches=branches))["equivalent_length_km"]
    assert lengths[1:].tolist() == pytest.approx([345.7, 702.6, 119.4], abs=0.05)


def test_the_reference_is_the_networks_own_line():
    network = network_of(
        source={"node": "n0", "voltage_kv": 20, "fault_level_mva": 100, "flow_mva": 1},
        branches=[line("n0", "a", 7, x_ohm_per_km=0.4), line("a", "b", 1, x_ohm_per_km=0.2)],
    )
    assert vdf.vdf_table(network)["equivalent_length_km"].tolist() == pytest.approx([10, 7, 0.5])


def test_a_given_flow_replaces_the_loads_below_it_and_counts_upstream():
    network = network_of(
        branches=[line("n0", "a"), line("a", "b", flow_mva=2, flow_end_mva=1), line("a", "c")],
        loads=[load("b", 9000), load("c", 300), load("c", 200)],
    )
    assert vdf.flows_mva(network).tolist() == pytest.approx([2.5, 2.5, 1.5, 0.5])


def test_no_flows_is_an_error(cli, tmp_path):
    result = cli("model", "vdf", write_network(tmp_path, branches=[line("n0", "a")]))
    assert result.exit_code == 1
    assert "no flows" in result.stderr


@given(random_lines())
def test_vdf_is_each_load_times_the_length_it_shares(lines):
    loads = [load(branch["to_node"], 100 * (n + 1)) for n, branch in enumerate(lines)]
    paths = {"n0": {}}
    for branch in lines:
        end = branch["to_node"]
        paths[end] = paths[branch["from_node"]] | {end: branch["length_km"]}
    table = vdf.vdf_table(network_of(source=IDEAL, branches=lines, loads=loads))
    for node, value in zip(table["node"], table["vdf"], strict=True):
        shared = [sum(km for n, km in paths[node].items() if n in paths[x["node"]]) for x in loads]
        assert value == pytest.approx(np.dot(shared, [x["demand_kva"] / 1000 for x in loads]))


def test_monitors_spread_over_feeders_and_skip_the_worst_nodes_neighbour(cli, tmp_path):
    lengths = [("n0", "a", 9), ("a", "worst", 1), ("a", "next door", 0.5), ("n0", "other", 4)]
    branches = [line(*branch, flow_mva=1) for branch in lengths]
    path = write_network(tmp_path, source=IDEAL, branches=branches)
    table = run(cli, path, "--show", "monitors", "--monitors", 99)
    assert table["node"] == ["worst", "n0", "other", "next door", "a"]
    assert table["largest_gap"] == pytest.approx([14, 4, 1.5, 0.5, 0])
    assert run(cli, path, "--monitors", 2)["monitor"] == [2, None, 1, None, None]


def test_no_monitor_goes_above_the_busbar(cli, root):
    table = run(cli, root / "configs/networks/vdf-table-v.toml", "--show", "monitors")
    assert table["node"] == ["LV line end", "11 kV bus", "415 V bus", "MV line end"]
