"""Finds the alternative stored values of each doubt.

The files are merged once more with the doubt's values in place, and the results are compared.
So a doubt reaches every value that was converted, aggregated or derived from its cells.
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
"""Stands in for an unreadable cell. It changes all that depends on it, without overflowing."""


class _WhatIf(NamedTuple):
    cause: str
    remedy: str
    exports: list[Export]
    period: Period
    is_unreadable: bool = False


def find_alternatives(
    exports: Sequence[Export], combined: Combined, nominal_v: float | None, period: Period
) -> Iterator[Doubt[Grid]]:
    """Yield each doubt within `period`, with its alternative values in stored units.

    `combined` is what `combine` made of the same arguments.
    """
    usual = cache(lambda hours: combine(exports, nominal_v, hours))
    for what_if in (*_overruled_files(exports, combined), *_readers_doubts(exports, combined)):
        start_s = max(period[0], what_if.period[0] // _HOUR_S * _HOUR_S)
        end_s = min(period[1], -(-what_if.period[1] // _HOUR_S) * _HOUR_S)
        if start_s >= end_s:
            continue
        before = combined if (start_s, end_s) == period else usual((start_s, end_s))
        after = combine(what_if.exports, nominal_v, (start_s, end_s))
        for grid in _changes(before, after, what_if.is_unreadable):
            yield Doubt(what_if.cause, what_if.remedy, grid)
        # Finer values may displace both the stored value and its alternative.
        for _, grid in () if what_if.is_unreadable else after.overlapped:
            if not any(_is_same(grid, known) for _, known in before.overlapped):
                yield Doubt(what_if.cause, what_if.remedy, grid)
    for clash, grid in combined.overlapped:
        names = [exports[rank].name for rank in (clash.overruled, clash.kept)]
        yield Doubt(*_disagreement(names[0], names[1:]), grid)


def _is_same(one: Grid, other: Grid) -> bool:
    return one.keys == other.keys and np.array_equal(one.values, other.values, equal_nan=True)


def _disagreement(name: str, others: Sequence[str]) -> tuple[str, str]:
    return f"{name} disagrees with {first_few(others, 2)}", "withdraw the file that is wrong"


def _overruled_files(exports: Sequence[Export], combined: Combined) -> Iterator[_WhatIf]:
    clashes_of = defaultdict(list)
    for clash in combined.clashes:
        clashes_of[clash.overruled].append(clash)
    for rank, clashes in sorted(clashes_of.items()):
        winners = [exports[clash.kept].name for clash in clashes]
        on_top = [*exports[:rank], *exports[rank + 1 :], exports[rank]]
        period = min(clash.start_s for clash in clashes), max(clash.end_s for clash in clashes)
        yield _WhatIf(*_disagreement(exports[rank].name, winners), on_top, period)


def _readers_doubts(exports: Sequence[Export], combined: Combined) -> Iterator[_WhatIf]:
    contested = {rank for clash in combined.clashes for rank in (clash.kept, clash.overruled)}
    for rank, export in enumerate(exports):
        for doubt in export.doubts:
            named, block = f"in {export.name}, {doubt.cause}", doubt.alternatives
            for is_unreadable in (True, False):
                cells = np.isinf(block.values) if is_unreadable else np.isfinite(block.values)
                start_s = block.start_s[cells.any(axis=0)]
                if not len(start_s):
                    continue
                values = np.where(cells, _OUTLANDISH if is_unreadable else block.values, np.nan)
                other = replace(export, blocks=(replace(block, values=values),))
                # Another file fills an unreadable cell, unless the two files disagree elsewhere.
                yields = is_unreadable and rank not in contested
                ranked = [other, *exports] if yields else [*exports, other]
                period = int(start_s[0]), int(start_s[-1]) + block.step_s
                yield _WhatIf(named, doubt.remedy, ranked, period, is_unreadable)


def _changes(before: Combined, after: Combined, is_unreadable: bool) -> Iterator[Grid]:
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
            values = np.where(changed, UNREADABLE if is_unreadable else grid.values, np.nan)
            yield replace(grid, values=values).rows(rows)
