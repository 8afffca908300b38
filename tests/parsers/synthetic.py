"""Reads a file's content, and looks at what it was read as."""

import io
import zipfile
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from pqparsers.model.export import ReadOptions
from pqparsers.parse import parse
from pqsurvey.demo.samples import TIMEZONE

SAMPLES = Path(__file__).parents[2] / "data_samples"
MONDAY = datetime(2026, 1, 19)


def sample(meter):
    (path,) = SAMPLES.glob(f"{meter}-synthetic.*")
    return path.read_bytes()


def table(header, *rows, first=MONDAY, step_s=600):
    """A text whose rows have their times put in by strftime codes. `%%` is a percent sign."""
    times = (first + timedelta(seconds=step_s * n) for n in range(len(rows)))
    return "\n".join([header, *map(datetime.strftime, times, rows), ""])


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, data in members.items():
            archive.writestr(name, data)
    return file.getvalue()


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    (export,) = parse(data, "file", ReadOptions(**{"timezone": TIMEZONE} | options))
    return export


def columns(export):
    """Each column's unit and values, by its stored name."""
    return {
        column.channel.key: (column.unit, [None if v != v else v for v in values.tolist()])
        for block in export.blocks
        for column, values in zip(block.columns, block.values, strict=True)
    }


def left_out(export):
    """The reason for each column that was not read, by its header."""
    return {one.header: one.reason for one in export.columns if one.use != "read"}


def uses(export):
    return {one.header: one.use for one in export.columns}


def suspected(export, channel):
    """Whether a column that was not understood may stand against this channel's clause."""
    return any(
        (not hint.quantities or channel.quantity in hint.quantities)
        and hint.phase in (None, channel.phase)
        and hint.order in (None, channel.order)
        for hint in (one.hint for one in export.unknown_columns)
    )


def firsts(export):
    return {key: (values[0], unit) for key, (unit, values) in columns(export).items()}


def starts(export, block=0):
    return [str(time) for time in export.blocks[block].start_s.astype("M8[s]")]


def noted(export, words):
    return any(words in note for note in export.notes)


def cells(export):
    return {
        (block.step_s, int(start), c.channel, c.unit): float(value)
        for block in export.blocks
        for c, series in zip(block.columns, block.values, strict=True)
        for start, value in zip(block.start_s, series, strict=True)
        if not np.isnan(value)
    }


def content(export):
    """Everything that was read, in a form that compares equal."""
    flags = [b.start_s[b.flagged].tolist() for b in export.blocks if b.flagged is not None]
    return export.meter, cells(export), flags, sorted(export.events or ())


def doubted(export):
    """The other value of each cell in doubt, by its stored name, its start in UTC and its unit."""
    return {
        (column.channel.key, str(start)[11:16], column.unit): float(value)
        for block in (doubt.alternatives for doubt in export.doubts)
        for column, series in zip(block.columns, block.values, strict=True)
        for start, value in zip(block.start_s.astype("M8[s]"), series, strict=True)
        if not np.isnan(value)
    }
