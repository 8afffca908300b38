"""A table's guessed columns while they are being tested."""

import math
from collections import defaultdict

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, Channel
from pqparsers.model.no_value import LARGEST_VALUE
from pqparsers.model.quantities import Unit
from pqparsers.table.file_state import Table
from pqparsers.table.numbers import typical

_SAMPLE_ROWS = 500


class ColumnCheck:
    """The guessed columns of one table while they are checked against their values.

    A column is known by its row in the table's values.
    """

    def __init__(self, table: Table) -> None:
        self.table = table
        self.measured = list(table.layout.measured)
        self.guesses = {
            row: table.layout.guesses[measured.position]
            for row, measured in enumerate(self.measured)
            if measured.position in table.layout.guesses
        }
        self.reasons: dict[int, list[str]] = defaultdict(list)
        self.confirmed: set[int] = set()
        self.rejected: dict[int, str] = {}
        self.unitless_levels: list[float] = []
        # An odd stride meets each of several interleaved rates.
        sample = table.values[:, :: table.values.shape[1] // _SAMPLE_ROWS // 30 * 30 + 1]
        self._sample = np.where(np.abs(sample) <= LARGEST_VALUE, sample, np.nan)

    def channel(self, row: int) -> Channel:
        """Return the channel that a column is now taken for."""
        return self.measured[row].column.channel

    def rows(self, *quantities: str) -> list[int]:
        """Return the columns that are not rejected, of the given quantities or else of all."""
        standing = (row for row in range(len(self.measured)) if row not in self.rejected)
        return [r for r in standing if not quantities or self.channel(r).quantity in quantities]

    def guessed_rows(self, *quantities: str) -> list[int]:
        """Return those of `rows` whose meaning is a guess."""
        return [row for row in self.rows(*quantities) if row in self.guesses]

    def series(self, row: int) -> NDArray[np.float64]:
        """Return a sample of a column's values, in the column's unit."""
        return np.asarray(self._sample[row] * self.measured[row].scale)

    def level(self, row: int) -> float:
        """Return the median of a column's positive values, or NaN."""
        return typical(self.series(row))

    def find(self, channel: Channel) -> int | None:
        """Return the column that holds a channel, or None."""
        return next((r for r in self.rows(channel.quantity) if self.channel(r) == channel), None)

    def level_of(self, channel: Channel) -> float:
        """Return the median of a channel's positive values, or NaN if no column holds it."""
        return math.nan if (row := self.find(channel)) is None else self.level(row)

    def has_line_voltages(self) -> bool:
        """Return whether all three line-to-line voltages have a column."""
        return all(self.find(Channel("voltage", phase)) is not None for phase in LINE_TO_LINE)

    def relabel(self, row: int, channel: Channel, unit: Unit | None = None) -> None:
        """Take a column for another channel."""
        measured = self.measured[row]
        column = measured.column._replace(channel=channel, unit=unit or measured.column.unit)
        self.measured[row] = measured._replace(column=column)

    def reject(self, row: int, why: str) -> None:
        """Reject the guess for a column, which is then not understood."""
        self.rejected.setdefault(row, why)
