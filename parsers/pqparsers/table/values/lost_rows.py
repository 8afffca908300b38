"""The intervals that a table's skipped rows may have held."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.usual_steps import on_grid_s
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.export import Block, Column
from pqparsers.table.file_state import LostRow
from pqparsers.table.time.stamps import Integers
from pqparsers.table.values.doubts import doubt_cells

_MOST_INTERVALS = 10_000
_PLT_PERIOD_S = 7200


class Span(NamedTuple):
    """The stamps between which rows were lost."""

    first_ms: int
    last_ms: int
    place: str
    beyond: int = 0
    """How many were lost before a table's first stamp (negative), or after its last."""


def find_lost_spans(lost: Sequence[LostRow], stamp_ms: Integers) -> tuple[Span, ...]:
    """Return the stamps between which rows were lost.

    `lost` counts in the rows of `stamp_ms`, which are in the file's order.
    """
    if not lost:
        return ()
    gaps = np.sign(np.diff(stamp_ms))
    direction = -1 if gaps.sum() < 0 else 1
    if np.count_nonzero(gaps == -direction) * 10 > len(gaps):  # Shuffled rows have no neighbours.
        return (Span(int(stamp_ms.min()), int(stamp_ms.max()), lost[0].place),)
    spans = []
    places = {row.before: row.place for row in reversed(lost)}
    for before, count in sorted(Counter(row.before for row in lost).items()):
        side = (before == len(stamp_ms)) - (before == 0)
        neighbours = stamp_ms[max(0, before - 1) : before + 1].tolist()
        spans.append(
            Span(min(neighbours), max(neighbours), places[before], side * direction * count)
        )
    return tuple(spans)


def doubt_lost_rows(
    spans: Sequence[Span], stamps_end: bool, columns: Sequence[Column], block: Block
) -> Iterator[Doubt[Block]]:
    """Yield a doubt about `columns`, for the intervals within the spans that have no values."""
    step_s = block.step_s
    own = {column.key for column in columns}
    rows = [at for at, c in enumerate(block.columns) if c.key in own]
    filled_s = block.start_s[~np.isnan(block.values[rows]).all(axis=0)]
    found, places = [], []
    for span in spans:
        ends_ms = (span.first_ms, span.last_ms)
        first_s, last_s = (int(on_grid_s(np.array([ms]), step_s)[0]) for ms in ends_ms)
        first_s += (min(span.beyond, 0) - stamps_end) * step_s
        last_s += (max(span.beyond, 0) - stamps_end) * step_s
        last_s = min(last_s, first_s + (len(filled_s) + _MOST_INTERVALS) * step_s)
        if len(missing_s := np.setdiff1d(np.arange(first_s, last_s + 1, step_s), filled_s)):
            found.append(missing_s)
            places.append(span.place)
    if found:
        start_s = np.unique(np.concatenate(found))[:_MOST_INTERVALS]
        values = np.array(
            [np.where(_is_due(block, row, start_s), UNREADABLE, np.nan) for row in rows]
        )
        others = f" and {len(places) - 1:,} more" if places[1:] else ""
        yield from doubt_cells(
            f"damaged rows were skipped ({places[0]}{others})",
            "correct those rows, or export the file again",
            Block(step_s, start_s, tuple(block.columns[row] for row in rows), values),
        )


def _is_due(block: Block, row: int, start_s: Integers) -> NDArray[np.bool_]:
    """A two-hourly Plt had no value on most of the lost rows."""
    if block.columns[row].channel.quantity == "plt":
        beats_s = block.start_s[~np.isnan(block.values[row])] % _PLT_PERIOD_S
        return np.isin(start_s % _PLT_PERIOD_S, beats_s)
    return np.ones(len(start_s), np.bool_)
