"""What the pages and workbooks say, against counts made by hand. All data are synthetic."""

import hashlib
import re
from datetime import datetime
from importlib.metadata import version

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pqsurvey.report.cells import number
from pqsurvey.report.svg.trend_charts import thin_out
from surveys import WEEK, healthy, make_survey

PASS, FAIL = "✓ Pass", "✕ Fail"


@pytest.fixture(scope="module")
def overview(town, html):
    return html(town / "report/index.html")


@pytest.fixture(scope="module")
def mill(town, html):
    return html(town / "report/sites/mill.html")


def records(rows):
    return [dict(zip(rows[0], row, strict=True)) for row in rows[1:]]


def shapes(chart, style):
    return [shape for shape in chart.shapes if shape["class"] == style]


def test_the_overview_says_who_needs_attention_and_why(overview):
    assert "1 ✕ Fail 1 ? Insufficient 1 – Not measured 0 ≈ Indicative 2 ✓ Pass" in overview.text
    why = overview.column("Sites that need attention", "Why")
    assert list(why) == ["mill", "barn", "unvisited"]
    assert why["mill"] == "Failed in 1 of 2 weeks: 5th harmonic L2, 7.25 % against 6 %."


def test_the_grid_can_be_read_without_colour(overview):
    assert overview.tables["Verdicts by week"] == [
        {"Site": "mill", "2026-01-05": "✓", "2026-01-12": "✕"},
        {"Site": "barn", "2026-01-05": "?", "2026-01-12": ""},
        {"Site": "kiosk", "2026-01-05": "✓", "2026-01-12": ""},
        {"Site": "school", "2026-01-05": "", "2026-01-12": "✓"},
    ]


def test_the_ranking_leaves_out_a_site_that_lacks_a_phenomenon(overview):
    rows = {row["Site"]: row for row in overview.tables["Ranking by unified index"]}
    levels = [rows["mill"][key] for key in ("Rank", "THD (%)", "Unbalance (%)", "Plt")]
    assert levels == ["1", "7.5", "0.5", "0.4"]
    assert (rows["school"]["Rank"], rows["kiosk"]["Rank"]) == ("2", "")


def test_coverage(overview):
    # The barn lacks 126 of its 504 intervals.
    recorded = {"barn": "75", "kiosk": "100", "mill": "100", "school": "100", "unvisited": ""}
    assert overview.column("Data coverage", "Recorded (%)") == recorded
    judged = {"barn": "0", "kiosk": "1", "mill": "2", "school": "1", "unvisited": "0"}
    assert overview.column("Data coverage", "With a verdict") == judged


def test_no_pass_stands_without_what_was_not_assessed(town, overview, html, sheets):
    lacking = "flicker (Plt), unbalance, THD, h2-h25, frequency, usual frequency"
    assert overview.column("Data coverage", "Verdict")["kiosk"] == PASS
    assert overview.column("Data coverage", "Not assessed")["kiosk"] == lacking
    assert overview.column("Data coverage", "Not assessed")["unvisited"] == "every clause"
    assert overview.column("Data coverage", "Not assessed")["barn"] == "every clause"
    assert (
        "flicker (Plt), unbalance, THD, h5 at 2 of 4 measured sites"
        in overview.facts["Not assessed"]
    )
    kiosk = html(town / "report/sites/kiosk.html")
    assert "The supply met every assessed clause" in kiosk.text
    assert kiosk.facts["Not assessed"].lower().startswith(lacking.lower())
    for path in town.glob("report/**/*.html"):
        if "✓" in (page := html(path)).text:
            assert "mains signalling" in page.facts["Not assessed"].lower(), path
    for path in town.glob("report/**/*.xlsx"):
        assert "mains signalling" in dict(sheets(path)["About"])["Not assessed"].lower(), path


@pytest.mark.parametrize("site", ["barn", "unvisited"])
def test_a_site_without_a_verdict_shows_no_pass(town, html, site):
    page = html(town / f"report/sites/{site}.html")
    assert "This is not a pass." in page.text
    assert "✓" not in page.text


def test_a_breach_with_its_counts(mill):
    assert "did not meet EN 50160:2022 in 1 of 2 weeks: 5th harmonic." in mill.text
    (breach,) = mill.tables["Breaches"]
    shown = [breach[key] for key in ("Week from", "Clause", "Value", "Limit", "Exceeding")]
    assert shown == ["2026-01-12 00:00", "5th harmonic L2", "7.25", "6", "60 of 1,000"]
    assert [row["Verdict"] for row in mill.tables["Verdict of each week"]] == [PASS, FAIL]


def test_the_failing_bar_is_as_long_as_its_share_of_the_limit(mill):
    chart = mill.charts["Worst week and phase"]
    (bar,), (limit,) = shapes(chart, "solid over"), shapes(chart, "limit")
    to_limit = float(limit["d"][1:].split()[0]) - float(bar["x"])
    assert float(bar["width"]) / to_limit == pytest.approx(7.25 / 6, abs=0.002)
    assert chart.words.count(FAIL) == 1


def test_the_spectrum_has_a_bar_for_each_phase(mill):
    chart = mill.charts["Harmonic voltages (%)"]
    l1, l2, _ = (float(shapes(chart, f"solid c{n}")[0]["height"]) for n in range(3))
    # L1 is uniform from 1.8 to 2.2 %.
    assert l2 / l1 == pytest.approx(7.25 / 2.18, rel=0.02)


def test_a_trend_marks_the_limit_and_the_excluded_intervals(mill):
    chart = mill.charts["5th harmonic (%)"]
    assert "6 % for 95 %" in chart.words
    (axis,) = shapes(chart, "axis")
    left, _, _, right = map(float, re.findall(r"[\d.]+", axis["d"]))
    (band,) = (shape for shape in shapes(chart, "flagged") if "x" in shape)
    per_interval = (right - left) / (2 * WEEK)
    assert (float(band["x"]) - left) / per_interval == pytest.approx(WEEK + 500, abs=0.5)
    assert float(band["width"]) / per_interval == pytest.approx(8, abs=0.5)


def test_events_fall_in_the_standards_cells(town, mill, html):
    counts = {
        (title, row["Voltage"], duration): count
        for title in ("Dips", "Swells", "Interruptions")
        for row in mill.tables[title]
        for duration, count in row.items()
        if duration != "Voltage" and count != "0"
    }
    assert counts == {
        ("Dips", "80-90 %", "0.01-0.2 s"): "2",
        ("Dips", "40-70 %", "1-5 s"): "1",
        ("Swells", "110-120 %", "0.5-5 s"): "1",
    }
    assert "dip (3)" in mill.charts["Voltage during each event (% of nominal)"].words
    school = html(town / "report/sites/school.html")
    assert "Dips" not in school.tables
    assert "This does not mean that there were none." in school.text


def test_dip_severity_with_the_time_observed(mill):
    rows = [list(row.values()) for row in mill.tables["Dip severity"]]
    # In 14 days: 3 dips, of which one to 50 % for 2 s.
    assert [row[2:] for row in rows] == [["3", "14", "78.3"], *[["1", "14", "26.1"]] * 2]
    assert "Swells above the ITIC curve: 1." in mill.text
    assert "120 V and 60 Hz" in mill.text
    chart = mill.charts["Voltage during each event (% of nominal)"]
    assert len(shapes(chart, "tolerance")) == 3  # two curves, and their key


def test_values_by_phase_and_the_load(tmp_path, html):
    frame = healthy(n=WEEK + 200).filter(regex=r"voltage_.*l\d").assign(voltage_h5_l1_pct=1.0)
    # 220.0 to 240.14 V in steps of 0.02, so the 958th value is 239.14 V.
    frame.iloc[:WEEK, frame.columns.get_loc("voltage_l2_v")] = 220 + np.arange(WEEK) / 50
    # The second week is short, but fails, so its 95 % value must be the one shown.
    frame.iloc[WEEK:, frame.columns.get_loc("voltage_h5_l1_pct")] = np.resize([7, 7.5], 200)
    frame.iloc[:WEEK:2, frame.columns.get_loc("voltage_h5_l1_pct")] = 1.5
    frame["current_l1_a"] = np.resize([10, 20, 30], len(frame))
    frame["active_power_w"] = np.resize([-4000, 0, 12_500], len(frame))
    page = html(make_survey(tmp_path, {"a": frame}).report(tmp_path / "a.html"))
    rows = {
        tuple(row.values())[:2]: list(row.values())[2:] for row in page.tables["Values by phase"]
    }
    assert rows["Voltage", "L2"] == ["220", "239.1", "240.1", "V"]
    assert rows["5th harmonic", "L1"] == ["1", "7.5", "7.5", "%"]
    assert rows["Current", "L1"] == ["10", "30", "30", "A"]
    assert rows["Active power", "Total"] == ["-4", "12.5", "12.5", "kW"]
    assert {"Current (A)", "Active power (kW)"} <= page.charts.keys()
    assert "Reactive power (kvar)" not in page.charts


def test_the_basis_names_the_edition_the_program_and_the_files(town, mill):
    assert mill.facts["Standard"].startswith("EN 50160:2022")
    assert mill.facts["Program"] == f"pqsurvey {version('pqsurvey')}"
    details = {row["File"]: row["Details"] for row in mill.tables["Source files"]}
    assert details.keys() == {"synthetic-0.csv", "events.csv"}
    for name, text in details.items():
        assert hashlib.sha256((town / "downloads" / name).read_bytes()).hexdigest() in text


def test_the_workbooks_hold_the_pages_tables_as_numbers(town, overview, mill, sheets):
    survey, site = sheets(town / "report/report.xlsx"), sheets(town / "report/sites/mill.xlsx")
    for page, book in ((overview, survey), (mill, site)):
        for title, rows in page.tables.items():
            assert (book[title][0], len(book[title]) - 1) == (list(rows[0]), len(rows))
    for book in (survey, site):
        (row,) = (row for row in records(book["Verdicts"]) if row["Verdict"] == "fail")
        keys = ("Clause", "Phase", "Value", "Limit", "Expected", "Valid", "Left out", "Exceeding")
        assert [row[key] for key in keys] == ["h5", "L2", 7.25, 6, 1008, 1000, 8, 60]
        assert str(row["Week from"]).startswith("2026-01-12")


def test_the_summary_counts_by_customer_group(town, html):
    page = html(town / "report/summary.html")
    groups = {row.pop("Customer group"): row for row in page.tables["Sites by customer group"]}
    assert list(groups["industrial"].values()) == ["1", "1", "1", "2", "1"]
    (h5,) = (r for r in page.tables["Ranges at LV sites"] if r["Clause"] == "5th harmonic (%)")
    assert (h5["95 % of sites"], h5["Sites"], h5["Over"]) == ("7.25", "2", "1")
    assert page.column("Dip severity by site", "70 a year") == {"mill": "26.1"}


def test_a_long_recording_in_local_time(tmp_path, html, sheets):
    shape = np.resize([0.9, 0.95, 1], 9 * WEEK)
    frame = healthy(n=9 * WEEK).filter(regex=r"voltage_l\d_v").assign(unbalance_pct=shape)
    frame = frame.assign(thd_l1_pct=9 * shape, thd_l2_pct=9 * shape, thd_l3_pct=10 * shape)
    survey = make_survey(tmp_path, {"a": frame}, {"a": {"timezone": "Europe/Helsinki"}})
    page = html(survey.report().parent / "sites/a.html")
    assert page.tables["Breaches"][0]["Week from"] == "2026-03-02 02:00"
    assert "The first 24 of 27 rows." in page.text
    breaches = records(sheets(tmp_path / "report/sites/a.xlsx")["Breaches"])
    assert (len(breaches), breaches[-1]["Week from"]) == (27, datetime(2026, 1, 5, 2))
    chart = page.charts["Weekly value (% of the limit)"]
    bottom = float(re.search(r"V([\d.]+)", shapes(chart, "axis")[0]["d"])[1])
    unbalance, thd = (
        [bottom - float(y) for y in re.findall(r"M\S+ ([\d.]+)", shapes(chart, style)[0]["d"])]
        for style in ("mark c2", "mark c3")
    )
    assert np.divide(thd, unbalance) == pytest.approx([(10 / 8) / (1 / 2)] * 9, rel=0.01)


@pytest.mark.parametrize(
    ("value", "limit", "text"),
    [(6.0004, 6, "6.0004"), (5.9996, 6, "5.9996"), (6.0, 6, "6"), (0.00005, None, "0.00005")],
)
def test_a_number_is_never_rounded_onto_its_limit(value, limit, text):
    assert number(value, limit) == text


@given(st.lists(st.lists(st.integers(0, 9), min_size=1, max_size=6), min_size=1, max_size=6))
def test_a_thin_out_trend_keeps_every_peak(by_column):
    columns = np.repeat(range(len(by_column)), list(map(len, by_column)))
    values = np.concatenate(by_column).astype(float)
    kept = thin_out(columns, values)
    assert list(kept) == sorted(kept)
    for column, given_values in enumerate(by_column):
        drawn = values[kept][columns[kept] == column]
        assert sorted(drawn) == sorted({min(given_values), max(given_values)})
