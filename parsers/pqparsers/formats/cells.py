"""Cells, rows and sheets: what every format of table is read into."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Cell = str | float
Texts = NDArray[np.str_]
LONGEST_TEXT = 80


class Row(NamedTuple):
    """The cells of one row, and the number by which the user can find it."""

    number: int
    cells: Sequence[Cell]


@dataclass(frozen=True)
class Sheet:
    """Rows that may hold tables. `row_name` is the word for a row in messages."""

    rows: Iterable[Row]
    row_name: str = "line"
    separator: str | None = None
    """Of delimited text, whose rows may have lost or gained cells."""
    title: str = ""
    """The name of a workbook's sheet."""

    @property
    def label(self) -> str:
        """The sheet for people, as in "sheet 'THD'". It is empty outside a workbook."""
        return self.title and f"sheet '{self.title}'"


def as_texts(cells: Sequence[str]) -> Texts:
    """Return the cells as an array of trimmed texts.

    Every item takes the room of the longest one, so long texts are cut short.
    """
    if max(map(len, cells), default=0) > LONGEST_TEXT:
        # The ellipsis keeps what is left of a cell from passing for a whole one.
        trimmed = map(str.strip, cells)
        cells = [c if len(c) <= LONGEST_TEXT else f"{c[:LONGEST_TEXT]}…" for c in trimmed]
    return np.strings.strip(np.array(cells, dtype=np.str_))


def as_text(cell: Cell) -> str:
    """Return a cell as trimmed text."""
    return cell.strip() if isinstance(cell, str) else f"{cell:.15g}"
