"""Merges any number of exports, in primary values, into one set of values."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from pqparsers.merge.grids import cut_grids
from pqparsers.merge.overlay import Clash, overlay, slack_between_forms
from pqparsers.model.export import Export
from pqparsers.model.nominal import DEFAULT_NOMINAL_V, Nominal, readings
from pqparsers.model.value_grid import FLAG, Grid
from pqparsers.normalise.aggregate import LEAST_SHARE, aggregate, voltage_extremes
from pqparsers.normalise.convert import convert
from pqparsers.normalise.derive import derive
from pqparsers.normalise.details import extract_details

ALL_TIME_S = (-(2**62), 2**62)


@dataclass(frozen=True)
class Combined:
    """One grid for each step from 10 minutes up, in stored units. No value is in two."""

    grids: tuple[Grid, ...]
    clashes: tuple[Clash, ...]
    notes: tuple[str, ...]
    details: tuple[Grid, ...]
    """Frequency and voltage at steps under 10 minutes. `grids` holds their aggregates."""
    overlapped: tuple[tuple[Clash, Grid], ...]
    """Coarser values that finer ones displaced and contradict, on the finer ones' grid."""

    @property
    def all_clashes(self) -> list[Clash]:
        """Every disagreement, whether between values of one step or of two steps."""
        return [*self.clashes, *(clash for clash, _ in self.overlapped)]


def by_end(export: Export) -> int:
    """Return when an export's values end. Sorting by it lets the later recording win."""
    return max((int(block.start_s[-1]) + block.step_s for block in export.blocks), default=0)


def combine(
    exports: Sequence[Export],
    nominal_voltage: float | None,
    period_s: tuple[int, int] = ALL_TIME_S,
) -> Combined:
    """Return the merged values of `exports` within `period_s`, converted and aggregated.

    Where two exports disagree, the one that is later in the list is kept. A rounded copy
    disagrees too, unless `remove_rounded_copies` has taken it out.
    """
    clashes: list[Clash] = []
    cut = [
        grid
        for rank, export in enumerate(exports)
        for block in export.blocks
        for grid in cut_grids(block, period_s, rank)
    ]
    # Samples merge before they are aggregated, as an interval may lie in two files. They are
    # converted before it too: a mean percentage of a mean current is no mean current.
    native = [_converted(overlay(same, clashes), clashes) for same in _by_step(cut)]
    aggregated = [aggregate(grid) for grid in native]
    notes = []
    if n_short := sum(n_short for _, n_short in aggregated):
        notes.append(
            f"Intervals with under {100 * LEAST_SHARE:g} % of their samples count as not "
            f"recorded. There were {n_short:,}."
        )
    fallback = readings(nominal_voltage or DEFAULT_NOMINAL_V)[0]
    grids: list[Grid] = []
    overlapped: list[tuple[Clash, Grid]] = []
    for same in _by_step(grid for grid, _ in aggregated):
        grid = _converted(overlay(same, clashes, same_form=False), clashes, fallback)
        grid = _in_stored_units(grid, notes)
        grid = overlay([grid, *derive(grid)], clashes)
        for extremes in filter(None, map(voltage_extremes, native if not grids else ())):
            grid = overlay([grid, _outside(grid, extremes)], clashes)
        for finer in grids:
            overlapped += _contradictions(finer, grid)
            grid = _outside(finer, grid)
        grids.append(grid)
    fine = _by_step(detail for grid in native for detail in extract_details(grid))
    details = tuple(overlay(same, clashes, same_form=False) for same in fine)
    return Combined(tuple(grids), tuple(clashes), tuple(notes), details, tuple(overlapped))


def _by_step(grids: Iterable[Grid]) -> list[list[Grid]]:
    ordered = sorted((grid for grid in grids if len(grid.start_s)), key=lambda grid: grid.step_s)
    return [list(same) for _, same in groupby(ordered, key=lambda grid: grid.step_s)]


def _in_stored_units(grid: Grid, notes: list[str]) -> Grid:
    kept = [row for row, (channel, unit) in enumerate(grid.keys) if unit == channel.stored_unit]
    if len(kept) == len(grid.keys):
        return grid
    n_lost = (~np.isnan(np.delete(grid.values, kept, axis=0))).sum()
    notes.append(
        f"{n_lost:,} values of current distortion were left out, because no file gives the "
        "current that they refer to. Export the r.m.s. currents too."
    )
    return grid.rows(kept)


def _outside(preferred: Grid, other: Grid) -> Grid:
    """Blank the values of `other` that overlap a preferred value of the same channel."""
    first = np.searchsorted(preferred.start_s + preferred.step_s, other.start_s, side="right")
    after = np.searchsorted(preferred.start_s, other.start_s + other.step_s)
    values = other.values.copy()
    for row, (channel, _) in enumerate(other.keys):
        n_before = np.concatenate([[0], np.cumsum(~np.isnan(preferred.series(channel)))])
        overlapped = n_before[after] > n_before[first]
        if channel == FLAG:
            # A raised flag stays, unless a preferred one has its very start and so its key.
            overlapped &= (values[row] == 0) | np.isin(other.start_s, preferred.start_s)
        values[row, overlapped] = np.nan
    return replace(other, values=values)


def _contradictions(finer: Grid, coarser: Grid) -> Iterator[tuple[Clash, Grid]]:
    """Yield the coarser means that lie outside the range of their interval's finer values."""
    first = np.searchsorted(finer.start_s + finer.step_s, coarser.start_s, side="right")
    after = np.searchsorted(finer.start_s, coarser.start_s + coarser.step_s)
    rows = [
        row
        for row, key in enumerate(coarser.keys)
        if key in finer.row_of and key[0] != FLAG and key[0].statistic == "mean"
    ]
    shared = finer.rows([finer.row_of[coarser.keys[row]] for row in rows])
    found: dict[tuple[int, int], Grid] = {}
    for column in np.flatnonzero(after > first) if rows else ():
        inside = slice(first[column], after[column])
        values, fine = coarser.values[rows, column], shared.values[:, inside]
        slack = slack_between_forms(values)
        is_outside = (values > np.fmax.reduce(fine, axis=1) + slack) | (
            values < np.fmin.reduce(fine, axis=1) - slack
        )
        for row in np.flatnonzero(is_outside):
            ranks = int(shared.source[row, inside].max()), int(coarser.source[rows[row], column])
            if ranks[0] == ranks[1]:
                continue
            if ranks not in found:
                found[ranks] = replace(shared, values=np.full(shared.values.shape, np.nan))
            found[ranks].values[row, inside] = values[row]
    for ranks, grid in found.items():
        start_s = grid.start_s[np.nonzero(~np.isnan(grid.values))[1]]
        yield (
            Clash(*ranks, len(start_s), int(start_s.min()), int(start_s.max()) + grid.step_s),
            grid,
        )


def _converted(grid: Grid, clashes: list[Clash], fallback: Nominal | None = None) -> Grid:
    converted = convert(grid, fallback)
    return grid if converted[0] is grid else overlay(converted, clashes, same_form=False)
