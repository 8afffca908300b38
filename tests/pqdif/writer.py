"""Writes synthetic PQDIF files. It shares no code with the reader."""

import struct
import zlib
from datetime import datetime
from uuid import UUID

import numpy as np

from pqdif.guids import GUIDS
from pqparsers.model.export import ReadOptions
from pqparsers.model.site_period import SitePeriod
from pqparsers.normalise.events import find_events
from pqparsers.observations.reader import read_pqdif

SIGNATURE = UUID("4a111440-e49f-11cf-9900-505144494600").bytes_le
START = datetime(2026, 1, 5)
START_S = 1_767_571_200
VOLTAGE, CURRENT, POWER, ENERGY, TEMPERATURE = 1, 2, 3, 4, 5
A, B, C, AB, TOTAL = 1, 2, 3, 5, 13
NO_UNIT, TIMESTAMP, SECONDS, CYCLES, VOLTS, AMPS, VA, WATTS, VARS = 0, 1, 2, 3, 6, 7, 8, 9, 10
HERTZ, CELSIUS, DEGREES, PERCENT, PER_UNIT, WATT_HOURS = 15, 16, 17, 19, 20, 23
PLAIN, SCALED, INCREMENTS = 1, 2, 4

_CODES = {"int16": 21, "int32": 22, "uint32": 32, "float32": 40, "float64": 41, "complex64": 42}


def _stamp(time):
    since = time - datetime(1899, 12, 30)
    return struct.pack("<Id", since.days, since.seconds + since.microseconds / 1e6)


def _leaf(value):
    """The element type, physical type and bytes of anything but a collection."""
    if isinstance(value, str):
        return 3, 10, struct.pack("<I", len(value.encode()) + 1) + value.encode() + b"\0"
    if isinstance(value, UUID):
        return 2, 60, value.bytes_le
    if isinstance(value, datetime):
        return 2, 50, _stamp(value)
    if isinstance(value, np.ndarray):
        count = struct.pack("<I", len(value))
        if value.dtype == object:
            return 3, 50, count + b"".join(map(_stamp, value))
        return 3, _CODES[value.dtype.name], count + value.tobytes()
    scalar = np.uint32(value) if type(value) is int else np.asarray(value)
    return 2, _CODES[scalar.dtype.name], scalar.tobytes()


def body(elements, at=0):
    """A collection, given as a dict or a list of pairs, that starts at offset `at`."""
    pairs = list(elements.items()) if isinstance(elements, dict) else elements
    head, tail = struct.pack("<I", len(pairs)), b""
    for tag, value in pairs:
        link = at + 4 + 28 * len(pairs) + len(tail)
        is_collection = isinstance(value, dict | list)
        kind, physical, data = (1, 0, body(value, link)) if is_collection else _leaf(value)
        embedded = kind == 2 and len(data) <= 8
        head += GUIDS[tag].bytes_le + bytes([kind, physical, embedded, 0])
        head += data.ljust(8, b"\0") if embedded else struct.pack("<II", link, len(data))
        tail += b"" if embedded else data + bytes(-len(data) % 4)
    return head + tail


def assemble(*records, compress=True, checksum="adler", container=None):
    """Each record is its tag and its elements, or its tag and a ready body."""
    style = {"CompressionStyleID": 2 * compress, "CompressionAlgorithmID": int(compress)}
    records = [("Container", container or style), *records]
    data = b""
    for n, (tag, elements) in enumerate(records):
        plain = elements if isinstance(elements, bytes) else body(elements)
        stored = zlib.compress(plain) if compress and n else plain
        check = {"adler": zlib.adler32(stored), "crc": zlib.crc32(plain), None: 0}[checksum]
        link = len(data) + 64 + len(stored) if n < len(records) - 1 else 0
        data += (
            SIGNATURE + GUIDS[tag].bytes_le + struct.pack("<4I16x", 64, len(stored), link, check)
        )
        data += stored
    return data


def series(value_type, units, values=None, of="NONE", storage=PLAIN, defined=(), **tags):
    """A series' definition and instance."""
    definition = {
        "ValueTypeID": GUIDS[value_type],
        "QuantityUnitsID": units,
        "QuantityCharacteristicID": GUIDS[of],
        "StorageMethodID": storage,
        **dict(defined),
    }
    if values is not None:
        tags["SeriesValues"] = values if isinstance(values, np.ndarray) else np.array(values, float)
    return definition, tags


def channel(name, *parts, measured=VOLTAGE, phase=A, shape="VALUELOG", **tags):
    """A channel's definition and instance."""
    definition = {
        "ChannelName": name,
        "PhaseID": phase,
        "QuantityMeasuredID": measured,
        "QuantityTypeID": GUIDS[shape],
        "SeriesDefns": [("OneSeriesDefn", each) for each, _ in parts],
    }
    return definition, {**tags, "SeriesInstances": [("OneSeriesInstance", s) for _, s in parts]}


def times(count, step_s=600):
    """End stamps of the intervals from the observation's start."""
    return series("TIME", SECONDS, step_s * np.arange(1.0, count + 1))


def trend(name, values, of="RMS", units=VOLTS, step_s=600, **tags):
    return channel(name, times(len(values), step_s), series("AVG", units, values, of), **tags)


def observation(*channels, start=START, **tags):
    return channels, {"TimeStart": start, "TriggerMethodID": 2, **tags}


def settings(*by_channel, **tags):
    listed = [("OneChannelSetting", each) for each in by_channel]
    required = {"Effective": datetime(2026, 1, 1), "UseCalibration": 0, "UseTransducer": 0}
    return "RecMonitorSettings", {**required, **tags, "ChannelSettingsArray": listed}


def records(*observations, monitor=(), **source):
    """A data source that defines the observations' channels, its settings, and the observations."""
    definitions, written = [], []
    for channels, tags in observations:
        instances = []
        for definition, instance in channels:
            if definition not in definitions:
                definitions.append(definition)
            index = definitions.index(definition)
            instances.append(("OneChannelInst", {"ChannelDefnIdx": index, **instance}))
        written.append(("RecObservation", {**tags, "ChannelInstances": instances}))
    defined = [("OneChannelDefn", each) for each in definitions]
    source = {"NameDS": "synthetic", **source, "ChannelDefns": defined}
    return [("RecDataSource", source), *monitor, *written]


def read(data, timezone="UTC", nominal_voltage=None, **options):
    export = read_pqdif(data, "synthetic.pqd", ReadOptions(timezone=timezone, **options))
    return find_events(export, SitePeriod(nominal_voltage))


def read_observations(*observations, timezone="UTC", **source):
    return read(assemble(*records(*observations, **source)), timezone)


def read_channels(*channels, **source):
    return read_observations(observation(*channels), **source)


def table(export):
    """Each column's unit and values, by channel. Missing is None."""
    return {
        column.channel: (column.unit, [None if np.isnan(v) else v for v in values.tolist()])
        for block in export.blocks
        for column, values in zip(block.columns, block.values, strict=True)
    }


def starts(export):
    """Each block's sample starts, in seconds from START, by step."""
    return {block.step_s: (block.start_s - START_S).tolist() for block in export.blocks}


def noted(export, words):
    return any(words in note for note in export.notes)
