"""Layouts that bend the format's rules, or that the real files lack. All files are synthetic."""

import struct
from datetime import datetime
from pathlib import Path

import numpy as np
import pytest

import pqparsers
from pqdif import writer as w
from pqdif.guids import GUIDS
from pqdif.writer import channel, noted, observation, series, starts, table, trend
from pqparsers.model.channels import Channel

V1 = Channel("voltage", "L1")
VOLTS = [230, 231, 232, 233]
FOUR = [0, 600, 1200, 1800]
RATIO = {"ChannelDefnIdx": 0, "XDSystemSideRatio": 200.0, "XDMonitorSideRatio": 1.0}


@pytest.mark.parametrize(
    ("name", "zone", "count", "first", "lowest_v"),
    [
        ("fewer-series", "UTC", 144, "2026-01-05 00:00", 230),
        ("triggered-trend", "UTC", 144, "2026-01-05 00:00", 230),
        ("start-and-end-points", "UTC", 144, "2026-01-05 00:00", 230),
        ("standard-time", "Europe/Helsinki", 144, "2026-07-06 10:00", 230),
        ("second-source", "UTC", 288, "2026-01-05 00:00", 11_540),
        ("settings-first", "UTC", 144, "2026-01-05 00:00", 46_000),
        ("private-record", "UTC", 144, "2026-01-05 00:00", 230),
        ("bad-unused-tag", "UTC", 144, "2026-01-05 00:00", 230),
        ("padded-increments", "UTC", 144, "2026-01-04 23:50", 230),
        ("shared-series", "UTC", 144, "2026-01-05 00:00", 230),
    ],
)
def test_files(name, zone, count, first, lowest_v):
    recording = pqparsers.read(Path(__file__).parent / "synthetic" / f"{name}.pqd", timezone=zone)
    volts = recording.measurements.query("channel == 'voltage_l1_v'")
    assert (len(volts), f"{volts.time.min():%Y-%m-%d %H:%M}") == (count, first)
    assert volts.value.min() == lowest_v


def paired(name, values, kind="AVG", of="RMS", units=w.VOLTS, short_s=0, **tags):
    edges = [t for n in range(len(values)) for t in (600 * n, 600 * (n + 1) - short_s)]
    points = series(kind, units, np.repeat(np.array(values, float), 2), of)
    return channel(name, series("TIME", w.SECONDS, edges), points, **tags)


@pytest.mark.parametrize("short_s", [0, 1e-6, 1])
@pytest.mark.parametrize(
    ("kinds", "names"),
    [(("AVG", "MIN", "MAX"), ("", "", "")), (("VAL",) * 3, ("10 min", "Minimum", "Max values"))],
)
def test_pairs_of_points_with_extremes_apart(short_s, kinds, names):
    observations = [
        observation(paired("V1", np.add(VOLTS, shift), kind, short_s=short_s), ObservationName=name)
        for kind, name, shift in zip(kinds, names, (0, -10, 10), strict=True)
    ]
    export = w.read_observations(*reversed(observations))
    assert starts(export) == {600: FOUR}
    assert {each.statistic: v[0] for each, (_, v) in table(export).items()} == {
        "mean": 230,
        "min": 220,
        "max": 240,
    }
    assert (export.notes, export.doubts) == ((), ())


def test_flags_in_pairs():
    flags = paired("flag", [0, 1, 0, 0], "VAL", "FLAGGING", w.NO_UNIT, phase=0)
    (block,) = w.read_channels(paired("U", VOLTS), flags).blocks
    assert block.flagged.tolist() == [False, True, False, False]


@pytest.mark.parametrize("of", ["SPECTRA", "SPECTRA_HGROUP", "HRMS", "RMS", "NONE"])
@pytest.mark.parametrize(
    "name",
    [
        *("V1 Harmonic 5", "Va H05", "VaH5", "U1h5", "5th Harmonic V1", "V1_Harm#5 (%)"),
        *("Harmonic V1 5", "U L1-N h(5) 10 min", "L1-2 H5", "V1-2 Harmonic 5"),
    ],
)
def test_an_order_told_by_the_name(of, name):
    export = w.read_channels(trend(name, [3] * 4, of, w.PERCENT), trend("U", VOLTS))
    assert set(table(export)) == {V1, Channel("voltage_harmonic", "L1", 5)}


@pytest.mark.parametrize(
    "name", ["V1 Interharmonic 5", "Va IH5", "Harmonics 2-50", "Va H2-H40", "Phase 1", "Ch 2"]
)
def test_names_that_give_no_order(name):
    export = w.read_channels(trend(name, [3] * 4, "SPECTRA", w.PERCENT), trend("U", VOLTS))
    assert set(table(export)) == {V1}


def test_the_fundamental_is_not_taken_for_the_voltage():
    assert table(w.read_channels(trend("Va H1", [9] * 4), trend("U", VOLTS))) == {V1: ("V", VOLTS)}


def test_a_bushing_is_no_harmonic():
    assert table(w.read_channels(trend("Transformer H2", VOLTS))) == {V1: ("V", VOLTS)}


def test_left_over_series_and_undefined_channels_are_skipped():
    source, (tag, logged) = w.records(observation(trend("U", VOLTS)))
    instance = logged["ChannelInstances"][0][1]
    instance["SeriesInstances"].append(instance["SeriesInstances"][1])
    logged["ChannelInstances"].insert(0, ("OneChannelInst", {**instance, "ChannelDefnIdx": 7}))
    export = w.read(w.assemble(source, (tag, logged)))
    assert table(export) == {V1: ("V", VOLTS)}
    assert noted(export, "does not define")


@pytest.mark.parametrize("order", [(1, 0, 2), (0, 2, 1), (2, 1, 0), (0, 1, 0, 2)])
def test_records_in_any_order(order):
    monitor = [w.settings(RATIO, UseTransducer=1)]
    records = w.records(observation(trend("U", [1] * 4)), monitor=monitor)
    assert table(w.read(w.assemble(*(records[n] for n in order))))[V1][1] == [200] * 4


def test_a_ratio_follows_its_channel_into_a_reordered_source():
    volts, amperes = trend("U", [1] * 4), trend("I", [1] * 4, units=w.AMPS, measured=w.CURRENT)
    first = w.records(observation(volts, amperes), monitor=[w.settings(RATIO, UseTransducer=1)])
    later = w.records(observation(amperes, volts, start=datetime(2026, 1, 6)))
    assert table(w.read(w.assemble(*first, *later))) == {
        V1: ("V", [200] * 8),
        Channel("current", "L1"): ("A", [1] * 8),
    }


@pytest.mark.parametrize("link", [10**9, 3])
def test_a_stray_last_link_loses_nothing(link):
    data = w.assemble(*w.records(observation(trend("U", VOLTS))))
    at = data.rindex(w.SIGNATURE) + 40
    export = w.read(data[:at] + struct.pack("<I", link) + data[at + 4 :])
    assert table(export) == {V1: ("V", VOLTS)}
    assert noted(export, "may be cut off")


def test_damage_in_a_channel_that_no_verdict_needs():
    lost = series("TIME", w.SECONDS, SeriesShareChannelIdx=9, SeriesShareSeriesIdx=0)
    power = channel("P", lost, series("AVG", w.WATTS, VOLTS, "P"), measured=w.POWER)
    export = w.read_channels(trend("U", VOLTS), power)
    assert table(export) == {V1: ("V", VOLTS)}
    assert noted(export, "'P' was skipped")


def test_a_shared_series_takes_its_owners_base():
    owner = series("AVG", w.PER_UNIT, [1, 1.1], "RMS", SeriesBaseQuantity=230.0)
    shared = series("AVG", w.PER_UNIT, of="RMS", SeriesShareChannelIdx=0, SeriesShareSeriesIdx=1)
    export = w.read_channels(
        channel("a", w.times(2), owner), channel("b", w.times(2), shared, phase=w.B)
    )
    assert table(export)[Channel("voltage", "L2")] == ("V", [230, 253])


def test_values_logged_by_triggers_are_no_trend():
    logged = channel(
        "U", series("TIME", w.SECONDS, [7, 130, 470, 1190]), series("VAL", w.VOLTS, [9] * 4, "RMS")
    )
    export = w.read_observations(
        observation(trend("U", VOLTS)), observation(logged, TriggerMethodID=1)
    )
    assert (table(export), export.doubts) == ({V1: ("V", VOLTS)}, ())


@pytest.mark.parametrize(
    ("zone", "ahead_s"), [("Europe/Dublin", 0), ("Australia/Sydney", 36_000), ("UTC+03:00", 10_800)]
)
@pytest.mark.parametrize("in_settings", [True, False])
def test_standard_time(zone, ahead_s, in_settings):
    tag = {"LSTtoLocal": 3600.0}
    logged = observation(trend("U", VOLTS), **({} if in_settings else tag))
    monitor = [w.settings(**(tag if in_settings else {}))]
    export = w.read_observations(logged, monitor=monitor, timezone=zone)
    assert starts(export) == {600: [s - ahead_s for s in FOUR]}


@pytest.mark.parametrize("apart", [True, False])
def test_each_step_is_a_block_also_for_one_channel(apart):
    channels = [
        trend(name, [value] * (2400 // step_s), of, units, step_s)
        for name, value, of, units, step_s in (
            ("f", 46.5, "FREQUENCY", w.HERTZ, 10),
            ("f", 50, "FREQUENCY", w.HERTZ, 600),
            ("U", 200, "RMS", w.VOLTS, 60),
            ("U", 230, "RMS", w.VOLTS, 600),
        )
    ]
    observations = [observation(each) for each in channels] if apart else [observation(*channels)]
    export = w.read_observations(*observations)
    assert {b.step_s: (len(b.start_s), b.values[:, 0].tolist()) for b in export.blocks} == {
        10: (240, [46.5]),
        60: (40, [200]),
        600: (4, [50, 230]),
    }
    assert {block.start_s[0] for block in export.blocks} == {w.START_S}
    assert export.doubts == ()


def events(*channels, nominal_voltage=None, **tags):
    logged = observation(*channels, TriggerMethodID=1, **tags)
    export = w.read(w.assemble(*w.records(logged)), nominal_voltage=nominal_voltage)
    return [(event.kind, event.voltage_v, event.voltage_pct) for event in export.events]


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ({"CharactMinVoltagePU": 0.6, "CharactMaxVoltagePU": 1.01}, ("dip", None, 60)),
        ({"CharactMinVoltagePU": 0.99, "CharactMaxVoltagePU": 1.2}, ("swell", None, 120)),
        ({"CharactMinVoltagePU": 0.6, "CharactMagnitude": 72.0}, ("dip", None, 60)),
        ({"CharactMinVoltage": 72.0, "CharactMaxVoltage": 121.0}, ("dip", 72, None)),
    ],
)
def test_event_tags_of_version_1_7(tags, expected):
    category = GUIDS["SHORTDUR_INSTANT_SAG"]
    assert events(CharactDuration=0.2, DisturbanceCategoryID=category, **tags) == [expected]


def test_dips_are_found_against_the_sites_voltage():
    # 30.8 kV is 90.6 % of the file's 34 kV, and 89.3 % of the site's 34.5 kV.
    volts = np.array([34_000.0, 30_800, 30_800, 34_000])
    pct, base = pytest.approx(89.275, abs=1e-3), {"SeriesBaseQuantity": 34_000.0}

    def record(units, values):
        points = series("VAL", units, values, "RMS", **base)
        return channel("U", w.times(4, 0.01), points, shape="PHASOR", phase=w.AB)

    for channels, tags, expected in (
        ([record(w.VOLTS, volts)], {}, ("dip", 30_800, None)),
        ([record(w.PER_UNIT, volts / 34_000)], {}, ("dip", None, pct)),
        ([], {"CharactMagnitude": 3080 / 34, "CharactDuration": 0.1, **base}, ("dip", None, pct)),
    ):
        assert events(*channels, **tags) == []
        assert events(*channels, nominal_voltage=34_500, **tags) == [expected]
