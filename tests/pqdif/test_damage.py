import struct
import tracemalloc
import zlib
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pqdif import writer as w
from pqdif.guids import GUIDS
from pqdif.writer import assemble, channel, observation, read, series, trend
from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_INFLATED_BYTES

SIZE_AT, LINK_AT = 36, 40
VALUES = series("AVG", w.VOLTS, [230, 231, 232, 233], "RMS")
RECORDS = w.records(
    observation(
        channel("U", series("TIME", w.SECONDS, [1, 4, 600], storage=w.INCREMENTS), VALUES),
        trend("H", [3, 4, 5, 6], "SPECTRA", w.PERCENT, ChannelFrequency=250.0),
        trend("flag", [0, 1, 0, 0], "FLAGGING", w.NO_UNIT),
    ),
    observation(
        channel(
            "S",
            series("VAL", w.HERTZ, [50, 350]),
            series("VAL", w.VOLTS, [230, 2]),
            shape="RESPONSE",
        ),
        trend("record", [230, 100, 100, 230], step_s=0.01),
        channel(
            "list",
            w.times(1),
            series("VAL", w.PERCENT, [40], "RMS"),
            series("DURATION", w.SECONDS, [0.2]),
            shape="MAGDURTIME",
        ),
    ),
    observation(CharactMagnitude=60.0, CharactDuration=0.1),
    monitor=[
        w.settings(
            {"ChannelDefnIdx": 0, "XDSystemSideRatio": 2.0, "XDMonitorSideRatio": 1.0},
            UseTransducer=1,
            NominalFrequency=50.0,
        )
    ],
)
SOUND = assemble(*RECORDS)
UNGUARDED = assemble(*RECORDS, compress=False, checksum=None)
OFFSETS = [at for at in range(len(SOUND)) if SOUND.startswith(w.SIGNATURE, at)]


def contents(export):
    return w.table(export), w.starts(export), export.events


def patched(data, at, replacement):
    return data[:at] + replacement + data[at + len(replacement) :]


def refused_in_little_memory(data, message):
    tracemalloc.start()
    try:
        with pytest.raises(ReadError, match=f"^synthetic.pqd: .*{message}"):
            read(data)
        return tracemalloc.get_traced_memory()[1] < 20_000_000
    finally:
        tracemalloc.stop()


def entry(kind, link, tag="ChannelDefns"):
    return GUIDS[tag].bytes_le + struct.pack("<B3xII", kind, link, 0)


@given(st.integers(0, len(SOUND) - 1).filter(lambda size: size not in OFFSETS))
@settings(max_examples=100)
def test_a_cut_file_is_refused(size):
    with pytest.raises(ReadError, match="cut off"):
        read(SOUND[:size])


def test_a_file_that_ends_at_a_link_is_read_with_a_warning():
    export = read(SOUND[: OFFSETS[-1]])
    assert w.table(export) == w.table(read(SOUND))
    assert w.noted(export, "may be cut off")


def test_deleted_records_are_pointed_out():
    export = read(patched(SOUND, OFFSETS[3] + LINK_AT, struct.pack("<I", OFFSETS[5])))
    assert [event.voltage_pct for event in export.events] == [60]
    assert w.noted(export, "count as deleted")


@given(st.integers(0, len(SOUND) - 1), st.binary(min_size=1, max_size=4))
@settings(max_examples=400)
def test_corruption_is_refused_or_harmless(at, noise):
    with suppress(ReadError):
        export = read(patched(SOUND, at, noise))
        # A link that became zero is, by the format, how records are deleted.
        if w.noted(export, "checksum is wrong. The trends"):
            sound = w.table(read(SOUND))
            for each, (_, values) in w.table(export).items():
                assert all(
                    v in (None, right) for v, right in zip(values, sound[each][1], strict=True)
                )
            assert export.doubts or w.table(export) == sound
        else:
            assert contents(export) == contents(read(SOUND)) or w.noted(export, "deleted")


@given(st.lists(st.tuples(st.integers(0, len(UNGUARDED) - 1), st.binary(max_size=4)), max_size=3))
@settings(max_examples=400)
@pytest.mark.filterwarnings("error")
def test_corruption_that_no_checksum_shows_still_keeps_the_contract(patches):
    data = UNGUARDED
    for at, noise in patches:
        data = patched(data, at, noise)
    with suppress(ReadError):
        export = read(data, "Europe/Berlin")
        for block in export.blocks:
            assert block.values.shape == (len(block.columns), len(block.start_s))
            assert (np.diff(block.start_s) > 0).all()
            assert not (block.start_s % block.step_s).any()
            assert not np.isinf(block.values).any()
        assert all(0 <= event.duration_s < np.inf for event in export.events or ())


@pytest.mark.parametrize(
    ("at", "number", "message"),
    [
        (OFFSETS[3] + LINK_AT, OFFSETS[1], "loop"),
        (OFFSETS[3] + LINK_AT, OFFSETS[1] + 1, "no record starts"),
        (OFFSETS[3] + SIZE_AT, 2**32 - 1, "cut off"),
        (OFFSETS[1] + SIZE_AT, len(SOUND) - OFFSETS[1] - 64, "overlaps"),
        (OFFSETS[3] + 16, 1, "type is not that of its contents"),
    ],
)
def test_damaged_headers(at, number, message):
    assert refused_in_little_memory(patched(SOUND, at, struct.pack("<I", number)), message)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        (struct.pack("<I", 2**32 - 1), "more elements"),
        (struct.pack("<I", 1) + entry(1, 0), "more elements"),
        (struct.pack("<I", 1) + entry(1, 10**9), "past its end"),
        # 1,000 channels that are all the list of channels: a million elements in 28 kB.
        (struct.pack("<I", 1000) + entry(1, 0) * 1000, "more elements"),
    ],
    ids=["count", "loop", "link", "sharing"],
)
def test_damaged_bodies(body, message):
    assert refused_in_little_memory(assemble(("RecDataSource", body)), message)


@pytest.mark.parametrize(
    ("time", "message"),
    [
        (series("TIME", w.SECONDS, [1, 4e9, 1], storage=w.INCREMENTS), "expands to more than"),
        (series("TIME", w.SECONDS, [7, 4, 1], storage=w.INCREMENTS), "do not add up"),
        (series("TIME", w.SECONDS, SeriesShareChannelIdx=0, SeriesShareSeriesIdx=0), "loop"),
        (series("TIME", w.SECONDS, SeriesShareChannelIdx=1, SeriesShareSeriesIdx=0), "not exist"),
    ],
)
def test_damaged_series(time, message):
    data = assemble(*w.records(observation(channel("U", time, VALUES))))
    assert refused_in_little_memory(data, message)


def test_a_series_shared_over_and_over_is_refused():
    long = trend("U", np.zeros(100_000))
    shared = [
        series(kind, units, of="RMS", SeriesShareChannelIdx=0, SeriesShareSeriesIdx=n)
        for n, (kind, units) in enumerate((("TIME", w.SECONDS), ("AVG", w.VOLTS)))
    ]
    data = assemble(*w.records(observation(long, *[channel("copy", *shared)] * 500)))
    assert refused_in_little_memory(data, "expands to more than")


def test_an_inflation_bomb():
    megabyte = zlib.compressobj(wbits=-15)
    block = megabyte.compress(bytes(10**6)) + megabyte.flush(zlib.Z_FULL_FLUSH)
    compressed = {"CompressionStyleID": 2, "CompressionAlgorithmID": 1}
    bomb = ("RecDataSource", b"\x78\x9c" + block * (MAX_INFLATED_BYTES // 10**6 + 1))
    data = assemble(bomb, compress=False, container=compressed)
    assert refused_in_little_memory(data, "inflates to more than the limit")


def test_whole_file_compression_is_refused_with_the_fix():
    with pytest.raises(ReadError, match="record-level zlib"):
        read(assemble(*RECORDS, container={"CompressionStyleID": 1, "CompressionAlgorithmID": 1}))
