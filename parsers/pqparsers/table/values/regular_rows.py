"""Rows with any stamps, in any order and at several rates, to blocks on a regular grid."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.usual_steps import JITTER, USUAL_STEPS_S, as_steps_s
from pqparsers.model.value_grid import INTERVAL_S
from pqparsers.table.file_state import FileState
from pqparsers.table.time.stamps import Integers
from pqparsers.table.values.one_grid import Gridded, Samples, put_on_one_grid
from pqparsers.table.values.shared_stamps import part_shared_stamps

_LONGEST_STEP_S = 86_400
_SHORTEST_RUN = 12


def put_on_grids(tables: Sequence[Samples], state: FileState) -> list[Gridded]:
    """Return one block for each step, the finest first."""
    by_step: dict[int, list[Samples]] = defaultdict(list)
    for table in tables:
        even_s = _even_step_s(table.stamp_ms)
        table = table if even_s else part_shared_stamps(table, state)
        for rate in _by_rate(table, even_s or _table_step_s(table, state)):
            for part in [rate] if rate.step_s == even_s else _by_period(rate):
                sparse = _as_sparse_flicker(_without_zeros_between_flicker(part))
                by_step[sparse.step_s].append(sparse)
    if odd := [step for step in by_step if not 1 <= step <= _LONGEST_STEP_S]:
        cause = "less than a second" if odd[0] < 1 else "more than a day"
        if len(odd) == len(by_step):
            raise state.error(f"the rows are {cause} apart. Export the 10-minute values.")
        state.note(f"Skipped the values that are {cause} apart.")
    return [put_on_one_grid(by_step[step], state) for step in sorted(by_step) if step not in odd]


def _even_step_s(stamp_ms: Integers) -> int | None:
    """The step of rows that all follow one another at a usual one, as most files' do."""
    gaps_ms = stamp_ms[1:] - stamp_ms[:-1]
    step_s = (int(gaps_ms[0]) + 500) // 1000 if len(gaps_ms) > 2 else 0
    is_even = step_s in USUAL_STEPS_S and np.abs(gaps_ms - step_s * 1000).max() < step_s * 50
    return step_s if is_even else None


def _step_s(stamp_ms: Integers) -> tuple[int, int, int] | None:
    """The commonest gap, how often it occurs, and how many gaps there are."""
    gaps_ms = np.diff(np.sort(stamp_ms))
    gaps_ms = np.sort(gaps_ms[gaps_ms > 0])
    if not len(gaps_ms):
        return None
    # A period that was downloaded twice has each stamp again, a moment later.
    gaps_ms = gaps_ms[gaps_ms * 20 >= gaps_ms[(len(gaps_ms) - 1) * 3 // 4]]
    steps_s, counts = np.unique(as_steps_s(gaps_ms / 1000), return_counts=True)
    return int(steps_s[counts.argmax()]), int(counts.max()), len(gaps_ms)


def _by_rate(table: Samples, step_s: int) -> Iterator[Samples]:
    """Part the columns that are filled only on every so many rows."""
    groups: dict[int, list[int]] = defaultdict(list)
    steps_s: dict[bytes, int] = {}
    for at in np.flatnonzero(np.isnan(table.values.max(axis=1, initial=0))).tolist():
        is_empty = np.isnan(table.values[at])
        is_sparse = np.count_nonzero(is_empty) * 3 > len(table.stamp_ms)
        if not is_sparse or (step_s >= 1 and table.columns[at].channel.definition.is_flicker):
            continue
        pattern = is_empty.tobytes()
        if pattern not in steps_s:
            own_s, count, total = _step_s(table.stamp_ms[~is_empty]) or (0, 0, 0)
            is_regular = count >= 2 and count >= 0.9 * total and own_s in USUAL_STEPS_S
            steps_s[pattern] = own_s if is_regular else step_s
        if steps_s[pattern] != step_s:
            groups[steps_s[pattern]].append(at)
    if not groups:
        yield replace(table, step_s=step_s)
        return
    parted = {at for group in groups.values() for at in group}
    groups[step_s] = [at for at in range(len(table.columns)) if at not in parted]
    for own_s, group in groups.items():
        if group:
            yield table.take(np.asarray(~np.isnan(table.values[group]).all(axis=0)), group, own_s)


def _table_step_s(table: Samples, state: FileState) -> int:
    step_s, count, total = _step_s(table.stamp_ms) or (0, 0, 0)
    if total >= 20 and count < 0.3 * total and not _is_on_a_grid(table.stamp_ms, step_s):
        if regular_s := _step_among_extra_rows(table.stamp_ms):
            return regular_s
        raise state.error(
            "the rows come at uneven times, as when a value is logged only as it changes. Export "
            "means over regular intervals, best of 10 minutes."
        )
    if count < 3 and table.step_s:
        return table.step_s
    if count == 0 or (count == 1 and step_s % INTERVAL_S == 0 and step_s > INTERVAL_S):
        state.note("Too few rows show the interval, so 10 minutes was assumed.")
        return INTERVAL_S
    return step_s


def _step_among_extra_rows(stamp_ms: Integers) -> int | None:
    """Return the step of a regular log that also has a row whenever a value changed."""
    stamps_s = np.unique((stamp_ms + 500) // 1000)
    for step_s in (step_s for step_s in USUAL_STEPS_S if 60 <= step_s <= 900):
        n_steps = np.ptp(stamps_s) / step_s
        if np.count_nonzero(stamps_s % step_s == 0) > 0.9 * n_steps > _SHORTEST_RUN:
            return step_s
    return None


def _is_on_a_grid(stamp_ms: Integers, step_s: int) -> bool:
    """Whether the rows are those of a regular step, of which many are absent."""
    steps = np.diff(np.sort(stamp_ms)) / (1000 * max(step_s, 1))
    is_whole = np.abs(steps - np.rint(steps)) < JITTER
    return step_s in USUAL_STEPS_S and step_s >= 10 and bool(is_whole.mean() > 0.9)


def _by_period(table: Samples) -> Iterator[Samples]:
    """Part the periods in which the meter was set to another interval."""
    stamps_ms = np.unique(table.stamp_ms)
    gaps_s = as_steps_s(np.diff(stamps_ms) / 1000)
    edges = np.concatenate([[0], np.flatnonzero(np.diff(gaps_s)) + 1, [len(gaps_s)]])
    rest = np.ones(len(table.stamp_ms), np.bool_)
    for run in np.flatnonzero(np.diff(edges) >= _SHORTEST_RUN):
        first, last = edges[run], edges[run + 1]
        if gaps_s[first] != table.step_s and gaps_s[first] in USUAL_STEPS_S:
            # A row shared with the period before or after goes by the interval that it stamps.
            low = first + (table.stamps_end and first > 0)
            high = last - (not table.stamps_end and last < len(gaps_s))
            rows = (table.stamp_ms >= stamps_ms[low]) & (table.stamp_ms <= stamps_ms[high])
            rest &= ~rows
            yield _period(table, rows, int(gaps_s[first]))
    if rest.any():
        yield table if rest.all() else _period(table, rest, table.step_s)


def _period(table: Samples, rows: NDArray[np.bool_], step_s: int) -> Samples:
    part = table.take(rows, range(len(table.columns)), step_s)
    return replace(part, lost=tuple(s for s in table.lost if s.first_ms in part.stamp_ms))


def _without_zeros_between_flicker(table: Samples) -> Samples:
    """In finer rows, some meters write Pst on one row of each 10 minutes and 0 on the others."""
    if not 0 < table.step_s < INTERVAL_S:
        return table
    for column, values in zip(table.columns, table.values, strict=True):
        if column.channel.definition.is_flicker and (values == 0).any():
            gaps_ms = np.diff(np.sort(table.stamp_ms[values > 0]))
            if len(gaps_ms) and np.median(gaps_ms) > 1000 * (INTERVAL_S - table.step_s / 2):
                values[values == 0] = np.nan
    return table


def _as_sparse_flicker(table: Samples) -> Samples:
    """Put a table of two-hourly Plt on the last 10 minutes of each period, as other meters do."""
    if table.step_s <= INTERVAL_S or any(c.channel.quantity != "plt" for c in table.columns):
        return table
    end_ms = table.stamp_ms + (0 if table.stamps_end else table.step_s * 1000)
    return replace(table, stamp_ms=end_ms, stamps_end=True, step_s=INTERVAL_S)
