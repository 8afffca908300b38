"""Which channel answers a clause in each interval, and the doubts at its edges. All synthetic."""

import duckdb
import numpy as np
import pandas as pd
import pytest

from pqsurvey.compliance.sql.judge import sql_file
from surveys import LINE_TO_LINE, TO_NEUTRAL, WEEK, healthy, make_survey, row_of, write_plain

VOLTAGES = [f"voltage_{phase}_v" for phase in TO_NEUTRAL]
IEEE = {"standard": "ieee519-2022", "demand_current_a": 100, "short_circuit_current_a": 3000}


def counts(row):
    return row.verdict, row.n_expected, row.n_valid, row.n_exceeding


def lines(**options):
    return healthy(volts=400, phases=LINE_TO_LINE, **options)


def with_current_thd(frame, amperes=80.0, thd_pct=3.0):
    for phase in TO_NEUTRAL:
        frame[f"current_{phase}_a"] = amperes * frame["pst_l1"] / 0.4
        frame[f"current_thd_{phase}_pct"] = thd_pct
    return frame


def test_line_voltages_stand_in_after_a_swap(assess, tmp_path):
    later = lines(start="2026-01-08 12:00", n=WEEK // 2)
    later.iloc[:51, later.columns.get_loc("thd_l23_pct")] = 8.1
    found = assess(healthy(n=WEEK // 2), write_plain(later, tmp_path / "later.csv"))
    assert counts(row_of(found, "thd", "L2")) == ("fail", WEEK, WEEK, 51)
    assert counts(row_of(found, "thd", "L1")) == ("pass", WEEK, WEEK, 0)
    assert row_of(found, "thd", "L2").note == "L23 stands in for 84 h"
    assert row_of(found, "voltage", "L3").maximum < 3


@pytest.mark.parametrize(("thd_l23", "verdict"), [(2.0, "not_measured"), (9.0, "insufficient")])
def test_a_line_value_cannot_pass_a_missing_phase_but_can_doubt_it(assess, thd_l23, verdict):
    frame = healthy().drop(columns=["thd_l2_pct", "voltage_h5_l2_pct"])
    frame["thd_l23_pct"] = thd_l23 * frame["thd_l1_pct"] / 2.5
    assert row_of(assess(frame), "thd", "L2").verdict == verdict


def test_a_single_phase_site_follows_the_live_input_of_a_three_phase_meter(assess):
    frame = healthy().filter(VOLTAGES).assign(voltage_l3_v=0.0)
    frame.loc[:"2026-01-11 18:50", "voltage_l2_v"] = 0.0
    frame.loc["2026-01-11 19:00":, "voltage_l1_v"] = 0.0
    frame.loc["2026-01-11 19:00":, "voltage_l2_v"] += 31
    row = row_of(assess(frame, wiring="single-phase"), "voltage_extreme", "L1")
    assert counts(row) == ("fail", WEEK, WEEK, 30)


def test_another_live_phase_does_not_replace_a_lost_one(assess):
    frame = healthy().filter(VOLTAGES)
    frame.loc["2026-01-07 10:00":"2026-01-07 10:50", "voltage_l1_v"] = 0.0
    row = row_of(assess(frame, wiring="single-phase"), "voltage", "L1")
    assert (row.n_valid, row.n_excluded) == (WEEK - 6, 6)


def test_plt_from_pst_weighs_twelve_times_beside_a_sliding_plt(assess, tmp_path):
    first = healthy(n=WEEK // 2)
    first.iloc[:60, first.columns.get_loc("pst_l1")] *= 3
    later = healthy("2026-01-08 12:00", n=WEEK // 2).rename(columns={"pst_l1": "plt_l1"})
    row = row_of(assess(first, write_plain(later, tmp_path / "later.csv")), "flicker", "L1")
    assert counts(row) == ("fail", WEEK, WEEK, 60)
    assert row.note == "Plt derived from Pst for 84 h"


@pytest.mark.parametrize("offset", [0, 5, 6])
def test_a_repeated_plt_is_two_hourly_on_any_clock(assess, offset):
    blocks = np.random.default_rng(0).uniform(0.2, 0.6, 86).round(3)
    blocks[10:15] += 1
    frame = healthy().filter(VOLTAGES).assign(plt_l1=blocks.repeat(12)[offset : offset + WEEK])
    row = row_of(assess(frame), "flicker", "L1")
    assert (row.verdict, row.n_expected, row.n_exceeding) == ("fail", 84, 5)


def test_a_sliding_plt_with_steady_hours_stays_sliding(assess):
    frame = healthy().filter(VOLTAGES).assign(plt_l1=healthy()["pst_l1"].round(2))
    frame.iloc[120:144, -1] = 1.4
    assert counts(row_of(assess(frame), "flicker", "L1")) == ("pass", WEEK, WEEK, 24)


@pytest.mark.parametrize(("n_missing", "verdict"), [(50, "pass"), (51, "indicative")])
def test_lower_bounds_prove_nothing_beyond_the_allowance(assess, n_missing, verdict):
    frame = healthy().assign(voltage_h7_l1_pct=healthy()["pst_l1"])
    frame.iloc[:n_missing, frame.columns.get_loc("thd_l1_pct")] = np.nan
    assert counts(row_of(assess(frame), "thd", "L1")) == (verdict, WEEK, WEEK, 0)


def test_a_value_stuck_beyond_its_limit_is_not_lost(tmp_path):
    frame = healthy(n=2 * WEEK)
    # The 50 hours lie across two weeks, and leave the second one covered.
    frame.iloc[WEEK - 270 : WEEK + 30, frame.columns.get_loc("unbalance_pct")] = 2.5
    frame.iloc[WEEK + 100 : WEEK + 130, frame.columns.get_loc("unbalance_pct")] += 2
    found = make_survey(tmp_path, {"a": frame}).assess().query("clause == 'unbalance'")
    assert list(found["verdict"]) == ["insufficient", "insufficient"]
    assert found["note"].str.contains("stuck at 2.5").all()


@pytest.mark.parametrize("place", [0, -1, 499, 510])
def test_a_phase_that_is_low_only_beside_a_gap_is_in_doubt(assess, place):
    frame = healthy()
    frame.iloc[place, frame.columns.get_loc("voltage_l2_v")] = 120
    row = row_of(assess(frame.drop(frame.index[500:510])), "voltage_extreme", "L2")
    assert (row.verdict, row.n_exceeding) == ("insufficient", 0)
    assert "a lead may have been off" in row.note


def test_a_low_start_is_certain_if_it_lasts_or_if_the_minimum_shows_the_lead_on(assess):
    frame = healthy()
    frame.iloc[:2, frame.columns.get_loc("voltage_l1_v")] = 190
    frame.iloc[-1, frame.columns.get_loc("voltage_l2_v")] = 190
    frame["voltage_min_l2_v"] = frame["voltage_l2_v"] - 3
    found = assess(frame)
    assert counts(row_of(found, "voltage_extreme", "L1")) == ("fail", WEEK, WEEK, 2)
    assert counts(row_of(found, "voltage_extreme", "L2")) == ("fail", WEEK, WEEK, 1)


@pytest.mark.parametrize(("amperes", "verdict"), [(40, "insufficient"), (0, "fail")])
def test_a_lone_zero_volts_is_in_doubt_only_while_current_flows(assess, amperes, verdict):
    frame = healthy().assign(current_l2_a=40.0)
    frame.loc["2026-01-07 10:00", ["voltage_l2_v", "current_l2_a"]] = 0, amperes
    assert row_of(assess(frame), "voltage_extreme", "L2").verdict == verdict


def test_a_week_of_secondary_currents_cannot_pass_beside_a_sound_week(tmp_path):
    frame = with_current_thd(healthy(n=2 * WEEK))
    frame.loc["2026-01-12":, frame.filter(regex=r"current_l\d_a").columns] /= 40
    frame.loc["2026-01-12":, "current_thd_l1_pct"] = 30
    survey = make_survey(tmp_path, {"a": frame}, {"a": IEEE})
    found = survey.assess().query("clause == 'tdd'")
    assert list(found["verdict"]) == ["pass"] * 3 + ["insufficient", "pass", "pass"]


def test_a_short_circuit_current_below_the_demand_stops_no_other_site(tmp_path, caplog):
    frames = {name: with_current_thd(healthy(), thd_pct=7.0) for name in "ab"}
    survey = make_survey(tmp_path, frames, {"a": IEEE | {"short_circuit_current_a": 3}, "b": IEEE})
    found = survey.assess().query("clause == 'tdd' and phase == 'L1'")
    assert list(found["verdict"]) == ["insufficient", "pass"]
    assert "a: The short-circuit current of 3 A is below the demand current" in caplog.text


@pytest.mark.parametrize(("demand", "verdict"), [({}, "insufficient"), (IEEE, "fail")])
def test_a_yearly_clause_cannot_fail_on_an_estimated_demand(tmp_path, demand, verdict):
    limits = tmp_path / "yearly.toml"
    limits.write_text(
        '[lv]\nthd = 8\ntdd = { limit = 5, percentile = 99.9, window = "year" }', "utf-8"
    )
    options = demand | {"standard": str(limits)}
    survey = make_survey(tmp_path, {"a": with_current_thd(healthy(), thd_pct=20.0)}, {"a": options})
    assert row_of(survey.assess(), "tdd", "L1").verdict == verdict
    assert list(survey.sql("FROM site_verdicts")["verdict"]) == [verdict]


@pytest.mark.parametrize("is_whole_site", [True, False])
def test_a_wrong_nominal_voltage_is_no_outage(cli, tmp_path, is_whole_site):
    first = healthy() if is_whole_site else to_11_kv(lines())
    survey = make_survey(tmp_path, {"a": first}, {"a": {"nominal_voltage": 11000}})
    secondary = healthy("2026-01-12", volts=110, phases=LINE_TO_LINE)
    survey.ingest(write_plain(secondary, tmp_path / "secondary.csv"), site="a")
    screen = cli("-C", tmp_path, "assess").stdout
    assert screen.startswith("INSUFFICIENT")
    assert "does not fit the nominal voltage" in " ".join(screen.split())
    assert "supply was off" not in screen
    assert survey.sql("FROM excluded").empty


def to_11_kv(frame):
    volts = frame.filter(regex=r"voltage_l\d+_v")
    return frame.assign(**(27.5 * volts).round(1))


@pytest.mark.parametrize("percentile", [95, 99, 99.5, 99.9, 100])
def test_the_rank_is_the_ceiling_in_exact_arithmetic(percentile):
    with duckdb.connect() as database:
        database.execute(sql_file("rule"))
        ranks = database.sql(f"SELECT nearest_rank(range, {percentile}) FROM range(1, 61000)")
        tenths = round(10 * percentile)
        assert [rank for (rank,) in ranks.fetchall()] == [
            -(-n * tenths // 1000) for n in range(1, 61000)
        ]


def test_duckdbs_cp95_is_the_nearest_rank():
    sizes = [*range(1, 2100), *range(10_060, 10_100), *range(60_460, 60_500)]
    query = """
        SELECT quantile_disc(value, 0.95)
        FROM (SELECT n, unnest(range(1, n + 1)) AS value FROM sizes)
        GROUP BY n ORDER BY n
    """
    with duckdb.connect() as database:
        database.register("sizes", pd.DataFrame({"n": sizes}))
        found = [rank for (rank,) in database.sql(query).fetchall()]
    assert found == [-(-19 * n // 20) for n in sizes]
