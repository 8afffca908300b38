"""Values by channel and time, each with its source."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel
from pqparsers.model.quantities import Unit

INTERVAL_S = 600
PLT_S = 12 * INTERVAL_S
FLAG = Channel("flag")

Key = tuple[Channel, Unit]
Floats = NDArray[np.float64]


class Origin(IntEnum):
    """How a value came about, from the most to the least certain."""

    MEASURED = 0
    AGGREGATED = 1
    CONVERTED = 2
    DERIVED = 3
    ASSUMED = 4
    APPROXIMATE = 5


@dataclass(frozen=True)
class Grid:
    """`values`, `source` and `origin` have a row for each key and a column for each start."""

    step_s: int
    start_s: NDArray[np.int64]
    keys: tuple[Key, ...]
    values: Floats
    source: NDArray[np.int32]
    """The rank of the export behind each value. The higher rank wins."""
    origin: NDArray[np.int8]

    @cached_property
    def row_of(self) -> dict[Key, int]:
        """The row of each channel and unit."""
        return {key: row for row, key in enumerate(self.keys)}

    def rows(self, chosen: Sequence[int]) -> "Grid":
        """Return the grid with only the chosen rows."""
        index = list(chosen)
        keys = tuple(self.keys[row] for row in index)
        values, source, origin = self.values[index], self.source[index], self.origin[index]
        return Grid(self.step_s, self.start_s, keys, values, source, origin)

    def series(self, channel: Channel, unit: Unit | None = None) -> Floats:
        """Return one channel's values, or all NaN if the grid lacks it."""
        key = (channel, channel.stored_unit if unit is None else unit)
        if key not in self.row_of:
            return np.full(len(self.start_s), np.nan)
        row: Floats = self.values[self.row_of[key]]
        return row


def rounded(values: Floats) -> Floats:
    """Return the values without the last-digit error that would lift 6 % over a 6 % limit."""
    return values.round(10)
