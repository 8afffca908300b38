"""What the stored values would be if each doubt were settled the other way.

The files are merged once more with the other reading in place, and the results compared. So a
doubt reaches every value that was converted, aggregated or derived from the cell in question.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from pqparsers.common.phrases import first_few
from pqparsers.merge.combine import Combined, combine
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.export import Export
from pqparsers.model.value_grid import FLAG, Grid

Period = tuple[int, int]

_HOUR_S = 3600
_OUTLANDISH = 1e15
"""Stands in for an unread cell. It changes all that depends on it, and does not overflow."""


class _Trial(NamedTuple):
    cause: str
    remedy: str
    exports: list[Export]
    period: Period
    is_unread: bool = False


def alternatives(
    exports: Sequence[Export], combined: Combined, nominal_v: float | None, period: Period
) -> Iterator[Doubt[Grid]]:
    """`combined` is what `combine` made of the same arguments."""
    usual = cache(lambda hours: combine(exports, nominal_v, hours))
    for trial in (*_overruled_files(exports, combined), *_readers_doubts(exports, combined)):
        start_s = max(period[0], trial.period[0] // _HOUR_S * _HOUR_S)
        end_s = min(period[1], -(-trial.period[1] // _HOUR_S) * _HOUR_S)
        if start_s >= end_s:
            continue
        before = combined if (start_s, end_s) == period else usual((start_s, end_s))
        after = combine(trial.exports, nominal_v, (start_s, end_s))
        for grid in _changes(before, after, trial.is_unread):
            yield Doubt(trial.cause, trial.remedy, grid)
    for clash, grid in combined.overlapped:
        names = [exports[rank].name for rank in (clash.overruled, clash.kept)]
        yield Doubt(*_disagreement(names[0], names[1:]), grid)


def _disagreement(name: str, others: Sequence[str]) -> tuple[str, str]:
    return f"{name} disagrees with {first_few(others, 2)}", "withdraw the file that is wrong"


def _overruled_files(exports: Sequence[Export], combined: Combined) -> Iterator[_Trial]:
    clashes_of = defaultdict(list)
    for clash in combined.clashes:
        clashes_of[clash.overruled].append(clash)
    for rank, clashes in sorted(clashes_of.items()):
        winners = [exports[clash.kept].name for clash in clashes]
        on_top = [*exports[:rank], *exports[rank + 1 :], exports[rank]]
        period = min(clash.start_s for clash in clashes), max(clash.end_s for clash in clashes)
        yield _Trial(*_disagreement(exports[rank].name, winners), on_top, period)


def _readers_doubts(exports: Sequence[Export], combined: Combined) -> Iterator[_Trial]:
    contested = {rank for clash in combined.clashes for rank in (clash.kept, clash.overruled)}
    for rank, export in enumerate(exports):
        for doubt in export.doubts:
            named, block = f"in {export.name}, {doubt.cause}", doubt.alternatives
            for is_unread in (True, False):
                cells = np.isinf(block.values) if is_unread else np.isfinite(block.values)
                start_s = block.start_s[cells.any(axis=0)]
                if not len(start_s):
                    continue
                values = np.where(cells, _OUTLANDISH if is_unread else block.values, np.nan)
                other = replace(export, blocks=(replace(block, values=values),))
                # Another file fills an unread cell, unless the two are at odds elsewhere.
                yields = is_unread and rank not in contested
                ranked = [other, *exports] if yields else [*exports, other]
                period = int(start_s[0]), int(start_s[-1]) + block.step_s
                yield _Trial(named, doubt.remedy, ranked, period, is_unread)


def _changes(before: Combined, after: Combined, is_unread: bool) -> Iterator[Grid]:
    usual = {grid.step_s: grid for grid in (*before.grids, *before.details)}
    for grid in (*after.grids, *after.details):
        old = np.full(grid.values.shape, np.nan)
        if same_step := usual.get(grid.step_s):
            _, here, there = np.intersect1d(grid.start_s, same_step.start_s, return_indices=True)
            for row, (channel, _) in enumerate(grid.keys):
                old[row, here] = same_step.series(channel)[there]
        changed = ~np.isnan(grid.values) & (grid.values != old)
        rows = [
            int(row) for row in np.flatnonzero(changed.any(axis=1)) if grid.keys[row][0] != FLAG
        ]
        if rows:
            values = np.where(changed, UNREADABLE if is_unread else grid.values, np.nan)
            yield replace(grid, values=values).rows(rows)
