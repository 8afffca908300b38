"""Finds the flags that are in doubt. A flag leaves an interval out, so it can hide a breach."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.merge.overlay import Clash
from pqparsers.model.channels import Channel
from pqparsers.model.doubt import Doubt
from pqparsers.model.export import Export
from pqparsers.model.value_grid import FLAG, Grid

Mask = NDArray[np.bool_]


class FlagDoubts(NamedTuple):
    """The doubts, whose alternative is that a flag is not raised, and the files that disagree."""

    doubts: list[Doubt[Grid]]
    clashes: list[Clash]


def find_flag_doubts(exports: Sequence[Export], grids: Sequence[Grid]) -> FlagDoubts:
    """Return the doubts about the flags in `grids`, which were merged from `exports`.

    A flag is in doubt if its column was only inferred, or if another version of its file has the
    same interval without it. One sure flag from any file removes the doubt.
    """
    found = FlagDoubts([], [])
    if len(exports) == 1 and not exports[0].flag_doubt:
        return found
    for grid in (grid for grid in grids if (grid.series(FLAG) > 0).any()):
        raised = [_overlapping(export, grid, is_raised=True) for export in exports]
        is_sure = np.zeros(len(grid.start_s), np.bool_)
        unsure: list[tuple[Doubt[None], Mask]] = []
        for rank, export in enumerate(exports):
            own = raised[rank].copy()
            for other, dropped in _dropped_by_others(rank, exports, raised, grid):
                start_s = grid.start_s[dropped]
                period = int(start_s[0]), int(start_s[-1]) + grid.step_s
                found.clashes.append(Clash(rank, other, len(start_s), *period))
                cause = f"{export.name} and {exports[other].name} disagree on the flags"
                unsure.append((Doubt(cause, "withdraw the file that is wrong", None), dropped))
                own &= ~dropped
            if export.flag_doubt:
                unsure.append((export.flag_doubt, own))
            else:
                is_sure |= own
        flags = grid.rows([grid.row_of[FLAG, ""]])
        for doubt, where in unsure:
            if (is_open := where & ~is_sure & (flags.values[0] > 0)).any():
                cleared = replace(flags, values=np.where(is_open, 0.0, np.nan)[None])
                found.doubts.append(doubt.with_alternatives(cleared))
    return found


def _dropped_by_others(
    rank: int, exports: Sequence[Export], raised: Sequence[Mask], grid: Grid
) -> Iterator[tuple[int, Mask]]:
    """Files with other channels may be flagged differently, so they contradict nothing."""
    for other, export in enumerate(exports) if raised[rank].any() else ():
        if other != rank:
            dropped = raised[rank] & ~raised[other] & _overlapping(export, grid, is_raised=False)
            if dropped.any() and _channels(export) == _channels(exports[rank]):
                yield other, dropped


def _channels(export: Export) -> set[tuple[int, Channel]]:
    return {(block.step_s, column.channel) for block in export.blocks for column in block.columns}


def _overlapping(export: Export, grid: Grid, *, is_raised: bool) -> Mask:
    """Return the grid's intervals that overlap a sample whose flag is raised, or is clear."""
    overlaps = np.zeros(len(grid.start_s), np.bool_)
    for block in export.blocks:
        if block.flagged is not None:
            start_s = block.start_s[block.flagged == is_raised]
            n_begun = np.searchsorted(start_s, grid.start_s + grid.step_s)
            overlaps |= n_begun > np.searchsorted(start_s + block.step_s, grid.start_s, "right")
    return overlaps
