"""A breach, and then a second file that could hide it. All data are synthetic.

Each scene returns its files, its columns of the register, and the row that must not pass.
"""

import numpy as np
import pandas as pd
import pytest

from pqsurvey import Survey
from surveys import LINE_TO_LINE, MONDAY, TO_NEUTRAL, healthy, write_plain, write_register

VOLTAGES = [f"voltage_{phase}_v" for phase in TO_NEUTRAL]
IEEE = {"standard": "ieee519-2022", "demand_current_a": 100, "short_circuit_current_a": 3000}
SINGLE_PHASE = {"wiring": "single-phase"}


def recording(from_h, to_h, step_min=10, **options):
    start = pd.Timestamp(MONDAY) + pd.Timedelta(minutes=round(60 * from_h))
    n = round(60 * (to_h - from_h) / step_min)
    return healthy(start, n, step=f"{step_min}min", seed=step_min, **options)


def on_inputs(inputs, from_h, to_h, **options):
    return recording(from_h, to_h, phases=inputs, **options).drop(columns="unbalance_pct")


def with_currents(frame, amperes, thd_pct):
    ripple = frame["pst_l1"] / 0.4
    for phase in TO_NEUTRAL:
        frame[f"current_{phase}_a"], frame[f"current_thd_{phase}_pct"] = amperes * ripple, thd_pct
    return frame


def zeros_on_the_inputs_to_neutral():
    lines = recording(118, 168, volts=456, phases=LINE_TO_LINE).assign(**dict.fromkeys(VOLTAGES, 0))
    return [recording(0, 118), lines], {}, ("voltage", "L1", "fail")


def zeros_on_the_line_inputs_at_mv():
    first = recording(0, 118, volts=11000, phases=LINE_TO_LINE)
    later = recording(118, 168, volts=7240).assign(
        voltage_l12_v=0, voltage_l23_v=0, voltage_l31_v=0
    )
    return [first, later], {"nominal_voltage": 11000}, ("voltage", "L12", "fail")


def a_low_value_two_intervals_after_an_outage_and_a_coarser_meter():
    first = recording(0, 166)
    first.loc[first.index[300:303], VOLTAGES] = np.array([0, 120, 185])[:, None]
    return [first, recording(166, 168, 15)], {}, ("voltage_extreme", "L1", "fail")


def flags_on_a_lasting_undervoltage_and_a_coarser_meter():
    first = recording(0, 166).assign(flagged=0)
    low = first.index[np.arange(len(first)) % 55 > 51]
    first.loc[low, ["voltage_l1_v", "unbalance_pct", "flagged"]] = 203, 4, 1
    return [first, recording(166, 168, 15)], {}, ("unbalance", None, "fail")


def zeros_between_plt_values_and_a_sliding_meter():
    first, later = (
        one.rename(columns={"pst_l1": "plt_l1"})
        for one in (recording(0, 120), recording(120, 168, 15))
    )
    first.iloc[:72, first.columns.get_loc("plt_l1")] += 2
    first.loc[np.arange(len(first)) % 12 != 11, "plt_l1"] = 0
    return [first, later], {}, ("flicker", "L1", "fail")


def a_two_hourly_plt_that_is_stuck_above_its_limit():
    frame = recording(0, 168).rename(columns={"pst_l1": "plt_l1"})
    frame.iloc[100:500, frame.columns.get_loc("plt_l1")] = 2.5
    frame.loc[np.arange(len(frame)) % 12 != 11, "plt_l1"] = np.nan
    return [frame, recording(168, 336)], {}, ("flicker", "L1", "insufficient")


def a_finer_file_that_disagrees():
    coarse = recording(0, 168)[VOLTAGES]
    coarse.iloc[100:400] *= 1.14
    files = [coarse, recording(0, 168, 1)[VOLTAGES]]
    return files, {"standard": "norway"}, ("voltage", "L1", "insufficient")


def a_finer_meter_that_starts_within_the_last_interval():
    first = recording(0, 2)[VOLTAGES]
    first.iloc[-1] = 262
    later = recording(118 / 60, 168, 1)[VOLTAGES]
    return [first, later], {"standard": "norway"}, ("voltage", "L1", "fail")


def a_lead_that_is_moved_within_an_interval():
    frame = on_inputs(["l1"], 0, 168).assign(voltage_l2_v=0.0)
    frame.loc["2026-01-09 22:00":, "voltage_l2_v"] = 1.14 * frame["voltage_l1_v"]
    frame.loc["2026-01-09 22:00":, "voltage_l1_v"] = 0.0
    frame.loc["2026-01-09 22:00", ["voltage_l1_v", "voltage_l2_v"]] = 150
    return [frame], SINGLE_PHASE, ("voltage", "L1", "fail")


def a_free_input_that_picks_up_volts_and_is_used_later():
    first = on_inputs(["l1"], 0, 162)
    first["voltage_l2_v"] = (first["voltage_l1_v"] / 8).round(2)
    files = [first, on_inputs(["l2"], 162, 168, volts=262)]
    return files, SINGLE_PHASE, ("voltage_extreme", "L1", "fail")


def another_input_without_its_voltage():
    later = 5 * on_inputs(["l2"], 168, 336)[["thd_l2_pct"]]
    return [on_inputs(["l1"], 0, 168), later], SINGLE_PHASE, ("thd", "L1", "fail")


def a_leg_on_the_third_input():
    later = on_inputs(["l1", "l3"], 118, 168, volts=120)
    later["voltage_l3_v"] *= 1.14
    files = [on_inputs(["l1", "l2"], 0, 118, volts=120), later]
    return files, {"wiring": "split-phase", "nominal_voltage": 240}, ("voltage", "L2", "fail")


def a_current_thd_below_its_orders():
    frame = with_currents(recording(0, 168), 95, 5.5)
    for order in (3, 5, 7):
        frame[f"current_h{order}_l1_a"] = 5.6 + frame["pst_l1"]
    return [frame], IEEE, ("tdd", "L1", "insufficient")


def a_sum_that_lacks_orders_beside_a_high_thd_between_the_lines():
    frame = recording(0, 168).drop(columns="thd_l1_pct")
    frame["voltage_h7_l1_pct"], frame["thd_l12_pct"] = frame["pst_l1"], 10 + frame["pst_l1"]
    return [frame], {}, ("thd", "L1", "insufficient")


def one_meter_that_writes_fractions():
    later = recording(118, 168)
    later[["thd_l1_pct", "voltage_h5_l1_pct"]] *= 0.04
    return [recording(0, 118), later.round(4)], {}, ("thd", "L1", "insufficient")


def one_meter_that_records_secondary_currents():
    files = [with_currents(recording(0, 24), 95, 3), with_currents(recording(24, 168), 2.4, 25)]
    return files, IEEE, ("tdd", "L1", "insufficient")


def a_thd_below_its_orders_for_some_hours():
    frame = recording(0, 168).assign(voltage_h7_l1_pct=lambda one: one["pst_l1"])
    frame.loc[frame.index[:40], ["voltage_h5_l1_pct", "voltage_h7_l1_pct"]] = 5.9
    return [frame], {"standard": "norway"}, ("thd", "L1", "insufficient")


def kilovolts_under_a_header_in_volts():
    files = [
        recording(0, 117, volts=11000, phases=LINE_TO_LINE),
        recording(117, 168, volts=12.6, phases=LINE_TO_LINE),
    ]
    return files, {"nominal_voltage": 11000}, ("voltage", "L12", "insufficient")


def two_coarse_files_that_disagree_under_a_finer_one():
    high = recording(0, 168, 30)
    high.loc[high.index[100:160], "voltage_l1_v"] += 30
    return [high, recording(0, 170, 30), recording(0, 168)], {}, ("voltage", "L1", "insufficient")


SCENES = [
    zeros_on_the_inputs_to_neutral,
    zeros_on_the_line_inputs_at_mv,
    a_low_value_two_intervals_after_an_outage_and_a_coarser_meter,
    flags_on_a_lasting_undervoltage_and_a_coarser_meter,
    zeros_between_plt_values_and_a_sliding_meter,
    a_two_hourly_plt_that_is_stuck_above_its_limit,
    a_finer_file_that_disagrees,
    two_coarse_files_that_disagree_under_a_finer_one,
    a_finer_meter_that_starts_within_the_last_interval,
    a_lead_that_is_moved_within_an_interval,
    a_free_input_that_picks_up_volts_and_is_used_later,
    another_input_without_its_voltage,
    a_leg_on_the_third_input,
    a_current_thd_below_its_orders,
    a_sum_that_lacks_orders_beside_a_high_thd_between_the_lines,
    one_meter_that_writes_fractions,
    one_meter_that_records_secondary_currents,
    a_thd_below_its_orders_for_some_hours,
    kilovolts_under_a_header_in_volts,
]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("swaps")
    Survey.init(folder)
    register = {}
    for number, scene in enumerate(SCENES):
        frames, register[f"s{number}"], _ = scene()
        for place, frame in enumerate(frames):
            write_plain(frame, folder / f"inbox/s{number}/synthetic-{place}.csv", serial=number)
    write_register(folder, register)
    survey = Survey(folder)
    assert set(survey.ingest()["status"]) == {"ingested"}
    return survey.assess(), survey.sql("FROM site_verdicts").set_index("site")["verdict"]


@pytest.mark.parametrize("scene", SCENES)
def test_the_breach_is_not_hidden(results, scene):
    (verdicts, of_sites), site = results, f"s{SCENES.index(scene)}"
    clause, phase, verdict = scene()[2]
    rows = verdicts[(verdicts["site"] == site) & (verdicts["clause"] == clause)]
    assert verdict in set(rows["verdict"][rows["phase"].fillna("") == (phase or "")])
    assert of_sites[site] in (verdict, "fail")


def test_each_step_that_fits_a_quarter_hour_is_aggregated(assess, tmp_path):
    minutes = recording(0, 84, 1)[VOLTAGES]
    minutes.iloc[::3] *= 1.06
    later = write_plain(recording(84, 168, 2)[VOLTAGES], tmp_path / "later.csv")
    found = assess(minutes, later, standard="peru").query("clause == 'voltage'")
    assert found[["verdict", "n_exceeding"]].to_numpy().tolist() == [["indicative", 0]] * 3
