import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pqsurvey
from network_files import line, network_of, transformer, write_network
from planning.opendss_circuits import EARTHINGS, earth_fault_pu, random_cable_network
from pqsurvey.planning.models.sags import sag

TYPES = ["line-to-earth", "double-line-to-earth"]
GROUPS = ["YNd11", "Dyn1", "YNyn0", "YNyn6"]
MAGNITUDES = ["l1_pct", "l2_pct", "l3_pct"]
SOURCE = {"node": "n0", "voltage_kv": 20, "x_ohm": 1}


def phasors(rows):
    jumps = rows.filter(like="_jump_deg").fillna(0).to_numpy()
    return rows[MAGNITUDES].to_numpy() / 100 * np.exp(1j * np.radians(jumps))


@pytest.mark.parametrize("group", GROUPS)
@pytest.mark.parametrize("earthing", EARTHINGS)
def test_voltages_agree_with_opendss(earthing, group):
    rng = np.random.default_rng(len(earthing) + GROUPS.index(group))
    description = random_cable_network(rng, earthing, group)
    network = network_of(**description)
    for node in ("grid", "m0", "m9", "e1"):
        at = network.index(node)
        for fault_type, is_bolted in zip(TYPES, rng.permutation([0, 1]), strict=True):
            ohm = 0j if is_bolted else (0.05 + 0.01j) * network.voltage_kv[at] ** 2
            table = sag.sag_table(network, at, [sag.Section(0.1, sag.Fault(fault_type, ohm))])
            solved = earth_fault_pu(description, node, fault_type, ohm)
            assert abs(phasors(table) - [solved[name] for name in network.nodes]).max() < 1e-3


@settings(max_examples=10)
@given(
    st.sampled_from(list(EARTHINGS)),
    st.sampled_from(GROUPS),
    st.sampled_from(TYPES),
    st.integers(0, 14),
)
def test_one_pass_gives_what_a_fault_at_each_node_gives(earthing, group, fault_type, node):
    network = network_of(**random_cable_network(np.random.default_rng(node), earthing, group))
    fault = sag.Fault(fault_type, 0.1)
    one_by_one = [
        phasors(sag.sag_table(network, at, [sag.Section(0.1, fault)]))[node]
        for at in range(len(network))
    ]
    area = sag.vulnerability_table(network, node, fault, 90)
    assert phasors(area) == pytest.approx(np.array(one_by_one), abs=1e-7)


def feeders(tmp_path, source, sag=None, **keys):
    ohms = {"r_ohm_per_km": 0, "x_ohm_per_km": 1, "x0_ohm_per_km": 1, "clearing_time_s": 0.1}
    branches = [line("n0", "a", 10, **ohms, **keys), transformer("n0", "lv", clearing_time_s=0.1)]
    study = {"fault_node": "a", "fault_type": "line-to-earth", "sensitive_node": "lv"}
    path = write_network(
        tmp_path, source=SOURCE | source, branches=branches, sag=study | (sag or {})
    )
    return pqsurvey.Network(path)


@pytest.mark.parametrize("earthing", ["isolated", "coil"])
def test_the_star_point_moves_and_no_customer_sees_it(tmp_path, caplog, earthing):
    table = feeders(tmp_path, {"earthing": earthing}).sag().set_index("node")
    assert list(table.loc["n0", MAGNITUDES]) == pytest.approx([0, 173.205, 173.205], abs=1e-3)
    assert list(table["residual_pct"]) == pytest.approx([100] * 3)
    assert "Set c0_nf_per_km" in caplog.text


def test_a_tuned_coil_leaves_only_its_losses(tmp_path):
    # 2 µF a phase draw 3ωC. The coil cancels that and leaves 2 % of it, in series with the fault.
    loss_ohm = 1 / (0.02 * 3 * 100 * math.pi * 2e-6)
    network = feeders(tmp_path, {"earthing": "coil"}, {"fault_r_ohm": loss_ohm}, c0_nf_per_km=200)
    assert network.sag().set_index("node").loc["a", "l1_pct"] == pytest.approx(50, abs=0.2)


def test_a_transformers_own_zero_sequence(tmp_path):
    # 0.016 ohm in the positive sequence and ten times that in the zero.
    path = write_network(
        tmp_path,
        source=SOURCE | {"x_ohm": 0},
        branches=[transformer("n0", "lv", vector_group="Yyn0", x0_pct=50)],
        loads=[{"node": "lv", "demand_kw": 0, "demand_kvar": 23, "l1_pct": 100}],
    )
    network = pqsurvey.Network(path)
    sound_pct = network.sag(fault_node="lv", fault_type="line-to-earth")["l2_pct"][1]
    assert sound_pct == pytest.approx(100 * math.sqrt(3 * (10**2 + 10 + 1)) / (10 + 2))
    # 100 A in one phase meet (2 × 0.016 + 0.16) / 3 ohm.
    l1_v = network.lv_line(load_model="fixed-current")["l1_v"][0]
    assert l1_v == pytest.approx(400 / math.sqrt(3) - 6.4)


@pytest.mark.parametrize(
    ("branch", "words"),
    [
        (transformer("n0", "a", earthing="resistance"), "needs 'earthing_ohm'"),
        (transformer("n0", "a", earthing_ohm=5), "goes with earthing 'coil' or 'resistance'"),
        (line("n0", "a", earthing="coil"), "'earthing' does not apply"),
        (line("n0", "a", open_at="b"), "neither end"),
        (line("n0", "a", r0_ohm_per_km=1, neutral_size_mm2=50), "Remove 'neutral_size_mm2'"),
    ],
)
def test_keys_that_contradict_each_other(cli, tmp_path, branch, words):
    assert words in cli("model", "sag", write_network(tmp_path, branches=[branch])).stderr


def test_dips_of_a_solidly_earthed_line(tmp_path):
    # With Z0 = Z1, L1 keeps V = d / (d + 1) for a fault d km away. Behind the delta winding the
    # lowest phase has √(1 + (1 + 2V)² / 3) / 2, which is u where V = (√(12 u² − 3) − 1) / 2.
    def within_km(u):
        kept = (math.sqrt(12 * u**2 - 3) - 1) / 2
        return kept / (1 - kept)

    dips = feeders(tmp_path, {"earthing": "solid"}, faults_per_km_year=1).sag(show="dips")
    expected = np.diff([0, within_km(0.7), within_km(0.8), within_km(0.9)])[::-1]
    counted = dips.query("predicted_per_year > 0")["predicted_per_year"]
    assert list(counted) == pytest.approx(list(expected), abs=1e-3)


def test_faults_on_a_line_with_an_open_end_count(tmp_path):
    def dips(**keys):
        return feeders(tmp_path, {"earthing": "solid"}, faults_per_km_year=1, **keys).sag(
            show="dips"
        )

    assert dips(open_at="a").equals(dips())


@pytest.mark.parametrize("show", ["voltages", "vulnerability", "dips"])
def test_earthing_is_never_guessed(tmp_path, show):
    with pytest.raises(pqsurvey.SurveyError, match=r'Give \[source\] earthing = "isolated"'):
        feeders(tmp_path, {}, faults_per_km_year=1).sag(show=show)
