"""Random synthetic recordings, in which meters of different kinds take turns at one site."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from pqsurvey import Survey
from surveys import LINE_TO_LINE, MONDAY, TO_NEUTRAL, write_plain, write_register

N_EXAMPLES = 100
LIMITS = {"voltage": 10, "thd": 8, "h5": 6, "flicker": 1, "unbalance": 2}
NORWEGIAN_ENDINGS = ("1", "5", "9")
"""Such sites are under Norway's rules, which have these limits too but judge finer voltages."""


class Meter(NamedTuple):
    step_min: int
    wiring: str
    """At a three-phase site. A single-phase site uses `input` instead."""
    input: str
    writes_free_inputs: bool
    """It writes 0 V for the voltages that it does not measure."""
    flicker: str
    distortion: str
    half_hours: int
    gap_half_hours: int


METERS = st.builds(
    Meter,
    step_min=st.sampled_from([10, 10, 5, 15, 30]),
    wiring=st.sampled_from(["to neutral", "line to line", "both"]),
    input=st.sampled_from(TO_NEUTRAL),
    writes_free_inputs=st.booleans(),
    flicker=st.sampled_from(["two-hourly", "sliding", "pst"]),
    distortion=st.sampled_from(["thd", "orders", "both"]),
    half_hours=st.integers(5, 140),
    gap_half_hours=st.sampled_from([0, 0, 1, 7, 200]),
)


def draw_examples(strategy):
    """All examples go into one survey, because a survey for each would take minutes."""
    examples = []

    @settings(max_examples=N_EXAMPLES)
    @given(strategy)
    def collect(example):
        examples.append(example)

    collect()
    assert len(examples) >= N_EXAMPLES
    return examples


def record(meter, start, rng, *, is_single_phase, exceeding_share):
    """One meter's file. Each quantity exceeds its limit in about that share of the intervals."""
    n = meter.half_hours * 30 // meter.step_min
    index = pd.date_range(start, periods=n, freq=f"{meter.step_min}min", tz="UTC")

    def around(usual, high, spread=0.02):
        level = np.where(rng.random(n) < exceeding_share, high, usual)
        return (level * rng.uniform(1 - spread, 1 + spread, n)).round(3)

    phases = {"to neutral": TO_NEUTRAL, "line to line": LINE_TO_LINE}.get(
        meter.wiring, TO_NEUTRAL + LINE_TO_LINE
    )
    ends_a_block = (index + index.freq).floor("2h") == index + index.freq
    columns = {}
    for phase in [meter.input] if is_single_phase else phases:
        nominal_v = 230 if phase in TO_NEUTRAL else 400
        columns[f"voltage_{phase}_v"] = around(nominal_v, 1.13 * nominal_v, 0.004)
        fifth = around(2, 9)
        if meter.distortion != "orders":
            columns[f"thd_{phase}_pct"] = np.hypot(fifth, 1).round(3)
        if meter.distortion != "thd":
            columns |= {f"voltage_h5_{phase}_pct": fifth, f"voltage_h7_{phase}_pct": around(1, 1)}
        flicker = around(0.4, 2.5, 0.1)
        if meter.flicker == "two-hourly":
            flicker = np.where(ends_a_block, flicker, np.nan)
        columns[f"{'pst' if meter.flicker == 'pst' else 'plt'}_{phase}"] = flicker
    if meter.writes_free_inputs:
        inputs = TO_NEUTRAL if is_single_phase else TO_NEUTRAL + LINE_TO_LINE
        columns = {f"voltage_{phase}_v": 0.0 for phase in inputs} | columns
    return pd.DataFrame(columns, index)


def take_turns(meters, rng, *, is_single_phase):
    start = pd.Timestamp(MONDAY) + pd.Timedelta(minutes=30 * rng.integers(48))
    for meter in meters:
        yield record(meter, start, rng, is_single_phase=is_single_phase, exceeding_share=0.05)
        start += pd.Timedelta(minutes=30 * (meter.half_hours + meter.gap_half_hours))


def survey_of(folder, sites):
    """`sites` gives each name its frames, and whether the site is single-phase."""
    Survey.init(folder)
    wirings = {True: "single-phase", False: "four-wire"}
    standards = {
        name: "norway" if name.endswith(NORWEGIAN_ENDINGS) else "en50160-2022" for name in sites
    }
    register = {
        name: {"wiring": wirings[one], "standard": standards[name]}
        for name, (_, one) in sites.items()
    }
    write_register(folder, register)
    survey = Survey(folder)
    for name, (frames, _) in sites.items():
        for number, frame in enumerate(frames):
            write_plain(frame, folder / "inbox" / name / f"synthetic-{name}-{number}.csv")
    assert set(survey.ingest()["status"]) == {"ingested"}
    return survey
