import struct
from datetime import timedelta

import numpy as np
import pytest

from pqdif import writer as w
from pqdif.writer import channel, observation, series, table, trend
from pqparsers.model.channels import Channel
from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.export import ReadOptions
from pqparsers.parse import parse

V1 = Channel("voltage", "L1")
VOLTS = [230, 231, 232, 233]
LATER = w.START + timedelta(minutes=40)
LATER_UNREADABLE = {(V1, 2400 + 600 * n): UNREADABLE for n in range(4)}


def parsed(*observations, wrong_checksum_in=None, **source):
    data = w.assemble(*w.records(*observations, **source))
    if wrong_checksum_in is not None:
        at = [n for n in range(len(data)) if data.startswith(w.SIGNATURE, n)][wrong_checksum_in]
        data = data[: at + 44] + struct.pack("<I", 1) + data[at + 48 :]
    (export,) = parse(data, "synthetic.pqd", ReadOptions(timezone="UTC"))
    return export


def cells(doubt):
    block = doubt.alternatives
    return {
        (column.channel, int(start_s) - w.START_S): value
        for column, values in zip(block.columns, block.values, strict=True)
        for start_s, value in zip(block.start_s, values, strict=True)
        if not np.isnan(value)
    }


def test_a_wrong_checksum_puts_its_record_in_doubt():
    second = observation(trend("U", VOLTS), start=LATER, CharactMagnitude=2.0, CharactDuration=9e3)
    export = parsed(observation(trend("U", VOLTS)), second, wrong_checksum_in=3)
    assert table(export)[V1][1] == VOLTS + [None] * 4
    (doubt,) = export.doubts
    assert cells(doubt) == LATER_UNREADABLE
    assert doubt.cause == (
        "the values of 4 intervals of 'U mean' rest on a record with a wrong checksum"
    )
    assert export.events is None


@pytest.mark.parametrize("record", [1, 2], ids=["source", "settings"])
def test_a_wrong_checksum_reaches_what_rests_on_the_record(record):
    logged = observation(trend("U", VOLTS), start=LATER)
    export = parsed(logged, monitor=[w.settings()], wrong_checksum_in=record)
    assert table(export)[V1][1] == [None] * 4
    assert [cells(each) for each in export.doubts] == [LATER_UNREADABLE]


def test_a_sound_copy_settles_the_doubt():
    logged = observation(trend("U", VOLTS))
    export = parsed(logged, logged, wrong_checksum_in=2)
    assert (table(export)[V1][1], export.doubts) == (VOLTS, ())


def test_one_doubtful_observation_among_single_samples():
    one = [
        observation(trend("U", [n]), start=w.START + timedelta(minutes=10 * n)) for n in range(5)
    ]
    export = parsed(*one, wrong_checksum_in=4)
    assert table(export)[V1][1] == [0, 1, None, 3, 4]
    assert [cells(each) for each in export.doubts] == [{(V1, 1200): UNREADABLE}]


@pytest.mark.parametrize(
    ("times", "values"),
    [
        (w.times(4), series("AVG", w.VOLTS, VOLTS[:3], "RMS")),
        (
            w.times(4),
            series("AVG", w.VOLTS, None, "RMS", SeriesShareChannelIdx=5, SeriesShareSeriesIdx=0),
        ),
        (series("TIME", w.SECONDS, [400, 1330, 1700, 2600]), series("AVG", w.VOLTS, VOLTS, "RMS")),
    ],
    ids=["length", "owner", "uneven"],
)
def test_a_trend_that_had_to_be_skipped(times, values):
    skipped = observation(channel("U", times, values), start=LATER)
    export = parsed(observation(trend("U", VOLTS)), skipped)
    assert table(export)[V1][1] == VOLTS + [None] * 4
    assert [cells(each) for each in export.doubts] == [LATER_UNREADABLE]


def test_an_empty_series_is_a_gap():
    empty = channel("U", w.times(4), series("AVG", w.VOLTS, [], "RMS"))
    assert parsed(observation(trend("U", VOLTS)), observation(empty, start=LATER)).doubts == ()


def test_the_highest_and_lowest_other_values_are_kept():
    others = ([230, 260, 232, 233], [230, 240, 232, 233], [230, 190, 232, 200])
    export = parsed(*(observation(trend("U", each)) for each in (VOLTS, *others)))
    assert table(export)[V1][1] == VOLTS
    assert [cells(each) for each in export.doubts] == [
        {(V1, 600): 260, (V1, 1800): 200},
        {(V1, 600): 190},
    ]


def test_a_float32_copy_is_no_other_value():
    exact = np.array(VOLTS) + 1 / 3
    copies = (observation(trend("U", each)) for each in (exact, exact.astype(np.float32)))
    assert parsed(*copies).doubts == ()


def test_another_harmonic_value_is_rescaled_like_the_first():
    def spectrum(fifth):
        orders = ((1, [90] * 4), (5, [4.5, 4.5, 4.5, fifth]))
        return observation(
            *(trend("H", v, "SPECTRA", w.PERCENT, ChannelGroupID=n) for n, v in orders)
        )

    (doubt,) = parsed(spectrum(4.5), spectrum(9)).doubts
    assert cells(doubt) == {(Channel("voltage_harmonic", "L1", 5), 1800): 10}


@pytest.mark.parametrize(("stored", "others"), [(0.09, [{9}]), (3, [])])
def test_thd_without_a_unit(stored, others):
    export = parsed(observation(trend("THD", [stored] * 4, "TOTAL_THD", w.NO_UNIT)))
    assert table(export) == {Channel("thd", "L1"): ("%", [stored] * 4)}
    assert [set(cells(each).values()) for each in export.doubts] == others


@pytest.mark.parametrize(("with_order_1", "others"), [(False, [{5}]), (True, [])])
def test_harmonics_that_may_be_of_the_nominal_voltage(with_order_1, others):
    volts = series("AVG", w.VOLTS, [207] * 4, "RMS", SeriesBaseQuantity=230.0)
    orders = {5: 4.5, 1: 100} if with_order_1 else {5: 4.5}
    spectrum = [
        trend("H", [v] * 4, "SPECTRA", w.PERCENT, ChannelGroupID=n) for n, v in orders.items()
    ]
    export = parsed(observation(channel("U", w.times(4), volts), *spectrum))
    assert [set(cells(each).values()) for each in export.doubts] == others
