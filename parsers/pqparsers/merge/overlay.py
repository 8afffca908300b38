"""Joins grids of one step, and notes where their sources disagree."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.merge.two_values import FLOAT32_ERROR, is_rounded_copy
from pqparsers.model.value_grid import FLAG, Floats, Grid, Key


class Clash(NamedTuple):
    """Values on which two sources, given by rank, disagree."""

    kept: int
    overruled: int
    n_values: int
    start_s: int
    end_s: int


def slack_between_forms(values: Floats) -> Floats:
    """Return how far values may differ by rounding, once they were converted or aggregated."""
    return 0.02 * abs(values) + 0.06


def overlay(grids: Sequence[Grid], clashes: list[Clash], *, same_form: bool = True) -> Grid:
    """Return grids of one step as one grid, and add their disagreements to `clashes`.

    The source of the higher rank is preferred, but any source can raise a flag. Values that were
    converted or aggregated on the way are not of the `same_form`, and may differ by more.
    """
    if len(grids) == 1:
        return grids[0]
    keys = tuple(dict.fromkeys(chain.from_iterable(grid.keys for grid in grids)))
    if abutting := _side_by_side(grids, keys):
        return abutting
    row_of = {key: row for row, key in enumerate(keys)}
    start_s = np.unique(np.concatenate([grid.start_s for grid in grids]))
    shape = (len(keys), len(start_s))
    source, origin = np.full(shape, -1, np.int32), np.zeros(shape, np.int8)
    joined = Grid(grids[0].step_s, start_s, keys, np.full(shape, np.nan), source, origin)
    for grid in grids:
        rows = np.array([row_of[key] for key in grid.keys], dtype=np.intp)
        cells = _cells(rows, np.searchsorted(start_s, grid.start_s))
        if source[cells].max(initial=-1) >= 0:
            held = replace(
                grid, values=joined.values[cells], source=source[cells], origin=origin[cells]
            )
            grid = _contest(held, grid, clashes, same_form)
        joined.values[cells], source[cells], origin[cells] = grid.values, grid.source, grid.origin
    return joined


def _side_by_side(grids: Sequence[Grid], keys: tuple[Key, ...]) -> Grid | None:
    """The quick join of the usual grids: other channels at the same times, or the reverse."""
    first = grids[0]
    if len(keys) == sum(len(grid.keys) for grid in grids):
        axis, start_s = 0, first.start_s
        fit = all(np.array_equal(grid.start_s, start_s) for grid in grids)
    else:
        axis, start_s = 1, np.concatenate([grid.start_s for grid in grids])
        fit = all(grid.keys == keys for grid in grids) and bool((np.diff(start_s) > 0).all())
    if not fit:
        return None
    values = np.concatenate([grid.values for grid in grids], axis)
    source = np.concatenate([grid.source for grid in grids], axis)
    origin = np.concatenate([grid.origin for grid in grids], axis)
    return Grid(first.step_s, start_s, keys, values, source, origin)


def _cells(rows: NDArray[np.intp], columns: NDArray[np.intp]) -> tuple[Any, Any]:
    """An index for the block of cells. Slices serve where they can, as they copy nothing."""
    row_index, column_index = _as_slice(rows), _as_slice(columns)
    if row_index is None and column_index is None:
        return rows[:, None], columns
    return row_index or rows, column_index or columns


def _as_slice(index: NDArray[np.intp]) -> slice | None:
    return slice(index[0], index[-1] + 1) if len(index) and (np.diff(index) == 1).all() else None


def _prefer_unrounded_form(
    held: Grid, new: Grid, differs: NDArray[np.bool_], wins: NDArray[np.bool_]
) -> None:
    """Where one source gives a channel in two forms, let the new form win if the held is rounded.

    It changes `wins`. Between two sources the rank alone decides, so that a what-if run can force
    its values in. Their rounded copies were removed before merging.
    """
    is_own = (held.source == new.source) & ~np.isnan(held.values) & ~np.isnan(new.values)
    for row in np.flatnonzero((differs & is_own).any(axis=1)).tolist():
        quantity = new.keys[row][0].definition
        for source in np.unique(new.source[row, differs[row] & is_own[row]]):
            cells = is_own[row] & (new.source[row] == source)
            wins[row, cells] = is_rounded_copy(
                held.values[row, cells], new.values[row, cells], quantity
            )


def _contest(held: Grid, new: Grid, clashes: list[Clash], same_form: bool) -> Grid:
    is_flag = np.array([channel == FLAG for channel, _ in new.keys])[:, None]
    slack = FLOAT32_ERROR * abs(new.values) if same_form else slack_between_forms(new.values)
    # Flags never disagree: any source can raise one.
    slack[is_flag[:, 0]] = np.inf
    flags_differ = is_flag & (held.values != new.values)
    prefers_new = np.where(flags_differ, new.values > held.values, new.source > held.source)
    wins = np.isnan(held.values) | (prefers_new & ~np.isnan(new.values))
    disagrees = np.abs(held.values - new.values) > slack
    _prefer_unrounded_form(held, new, disagrees, wins)

    rows, columns = np.nonzero(disagrees & (held.source != new.source))
    pairs = np.sort([held.source[rows, columns], new.source[rows, columns]], axis=0)
    for overruled, kept in np.unique(pairs, axis=1).T.tolist() if len(rows) else ():
        times_s = new.start_s[columns[(pairs[0] == overruled) & (pairs[1] == kept)]]
        period = int(times_s.min()), int(times_s.max()) + new.step_s
        clashes.append(Clash(kept, overruled, len(times_s), *period))
    return replace(
        new,
        values=np.where(wins, new.values, held.values),
        source=np.where(wins, new.source, held.source),
        origin=np.where(wins, new.origin, held.origin),
    )
