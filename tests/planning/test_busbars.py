import pytest

import pqsurvey
from network_files import line, load, network_of, transformer, write_network
from pqsurvey.planning.models.network.busbars import feeder_table

HV = {"node": "n0", "voltage_kv": 110, "fault_level_mva": 2000}


def switch(start, end):
    return line(start, end, 0)


def zone(start, end, secondary_kv=20):
    return transformer(start, end, rating_mva=25, x_pct=12, secondary_kv=secondary_kv)


@pytest.mark.parametrize(
    ("source_kv", "branches", "busbars"),
    [
        (11, [line("n0", "a"), zone("a", "b", 6.6)], ["b"]),
        (11, [line("n0", "a"), transformer("a", "b")], ["n0"]),
        (11, [zone("n0", "b", 6.6), line("n0", "a")], ["n0"]),
        (33, [switch("n0", "spare"), zone("n0", "b", 11), transformer("n0", "own")], ["b"]),
        (110, [switch("n0", "a"), zone("n0", "b"), zone("a", "c")], ["c", "b"]),
        (110, [line("n0", "a"), zone("n0", "b")], ["b"]),
        (380, [zone("n0", "a", 110), zone("a", "b")], ["b"]),
        (110, [line("n0", "a")], ["n0"]),
    ],
)
def test_main_busbars(source_kv, branches, busbars):
    source = HV | {"voltage_kv": source_kv}
    network = network_of(source=source, branches=branches, loads=[load(busbars[0])])
    assert network.nodes[network.busbars].tolist() == busbars


def test_a_coupler_is_no_head_and_a_breaker_is():
    branches = [
        *(switch("n0", "spare"), zone("n0", "A"), line("A", "a1")),
        *(switch("A", "B"), line("B", "b1"), switch("B", "bay"), line("bay", "b2")),
        *(transformer("b2", "lv"), line("lv", "l1", 0.1), line("lv", "l2", 0.1)),
    ]
    table = feeder_table(network_of(source=HV, branches=branches))
    assert table[["busbar", "first_node", "n_nodes"]].to_numpy().tolist() == [
        ["A", "a1", 1],
        ["A", "b1", 1],
        ["A", "bay", 5],
        ["lv", "l1", 1],
        ["lv", "l2", 1],
    ]


@pytest.mark.parametrize(
    ("branches", "interrupting"),
    [
        (
            [zone("n0", "A"), switch("A", "B"), line("B", "x"), line("B", "y"), switch("n0", "s")],
            {"n0", "s", "A", "B", "x"},
        ),
        ([zone("n0", "A"), zone("n0", "B"), line("A", "x"), line("B", "y")], {"n0", "A", "x"}),
        ([zone("n0", "A", 0.4), line("A", "x", 0.1), line("A", "y", 0.1)], {"n0", "A", "x"}),
        ([zone("n0", "A"), line("A", "x"), transformer("x", "lv")], {"n0", "A", "x"}),
    ],
)
def test_only_faults_on_its_own_supply_interrupt_a_node(tmp_path, branches, interrupting):
    network = pqsurvey.Network(write_network(tmp_path, source=HV, branches=branches))
    area = network.sag(show="vulnerability", node="x")
    assert set(area.query("outcome == 'interrupted'")["fault_node"]) == interrupting


def test_couplers_change_no_harmonic_level(tmp_path):
    def levels(*branches):
        loads = [load("x"), load("y", 2000)]
        path = write_network(tmp_path, source=HV, branches=list(branches), loads=loads)
        return pqsurvey.Network(path).harmonics().set_index("node")["vh_cp95_pct"][["A", "x", "y"]]

    plain = levels(zone("n0", "A"), line("A", "x"), line("A", "y"))
    coupled = levels(
        switch("n0", "s"), zone("n0", "A"), switch("A", "B"), line("A", "x"), line("B", "y")
    )
    assert list(coupled) == pytest.approx(list(plain))
