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


class Trial:
    """A column is known by its row in the table's values."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.measured = list(table.layout.measured)
        self.guesses = {
            row: table.layout.guesses[measured.position]
            for row, measured in enumerate(self.measured)
            if measured.position in table.layout.guesses
        }
        self.grounds: dict[int, list[str]] = defaultdict(list)
        self.proven: set[int] = set()
        self.failed: dict[int, str] = {}
        self.unsettled: list[int] = []
        self.may_be_secondary = False
        # An odd stride meets each of several interleaved rates.
        sample = table.values[:, :: table.values.shape[1] // _SAMPLE_ROWS // 30 * 30 + 1]
        self._sample = np.where(np.abs(sample) <= LARGEST_VALUE, sample, np.nan)

    def channel(self, row: int) -> Channel:
        return self.measured[row].column.channel

    def rows(self, *quantities: str) -> list[int]:
        """Those that still stand, of any quantity unless some are given."""
        standing = (row for row in range(len(self.measured)) if row not in self.failed)
        return [r for r in standing if not quantities or self.channel(r).quantity in quantities]

    def open_rows(self, *quantities: str) -> list[int]:
        return [row for row in self.rows(*quantities) if row in self.guesses]

    def series(self, row: int) -> NDArray[np.float64]:
        return np.asarray(self._sample[row] * self.measured[row].scale)

    def level(self, row: int) -> float:
        return typical(self.series(row))

    def find(self, channel: Channel) -> int | None:
        return next((r for r in self.rows(channel.quantity) if self.channel(r) == channel), None)

    def level_of(self, channel: Channel) -> float:
        return math.nan if (row := self.find(channel)) is None else self.level(row)

    def has_line_voltages(self) -> bool:
        return all(self.find(Channel("voltage", phase)) is not None for phase in LINE_TO_LINE)

    def relabel(self, row: int, channel: Channel, unit: Unit | None = None) -> None:
        measured = self.measured[row]
        column = measured.column._replace(channel=channel, unit=unit or measured.column.unit)
        self.measured[row] = measured._replace(column=column)

    def fail(self, row: int, why: str, *, is_open: bool = False) -> None:
        """`is_open` where the column may still be the answer to a clause."""
        if row not in self.failed:
            self.failed[row] = why
            if is_open:
                self.unsettled.append(row)
