"""A table's rows with their times, scaled, and with the meter's marks understood."""

import re
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.decimals import rescale
from pqparsers.headers.column_layout import not_needed
from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.export import are_signed
from pqparsers.model.no_value import describe_marks, find_marks, rows_to_search
from pqparsers.table import labels
from pqparsers.table.file_state import FileState, LostRow, Table
from pqparsers.table.numbers import note_unreadable
from pqparsers.table.time.utc_times import Times
from pqparsers.table.values.flags import find_bad_quality, read_flags
from pqparsers.table.values.lost_rows import find_lost_spans
from pqparsers.table.values.one_grid import Samples

_OVERLOAD = 9.9e37
"""As SCPI instruments write it."""
_FEWEST_SIGNED, _SIGNED_SHARE = 4, 0.1


def read_samples(table: Table, times: Times, state: FileState) -> Samples:
    """Return a table's rows with their times and flags, scaled, and without empty columns."""
    layout = table.layout
    values = table.values if times.kept.all() else table.values[:, times.kept]
    columns = layout.columns
    for rows, bad in find_bad_quality(table, state):
        values[rows] = np.where(bad[times.kept], np.nan, values[rows])
    _take_magnitudes_of_orders(values, table, state)
    _read_marks(values, table, times, state)
    highest = np.fmax.reduce(values, axis=1)
    if counts := layout.profile.keys.over_range:
        for at in np.flatnonzero(_is_full_scale(highest, counts)):
            values[at, values[at] == highest[at]] = UNREADABLE
            note_unreadable(
                f"{highest[at]:.10g}", layout.measured[at], "the meter's overflow", state
            )
    if layout.profile.keys.evidence != "real file":
        state.unitless.update(m.column.header for m in layout.measured if not m.has_unit)
    for scale, rows in layout.scaled.items():
        unscaled = values[rows]
        with np.errstate(invalid="ignore", divide="ignore"):
            values[rows] = np.where(np.isinf(unscaled), UNREADABLE, rescale(unscaled, scale))
    flagged = read_flags(table, state)
    flagged = None if flagged is None else flagged[times.kept]
    step_s = labels.read_interval_s(table, state) or 0
    lost = find_lost_spans(_lost_rows(table, times), times.utc_ms)
    samples = Samples(times.utc_ms, layout.stamps_end, columns, values, flagged, step_s, lost)
    is_empty = np.isnan(highest)
    if not is_empty.any():
        return samples
    for at in np.flatnonzero(is_empty):
        state.left_out.setdefault(columns[at].header, not_needed("it is empty"))
    return samples.take(times.kept[times.kept], np.flatnonzero(~is_empty).tolist(), step_s)


def _take_magnitudes_of_orders(values: NDArray[np.float64], table: Table, state: FileState) -> None:
    """Some meters give each order the sign of its power flow. It changes `values`.

    A few negative cells are damage instead, and one negative number throughout is a mark.
    """
    negative = np.flatnonzero(np.fmin.reduce(values, axis=1, initial=0) < 0).tolist()
    measured = table.layout.measured
    rows = [at for at in negative if measured[at].column.channel.order and measured[at].scale > 0]
    orders = values[rows]
    is_signed = (orders < 0) & ~find_marks(orders, is_signed=True)
    if len(np.unique(orders[is_signed])) >= _FEWEST_SIGNED and is_signed.mean() > _SIGNED_SHARE:
        values[rows] = np.where(is_signed, -orders, orders)
        state.note("The harmonics have signs, so their magnitudes were taken.")


def _is_full_scale(highest: NDArray[np.float64], counts: int) -> NDArray[np.bool_]:
    """Whether each value is `counts` times a round resolution, such as 0.01 or 150."""
    resolutions = [float(f"{value / counts:.2g}") for value in highest]
    return np.isclose(np.multiply(resolutions, counts), highest, rtol=1e-9) & (highest > 0)


def _read_marks(values: NDArray[np.float64], table: Table, times: Times, state: FileState) -> None:
    """Turn marks for no value into gaps, and marks for "over range" into unreadable cells.

    It changes `values`. It comes before any scaling, which would disguise the marks.
    """
    measured = table.layout.measured
    is_signed = list(are_signed(table.layout.columns))
    for scale, rows in table.layout.scaled.items():
        for row in rows if scale < 0 else ():
            is_signed[row] = True
    n_marks, examples = 0, []
    for at in rows_to_search(values, is_signed):
        series = values[at]
        is_over = np.isinf(series) | (np.abs(series) == _OVERLOAD)
        if is_over.any():
            first = int(is_over.argmax())
            place = table.place(int(np.flatnonzero(times.kept)[first]))
            note_unreadable(str(series[first]), measured[at], place, state)
        is_mark = find_marks(series, is_signed=is_signed[at]) & ~is_over
        if is_mark.any():
            n_marks += int(is_mark.sum())
            examples.append((float(series[is_mark][0]), measured[at].column.channel))
        series[is_mark] = np.nan
        series[is_over] = UNREADABLE
    if n_marks:
        state.note(describe_marks(n_marks, *examples[0]))


def _lost_rows(table: Table, times: Times) -> Sequence[LostRow]:
    """Return the damaged rows and the rows without a valid time, placed among the rows kept."""
    if times.kept.all():
        return table.lost
    n_before = np.append(0, np.cumsum(times.kept))
    lost = [row._replace(before=int(n_before[row.before])) for row in table.lost]
    for row in np.flatnonzero(~times.kept).tolist():
        stamp = "".join(table.texts[at][row] for at in table.layout.stamp)
        is_footer = n_before[row] in (0, n_before[-1]) and len(re.findall(r"\d", stamp)) < 6
        if not is_footer and np.isfinite(table.values[:, row]).any():
            lost.append(LostRow(int(n_before[row]), table.place(row)))
    return lost
