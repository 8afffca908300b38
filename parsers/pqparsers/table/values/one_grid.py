"""Puts the tables of one step on one grid, with one value for each interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.phrases import count_of, quoted
from pqparsers.common.usual_steps import HARMLESS_SHIFT_S, on_grid_s
from pqparsers.merge.two_values import Overruled, fill_series
from pqparsers.model.export import Block, Column
from pqparsers.table.file_state import FileState
from pqparsers.table.time.stamps import Integers
from pqparsers.table.time.utc_times import format_time
from pqparsers.table.values.lost_rows import Span, doubt_lost_rows


@dataclass(frozen=True)
class Samples:
    """Rows as written. A step of 0 is not yet known."""

    stamp_ms: Integers
    stamps_end: bool
    columns: tuple[Column, ...]
    values: NDArray[np.float64]
    flagged: NDArray[np.bool_] | None
    step_s: int = 0
    lost: tuple[Span, ...] = ()
    has_samples_on_one_stamp: bool = False
    """The rows that share a stamp are samples of one meter."""

    def take(self, rows: NDArray[np.bool_], columns: Sequence[int], step_s: int) -> "Samples":
        """Return the chosen rows and columns, with the given step."""
        return Samples(
            self.stamp_ms[rows],
            self.stamps_end,
            tuple(self.columns[at] for at in columns),
            self.values[list(columns)][:, rows],
            None if self.flagged is None else self.flagged[rows],
            step_s,
            self.lost,
            self.has_samples_on_one_stamp,
        )


class Gridded(NamedTuple):
    """A block with one value for each interval, and the other values that rows gave for some."""

    block: Block
    intervals: Integers = np.empty(0, np.int64)
    """The positions in the block of the intervals for which rows disagree."""
    alternatives: tuple[NDArray[np.float64], ...] = ()
    """The lowest and the highest values that were written for them."""

    def with_alternatives(self) -> Block:
        """Return the block with the alternative values added after its own, out of time order."""
        if not self.alternatives:
            return self.block
        start_s = [
            self.block.start_s,
            *[self.block.start_s[self.intervals]] * len(self.alternatives),
        ]
        values = np.hstack([self.block.values, *self.alternatives])
        return replace(self.block, start_s=np.concatenate(start_s), values=values)

    def separate(self, whole: Block) -> list[Block]:
        """Return the block that `with_alternatives` made in its parts again.

        The block's own values come first. Each later block has the alternative values that differ.
        """
        if not self.alternatives:
            return [whole]
        count, start_s = len(self.block.start_s), self.block.start_s
        own, *alternatives = np.split(whole.values, [count, count + len(self.intervals)], axis=1)
        differing = (
            np.where(alternative == own[:, self.intervals], np.nan, alternative)
            for alternative in alternatives
        )
        return [
            replace(whole, start_s=start_s, values=own.copy()),
            *(Block(whole.step_s, start_s[self.intervals], whole.columns, v) for v in differing),
        ]


def put_on_one_grid(tables: Sequence[Samples], state: FileState) -> Gridded:
    """Return tables of one step as one block, and add doubts for their lost rows."""
    grid = _joined(tables, state)
    for table in (table for table in tables if table.lost):
        state.doubts += doubt_lost_rows(table.lost, table.stamps_end, table.columns, grid.block)
    return grid


def _snapped(table: Samples, state: FileState) -> tuple[Integers, Integers]:
    """Each row's start on the grid, and how far its stamp is from there."""
    stamp_s = on_grid_s(table.stamp_ms, table.step_s)
    shift_ms = np.abs(table.stamp_ms - stamp_s * 1000)
    if (moved := shift_ms > HARMLESS_SHIFT_S * 1000).any():
        state.note(
            f"Moved {count_of(int(moved.sum()), 'row')} by up to {shift_ms.max() / 1000:.0f} s "
            f"onto the clock's {table.step_s} s grid, the first at "
            f"{format_time(table.stamp_ms[moved].min())} UTC."
        )
    return stamp_s - table.stamps_end * table.step_s, shift_ms


def _joined(tables: Sequence[Samples], state: FileState) -> Gridded:
    tables = [_without_doubled_columns(table, state) for table in tables]
    snapped = [_snapped(table, state) for table in tables]
    first, start_s = tables[0], snapped[0][0]
    if len(tables) == 1 and (np.diff(start_s) > 0).all():
        return Gridded(Block(first.step_s, start_s, first.columns, first.values, first.flagged))
    start_s = np.unique(np.concatenate([starts for starts, _ in snapped]))
    columns: dict[tuple[object, ...], Column] = {}
    for column in (column for table in tables for column in table.columns):
        columns.setdefault(column.key, column)
    intervals = [np.searchsorted(start_s, starts) for starts, _ in snapped]
    written: dict[tuple[object, ...], list[tuple[Integers, Integers, NDArray[np.float64]]]] = {}
    flagged = np.zeros(len(start_s), np.bool_)
    for table, own, (_, shift_ms) in zip(tables, intervals, snapped, strict=True):
        for column, series in zip(table.columns, table.values, strict=True):
            written.setdefault(column.key, []).append((own, shift_ms, series))
        if table.flagged is not None:
            flagged[own[table.flagged]] = True
    values = np.full((len(columns), len(start_s)), np.nan)
    others = [
        _fill(series, columns[key], *map(np.concatenate, zip(*written[key], strict=True)))
        for series, key in zip(values, columns, strict=True)
    ]
    has_flags = any(table.flagged is not None for table in tables)
    flags = flagged if has_flags else None
    block = Block(first.step_s, start_s, tuple(columns.values()), values, flags)
    clashes = np.unique(np.concatenate([where for where, _ in others]))
    if not len(clashes):
        return Gridded(block)
    _report_clashes(start_s, clashes, _count_unexplained(tables, snapped, start_s[clashes]), state)
    lowest = np.where(np.isinf(values[:, clashes]), np.nan, values[:, clashes])
    highest = lowest.copy()
    for row, (where, alternatives) in enumerate(others):
        np.minimum.at(lowest[row], np.searchsorted(clashes, where), alternatives)
        np.maximum.at(highest[row], np.searchsorted(clashes, where), alternatives)
    return Gridded(block, clashes, (lowest, highest))


def _fill(
    series: NDArray[np.float64],
    column: Column,
    intervals: Integers,
    shift_ms: Integers,
    written: NDArray[np.float64],
) -> Overruled:
    """Fill one column. The row stamped closest to its interval is preferred, then the later row."""
    if np.bincount(intervals).max(initial=0) < 2:
        series[intervals] = written
        return Overruled(intervals[:0], written[:0])
    order = np.argsort(-(shift_ms // 1000), kind="stable")[::-1]
    return fill_series(series, column.channel.definition, intervals[order], written[order])


def _count_unexplained(
    tables: Sequence[Samples], snapped: Sequence[tuple[Integers, Integers]], clashing_s: Integers
) -> int:
    """Count the intervals with two rows as near to the grid. A row logged on change is further."""
    if all(table.has_samples_on_one_stamp for table in tables):
        return 0
    near_s = [
        start_s[shift_ms <= np.quantile(shift_ms, 0.1) + 1000 * HARMLESS_SHIFT_S]
        for start_s, shift_ms in snapped
    ]
    start_s, n_rows = np.unique(np.concatenate(near_s), return_counts=True)
    return int(np.isin(clashing_s, start_s[n_rows > 1]).sum())


def _report_clashes(
    start_s: Integers, clashes: Integers, n_unexplained: int, state: FileState
) -> None:
    count = len(clashes)
    what = (
        f"{count_of(count, 'interval')} with differing values on two rows, the first at "
        f"{format_time(start_s[clashes][0] * 1000)} UTC"
    )
    if n_unexplained > max(12, len(start_s) // 10):
        raise state.error(
            f"it has {what}, and no column tells those rows apart. They may be of two meters or "
            "of several phases, or a spreadsheet may have cut the seconds off their times. Add a "
            "column that names each row's meter or phase, or export the recording again."
        )
    state.note(f"The file has {what}. The row nearer the grid, or else the later one, was kept.")


@lru_cache(maxsize=64)
def _twins(columns: tuple[Column, ...]) -> dict[int, int]:
    """For each column that repeats a channel, where the first with that channel is."""
    first: dict[tuple[object, ...], int] = {}
    twins = {at: first.setdefault(c.key, at) for at, c in enumerate(columns)}
    return {at: twin for at, twin in twins.items() if twin != at}


def _without_doubled_columns(table: Samples, state: FileState) -> Samples:
    if not (twins := _twins(table.columns)):
        return table
    for at, twin in twins.items():
        column = table.columns[at]
        kept = quoted(table.columns[twin].header)
        if not np.array_equal(table.values[at], table.values[twin], equal_nan=True):
            raise state.error(
                f"{kept} and {quoted(column.header)} are the same channel with different values. "
                "Remove one, or name it under [ignore] in a profile."
            )
        state.leave_out(column.header, f"it is a copy of {kept}")
    others = [at for at in range(len(table.columns)) if at not in twins]
    return table.take(np.ones(len(table.stamp_ms), np.bool_), others, table.step_s)
