"""The demo, from its exports to calibrated estimates. All its data are synthetic."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest

from audit import (
    assert_charts_show_the_counts,
    assert_diagnoses_give_the_counts,
    assert_verdicts_can_be_recounted,
)
from network_files import line, load, network_of, transformer
from pqsurvey import Survey
from pqsurvey.commands.opening import open_survey
from pqsurvey.demo.loads import PHASE_ANGLES, PLANTED_RATIOS
from pqsurvey.demo.simulation import solve
from pqsurvey.report.pages.planning_page import planning_page
from pqsurvey.results.workspace import EVERYTHING
from surveys import healthy, make_survey


@pytest.fixture(scope="module")
def first_run(cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    result = cli("demo", folder)
    assert result.exit_code == 0, result.stderr
    assert "Warning" not in result.stderr
    return folder, result.stdout


@pytest.fixture
def demo(first_run):
    return first_run[0]


@pytest.fixture
def copy(demo, tmp_path):
    return shutil.copytree(demo, tmp_path / "demo", ignore=shutil.ignore_patterns("inbox"))


def table(result):
    return pd.DataFrame(json.loads(result.stdout))


def test_every_verdict_can_be_recounted_from_the_assessed_values(demo):
    n_verdicts, n_with_exceedances = assert_verdicts_can_be_recounted(Survey(demo))
    assert n_verdicts > 3000
    assert n_with_exceedances > 50


def test_every_chart_and_diagnosis_shows_the_counted_exceedances(demo):
    assert assert_charts_show_the_counts(Survey(demo), demo / "report") > 0
    assert assert_diagnoses_give_the_counts(Survey(demo)) > 0


def test_a_single_phase_load_by_hand():
    lines = [transformer("n0", "lv"), line("lv", "end", 0.1)]
    network = network_of(branches=lines, loads=[load("end")])
    drawn = np.array([[[0.03 + 0j], [0], [0]]])
    voltage, current = solve(network, 5, drawn, np.zeros_like(PHASE_ANGLES, dtype=complex))
    source, windings, conductor = 1 / 121, 0.05 / 0.5, 0.035 / 0.4**2
    # The delta passes two thirds of it, and the neutral carries it all back.
    assert current[0, :, 0] == pytest.approx([0.02, -0.01, -0.01])
    expected = 5 * (0.02 * source + 0.03 * (windings + 2 * conductor))
    assert abs(voltage[network.index("end"), 0, 0]) == pytest.approx(expected)


def test_the_three_breaches_are_of_local_origin(demo):
    failed = Survey(demo).diagnose().query("verdict == 'fail'")
    assert failed.groupby("site")["likely_origin"].agg(set).to_dict() == {
        site: {"local"} for site in ("Lake Farm", "Pumping station", "Sawmill")
    }


def test_it_shows_what_a_survey_can_find(demo):
    survey = Survey(demo)
    verdicts = survey.assess()
    failed = verdicts[verdicts["verdict"] == "fail"].groupby("site")["clause"].agg(set)
    assert failed.to_dict() == {
        "Lake Farm": {"voltage", "voltage_extreme"},
        "Pumping station": {"thd", "h5"},
        "Sawmill": {"flicker"},
    }
    weekly = verdicts[~verdicts["clause"].str.startswith("frequency")]  # that needs a year
    assert set(weekly["site"][weekly["verdict"] == "insufficient"]) == {"Office park"}
    assert set(survey.events(show="list")["kind"]) == {"dip", "swell", "interruption"}


def test_it_ends_with_the_findings_the_estimates_and_the_report(first_run):
    folder, printed = first_run
    report = folder / "report"
    ratios = pd.read_csv(report / "ratios.csv").query("order == 5").set_index("load_type")
    estimates = pd.read_csv(report / "estimates.csv", index_col="node")
    unmonitored = estimates["h5_cp95_pct"][estimates["site"].isna()]
    words = " ".join(printed.split())
    assert "3 fail, 10 pass" in words
    assert f"industrial {ratios['ratio']['industrial']:.3f}, 95 % interval" in words
    assert f"estimates.csv): {unmonitored.idxmax()} {unmonitored.max():.2f} %" in words
    assert (report / "index.html").as_uri() in words
    assert len(printed.splitlines()) < 24


def test_every_page_says_that_it_is_synthetic_and_planning_has_its_charts(demo):
    pages = {path.stem: path.read_text("utf-8") for path in demo.glob("report/**/*.html")}
    assert len(pages) == 16
    assert all("They are not measurements" in page for page in pages.values())
    maps = ("Voltage disturbance figure", "Estimated 5th harmonic", "Unified index")
    maps += ("Reserve of THD", "Reserve of unbalance", "Reserve of flicker", "Sensitive nodes")
    maps += ("Sensitivity and poor quality",)
    for title in (*maps, "VDF (MVA·km)", "Predicted (%)"):
        assert f">{title}</text>" in pages["planning"]


def test_calibration_recovers_the_planted_ratios(demo):
    ratios = pd.read_csv(demo / "report" / "ratios.csv")
    assert len(ratios) == 15
    planted = [PLANTED_RATIOS[row.order][row.load_type] for row in ratios.itertuples()]
    # Each load scatters by 8 % about its type, and a type has two to five sites.
    assert ratios["ratio"].tolist() == pytest.approx(planted, rel=0.15)
    assert (ratios["ratio_low"].le(planted) & ratios["ratio_high"].ge(planted)).sum() >= 13


def test_the_estimates_agree_with_the_meters(demo):
    estimates = pd.read_csv(demo / "report" / "estimates.csv", index_col="node")
    with open_survey(demo) as workspace:
        tables = {one.title: one.rows for one in planning_page(workspace, EVERYTHING).tables}
    errors = [row["mean_error_pct"] for row in tables["Harmonic errors"] if row["n_in_band"]]
    assert (np.array(errors) < [7, 14, 20, 17]).all()
    assert [row["conclusion"] for row in tables["VDF by measure"]] == ["agrees"] * 5
    for row in tables["Harmonics by site"]:
        shown = estimates[f"h{row['order']}_cp95_pct"][row["node"]]
        assert shown == pytest.approx(row["measured_pct"])
    assert (
        estimates[~estimates["metered"]]
        .drop("grid")
        .filter(regex="_(low|high)")
        .notna()
        .all(axis=None)
    )
    assert [row["site"] for row in tables["Reserves by node"] if row["at_risk"]] == [
        "Pumping station"
    ]


def test_shuffled_sites_show_no_agreement(cli, copy):
    sites = pd.read_csv(copy / "sites.csv").drop(columns=["load_type", "load_mix"])
    sites["node"] = np.random.default_rng(0).permutation(list(sites["node"]))
    sites.to_csv(copy / "sites.csv", index=False)
    result = cli("-C", copy, "validate")
    assert result.stdout.count("no agreement shown") == 5
    assert "None from the VDF" in result.stdout
    assert len(result.stdout.splitlines()) < 30


def test_an_unknown_node_names_the_register_and_the_node(cli, copy):
    register = copy / "sites.csv"
    register.write_text(register.read_text("utf-8").replace("I1 LV", "I1 VL"), "utf-8")
    result = cli("-C", copy, "validate")
    assert result.exit_code == 1
    assert "sites.csv, site 'Dairy'" in result.stderr
    assert "no node 'I1 VL'" in result.stderr


def test_a_second_demo_keeps_the_users_changes(cli, demo):
    before = {path: path.stat().st_mtime_ns for path in demo.glob("inbox/*/*")}
    register = demo / "sites.csv"
    edited = register.read_text("utf-8") + "\n"
    register.write_text(edited, "utf-8")
    assert cli("demo", demo).exit_code == 0
    assert register.read_text("utf-8") == edited
    assert {path: path.stat().st_mtime_ns for path in demo.glob("inbox/*/*")} == before


def test_another_folder_is_refused(cli, tmp_path):
    (tmp_path / "sites.csv").write_text("site\nmine\n", encoding="utf-8")
    result = cli("demo", tmp_path)
    assert (result.exit_code, "holds other files" in result.stderr) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["sites.csv"]


def test_a_broken_network_costs_only_the_estimates(cli, tmp_path):
    make_survey(tmp_path, {"a": healthy()})
    with open_survey(tmp_path) as workspace:
        assert planning_page(workspace, EVERYTHING) is None
    (tmp_path / "survey.toml").write_text('network = "network.toml"\n', encoding="utf-8")
    (tmp_path / "network.toml").write_text("[source\n", encoding="utf-8")
    result = cli("-C", tmp_path, "run")
    assert (result.exit_code, "network.toml" in result.stderr) == (1, True)
    assert (tmp_path / "report" / "index.html").is_file()
    assert "network.toml" in (tmp_path / "report" / "planning.html").read_text("utf-8")
