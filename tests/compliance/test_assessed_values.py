"""The table of the values behind each verdict. All data are synthetic, except in the last test."""

import math
import shutil

import pandas as pd
import pytest

from audit import assert_verdicts_can_be_recounted
from pqsurvey import Survey, SurveyError
from pqsurvey.results import assessed_values
from surveys import WEEK, healthy, make_survey, write_register

COLUMNS = "site week_start clause phase time value worst_value unit state exceeds source"
VOLTAGES = ["voltage_l1_v", "voltage_l2_v", "voltage_l3_v"]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    mill = healthy(n=2 * WEEK).assign(flagged=0).astype({"thd_l1_pct": object})
    mill.loc["2026-01-06 08:00":"2026-01-06 08:20", "thd_l1_pct"] = 8.5
    mill.loc["2026-01-06 08:10", "flagged"] = 1
    mill.loc["2026-01-06 08:30", "thd_l1_pct"] = "#VALUE!"
    mill.loc["2026-01-06 08:40", VOLTAGES] = 0.0
    mill.loc["2026-01-07 12:00", "voltage_l2_v"] = 195.5
    folder = tmp_path_factory.mktemp("values")
    make_survey(folder, {"mill": mill, "farm's": healthy(), "shop": healthy()})
    lines = "site,start,end,reason\nmill,2026-01-06 08:50,2026-01-06 09:00,Work on the line\n"
    (folder / "exclusions.csv").write_text(lines, encoding="utf-8")
    return folder


@pytest.fixture
def survey(folder):
    return Survey(folder)


def test_each_interval_has_its_state_and_both_cases(survey):
    rows = survey.sql(
        "FROM assessed_values WHERE site = 'mill' AND clause = 'thd' AND phase = 'L1' "
        "AND time BETWEEN '2026-01-06 08:00' AND '2026-01-06 08:50'"
    )
    assert " ".join(rows.columns) == COLUMNS
    states = ["counted", "flagged", "counted", "uncertain", "interrupted", "excluded"]
    assert list(rows["state"]) == states
    assert list(rows["exceeds"]) == [True, False, True, False, False, False]
    assert list(rows["worst_value"][:4]) == [8.5, 8.5, 8.5, math.inf]
    assert pd.isna(rows["value"][3])
    assert set(rows["source"]) == {"thd_l1_pct"}


def test_the_exceeding_intervals_of_the_whole_survey(survey):
    rows = survey.sql("SELECT clause, phase, value, unit FROM assessed_values WHERE exceeds")
    assert rows.to_numpy().tolist() == [
        ["voltage", "L2", -15, "%"],
        ["thd", "L1", 8.5, "%"],
        ["thd", "L1", 8.5, "%"],
    ]


def test_a_group_by_gives_the_counts_and_cp95(survey):
    assert assert_verdicts_can_be_recounted(survey) == (4 * 18, 2)


@pytest.mark.parametrize(
    ("condition", "weeks_read"),
    [
        ("WHERE site = 'farm''s'", {"farm's": 1}),
        ("WHERE site LIKE 's%' OR site IN ('mill')", {"mill": 2, "shop": 1}),
        ("AS v WHERE v.site = 'mill' AND week_start > '2026-01-10'", {"mill": 1}),
        ("WHERE assessed_values.site = 'shop' AND value > 1", {"shop": 1}),
        ("JOIN sites USING (site) WHERE site = 'shop'", {"shop": 1}),
        ("WHERE exceeds", {"mill": 1}),
        ("WHERE site = 'nowhere'", {}),
        ("WHERE site = 'shop' OR value > 8", {"farm's": 1, "mill": 2, "shop": 1}),
        ("WHERE state.upper() = 'FLAGGED' AND site = 'mill'", {"mill": 2}),
        ("WHERE NOT exceeds", {"farm's": 1, "mill": 2, "shop": 1}),
    ],
)
def test_only_the_weeks_that_a_query_needs_are_read(survey, monkeypatch, condition, weeks_read):
    expected = survey.sql(f"SELECT count(*) FROM (FROM assessed_values) {named(condition)}")
    read, read_rows = {}, assessed_values._read_rows

    def spy(task):
        read[task.stored.site] = len(task.stored.weeks)
        return read_rows(task)

    monkeypatch.setattr(assessed_values, "_read_rows", spy)
    found = survey.sql(f"SELECT count(*) FROM assessed_values {condition}")
    assert read == weeks_read
    assert found.iloc[0, 0] == expected.iloc[0, 0]


def named(condition):
    return condition if condition.startswith("AS") else f"AS assessed_values {condition}"


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (
            "SELECT count(*) FROM sites LEFT JOIN assessed_values AS v USING (site) "
            "WHERE v.site IS NULL",
            0,
        ),
        (
            "SELECT count(DISTINCT b.site) FROM assessed_values AS a JOIN assessed_values AS b "
            "USING (clause, phase, time) WHERE a.site = 'shop' AND a.clause = 'unbalance' "
            "OR a.site = 'shop' AND a.clause = 'thd'",
            3,
        ),
        (
            "SELECT count(DISTINCT site) FROM (FROM assessed_values WHERE site = 'shop' "
            "UNION ALL FROM assessed_values WHERE site = 'mill')",
            2,
        ),
        ("SELECT count(DISTINCT site) FROM query_table('assessed_values')", 3),
        (
            "SELECT count(DISTINCT v.site) FROM assessed_values AS v, sites AS s "
            "WHERE s.site = 'shop'",
            3,
        ),
    ],
)
def test_a_condition_that_may_not_narrow_the_table_loses_no_rows(survey, query, expected):
    assert survey.sql(query).iloc[0, 0] == expected


def test_a_mistake_in_the_query_names_the_tables(survey):
    with pytest.raises(SurveyError, match=r"(?s)sight.*The tables are:.*assessed_values"):
        survey.sql("FROM assessed_values WHERE sight = 'mill'")


def test_export_gives_the_table_for_a_site(cli, folder):
    result = cli("-C", folder, "export", "assessed_values", "--site", "shop")
    # Three phases of two voltage clauses, THD and the 5th; unbalance; two frequency clauses; Plt.
    assert len(result.stdout.splitlines()) == 1 + (12 + 1 + 2) * WEEK + 3 * 84


def test_the_real_surveys_can_be_recounted(exports, tmp_path):
    survey = Survey.init(tmp_path)
    sites = {name: {"timezone": "Europe/Warsaw"} for name in ("pq-box", "sonel")}
    currents = {"demand_current_a": 500, "short_circuit_current_a": 15_000}
    sites["accuenergy"] = {"nominal_voltage": 480, "standard": "ieee519-2022"} | currents
    write_register(tmp_path, sites)
    for name in sites:
        shutil.copytree(exports / name, tmp_path / "inbox" / name, copy_function=shutil.copy2)
    survey.ingest()
    n_verdicts, n_with_exceedances = assert_verdicts_can_be_recounted(survey)
    assert n_verdicts > 1000
    assert n_with_exceedances > 0
