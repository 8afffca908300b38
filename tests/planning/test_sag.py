import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from network_files import network_of, transformer, write_network
from planning.opendss_reference import fault_voltages_pu, random_distribution_network
from pqsurvey.planning.models.sags import sag
from pqsurvey.planning.models.sags.dip_forecast import FaultShare, add_measured_dips, predict_dips
from surveys import healthy, make_survey, write_events

MAGNITUDES = ["l1_pct", "l2_pct", "l3_pct"]
JUMPS = ["l1_jump_deg", "l2_jump_deg", "l3_jump_deg"]
FAULT_TYPES = ["three-phase", "line-to-line"]
SOURCE = {"node": "bus", "voltage_kv": 20, "r_ohm": 0.1, "x_ohm": 1}


def line(start, end, length_km=1, **keys):
    ohms = {"r_ohm_per_km": 1, "x_ohm_per_km": 1}
    ends = {"from_node": start, "to_node": end, "kind": "overhead", "length_km": length_km}
    return ends | ohms | keys


@pytest.fixture
def run(cli, tmp_path):
    """Run `model sag` on two feeders, and give the table or the error."""

    def table(*options, **tables):
        branches = [line("bus", "fault"), line("bus", "sound"), transformer("sound", "lv")]
        path = write_network(tmp_path, **{"source": SOURCE, "branches": branches} | tables)
        result = cli("model", "sag", path, "--format", "json", *options)
        return result.stderr if result.exit_code else pd.DataFrame(json.loads(result.stdout))

    return table


@pytest.mark.parametrize(
    ("fault_type", "expected_pct"),
    [("three-phase", [61.958] * 3), ("line-to-line", [100, 82.916, 62.314])],
)
def test_worked_case_on_the_bus_and_the_sound_feeder(run, fault_type, expected_pct):
    table = run("--fault-node", "fault", "--fault-type", fault_type).set_index("node")
    for node in ("bus", "sound"):
        assert list(table.loc[node, MAGNITUDES]) == pytest.approx(expected_pct, abs=5e-4)
    assert list(table["feeder"]) == ["sound", "faulted", "sound", "sound"]
    assert list(table.loc["fault", ["source_r_ohm", "source_x_ohm"]]) == pytest.approx([1.1, 2])


def test_delta_star_turns_a_two_phase_sag_into_a_one_phase_sag(run):
    table = run("--fault-node", "sound", "--fault-type", "line-to-line").set_index("node")
    assert list(table.loc["sound", MAGNITUDES]) == pytest.approx([100, 50, 50])
    assert list(table.loc["sound", JUMPS]) == pytest.approx([0, -60, 60])
    assert list(table.loc["lv", MAGNITUDES]) == pytest.approx([86.603, 0, 86.603], abs=5e-4)
    # A meter reads between the phases at MV, and to the neutral at LV.
    assert list(table.loc[["sound", "lv"], "residual_pct"]) == [0, 0]


def phasors(rows):
    return rows[MAGNITUDES].to_numpy() / 100 * np.exp(1j * np.radians(rows[JUMPS].fillna(0))).values


@pytest.mark.parametrize("fault_type", FAULT_TYPES)
@pytest.mark.parametrize("seed", range(13))
def test_voltages_agree_with_opendss(seed, fault_type):
    rng = np.random.default_rng(seed)
    description = random_distribution_network(rng)
    network = network_of(**description)
    for node in ("grid", f"m{rng.integers(12)}", "s0", "e1"):
        at = network.index(node)
        ohm = complex(*rng.uniform(0, 0.01, 2)) * network.voltage_kv[at] ** 2 * (seed % 2)
        table = sag.sag_table(network, at, [sag.Section(0.1, sag.Fault(fault_type, ohm))])
        solved = fault_voltages_pu(description, node, fault_type, ohm)
        before, during = np.array([solved[name] for name in network.nodes]).swapaxes(0, 1)
        assert abs(phasors(table) - during / before * abs(before)).max() < 1e-3
        between = (during - np.roll(during, 1, axis=1)) / np.sqrt(3)
        measured = np.where(network.voltage_kv[:, None] > 1, between, during)
        assert list(table["residual_pct"]) == pytest.approx(100 * abs(measured).min(1), abs=0.1)


@given(st.integers(0, 10_000), st.sampled_from(FAULT_TYPES), st.floats(0, 5), st.integers(0, 18))
def test_one_pass_gives_what_a_fault_at_each_node_gives(seed, fault_type, ohm, node):
    description = random_distribution_network(np.random.default_rng(seed))
    network = network_of(**description)
    fault = sag.Fault(fault_type, ohm)
    one_by_one = [
        sag.supply_at(network, node, at, [sag.Section(0.1, fault)])[0].phases_pu
        for at in range(len(network))
    ]
    area = sag.vulnerability_table(network, node, fault, 90)
    assert phasors(area) == pytest.approx(np.array(one_by_one), abs=1e-8)


def test_area_of_vulnerability(run):
    branches = [
        line("bus", "near"),
        line("near", "far", 9),
        line("bus", "tee", clearing_time_s=0.3),
        line("tee", "load"),
        line("tee", "unfused spur", 50),
        line("tee", "fused spur", 50, clearing_time_s=0.1),
    ]
    study = {"sensitive_node": "load", "ride_through_pct": 80}
    area = run("--show", "vulnerability", branches=branches, sag=study).set_index("fault_node")
    assert area.loc["far", "residual_pct"] == pytest.approx(100 * abs((10 + 10j) / (10.1 + 11j)))
    assert area["outcome"].to_dict() == {
        "bus": "interrupted",
        "near": "trips",
        "far": "rides through",
        "tee": "interrupted",
        "load": "interrupted",
        "unfused spur": "interrupted",
        "fused spur": "rides through",
    }


def test_a_dead_time_restores_the_sound_feeder_and_cuts_off_the_faulted_one(run):
    sections = [
        {"duration_s": 0.1},
        {"duration_s": 0.3, "dead_time": True},
        {"duration_s": 0.2, "fault_type": "three-phase"},
    ]
    study = {"fault_node": "fault", "fault_type": "line-to-line", "sections": sections}
    l1_pct = run(sag=study).groupby("node")["l1_pct"].agg(list)
    assert l1_pct["sound"] == pytest.approx([100, 100, 61.958], abs=5e-4)
    assert l1_pct["fault"] == pytest.approx([100, 0, 0])


@pytest.fixture
def radial():
    """A fault d km out leaves d / (1 + d) at the bus. There is one fault a km and year."""
    rated = {"r_ohm_per_km": 0, "faults_per_km_year": 1}
    branches = [
        line("bus", "a", 4, clearing_time_s=0.3, **rated),
        line("a", "b", 16, clearing_time_s=0.1, **rated),
        line("bus", "site", 2, clearing_time_s=0.3, **rated),
    ]
    source = SOURCE | {"r_ohm": 0}
    return network_of(source=source, branches=branches)


def test_yearly_dips_match_the_critical_distances(radial):
    mix = [FaultShare(sag.Fault("three-phase"), 1)]
    table = predict_dips(radial, radial.index("site"), mix).set_index(["magnitude", "duration"])
    counts = table["predicted_per_year"]
    # 5, 40, 70, 80 and 90 % are reached at 1/19, 2/3, 7/3, 4 and 9 km.
    assert counts[counts > 0].to_dict() == pytest.approx(
        {
            ("80-90 %", "0.01-0.2 s"): 9 - 4,
            ("70-80 %", "0.2-0.5 s"): 4 - 7 / 3,
            ("40-70 %", "0.2-0.5 s"): 7 / 3 - 2 / 3,
            ("5-40 %", "0.2-0.5 s"): 2 / 3 - 1 / 19,
            ("interruption", "any"): 2 + 1 / 19,
        },
        abs=1e-3,
    )


def test_lines_without_a_fault_rate_are_pointed_out(caplog):
    rated = line("bus", "a", clearing_time_s=0.1, faults_per_km_year=1)
    network = network_of(source=SOURCE, branches=[rated, line("bus", "b")])
    predict_dips(network, 0, [FaultShare(sag.Fault("three-phase"), 1)])
    assert "1 of the lines above 1 kV, such as 'bus - b'" in caplog.text


def test_each_failed_reclosure_is_another_dip_but_not_another_interruption(radial):
    fault = sag.Fault("line-to-line")
    mix = [FaultShare(fault, 0.75), FaultShare(fault, 0.25, shots=3)]
    table = predict_dips(radial, radial.index("site"), mix)
    *dips, interruptions = table["predicted_per_year"]
    assert (sum(dips), interruptions) == pytest.approx((9 * 1.5, 2), abs=1e-3)


def test_measured_dips_are_scaled_by_the_days_observed(radial):
    events = pd.DataFrame(
        [
            ("week 1", "dip", "80-90 %", "0.01-0.2 s", 2, 7.0),
            ("week 1", "swell", "110-120 %", "0.01-0.5 s", 9, 7.0),
            ("week 2", "dip", "80-90 %", "0.01-0.2 s", 1, 3.5),
            ("week 2", "interruption", None, "up to 3 min", 1, 3.5),
            ("unmeasured week", "dip", "80-90 %", "0.01-0.2 s", 5, None),
        ],
        columns=["week_start", "kind", "magnitude", "duration", "count", "days_observed"],
    )
    predicted = predict_dips(radial, 0, [FaultShare(sag.Fault("three-phase"), 1)])
    table = add_measured_dips(predicted, events).query("measured_count > 0")
    assert list(table["magnitude"]) == ["80-90 %", "interruption"]
    assert list(table["measured_per_year"]) == pytest.approx([3 * 365.25 / 10.5, 365.25 / 10.5])
    assert table["expected_count"].iloc[0] == pytest.approx(5 * 10.5 / 365.25, abs=1e-4)


def test_a_site_gets_its_measured_dips_beside_the_predicted(cli, root, tmp_path):
    register = {"mill": {"node": "sawmill"}, "unlisted": {"node": "B1"}, "unplaced": {}}
    register["astray"] = {"node": "saw mill"}
    survey = make_survey(tmp_path, {"mill": healthy(), "unlisted": healthy(seed=1)}, register)
    dips = [(f"2026-01-0{day}T10:00:00", 0.1, "L1", 190) for day in (5, 6)]
    outside = ("2026-03-01T10:00:00", 0.1, "L1", 190)
    survey.ingest(write_events([*dips, outside], tmp_path / "events.csv"), site="mill")

    def compare(site, *options):
        example = root / "configs/networks/sag-feeders.toml"
        return cli("-C", tmp_path, "model", "sag", example, "--site", site, *options)

    result = compare("MILL", "--format", "json", "--chart", tmp_path / "dips.svg")
    (first,) = (cell for cell in json.loads(result.stdout) if cell["measured_count"])
    assert (first["magnitude"], first["measured_count"]) == ("80-90 %", 2)
    assert first["measured_per_year"] == pytest.approx(2 * 365.25 / 7)
    assert "left out: 1" in result.stderr
    assert "Measured at sawmill" in (tmp_path / "dips.svg").read_text(encoding="utf-8")
    unlisted = compare("unlisted")
    assert "predicted_per_year" in unlisted.stdout
    assert "measured" not in unlisted.stdout
    assert "nothing is compared" in unlisted.stderr
    assert "the site 'unplaced' has no node" in compare("unplaced").stderr
    assert "sites.csv, site 'astray'" in compare("astray").stderr


def test_an_option_that_a_section_overrules_is_pointed_out(cli, root):
    example = root / "configs/networks/sag-feeders.toml"
    result = cli("model", "sag", example, "--fault-type", "line-to-line")
    assert "--fault-type leaves 1 of the entries" in result.stderr
    assert "Section 1 (0.15 s), 3 (0.15 s): line-to-line fault of 1 ohm" in result.stdout


def test_a_chain_deeper_than_the_recursion_limit(run):
    branches = [line(f"n{n}" if n else "bus", f"n{n + 1}", 1 / 2000) for n in range(2000)]
    table = run("--fault-node", "n2000", branches=branches)
    assert table["residual_pct"][0] == pytest.approx(61.958, abs=5e-4)


@pytest.mark.parametrize(
    ("options", "tables", "message"),
    [
        ([], {}, "Give --fault-node"),
        (["--fault-node", "falt"], {}, "Did you mean 'fault'?"),
        (["--fault-r-ohm", "nan"], {}, "fault_r_ohm"),
        (["--show", "vulnerability"], {}, "Give --node"),
        (["--show", "dips", "--node", "lv"], {}, "Set faults_per_km_year"),
        (
            ["--show", "dips", "--node", "bus"],
            {"branches": [line("bus", "a", faults_per_km_year=1)]},
            "Nothing clears a fault on 'bus - a'",
        ),
        (["--fault-node", "bus"], {"source": SOURCE | {"r_ohm": 0, "x_ohm": 0}}, "Nothing limits"),
        ([], {"sag": {"fault_nod": "a"}}, "network.toml, [sag]: 'fault_nod' is not a known key"),
        ([], {"sag": {"ride_through_pct": 0.9}}, "greater than 1"),
        ([], {"sag": {"fault_mix": [{"share_pct": 60}]}}, "add up to 60"),
        ([], {"sag": {"sections": [{"duration_s": 1, "dead_time": True}]}}, "Start with the fault"),
    ],
)
def test_bad_input_is_explained(run, options, tables, message):
    assert message in run(*options, **tables)


@pytest.mark.parametrize(
    ("show", "chart_text", "map_text"),
    [
        ("voltages", "Sag from a fault at A2, section 1 of 5", "Fault"),
        ("vulnerability", "Ride-through", "Sensitive load"),
        ("dips", "Predicted at sawmill", "Sensitive load"),
    ],
)
def test_the_example_draws_its_chart_and_map(cli, root, tmp_path, show, chart_text, map_text):
    chart, picture = tmp_path / "chart.svg", tmp_path / "map.svg"
    example = root / "configs/networks/sag-feeders.toml"
    result = cli("model", "sag", example, "--show", show, "--chart", chart, "--map", picture)
    assert (result.exit_code, result.stderr) == (0, "")
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert chart_text in chart.read_text(encoding="utf-8")
    assert map_text in picture.read_text(encoding="utf-8")
