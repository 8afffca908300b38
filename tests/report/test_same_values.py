"""The charts, the plot, the workbook and the diagnosis show the values that were judged.

Each synthetic site here is judged on other values than those of one stored channel.
"""

import numpy as np
import pandas as pd
import pytest

from audit import assert_charts_show_the_counts, assert_diagnoses_give_the_counts
from pqsurvey import Survey
from pqsurvey.commands.opening import open_survey, select
from pqsurvey.report.plot.contents import contents_of
from surveys import LINE_TO_LINE, TO_NEUTRAL, WEEK, healthy, make_survey, write_plain

NOTED = """
extends = "en50160-2022"
[lv]
thd = { limit = 8, note = "not in % of nominal" }
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("same")
    drive = healthy()
    for phase in TO_NEUTRAL:
        drive[f"current_h1_{phase}_a"] = 100.0
        drive[f"current_thd_{phase}_pct"] = 20 + drive["pst_l1"]
        drive[f"current_h5_{phase}_a"] = 1.5 + drive["pst_l1"]
    raised = healthy(volts=246)
    raised.iloc[:60, raised.columns.get_loc("thd_l1_pct")] = 7.9
    raised.iloc[100:170, raised.columns.get_loc("thd_l1_pct")] = 8.1
    minutes = healthy(n=1440, step="1min").filter(regex=r"voltage_l\d_v")
    minutes.iloc[[700, 701, 900], 0] = 256
    frames = {"drive": drive, "peru": raised, "noted": raised + 0.001, "minutes": minutes}
    frames["swap"] = healthy(n=WEEK // 2)
    currents = {"demand_current_a": 100, "short_circuit_current_a": 3000}
    register = {
        "drive": {"standard": "ieee519-2022"} | currents,
        "peru": {"standard": "peru"},
        "noted": {"standard": "noted.toml"},
        "minutes": {"standard": "norway"},
    }
    (folder / "noted.toml").write_text(NOTED, encoding="utf-8")
    survey = make_survey(folder, frames, register)
    lines = healthy("2026-01-08 12:00", n=WEEK // 2, volts=400, phases=LINE_TO_LINE)
    lines.loc["2026-01-09", lines.filter(regex=r"voltage_l\d+_v").columns] = 456
    lines.loc["2026-01-09", lines.filter(regex=r"voltage_l\d+_v").columns] += (
        np.arange(144)[:, None] / 1e3
    )
    lines.loc["2026-01-10 00:00":"2026-01-10 11:50", "pst_l12"] += 1
    survey.ingest(write_plain(lines, folder / "downloads" / "lines.csv"), site="swap")
    survey.report()
    return folder


def test_the_charts_and_workbooks_count_as_the_verdicts_do(folder):
    assert assert_charts_show_the_counts(Survey(folder), folder / "report") >= 7


def test_the_diagnoses_count_as_the_verdicts_do(folder):
    assert assert_diagnoses_give_the_counts(Survey(folder)) >= 7


def test_the_tdd_chart_reaches_the_value_that_failed(folder, html):
    chart = html(folder / "report/sites/drive.html").charts["TDD (% of the demand current)"]
    assert max(float(word) for word in chart.words if word.isdigit()) >= 20


@pytest.mark.parametrize(("site", "hours"), [("noted", 70 / 6), ("peru", 130 / 6)])
def test_only_the_limit_decides_whether_values_are_of_nominal(folder, site, hours):
    found = Survey(folder).diagnose(sites=[site]).query("clause == 'thd'")
    assert found["hours_exceeded"].tolist() == [pytest.approx(hours)]


def test_the_workbook_lists_each_exceeding_interval_in_volts(folder, sheets):
    head, *rows = sheets(folder / "report/sites/minutes.xlsx")["Exceeding intervals"]
    assert head == ["Time", "Clause", "Phase", "Value", "Limit", "Unit", "Channel"]
    times = pd.to_datetime(["2026-01-05 11:40", "2026-01-05 11:41", "2026-01-05 15:00"])
    assert rows == [[time, "Voltage", "L1", 256, 253, "V", "voltage_l1_v"] for time in times]


@pytest.mark.parametrize(
    ("site", "channel", "limit", "n_intervals"),
    [
        ("drive", "assessed_tdd_l1_pct", 8, WEEK),
        ("peru", "assessed_thd_l1_pct", 8, 130),
        ("noted", "thd_l1_pct", 8, 70),
        ("minutes", "assessed_voltage_l1_v", 253, 2),
        ("swap", "assessed_voltage_l1_v", 253, 144),
        ("swap", "assessed_plt_l1", 1, 72),
    ],
)
def test_the_plot_draws_each_limit_over_the_values_that_it_judged(
    folder, site, channel, limit, n_intervals
):
    with open_survey(folder) as workspace:
        contents = contents_of(workspace, select([site]), [])
    limits = [row for group in contents.groups for row in group.limits]
    assert limit in {row["level"] for row in limits if row["channel"] == channel}
    assert (contents.series.channels[channel] > limit).sum() == n_intervals


def test_a_voltage_that_was_scaled_from_the_lines_says_so(folder, html):
    assert "up to 262.3 V (partly scaled from" in html(folder / "report/sites/swap.html").text


def test_sliding_weeks_list_no_time_twice_when_the_phases_change_their_names(tmp_path, sheets):
    survey = make_survey(tmp_path, {"a": healthy(n=144)})
    (tmp_path / "survey.toml").write_text('weeks = "sliding"', encoding="utf-8")
    lines = healthy("2026-01-06", n=WEEK + 144, volts=400, phases=LINE_TO_LINE)
    lines.loc["2026-01-08 00:00":"2026-01-08 11:50", "thd_l12_pct"] += 7
    survey.ingest(write_plain(lines, tmp_path / "downloads/lines.csv"), site="a")
    survey.report()
    assert len(sheets(tmp_path / "report/sites/a.xlsx")["Exceeding intervals"]) == 1 + 72
