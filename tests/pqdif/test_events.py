from datetime import timedelta

import numpy as np
import pytest

from pqdif import writer as w
from pqdif.guids import GUIDS
from pqdif.writer import channel, noted, observation, read_observations, series
from pqparsers.common.errors import ReadError
from pqparsers.model.export import Event

START_MS = w.START_S * 1000
SAG = "SHORTDUR_INSTANT_SAG"


def waveform(phase=w.A, **tags):
    samples = series("VAL", w.VOLTS, [0, 325, 0, -325], "INSTANTANEOUS")
    return channel("u", w.times(4, 0.005), samples, shape="WAVEFORM", phase=phase, **tags)


def triggered(*channels, category=None, **tags):
    if category:
        tags["DisturbanceCategoryID"] = GUIDS[category]
    return observation(*channels, TriggerMethodID=1, **tags)


def recorded(volts, **tags):
    values = series("VAL", w.VOLTS, volts, "RMS", **tags)
    return triggered(channel("U", w.times(len(volts), 0.01), values, shape="PHASOR"))


@pytest.mark.parametrize(
    ("units", "magnitudes", "expected"),
    [
        (w.VOLTS, [115, 276], [(None, "L2", 115, None), (None, "L2", 276, None)]),
        (w.PERCENT, [50, 120], [("dip", "L2", None, 50), ("swell", "L2", None, 120)]),
        (w.PER_UNIT, [0.7, 1.2], [("dip", "L2", None, 70), ("swell", "L2", None, 120)]),
    ],
)
def test_a_list_of_magnitudes_and_durations(units, magnitudes, expected):
    listed = channel(
        "events",
        series("TIME", w.SECONDS, [1.5, 60]),
        series("VAL", units, magnitudes, "RMS"),
        series("DURATION", w.CYCLES, [5, 50]),
        shape="MAGDURTIME",
        phase=w.B,
    )
    twice = [observation(listed)] * 2
    monitor = [w.settings(NominalFrequency=50.0)]
    export = read_observations(*twice, monitor=monitor, timezone="UTC+01:00")
    assert export.events == (
        Event(START_MS - 3_598_500, 0.1, *expected[0]),
        Event(START_MS - 3_540_000, 1, *expected[1]),
    )
    assert export.blocks == ()


def test_each_phase_that_left_the_band_is_an_event():
    phases = [
        waveform(phase, CharactMagnitude=percent, CharactDuration=0.2)
        for phase, percent in ((w.A, 40.0), (w.B, 97.0), (w.C, 125.0))
    ]
    current = waveform(measured=w.CURRENT, CharactMagnitude=900.0, CharactDuration=0.2)
    trigger = w.START + timedelta(milliseconds=250)
    export = read_observations(triggered(*phases, current, category=SAG, TimeTriggered=trigger))
    assert export.events == (
        Event(START_MS + 250, 0.2, "dip", "L1", None, 40),
        Event(START_MS + 250, 0.2, "swell", "L3", None, 125),
    )


@pytest.mark.parametrize(
    ("category", "magnitude", "base", "expected"),
    [
        (SAG, 50.0, 230.0, ("dip", None, None, 50)),
        (SAG, 0.5, 230.0, ("dip", None, None, 50)),
        (SAG, 115.0, 230.0, ("dip", None, None, 50)),
        (SAG, 5500.0, 0.0, ("dip", None, 5500, None)),
        ("SHORTDUR_INSTANT_SWELL", 115.0, 230.0, ("swell", None, None, 115)),
        ("SHORTDUR_TEMP_INTERRUPT", 0.5, 230.0, ("interruption", None, None, 0.5)),
    ],
)
def test_an_event_in_the_observations_own_tags(category, magnitude, base, expected):
    tags = {"CharactMagnitude": magnitude, "CharactDuration": 4.0, "SeriesBaseQuantity": base}
    export = read_observations(triggered(waveform(), category=category, **tags))
    assert export.events == (Event(START_MS, 4, *expected),)


def test_a_transient_is_no_swell():
    spike = waveform(CharactMagnitude=180.0, CharactDuration=0.02)
    trends = observation(w.trend("U", [230] * 4))
    assert read_observations(trends, triggered(spike, category="TRANSIENT")).events is None


@pytest.mark.parametrize("base_v", [230.0, 63_510.0])
def test_an_rms_record_is_searched_with_hysteresis(base_v):
    # 209 V is above 90 % but not above 92 %, so the dip goes on.
    volts = [230, 230, 150, 209, 120, 212, 230, 260, 250, 230]
    export = read_observations(recorded(volts, SeriesBaseQuantity=base_v))
    assert export.events == (
        Event(START_MS + 30, 0.03, "dip", "L1", 120),
        Event(START_MS + 80, 0.02, "swell", "L1", 260),
    )
    assert noted(export, "no fitting nominal") == (base_v != 230)


def test_an_event_that_outlasts_its_record_is_noted():
    export = read_observations(recorded([230, 230, 3, 2, 2], SeriesBaseQuantity=230.0))
    assert export.events == (Event(START_MS + 30, 0.02, "dip", "L1", 2),)
    assert noted(export, "may be longer")


def test_a_quiet_record_is_an_empty_event_list():
    assert read_observations(recorded(np.full(5, 230.0))).events == ()


def test_waveforms_alone_are_refused():
    with pytest.raises(ReadError, match=r"waveforms but no trends.*Export the trends"):
        read_observations(triggered(waveform()), timezone=None)
