"""Joins the columns that were not understood across files, and keeps them as a table."""

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from pqparsers.merge.tables import INSTANT
from pqparsers.model.column_use import Hint, UnknownColumn

UNKNOWN_COLUMNS = pa.schema(
    {
        "time": INSTANT,
        "header": pa.string(),
        "value": pa.float64(),
        "step_s": pa.int32(),
        "about": pa.string(),
    }
)
"""A NULL value is unreadable. `about` is JSON with the other fields of an `UnknownColumn`."""


def join_unknown_columns(
    columns: Iterable[UnknownColumn], period_s: tuple[int, int]
) -> list[UnknownColumn]:
    """Return the values that start within a period, with the pieces of one column joined.

    Pieces that disagree on an interval stay apart, so that neither can hide the other.
    """
    joined: dict[object, list[UnknownColumn]] = {}
    for one in columns:
        cut = slice(*np.searchsorted(one.start_s, period_s))
        piece = replace(one, start_s=one.start_s[cut], values=one.values[cut])
        if not len(piece.start_s):
            continue
        alike = joined.setdefault((piece.header, piece.step_s, _about(piece)), [])
        for place, other in enumerate(alike):
            if both := _joined(other, piece):
                alike[place] = both
                break
        else:
            alike.append(piece)
    return [column for alike in joined.values() for column in alike]


def unknown_column_table(columns: Iterable[UnknownColumn]) -> pa.Table:
    """Return one row for each value."""
    batches = [
        pa.record_batch(
            [
                pa.array(1000 * one.start_s, INSTANT),
                pa.repeat(one.header, len(one.values)),
                pa.array(one.values, mask=np.isinf(one.values)),
                np.full(len(one.values), one.step_s, np.int32),
                pa.repeat(_about(one, number), len(one.values)),
            ],
            schema=UNKNOWN_COLUMNS,
        )
        for number, one in enumerate(columns)
    ]
    return pa.Table.from_batches(batches, UNKNOWN_COLUMNS)


def unknown_columns_of(table: pa.Table) -> Iterator[UnknownColumn]:
    """Yield the columns from which `unknown_column_table` made a table."""
    table = table.set_column(0, "time", table["time"].cast(pa.int64()))
    groups = table.group_by(["header", "step_s", "about"], use_threads=False)
    for row in groups.aggregate([("time", "list"), ("value", "list")]).to_pylist():
        about = json.loads(row["about"])
        yield UnknownColumn(
            row["header"],
            Hint(**about["hint"] | {"quantities": tuple(about["hint"]["quantities"])}),
            about["answer_file"],
            row["step_s"],
            np.array(row["time_list"], np.int64) // 1000,
            np.array([np.inf if value is None else value for value in row["value_list"]]),
            *about["ratios"],
        )


def _about(column: UnknownColumn, number: int = 0) -> str:
    """The number tells apart two columns that are alike in all else."""
    about = {"number": number, "hint": column.hint._asdict(), "answer_file": column.answer_file}
    return json.dumps(about | {"ratios": [column.voltage_ratio, column.current_ratio]})


def _joined(first: UnknownColumn, second: UnknownColumn) -> UnknownColumn | None:
    _, here, there = np.intersect1d(first.start_s, second.start_s, return_indices=True)
    if not np.array_equal(first.values[here], second.values[there]):
        return None
    start_s, places = np.unique(np.append(first.start_s, second.start_s), return_index=True)
    return replace(first, start_s=start_s, values=np.append(first.values, second.values)[places])
