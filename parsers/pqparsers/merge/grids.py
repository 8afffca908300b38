"""A block's values and flags as grids, which record the source and origin of each value."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.export import Block, Column
from pqparsers.model.value_grid import FLAG, Floats, Grid, Key, Origin

_MOST_VALUES_COPIED = 8_000_000
_FLAG_COLUMN = Column("", FLAG, "")


def cut_grids(block: Block, period_s: tuple[int, int], rank: int) -> list[Grid]:
    """Return the part of a block that starts within a period, with `rank` as its source."""
    cut = slice(*np.searchsorted(block.start_s, period_s))
    start_s, values = block.start_s[cut], block.values[:, cut]

    def as_grid(columns: tuple[Column, ...], values: Floats) -> Grid:
        keys, origins = _describe(columns)
        origin = np.broadcast_to(origins[:, None], values.shape)
        source = np.broadcast_to(np.int32(rank), values.shape)
        return Grid(block.step_s, start_s, keys, values, source, origin)

    if not len(start_s):
        return []
    if block.flagged is None:
        return [as_grid(block.columns, values)]
    flags = block.flagged[None, cut].astype(np.float64)
    # Joining the flags to the values copies them all, so the flags of a large block go apart.
    if values.size > _MOST_VALUES_COPIED:
        return [as_grid(block.columns, values), as_grid((_FLAG_COLUMN,), flags)]
    return [as_grid((*block.columns, _FLAG_COLUMN), np.vstack([values, flags]))]


@lru_cache(maxsize=64)
def _describe(columns: tuple[Column, ...]) -> tuple[tuple[Key, ...], NDArray[np.int8]]:
    """Return each column's key and origin. The files of one meter share them."""
    origins = np.array([_origin(column) for column in columns], dtype=np.int8)
    return tuple(column.key for column in columns), origins


def _origin(column: Column) -> Origin:
    if column.assumed:
        return Origin.ASSUMED
    return Origin.CONVERTED if column.converted else Origin.MEASURED
