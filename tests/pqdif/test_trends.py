from datetime import datetime

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from parsers.synthetic import left_out, uses
from pqdif import writer as w
from pqdif.writer import channel, noted, read_channels, series, settings, table, times, trend
from pqparsers.common.errors import ReadError
from pqparsers.model.channels import Channel

V1 = Channel("voltage", "L1")
H5 = Channel("voltage_harmonic", "L1", 5)
VOLTS = [230.1, 229.7, 231.3, 228.9]


@pytest.mark.parametrize("compress", [True, False])
@pytest.mark.parametrize("checksum", ["adler", "crc", None])
def test_compression_and_checksum_styles(compress, checksum):
    records = w.records(w.observation(trend("U", VOLTS)), SerialNumberDS="S-1")
    export = w.read(w.assemble(*records, compress=compress, checksum=checksum))
    assert table(export) == {V1: ("V", VOLTS)}
    assert w.starts(export) == {600: [0, 600, 1200, 1800]}
    assert (export.serial, export.events, left_out(export)) == ("S-1", None, {})


@pytest.mark.parametrize(
    ("of", "measured", "phase", "units", "expected", "unit", "value"),
    [
        ("RMS", w.VOLTAGE, w.AB, w.VOLTS, Channel("voltage", "L12"), "V", 0.9),
        ("RMS", w.VOLTAGE, w.A, w.PER_UNIT, V1, "%nominal", 90),
        ("RMS", w.CURRENT, 4, w.AMPS, Channel("current", "N"), "A", 0.9),
        ("FREQUENCY", w.VOLTAGE, w.A, w.HERTZ, Channel("frequency"), "Hz", 0.9),
        ("FLKR_PST", w.VOLTAGE, w.B, w.NO_UNIT, Channel("pst", "L2"), "", 0.9),
        ("FLKR_PLT", w.VOLTAGE, w.C, w.PER_UNIT, Channel("plt", "L3"), "", 0.9),
        ("S2S1", w.VOLTAGE, w.TOTAL, w.PER_UNIT, Channel("unbalance"), "%", 90),
        ("S0S1", w.VOLTAGE, 0, w.PERCENT, Channel("zero_unbalance"), "%", 0.9),
        ("S2S1", w.CURRENT, 0, w.PERCENT, Channel("current_unbalance"), "%", 0.9),
        ("TOTAL_THD", w.VOLTAGE, w.A, w.PER_UNIT, Channel("thd", "L1"), "%", 90),
        ("TOTAL_THD_RMS", w.VOLTAGE, w.A, w.PERCENT, Channel("thd", "L1"), "%rms", 0.9),
        ("HRMS", w.CURRENT, w.A, w.AMPS, Channel("current_thd", "L1"), "A", 0.9),
        ("P", w.POWER, w.TOTAL, w.WATTS, Channel("active_power"), "W", 0.9),
        ("Q", w.POWER, w.A, w.VARS, Channel("reactive_power", "L1"), "var", 0.9),
        ("NONE", w.POWER, w.A, w.VA, Channel("apparent_power", "L1"), "VA", 0.9),
        ("PF", w.POWER, w.A, w.PERCENT, Channel("power_factor", "L1"), "", 0.009),
    ],
)
def test_tags_decide_the_quantity(of, measured, phase, units, expected, unit, value):
    misnamed = trend("Vb THD", [0.9] * 4, of, units, measured=measured, phase=phase)
    assert table(read_channels(misnamed)) == {expected: (unit, [value] * 4)}


def test_series_are_found_by_value_type():
    percentile = series("VAL", w.VOLTS, [1, 1], "RMS", defined={"ProbPercentile": 95.0})
    shuffled = channel(
        "U",
        series("MAX", w.VOLTS, [240, 241], "RMS"),
        percentile,
        series("VAL", w.VOLTS, [230, 231], "RMS"),
        times(2),
        series("MIN", w.VOLTS, [220, np.inf], "RMS"),
    )
    export = read_channels(shuffled)
    assert table(export) == {
        V1: ("V", [230, 231]),
        V1._replace(statistic="min"): ("V", [220, None]),
        V1._replace(statistic="max"): ("V", [240, 241]),
    }
    assert uses(export) == {"U mean": "read", "U min": "read", "U max": "read"}


@given(st.lists(st.floats(2.0**-30, 2.0**40, width=32), min_size=4, max_size=20))
def test_float32_is_widened_through_its_shortest_decimal(numbers):
    stored = np.array([1.1, *numbers], np.float32)
    expected = [float(str(each)) for each in stored]
    assert expected[0] == 1.1
    assert table(read_channels(trend("U", stored)))[V1][1] == expected
    assert table(read_channels(trend("U", stored.astype(float))))[V1][1] == expected


@pytest.mark.parametrize(
    ("storage", "expected"), [(w.PLAIN | w.SCALED, [0.3, 0.7]), (w.PLAIN, [1, 5])]
)
def test_scale_and_offset_apply_only_to_scaled_storage(storage, expected):
    stored = np.array([1, 5], np.int16)
    tags = {"SeriesScale": np.float32(0.1), "SeriesOffset": 0.2}
    scaled = channel("U", times(2), series("AVG", w.VOLTS, stored, "RMS", storage, **tags))
    assert table(read_channels(scaled))[V1][1] == expected


def test_increments_with_a_gap_shared_between_channels():
    rates = np.array([3, 2, 10, 1, 30, 2, 10], np.uint32)
    storage = w.INCREMENTS | w.SCALED
    owner = series("TIME", w.SECONDS, rates, storage=storage, SeriesScale=60, SeriesOffset=600)
    shared = series("TIME", w.SECONDS, SeriesShareChannelIdx=1, SeriesShareSeriesIdx=0)
    values = series("AVG", w.VOLTS, [1, 2, 3, 4, 5], "RMS")
    export = read_channels(channel("b", shared, values, phase=w.B), channel("a", owner, values))
    assert w.starts(export) == {600: [0, 600, 1200, 3000, 3600]}
    assert table(export)[Channel("voltage", "L2")] == ("V", [1, 2, 3, 4, 5])


@pytest.mark.parametrize(("units", "value"), [(w.PER_UNIT, 1.1), (w.PERCENT, 110)])
@pytest.mark.parametrize(
    "base", [{"SeriesBaseQuantity": 230.0}, {"defined": {"SeriesNominalQuantity": 230.0}}]
)
def test_relative_voltage_takes_its_base(units, value, base):
    export = read_channels(channel("U", times(1), series("AVG", units, [value], "RMS", **base)))
    assert table(export) == {V1: ("V", [253])}
    assert export.nominal_voltage == 230


def test_volts_go_before_a_deviation_defined_earlier():
    export = read_channels(trend("dU", [1] * 4, units=w.PERCENT), trend("U", VOLTS))
    assert table(export) == {V1: ("V", VOLTS)}
    assert left_out(export) == {"dU": "its tags give the same quantity as 'U'"}


def harmonic(value, of="SPECTRA_HGROUP", units=w.PERCENT, name="H", **tags):
    return trend(name, [value] * 4, of, units, **tags)


@pytest.mark.parametrize(
    ("of", "tags"),
    [
        ("SPECTRA_HGROUP", {"ChannelGroupID": np.int16(5)}),
        ("SPECTRA_HGROUP", {"ChannelGroupID": 5, "ChannelFrequency": 60.0}),
        ("SPECTRA", {"ChannelFrequency": 300.0}),
        ("SPECTRA", {"ChannelFrequency": 299.7}),
        ("RMS", {"ChannelFrequency": 300.0}),
    ],
)
def test_ways_to_give_the_order(of, tags):
    monitor = [settings(NominalFrequency=60.0)]
    export = read_channels(harmonic(4.5, of, w.VOLTS, **tags), monitor=monitor)
    assert table(export) == {H5: ("V", [4.5] * 4)}


def test_the_system_frequency_is_inferred_but_never_guessed():
    at_300_hz = harmonic(4.5, "SPECTRA", ChannelFrequency=300.0)
    export = read_channels(at_300_hz, harmonic(2, "SPECTRA", ChannelFrequency=420.0))
    assert [each.order for each in table(export)] == [5, 7]
    assert "50 or 60 Hz" in left_out(read_channels(trend("U", VOLTS), at_300_hz))["H at 300 Hz"]


def test_a_spectrum_for_each_interval():
    lines = series("VAL", w.HERTZ, [0, 50, 75, 250], "SPECTRA")
    observations = [
        w.observation(
            channel(
                "H",
                lines,
                series("VAL", w.VOLTS, [0.2, 230, 0.1, fifth], "SPECTRA"),
                series("PHASEANGLE", w.DEGREES, [0, 0, 0, 0], "SPECTRA"),
                shape="RESPONSE",
            ),
            start=datetime(2026, 1, 5, 0, minute),
        )
        for minute, fifth in ((10, 7), (20, 8))
    ]
    export = w.read_observations(*observations, monitor=[settings(NominalFrequency=50.0)])
    assert table(export) == {
        Channel("dc", "L1"): ("V", [0.2, 0.2]),
        H5._replace(order=1): ("V", [230, 230]),
        H5: ("V", [7, 8]),
    }
    assert w.starts(export) == {600: [0, 600]}
    assert uses(export) == {"H h0 mean": "read", "H h1 mean": "read", "H h5 mean": "read"}


@pytest.mark.parametrize(
    ("first_pct", "expected_pct", "assumed"), [(100, 4.5, False), (90, 5, False), (0, 4.5, True)]
)
def test_order_1_shows_the_base_of_percentages(first_pct, expected_pct, assumed):
    export = read_channels(harmonic(first_pct, ChannelGroupID=1), harmonic(4.5, ChannelGroupID=5))
    assert table(export) == {H5: ("%", [expected_pct] * 4)}
    assert export.blocks[0].columns[0].assumed == assumed == noted(export, "taken to be in %")


def test_a_later_channel_with_the_same_tags_lends_no_orders():
    export = read_channels(
        harmonic(230, units=w.VOLTS, name="fundamental", ChannelGroupID=1),
        harmonic(229, units=w.VOLTS, ChannelGroupID=1),
        harmonic(9, units=w.VOLTS, ChannelGroupID=5),
        harmonic(0.1, units=w.VOLTS, name="IH", ChannelGroupID=5),
        harmonic(0.1, units=w.VOLTS, name="IH", ChannelGroupID=7),
    )
    assert {each.order: v[0] for each, (_, v) in table(export).items()} == {1: 230, 5: 9}


@pytest.mark.parametrize(
    ("unusable", "reason"),
    [
        (harmonic(1, "SPECTRA_IGROUP", name="x", ChannelGroupID=5), "interharmonics"),
        (harmonic(1, name="x"), "no tag gives its harmonic order"),
        (harmonic(1, name="x", ChannelGroupID=51), "above 50"),
        (trend("x", VOLTS, phase=14), "not of one phase"),
        (trend("x", VOLTS, phase=w.B, units=w.AMPS), "its unit"),
        (trend("x", VOLTS, measured=w.CURRENT, units=w.PERCENT), "no clause needs the current"),
        (trend("x", [99] * 4, "PF", w.NO_UNIT, measured=w.POWER), "too large"),
        (trend("x", VOLTS, phase=w.B, step_s=86_400), "more than two hours"),
        (trend("x", [], phase=w.B), "no values"),
        (trend("x", VOLTS, shape="HISTOGRAM"), "neither"),
        (channel("x", times(3), series("AVG", w.VOLTS, VOLTS, "RMS")), "same quantity"),
    ],
)
def test_what_is_left_out_is_listed(unusable, reason):
    export = read_channels(trend("U", VOLTS), unusable)
    assert table(export) == {V1: ("V", VOLTS)}
    assert reason in left_out(export)["x"]


def test_a_single_phase_meter_needs_no_phase():
    monitor = [settings(SettingPhysicalConnection=1)]
    assert table(read_channels(trend("U", VOLTS, phase=0), monitor=monitor)) == {V1: ("V", VOLTS)}


def ratio(index, system, monitor):
    return {"ChannelDefnIdx": index, "XDSystemSideRatio": system, "XDMonitorSideRatio": monitor}


@pytest.mark.parametrize(("used", "expected"), [(1, [200, 200, 1, 60, 12_000]), (0, [1] * 5)])
def test_transducer_ratios(used, expected):
    export = read_channels(
        trend("U", [1] * 4),
        harmonic(1, units=w.VOLTS, ChannelGroupID=5),
        trend("THD", [1] * 4, "TOTAL_THD", w.PERCENT),
        trend("I", [1] * 4, units=w.AMPS, measured=w.CURRENT),
        trend("P", [1] * 4, "P", w.WATTS, measured=w.POWER),
        monitor=[settings(ratio(0, 20e3, 100.0), ratio(3, 300.0, 5.0), UseTransducer=used)],
    )
    by_header = dict(zip(export.blocks[0].columns, export.blocks[0].values[:, 0], strict=True))
    found = {column.header.split()[0]: value for column, value in by_header.items()}
    assert [found[name] for name in ("U", "H", "THD", "I", "P")] == expected
    assert w.starts(export) == {600: [0, 600, 1200, 1800]}
    assert noted(export, "ratio of 200 was applied") == bool(used)


def test_each_observation_takes_the_settings_then_in_effect():
    noon = datetime(2026, 1, 5, 12)
    monitor = [
        settings(ratio(0, 2.0, 1.0), UseTransducer=1),
        settings({"ChannelDefnIdx": 0, "CalRatio": 1.01}, UseCalibration=1, Effective=noon),
    ]
    voltage = trend("U", [100] * 4)
    observations = w.observation(voltage), w.observation(voltage, start=noon)
    export = w.read_observations(*observations, monitor=monitor)
    assert table(export)[V1][1] == [200] * 4 + [101] * 4
    assert noted(export, "calibration")


def test_a_meter_may_redefine_its_channels_but_two_meters_are_refused():
    first = w.records(w.observation(trend("U", VOLTS)))
    later = w.observation(
        trend("V", [1] * 4, phase=w.B), trend("U", VOLTS), start=datetime(2026, 1, 6)
    )
    assert table(w.read(w.assemble(*first, *w.records(later))))[V1][1] == VOLTS * 2
    with pytest.raises(ReadError, match=r"more than one meter.*'synthetic' and 'other'"):
        w.read(w.assemble(*first, *w.records(later, NameDS="other")))


@pytest.mark.parametrize(
    "parts",
    [
        (times(4), series("VAL", w.NO_UNIT, [0, 1, 0, 0], "FLAGGING")),
        (series("TIME", w.SECONDS, [1200]), series("VAL", w.NO_UNIT, [1], "FLAGGING")),
        (series("TIME", w.SECONDS, [601]), series("DURATION", w.SECONDS, [599], "FLAGGING")),
    ],
)
def test_flags_reach_every_step(parts):
    frequency = trend("f", [50] * 6, "FREQUENCY", w.HERTZ, step_s=300)
    voltages = trend("Ua", VOLTS), trend("Ub", VOLTS, phase=w.B)
    finer, main = read_channels(*voltages, frequency, channel("flag", *parts, phase=0)).blocks
    assert main.flagged.tolist() == [False, True, False, False]
    assert finer.flagged.tolist() == [False, False, True, True, False, False]
