"""Combined values and events as Arrow tables, in the schemas that the store keeps."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from pqparsers.merge.combine import ALL_TIME_S
from pqparsers.model.doubt import Doubt
from pqparsers.model.export import Export
from pqparsers.model.value_grid import Grid, Origin

INSTANT = pa.timestamp("ms", "UTC")
_LABEL = pa.dictionary(pa.int32(), pa.string())

MEASUREMENTS = pa.schema(
    pa.field(name, kind, nullable=False)
    for name, kind in (
        ("time", INSTANT),
        ("channel", _LABEL),
        ("value", pa.float64()),
        ("step_s", pa.int32()),
        ("origin", _LABEL),
        ("source", _LABEL),
    )
)
ALTERNATIVES = pa.schema(
    {
        "time": INSTANT,
        "channel": _LABEL,
        "value": pa.float64(),
        "step_s": pa.int32(),
        "cause": _LABEL,
        "remedy": _LABEL,
    }
)
EVENTS = pa.schema(
    {
        "time": INSTANT,
        "duration_s": pa.float64(),
        "kind": pa.string(),
        "phase": pa.string(),
        "voltage_v": pa.float64(),
        "voltage_pct": pa.float64(),
        "source": pa.string(),
    }
)


def measurement_table(grids: Sequence[Grid], sources: Sequence[str]) -> pa.Table:
    """Return one row for each value, by step, channel and time. `sources` names each rank."""
    return pa.Table.from_batches([_batch(grid, sources) for grid in grids], MEASUREMENTS)


def alternative_table(found: Iterable[Doubt[Grid]]) -> pa.Table:
    """Return one row for each alternative value. NULL stands for a value that is unreadable."""
    batches = []
    for doubt in found:
        grid = doubt.alternatives
        rows, columns = np.nonzero(~np.isnan(grid.values))
        values, first = grid.values[rows, columns], np.zeros(len(rows), np.int32)
        fields = [
            _column(1000 * grid.start_s[columns], INSTANT),
            _labels(rows, [channel.key for channel, _ in grid.keys]),
            pa.array(values, mask=np.isinf(values)),
            _column(np.full(len(rows), grid.step_s, np.int32), pa.int32()),
            _labels(first, [doubt.cause]),
            _labels(first, [doubt.remedy]),
        ]
        batches.append(pa.record_batch(fields, schema=ALTERNATIVES))
    return pa.Table.from_batches(batches, ALTERNATIVES)


def event_table(
    exports: Sequence[Export], sources: Sequence[str], period_s: tuple[int, int] = ALL_TIME_S
) -> pa.Table:
    """Return the events that start within `period_s`, each once however many lists hold it."""
    source_of = {
        event: source
        for export, source in zip(exports, sources, strict=True)
        for event in export.events or ()
        if period_s[0] <= event.start_ms // 1000 < period_s[1]
    }
    ordered = sorted(source_of, key=lambda event: (event.start_ms, str(event)))
    return table_of_rows([(*event, source_of[event]) for event in ordered], EVENTS)


def table_of_rows(rows: Sequence[tuple[object, ...]], schema: pa.Schema) -> pa.Table:
    """Return a table of rows whose fields are in the order of `schema`."""
    return pa.table([[row[at] for row in rows] for at in range(len(schema))], schema=schema)


def _batch(grid: Grid, sources: Sequence[str]) -> pa.RecordBatch:
    names = [channel.key for channel, _ in grid.keys]
    grid = grid.rows(sorted(range(len(names)), key=names.__getitem__))
    present = ~np.isnan(grid.values)
    # Without gaps, the matrices are the columns already.
    cells = slice(None) if present.all() else present.ravel()
    values = grid.values.ravel()[cells]
    channel = np.repeat(np.arange(len(names), dtype=np.int32), np.count_nonzero(present, axis=1))
    columns = [
        _column(np.tile(grid.start_s * 1000, len(names))[cells], INSTANT),
        _labels(channel, sorted(names)),
        _column(values, pa.float64()),
        _column(np.full(len(values), grid.step_s, np.int32), pa.int32()),
        _labels(grid.origin.ravel()[cells], [origin.name.lower() for origin in Origin]),
        _labels(grid.source.ravel()[cells], sources),
    ]
    return pa.record_batch(columns, schema=MEASUREMENTS)


def _labels(codes: NDArray[Any], names: Sequence[str]) -> pa.DictionaryArray:
    distinct = list(dict.fromkeys(names))
    if len(distinct) < len(names):
        codes = np.array([distinct.index(name) for name in names])[codes]
    indices = _column(codes.astype(np.int32, copy=False), pa.int32())
    return pa.DictionaryArray.from_arrays(indices, pa.array(distinct, pa.string()), safe=False)


def _column(numbers: NDArray[Any], kind: pa.DataType) -> pa.Array:
    return pa.Array.from_buffers(kind, len(numbers), [None, pa.py_buffer(numbers)])
