"""The edges of the rules, each worked by hand."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import pqsurvey
from surveys import LINE_TO_LINE, TO_NEUTRAL, WEEK, healthy, row_of, write_events, write_plain

VOLTAGES = [f"voltage_{phase}_v" for phase in TO_NEUTRAL]
MINIMA = [f"voltage_min_{phase}_v" for phase in TO_NEUTRAL]


def put(frame, column, rows, value):
    frame.loc[frame.index[rows], column] = value


def with_minima(frame):
    frame[MINIMA] = frame[VOLTAGES].to_numpy() - 2
    return frame


def test_50_exceedances_pass_and_51_fail(assess):
    frame = healthy()
    put(frame, "voltage_h5_l1_pct", slice(50), 6.001)
    put(frame, "voltage_h5_l2_pct", slice(51), 6.001)
    frame["unbalance_pct"] = np.where(np.arange(WEEK) % 20 == 0, 2.1, 1.0)
    found = assess(frame)
    passed, failed = row_of(found, "h5", "L1"), row_of(found, "h5", "L2")
    assert (passed.verdict, passed.n_exceeding, passed.maximum) == ("pass", 50, 6.001)
    assert (failed.verdict, failed.n_exceeding, failed.value) == ("fail", 51, 6.001)
    # Interpolation would give 1.715, and a pass.
    assert row_of(found, "unbalance").value == 2.1


def test_a_value_on_its_limit_complies(assess):
    frame = healthy()
    put(frame, "voltage_l1_v", slice(0, 400, 2), 253.0)
    put(frame, "voltage_l2_v", slice(0, 400, 2), 207.0)
    put(frame, "voltage_l3_v", [5], 195.5)
    put(frame, "voltage_h5_l1_pct", slice(200), 6.0)
    put(frame, "pst_l1", slice(240), 1.0)
    frame["voltage_h1_l1_v"] = 230.0
    frame["voltage_h11_l1_v"] = [8.05] * 200 + [1.0] * 808
    found = assess(frame)
    for clause, phase, value in [
        ("voltage", "L1", 10),
        ("voltage", "L2", 10),
        ("voltage_extreme", "L1", 10),
        ("voltage_extreme", "L3", 15),
        ("h5", "L1", 6),
        ("h11", "L1", 3.5),
        ("flicker", "L1", 1),
    ]:
        row = row_of(found, clause, phase)
        assert (row.verdict, row.value, row.limit, row.n_exceeding) == ("pass", value, value, 0)


def test_both_sides_of_the_lv_band_count_together(assess):
    frame = healthy()
    put(frame, "voltage_l1_v", slice(26), 253.1)
    put(frame, "voltage_l1_v", slice(100, 125), 206.9)
    put(frame, "voltage_l2_v", slice(50), 200.0)
    put(frame, "voltage_l3_v", [1], 195.4)
    found = assess(frame)
    assert [row_of(found, "voltage", p).verdict for p in ("L1", "L2")] == ["fail", "pass"]
    assert row_of(found, "voltage", "L1").n_exceeding == 51
    extremes = [row_of(found, "voltage_extreme", phase) for phase in ("L1", "L2", "L3")]
    assert [(r.verdict, r.limit) for r in extremes] == [("fail", 10), ("pass", 15), ("fail", 15)]


def test_the_sides_of_the_mv_band_count_apart(assess):
    frame = healthy(volts=20_000, phases=LINE_TO_LINE)
    put(frame, "voltage_l12_v", slice(10), 22_100)
    put(frame, "voltage_l12_v", slice(20, 30), 17_900)
    put(frame, "voltage_l23_v", slice(11), 17_800)
    found = assess(frame, nominal_voltage=20_000)
    assert row_of(found, "voltage", "L12").verdict == "pass"
    failed = row_of(found, "voltage", "L23")
    assert (failed.verdict, failed.n_exceeding, failed.value) == ("fail", 11, 11)
    assert "limit unconfirmed" in failed.note


def test_hv_has_its_own_table_and_no_voltage_limit(assess):
    found = assess(healthy(volts=110_000, phases=LINE_TO_LINE), nominal_voltage=110_000)
    assert row_of(found, "h5", "L12").limit == 5
    assert not {"voltage", "voltage_extreme", "h17"} & set(found["clause"])


@pytest.mark.parametrize(
    ("n", "n_high", "verdict"),
    [(958, 0, "pass"), (957, 0, "insufficient"), (500, 50, "insufficient"), (500, 51, "fail")],
)
def test_a_short_week_can_fail_but_never_pass(assess, n, n_high, verdict):
    frame = healthy(n=n)
    put(frame, "unbalance_pct", slice(n_high), 3)
    row = row_of(assess(frame), "unbalance")
    assert (row.verdict, row.n_expected, row.n_valid) == (verdict, WEEK, n)


@pytest.mark.parametrize(("n_flagged", "verdict"), [(504, "pass"), (505, "insufficient")])
def test_half_of_a_week_must_be_valid(assess, n_flagged, verdict):
    frame = healthy().assign(flagged=[1] * n_flagged + [0] * (WEEK - n_flagged))
    assert row_of(assess(frame), "thd", "L1").verdict == verdict


def test_a_missing_channel_never_passes(assess):
    frame = healthy().drop(columns=["voltage_l2_v", "unbalance_pct"])
    frame["thd_l3_pct"] = np.nan
    found = assess(frame)
    for clause, phase in [("voltage", "L2"), ("unbalance", None), ("thd", "L3"), ("h7", "L1")]:
        assert row_of(found, clause, phase).verdict == "not_measured"


def test_an_outage_is_left_out_of_every_clause(assess):
    frame = with_minima(healthy())
    put(frame, VOLTAGES + MINIMA, slice(13, 19), 0.0)
    put(frame, VOLTAGES, [12], 120.0)
    put(frame, MINIMA, [12], 0.0)
    found = assess(frame)
    for clause in ("voltage", "voltage_extreme", "thd"):
        row = row_of(found, clause, "L1")
        assert (row.verdict, row.n_valid, row.n_excluded) == ("pass", 1001, 7)
    assert row_of(found, "flicker", "L1").n_excluded == 1


def test_a_short_outage_in_finer_data_is_no_low_voltage(assess):
    frame = healthy(n=60, step="1min")
    put(frame, VOLTAGES, slice(12, 16), 0.1)
    row = row_of(assess(frame), "voltage_extreme", "L1")
    assert (row.verdict, row.n_valid, row.n_excluded) == ("insufficient", 5, 1)


def test_a_long_undervoltage_does_not_hide_behind_its_flags(assess):
    frame = healthy()
    put(frame, "voltage_l1_v", slice(60), 200.0)
    found = assess(with_minima(frame))
    assert row_of(found, "voltage", "L1").verdict == "fail"
    assert row_of(found, "thd", "L1").n_excluded == 0


def test_a_flag_excludes_only_what_an_interruption_can_explain(assess, tmp_path):
    frame = healthy().assign(flagged=0)
    put(frame, ["voltage_l1_v", "flagged"], [6], [150.0, 1])
    assert row_of(assess(frame), "voltage_extreme", "L1").verdict == "fail"

    put(frame, VOLTAGES, [6], 150.0)
    row = row_of(assess(frame), "voltage_extreme", "L1")
    assert (row.verdict, row.n_excluded, row.n_exceeding) == ("insufficient", 1, 0)
    assert "export the voltage minima or the event list" in row.note

    events = write_events([("2026-01-05T01:01:00", 400, "L1", 110)], tmp_path / "events.csv")
    assert row_of(assess(frame, events), "voltage_extreme", "L1").verdict == "fail"


def test_flags_that_decide_a_verdict_are_said_to(assess):
    frame = healthy().assign(flagged=0)
    put(frame, ["thd_l1_pct", "flagged"], slice(0, 600, 10), [9.0, 1])
    row = row_of(assess(frame), "thd", "L1")
    assert (row.verdict, row.n_excluded) == ("pass", 60)
    assert "would fail with the flagged intervals included" in row.note


def test_listed_events_flag_and_interrupt_the_intervals_that_they_touch(assess, tmp_path):
    dip = [("2026-01-05T00:09:59.900", 0.2, "L1", 150)]
    outage = [("2026-01-06T00:05:00", 1200, phase, 1) for phase in ("L1", "L2", "L3")]
    frame = healthy()
    put(frame, VOLTAGES, [145], 1.0)
    found = assess(frame, write_events(dip + outage, tmp_path / "events.csv"))
    assert row_of(found, "thd", "L1").n_excluded == 2 + 3
    assert row_of(found, "voltage", "L1").n_excluded == 3


@pytest.mark.parametrize(
    ("monday", "n"),
    [("2026-03-22 22:00", 1002), ("2026-10-18 21:00", 1014)],
    ids=["spring", "autumn"],
)
def test_a_calendar_week_follows_the_clock_change(assess, monday, n):
    found = assess(healthy(monday, n), timezone="Europe/Helsinki", weeks="calendar")
    row = row_of(found, "voltage", "L1")
    assert (row.verdict, row.n_expected, row.n_valid) == ("pass", n, n)
    assert f"{row.week_start:%Y-%m-%d %H:%M}" == monday


@pytest.mark.parametrize("start", ["2026-03-26", "2026-10-22"])
def test_a_survey_week_lasts_168_hours_across_a_clock_change(assess, start):
    found = assess(healthy(start, WEEK + 6), timezone="Europe/Helsinki")
    assert list(found.query("clause == 'unbalance'")["n_valid"]) == [WEEK, 6]


def test_sliding_weeks_find_what_fixed_weeks_split(assess):
    frame = healthy(n=2 * WEEK)
    put(frame, "unbalance_pct", slice(WEEK - 30, WEEK + 30), 3)
    fixed, sliding = (assess(frame, weeks=kind) for kind in ("survey", "sliding"))
    assert list(fixed.query("clause == 'unbalance'")["verdict"]) == ["pass"] * 2
    assert list(sliding.query("clause == 'unbalance'")["verdict"]) == [
        "pass",
        *["fail"] * 6,
        "pass",
    ]


def test_plt_is_the_cubic_mean_of_whole_blocks(assess):
    frame = healthy("2026-01-05 01:00", WEEK + 12)
    put(frame, "pst_l1", slice(24), 0.5)
    put(frame, "pst_l1", [6], 3.0)
    put(frame, "pst_l1", [100], np.nan)
    first, second = assess(frame).query("clause == 'flicker' and phase == 'L1'").itertuples()
    assert first.maximum == pytest.approx(((27 + 11 * 0.125) / 12) ** (1 / 3))
    assert (first.n_expected, first.n_valid) == (84, 82)
    # The block from 00:00 to 02:00 belongs to the week of its last interval.
    assert second.n_valid == 1


def test_the_meters_own_plt_comes_first_and_sets_what_is_expected(assess):
    frame = healthy()
    frame["pst_l1"] += 0.5
    frame["plt_l1"] = frame["pst_l1"] + 0.2
    frame["plt_l2"] = frame["pst_l2"].iloc[11::12]
    found = assess(frame)
    rows = [row_of(found, "flicker", phase) for phase in ("L1", "L2", "L3")]
    assert [(r.verdict, r.n_expected) for r in rows] == [("fail", 1008), ("pass", 84), ("pass", 84)]
    assert rows[2].note == "Plt derived from Pst"


def test_unbalance_and_thd_are_derived_where_the_meter_has_none(assess):
    frame = healthy().drop(columns=["unbalance_pct", "thd_l1_pct", "thd_l2_pct"])
    frame[[f"voltage_{phase}_v" for phase in LINE_TO_LINE]] = np.outer(
        frame["voltage_l1_v"] / 230, [400, 396, 404]
    )
    put(frame, "voltage_l12_v", [0], frame["voltage_l12_v"].iloc[0] - 0.1)
    orders = {f"voltage_h{order}_l1_pct": 0.0 for order in range(2, 51) if order != 5}
    frame = frame.assign(**orders, voltage_h7_l2_pct=frame["pst_l2"])
    put(frame, ["voltage_h5_l1_pct", "voltage_h40_l1_pct", "voltage_h41_l1_pct"], [3], [3, 4, 9])
    found = assess(frame)
    assert row_of(found, "unbalance").value == pytest.approx(1.15478, abs=5e-6)
    assert (row_of(found, "thd", "L1").verdict, row_of(found, "thd", "L1").maximum) == ("pass", 5)
    assert row_of(found, "thd", "L2").verdict == "indicative"


def test_other_phases_stand_in_with_a_note(assess):
    row = row_of(assess(healthy(volts=400, phases=LINE_TO_LINE)), "voltage", "L12")
    assert row.verdict == "pass"
    assert "only line-to-line" in row.note


def test_230_and_400_name_the_same_system(assess):
    assert assess(healthy(), nominal_voltage=400).equals(assess(healthy(), nominal_voltage=230))


def test_a_three_wire_230_v_system_is_assessed_between_lines(assess):
    row = row_of(assess(healthy(volts=230, phases=LINE_TO_LINE)), "voltage", "L12")
    assert (row.verdict, round(row.maximum)) == ("pass", 2)


def test_a_single_phase_site_has_no_rows_for_the_others(assess):
    found = assess(healthy(phases=["l1"]), wiring="single-phase")
    assert set(found["phase"].dropna()) == {"L1"}
    assert "unbalance" not in set(found["clause"])


def test_coarse_data_are_only_indicative(assess):
    frame = healthy(n=672, step="15min")
    put(frame, "thd_l1_pct", slice(34), 9)
    found = assess(frame)
    assert (row_of(found, "voltage", "L1").verdict, row_of(found, "voltage", "L1").n_expected) == (
        "indicative",
        672,
    )
    assert row_of(found, "thd", "L1").verdict == "fail"
    assert "pass" not in set(found["verdict"])


@pytest.mark.parametrize(
    ("hertz", "island", "verdict"),
    [
        (47.0, False, "indicative"),
        (46.9, False, "fail"),
        (52.1, False, "fail"),
        (46.9, True, "indicative"),
    ],
)
def test_frequency_fails_only_outside_the_band_for_all_time(assess, hertz, island, verdict):
    frame = healthy()
    put(frame, "frequency_hz", slice(100), hertz)
    assert row_of(assess(frame, island=island), "frequency").verdict == verdict


def test_the_editions_differ(assess):
    frame = healthy()
    frame["voltage_h15_l1_pct"] = frame["pst_l1"] * 2
    frame["voltage_h1_l2_v"] = 241.5
    put(frame, "voltage_h5_l2_pct", slice(100), 5.8)
    found = {y: assess(frame, standard=f"en50160-{y}") for y in (2022, 2010, 1999)}
    assert [row_of(f, "h15", "L1").verdict for f in found.values()] == ["pass", "fail", "fail"]
    # 5.8 % of a fundamental that is 5 % high is 6.09 % of nominal.
    assert [row_of(f, "h5", "L2").value for f in found.values()] == [5.8, 5.8, 6.09]
    assert "voltage_extreme" not in set(found[1999]["clause"])


@settings(max_examples=12)
@given(
    seed=st.integers(0, 10_000),
    n=st.sampled_from([40, 700, 957, 958, 1000, WEEK]),
    high_share=st.floats(0, 0.12),
    flagged_share=st.sampled_from([0, 0.03, 0.5]),
)
def test_the_sql_agrees_with_a_plain_count(tmp_path_factory, seed, n, high_share, flagged_share):
    rng = np.random.default_rng(seed)
    frame = healthy(n=n, seed=seed)
    high = rng.random(n) < high_share
    frame.loc[high, "thd_l1_pct"] = rng.choice([7.999, 8, 8.001, 12], high.sum())
    frame.loc[high, "voltage_l1_v"] = rng.choice([200, 206.99, 207, 253, 253.01], high.sum())
    # A low first or last value is a doubt, which has its own tests.
    frame.loc[frame.index[[0, -1]], "voltage_l1_v"] = 230
    frame["flagged"] = (rng.random(n) < flagged_share).astype(int)
    path = write_plain(frame, tmp_path_factory.mktemp("count") / "synthetic.csv")
    found = pqsurvey.check(path, nominal_voltage=230)

    outside = (frame["voltage_l1_v"] > 253) | (frame["voltage_l1_v"] < 207)
    run_lengths = outside.groupby((outside != outside.shift()).cumsum()).transform("size")
    unflagged = frame[(frame["flagged"] == 0) | (outside & (run_lengths >= 3))]
    volts, thd = frame["voltage_l1_v"].to_numpy(), unflagged["thd_l1_pct"].to_numpy()
    for clause, valid, levels, n_exceeding in (
        ("thd", unflagged, thd, (thd > 8).sum()),
        ("voltage", frame, abs(volts - 230) / 2.3, outside.sum()),
    ):
        row = row_of(found, clause, "L1")
        covered = n >= 0.95 * WEEK and len(valid) >= WEEK / 2
        fails = 20 * n_exceeding > (len(valid) if covered else WEEK)
        assert row.verdict == ("fail" if fails else "pass" if covered else "insufficient")
        counts = len(valid), n - len(valid), n_exceeding
        assert (row.n_valid, row.n_excluded, row.n_exceeding) == counts
        assert row.value == pytest.approx(np.sort(levels)[-(-19 * len(valid) // 20) - 1])
        assert row.maximum == pytest.approx(levels.max())


def test_aggregated_values_are_not_called_assumed(assess):
    row = row_of(assess(healthy(n=2 * WEEK, step="5min")), "thd", "L1")
    assert (row.verdict, row.n_valid) == ("pass", WEEK)
    assert pd.isna(row.note)
