"""`pqsurvey diagnose`, on the real PQ-Box survey and on synthetic ones."""

import json

import numpy as np
import pandas as pd
import pytest

from pqsurvey import Survey
from pqsurvey.analysis.diagnosis.timing import timing_of
from surveys import WEEK, healthy, make_survey, write_events, write_register


@pytest.fixture
def diagnose(cli, tmp_path):
    def rows(*options):
        result = cli("-C", tmp_path, "diagnose", "--jobs", 1, "--format", "json", *options)
        assert result.exit_code == 0, result.stderr
        return json.loads(result.stdout)

    return rows


def test_the_21st_harmonic_of_the_pq_box_survey(exports, diagnose, cli, tmp_path):
    survey = Survey.init(tmp_path)
    write_register(tmp_path, {"box": {"timezone": "Europe/Warsaw"}})
    survey.ingest(exports / "pq-box", site="box")
    (row,) = (row for row in diagnose() if row["verdict"] == "fail")
    assert (row["clause"], row["phase"], row["likely_origin"]) == ("h21", "L1", "unknown")
    assert row["first_exceeded"] == row["onset"] == "2021-08-25T18:40:00Z"
    assert row["hours_exceeded"] == pytest.approx(287 / 6)
    assert (row["hours"], row["weekdays"]) == ("20:00-06:00", None)
    assert {"h19", "h23"} <= set(row["with_orders"].split())
    screen = " ".join(cli("-C", tmp_path, "diagnose").stdout.split())
    for words in ("on L1 alone", "25 August 2021 at 20:40", "every night from about 20:00 to 06"):
        assert words in screen


def test_times_follow_the_verdict_and_hours_the_local_clock(diagnose, tmp_path):
    frame = healthy(n=2 * WEEK).assign(flagged=0)
    local = frame.index.tz_convert("Asia/Kolkata")
    frame.loc[(local.day_of_week < 5) & local.hour.isin([9, 10]), "unbalance_pct"] = 3
    frame.loc["2026-01-05 00:10", ["unbalance_pct", "flagged"]] = [9, 1]
    frame.loc["2026-01-18 12:00", "unbalance_pct"] = 2  # on the limit, which complies
    frame.loc["2026-01-06 02:30", "voltage_l2_v"] = 195
    frame.loc["2026-01-07 05:00":"2026-01-07 13:50", "pst_l3"] = 2
    make_survey(tmp_path, {"mill": frame}, {"mill": {"timezone": "Asia/Kolkata"}})
    rows = {row["clause"]: row for row in diagnose()}
    assert {
        clause: (row["phase"], row["first_exceeded"][5:16], row["last_exceeded"][5:16])
        for clause, row in rows.items()
    } == {
        "voltage_extreme": ("L2", "01-06T02:30", "01-06T02:30"),
        "flicker": ("L3", "01-07T04:00", "01-07T13:50"),
        "unbalance": (None, "01-05T03:30", "01-16T05:20"),
    }
    unbalance = rows["unbalance"]
    assert (unbalance["hours"], unbalance["weekdays"]) == ("09:00-11:00", "Monday to Friday")
    assert (unbalance["hours_exceeded"], unbalance["n_weeks_failed"]) == (20, 2)
    assert "below 195.5 V for 10 minutes" in rows["voltage_extreme"]["explanation"]
    later = {row["clause"]: row["first_exceeded"] for row in diagnose("--start", "2026-01-12")}
    assert later == {"unbalance": "2026-01-12T03:30:00Z"}


def test_each_rule_set_is_followed_in_its_own_terms(diagnose, tmp_path):
    burst = slice("2026-01-07 06:00", "2026-01-07 17:50")
    drives = healthy().assign(**{f"current_h{h}_l{n}_a": 2.0 for h in (1, 5) for n in (1, 2, 3)})
    drives.loc[burst, "current_h5_l2_a"] = 12  # 6 % of 200 A, against 4 % and a TDD of 5 %
    high = healthy().assign(voltage_l1_v=250.0)
    high.loc[burst, "voltage_h5_l1_pct"] = 5.8  # 6.3 % of nominal
    metered = healthy().drop(columns=["pst_l1", "pst_l2", "pst_l3"]).assign(plt_l1=0.5)
    metered.loc[burst, "plt_l1"] = 1.5
    metered["plt_l1"] = metered["plt_l1"][11::12]
    excused = healthy()
    excused.loc["2026-01-06":"2026-01-06", "unbalance_pct"] = 3
    excused.loc[burst, "unbalance_pct"] = 3
    currents = {"demand_current_a": 200, "short_circuit_current_a": 2000}
    make_survey(
        tmp_path,
        {"drives": drives, "high": high, "metered": metered, "excused": excused},
        {"drives": {"standard": "ieee519-2022"} | currents, "high": {"standard": "en50160-1999"}},
    )
    exclusions = "site,start,end,reason\nexcused,2026-01-06,2026-01-06,Storm\n"
    (tmp_path / "exclusions.csv").write_text(exclusions, encoding="utf-8")
    failed = [row for row in diagnose() if row["verdict"] == "fail"]
    assert {(row["site"], row["clause"]) for row in failed} == {
        ("drives", "i5"),
        ("drives", "tdd"),
        ("high", "h5"),
        ("metered", "flicker"),
        ("excused", "unbalance"),
    }
    assert {(r["first_exceeded"], r["last_exceeded"], r["hours_exceeded"]) for r in failed} == {
        ("2026-01-07T06:00:00Z", "2026-01-07T17:50:00Z", 12)
    }
    assert not [row for row in failed if "finer" in row["explanation"]]
    assert [(row["standard"][:13], row["n_sites"]) for row in diagnose("--show", "weeks")] == [
        ("EN 50160:1999", 1),
        ("EN 50160:2022", 2),
        ("IEEE 519-2022", 1),
    ]


def test_a_breach_that_only_finer_values_show(diagnose, tmp_path):
    frame = healthy(n=1440, step="1min").filter(regex=r"voltage_l\d_v")
    frame.loc["2026-01-05 12:03", "voltage_l1_v"] = 260
    make_survey(tmp_path, {"hut": frame}, {"hut": {"standard": "norway"}})
    (row,) = diagnose()
    assert (row["verdict"], row["first_exceeded"], row["likely_origin"]) == (
        "fail",
        "2026-01-05T12:03:00Z",
        "unknown",
    )
    assert row["hours_exceeded"] == pytest.approx(1 / 60)
    assert "above 253 V for 60 seconds on 1 day" in row["explanation"]


def test_exceedances_at_random_have_no_pattern():
    time_s = np.arange(4 * WEEK) * 600
    for seed in range(100):
        is_high = np.random.default_rng(seed).random(len(time_s)) < 0.06
        found = timing_of(time_s, np.ones(len(time_s), bool), is_high)
        assert (found.onset, found.hours, found.weekdays) == (None, [], [])


@pytest.mark.parametrize(("n_high", "is_daily"), [(6, True), (2, False)])
def test_every_day_means_most_of_those_hours(n_high, is_daily):
    place = np.arange(WEEK)
    is_high = (place % 144 >= 108) & (place % 6 < n_high)
    found = timing_of(600 * place, np.ones(WEEK, bool), is_high)
    assert (found.hours, found.is_daily) == ([(18, 0)], is_daily)


def test_an_empty_survey_and_a_wrong_site(cli, tmp_path):
    Survey.init(tmp_path)
    for show in ("findings", "events", "weeks", "drift"):
        result = cli("-C", tmp_path, "diagnose", "--show", show)
        assert (result.exit_code, result.stdout[:3]) == (0, "No ")
    header = cli("-C", tmp_path, "diagnose", "--format", "csv").stdout.replace('"', "")
    assert header.startswith("site,clause,phase,first_exceeded,last_exceeded,likely_origin,expl")
    assert "has no site 'mill'" in cli("-C", tmp_path, "diagnose", "--site", "mill").stderr


def test_events_that_several_sites_saw(diagnose, tmp_path):
    survey = make_survey(tmp_path, {name: healthy(n=144) for name in "abc"})
    listed = {
        "a": [("10:00:00", 0.2, 180), ("12:00:00", 0.1, 200), ("12:00:03", 0.1, 200)],
        "b": [("10:00:02", 0.3, 115), ("15:00:00", 0.1, 200)],
        "c": [("10:01:00", 0.2, 180), ("15:00:01", 0.1, 184)],
    }
    for site, events in listed.items():
        rows = [(f"2026-01-05T{time}", seconds, "L1", volts) for time, seconds, volts in events]
        survey.ingest(write_events(rows, tmp_path / f"{site}.csv"), site=site)
    found = diagnose("--show", "events")
    assert [(r["time"][11:19], r["sites"], r["worst_site"], r["magnitude_pct"]) for r in found] == [
        ("10:00:00", "a; b", "b", 50),
        ("15:00:00", "b; c", "c", 80),
    ]
    assert diagnose("--show", "events", "--site", "c") == found[1:]


def test_the_fleet_week_by_week_and_its_drift(diagnose, cli, tmp_path):
    rising = healthy(n=14 * WEEK + 6)[["voltage_l1_v", "voltage_h5_l1_pct"]]
    rising["voltage_h5_l1_pct"] *= np.linspace(1.5, 2.4, len(rising))
    failing = healthy("2026-01-07", 2 * WEEK + 300)
    failing.iloc[:100, failing.columns.get_loc("unbalance_pct")] = 3
    make_survey(
        tmp_path, {"rising": rising, "failing": failing}, {"rising": {"wiring": "single-phase"}}
    )
    weeks = pd.DataFrame(diagnose("--show", "weeks"))
    assert (weeks["week_start"][0], len(weeks)) == ("2026-01-05T00:00:00Z", 14)
    assert weeks[["n_sites", "n_undecided", "compliant_pct"]][:4].to_numpy().tolist() == [
        [2, 0, 50],
        [2, 0, 100],
        [2, 1, 100],
        [1, 0, 100],
    ]
    (drift,) = diagnose("--show", "drift")
    assert (drift["site"], drift["clause"], drift["trend"]) == ("rising", "h5", "drift or season")
    assert "rule out a season" in cli("-C", tmp_path, "diagnose", "--show", "drift").stdout
