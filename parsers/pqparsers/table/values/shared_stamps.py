"""Rows that share one stamp, such as samples whose seconds were cut off."""

from dataclasses import replace

import numpy as np

from pqparsers.common.usual_steps import USUAL_STEPS_S
from pqparsers.table.file_state import FileState
from pqparsers.table.values.one_grid import Samples

_MINUTE_MS = 60_000
_FEWEST_STAMPS = 12
_ROWS_COMPARED = 36


def part_shared_stamps(table: Samples, state: FileState) -> Samples:
    """Return the table with a time for each row, if its stamps only lack their seconds.

    At a longer step, the rows stay on their stamp. Each is then an alternative to the others.
    """
    firsts = np.flatnonzero(np.diff(table.stamp_ms, prepend=-1))
    if len(firsts) == len(table.stamp_ms) or len(firsts) < _FEWEST_STAMPS:
        return table
    sizes = np.diff(firsts, append=len(table.stamp_ms))
    size = int(np.median(sizes))
    if size < 2 or _alternate_as_two_meters(table, firsts[sizes >= 2]):
        return table
    is_by_minute = np.median(np.diff(table.stamp_ms[firsts])) == _MINUTE_MS
    if not (is_by_minute and sizes.max() == size and 60 / size in USUAL_STEPS_S):
        return replace(table, has_samples_on_one_stamp=True)
    state.note(f"Each minute has {size} rows and no seconds, so they were spread over the minute.")
    places = np.arange(len(table.stamp_ms)) - firsts.repeat(sizes)
    places[: sizes[0]] += size - sizes[0]  # The recording began within its first minute.
    return replace(table, stamp_ms=table.stamp_ms + places * _MINUTE_MS // size)


def _alternate_as_two_meters(table: Samples, firsts: np.ndarray) -> bool:
    """Return whether a stamp's first two rows differ in one way for long, as two meters would."""
    differences = np.sign(table.values[:, firsts + 1] - table.values[:, firsts])
    n = min(_ROWS_COMPARED, len(firsts))
    sums = np.cumsum(np.nan_to_num(np.pad(differences, ((0, 0), (1, 0)))), axis=1)
    is_of_clause = [column.channel.definition.is_essential for column in table.columns]
    return bool((np.abs(sums[:, n:] - sums[:, :-n])[is_of_clause] == n).any())
