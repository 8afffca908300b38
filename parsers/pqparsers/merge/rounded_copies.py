"""Takes out the values that are only a rounded copy of another file's values.

This is decided once, before merging, and on all that two files share. A part of the files, such
as one week or the hours of a doubt, may look rounded by chance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pqparsers.merge.combine import ALL_TIME_S
from pqparsers.merge.two_values import FLOAT32_ERROR, is_rounded_copy
from pqparsers.model.export import Block, Export


class _Part:
    """One block, and what remains of it within the period that is merged."""

    def __init__(self, whole: Block, period_s: tuple[int, int]) -> None:
        cut = slice(*np.searchsorted(whole.start_s, period_s))
        self.whole = whole
        self.start_s, self.values = whole.start_s[cut], whole.values[:, cut]
        self._flagged = None if whole.flagged is None else whole.flagged[cut]
        self._is_changed = False

    def remove(self, row: int, columns: Sequence[int]) -> None:
        if not self._is_changed:
            self.values, self._is_changed = self.values.copy(), True
        self.values[row, columns] = np.nan

    def remainder(self) -> Block:
        if not self._is_changed:
            return self.whole
        return replace(self.whole, start_s=self.start_s, values=self.values, flagged=self._flagged)


def remove_rounded_copies(
    exports: Sequence[Export], period_s: tuple[int, int] = ALL_TIME_S
) -> list[Export]:
    """Return the exports with a gap for each rounded value whose original is in another block.

    The result holds only for `period_s`. Values outside that period may be missing.
    """
    parts = [[_Part(block, period_s) for block in export.blocks] for export in exports]
    for one, other in _overlapping([part for own in parts for part in own]):
        _remove_from_pair(one, other)
    return [
        replace(export, blocks=tuple(part.remainder() for part in own))
        for export, own in zip(exports, parts, strict=True)
    ]


def _overlapping(parts: Sequence[_Part]) -> Iterator[tuple[_Part, _Part]]:
    running: list[_Part] = []
    for part in sorted((p for p in parts if len(p.start_s)), key=lambda p: p.start_s[0]):
        running = [one for one in running if one.start_s[-1] >= part.start_s[0]]
        yield from ((one, part) for one in running if one.whole.step_s == part.whole.step_s)
        running.append(part)


def _remove_from_pair(one: _Part, other: _Part) -> None:
    row_of = {column.key: row for row, column in enumerate(other.whole.columns)}
    rows = [(row, row_of[c.key]) for row, c in enumerate(one.whole.columns) if c.key in row_of]
    if not rows:
        return
    _, here, there = np.intersect1d(one.start_s, other.start_s, True, return_indices=True)
    shared = None
    for row, other_row in rows:
        ours, theirs = one.values[row, here], other.values[other_row, there]
        if not (np.abs(ours - theirs) > FLOAT32_ERROR * np.abs(theirs)).any():
            continue
        shared = shared or np.intersect1d(one.whole.start_s, other.whole.start_s, True, True)
        series = one.whole.values[row], other.whole.values[other_row]
        first, second = series[0][shared[1]], series[1][shared[2]]
        both = ~np.isnan(first + second)
        quantity = one.whole.columns[row].channel.definition
        known = [values[~np.isnan(values)] for values in series]
        if is_rounded_copy(first[both], second[both], quantity, known[0]):
            one.remove(row, here[~np.isnan(theirs)].tolist())
        elif is_rounded_copy(second[both], first[both], quantity, known[1]):
            other.remove(other_row, there[~np.isnan(ours)].tolist())
