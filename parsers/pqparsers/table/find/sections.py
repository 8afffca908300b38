"""Finds the tables among rows of cells."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import chain, pairwise

from pqparsers.common.phrases import count_of, quoted
from pqparsers.formats.cells import Cell, Row, Sheet, as_text
from pqparsers.headers.column_layout import Layout, add_units
from pqparsers.headers.infer.inferred_layout import meanings_of
from pqparsers.table.file_state import ROWS_ABOVE_HEADER, FileState
from pqparsers.table.find.header_search import (
    MOST_HEADER_ROWS,
    blank_layout_above,
    is_better,
    layout_above,
    may_be_values,
)
from pqparsers.table.labels import label_above

FEWEST_ROWS_OF_A_TABLE = 30
"""Fewer rows of numbers may be a preamble or a summary."""

_NUMBER = re.compile(r"\s*[+-]?\d*[.,]?\d+(?:[eE][+-]?\d+)?\s*")
_DATE = re.compile(r"\d+[-/.]\d+[-/.]\d")
_DIGIT = re.compile(r"\d")
_PIECE_OF_NUMBER = re.compile(r"[+-]?\d*[.,]?\d*(?:[eE][+-]?\d+)?")


@dataclass
class Section:
    """The rows of one table, with the cells above it and the rows that were skipped in it."""

    layout: Layout
    above: list[str]
    rows: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)


def is_number(cell: Cell) -> bool:
    """Return whether a cell is a number, with either decimal mark."""
    return not isinstance(cell, str) or bool(_NUMBER.fullmatch(cell))


def _is_of_words(row: Row) -> bool:
    """A row that starts with a date is no header, even if all its values are missing."""
    return not (_DATE.match(str(row.cells[0])) or any(map(is_number, row.cells)))


def _is_filled(row: Row) -> bool:
    return any(not isinstance(cell, str) or cell.strip() for cell in row.cells)


def find_sections(
    sheet: Sheet, above: Sequence[str], state: FileState, *, takes_any: bool = False
) -> tuple[list[Section], list[Row]]:
    """Return the sheet's tables, and the rows that precede the first one.

    With `takes_any`, any table with times counts, even if none of its headers is understood.
    """
    search = _Search(sheet, above, state, takes_any)
    units_row = None
    for row, below in pairwise(chain(filter(_is_filled, sheet.rows), [Row(0, [])])):
        if row is units_row:
            search.heading.append(row)
        elif _is_of_words(row) and (height := search.try_header(row, below)):
            units_row = below if height == 2 else None
        else:
            search.add(row, below)
        if len(search.loose) > ROWS_ABOVE_HEADER:
            break
    skipped = [row for row in search.skipped + search.words if row.cells != ["\0"]]
    if search.sections and skipped:
        _report_skipped(skipped, search.sections, sheet, state)
    return search.sections, search.loose


@dataclass
class _Search:
    sheet: Sheet
    above: Sequence[str]
    state: FileState
    takes_any: bool
    sections: list[Section] = field(default_factory=list)
    current: Section | None = None
    loose: list[Row] = field(default_factory=list)
    skipped: list[Row] = field(default_factory=list)
    words: list[Row] = field(default_factory=list)
    """The rows since the last header or row with a time: a footer, or the next preamble."""
    heading: list[Row] = field(default_factory=list)
    """Likewise, but with the headers among them."""

    def try_header(self, row: Row, below: Row) -> int:
        """How many rows a header takes that a profile knows, or 0."""
        headers = _texts(row)
        united = add_units(headers, _texts(below))
        if layout := self.state.recognise(united or headers, self._preceding()):
            self._open(layout)
            self.heading.append(row)
            return 2 if united else 1
        return 0

    def add(self, row: Row, below: Row) -> None:
        if self.words and may_be_values(_texts(row)):
            self._look_above(row, below)
        current = self.current
        if current and self.sheet.separator and not self.words and _joins_broken_row(row, current):
            return
        if current and has_time(row.cells, current.layout):
            current.rows.append(row)
            if self.heading:
                current.skipped += self.words
                self.skipped += self.words
                self.words, self.heading = [], []
            return
        self.words.append(row)
        self.heading.append(row)
        if not self.sections:
            self.loose.append(row)
        elif not current and any(map(is_number, row.cells)) and may_be_values(_texts(row)):
            self.words, self.heading = [], []  # A row of a table that is skipped.

    def _look_above(self, first: Row, second: Row) -> None:
        """The rows of words over a row of values may be a header that no profile knows."""
        rows = [_texts(row) for row in self.heading[-MOST_HEADER_ROWS:]]
        if may_be_values(rows[-1]):
            return
        layout = layout_above(rows, _texts(first), self._preceding(), self.state)
        current = self.current
        if not (layout or current) and self.takes_any and may_be_values(_texts(second)):
            layout = blank_layout_above(rows, _texts(first))
        if not (current and current.rows):
            if layout and is_better(layout, current.layout if current else None):
                self.sections = [each for each in self.sections if each is not current]
                self._open(layout)
        elif layout and "time" in meanings_of(" ".join(_at(rows, layout.stamp))):
            self._open(layout)
        elif any(_is_foreign_header(_texts(row), current.layout) for row in self.words):
            self.current, self.words = None, []
            if layout := blank_layout_above(rows, _texts(first)):
                self._open(layout)

    def _preceding(self) -> list[str]:
        return [*(self.sections[0].above if self.sections else self.above), *_cells(self.heading)]

    def _open(self, layout: Layout) -> None:
        # A header's own cells are no labels: "Interval" may head a column.
        own = set(layout.headers)
        above = [cell for cell in self._preceding() if cell not in own]
        self.current = _open_section(self.sections, layout, above)
        self.words = []


def _texts(row: Row) -> list[str]:
    return [as_text(cell) for cell in row.cells]


def _at(rows: Sequence[Sequence[str]], positions: Sequence[int]) -> list[str]:
    return [row[at] for row in rows for at in positions if at < len(row)]


def _joins_broken_row(row: Row, section: Section) -> bool:
    """Join a row that has a line break in a number, which stays unreadable. Return if it did."""
    if not section.rows or len(row.cells) >= section.layout.named_width:
        return False
    number, (*cells, start) = section.rows[-1]
    rest, at = as_text(row.cells[0]), len(cells)
    earlier = [as_text(r.cells[at]) for r in section.rows[-20:-1] if at < len(r.cells)]
    is_whole = len(as_text(start) + rest) > max(map(len, earlier), default=20) + 2
    if not rest or is_whole or not _PIECE_OF_NUMBER.fullmatch(rest) or at in section.layout.stamp:
        return False
    if any(map(as_text, row.cells[max(1, len(section.layout.headers) - at) :])):
        return False
    section.rows[-1] = Row(number, [*cells, f"{start}¶{rest}", *row.cells[1:]])
    return True


def _cells(rows: Sequence[Row]) -> list[str]:
    texts = (as_text(cell) for row in rows[-ROWS_ABOVE_HEADER:] for cell in row.cells[:10])
    return [text for text in texts if text]


def _open_section(sections: list[Section], layout: Layout, above: list[str]) -> Section:
    """A header that is merely repeated, as on every page, continues its table."""
    interval = layout.profile.keys.labels.interval
    if not (
        sections
        and sections[-1].layout.headers == layout.headers
        and label_above(interval, above) == label_above(interval, sections[-1].above)
    ):
        sections.append(Section(layout, above))
    return sections[-1]


def _is_foreign_header(cells: Sequence[str], layout: Layout) -> bool:
    """Whether a row of words heads other columns, under the same time columns."""
    same_clock = all(cells[at : at + 1] == [layout.headers[at]] for at in layout.stamp)
    return same_clock and len(cells) > len(layout.stamp)


def has_time(cells: Sequence[Cell], layout: Layout) -> bool:
    """Return whether each time column of a row holds a digit."""
    return all(at < len(cells) and _DIGIT.search(str(cells[at])) for at in layout.stamp)


def _report_skipped(
    skipped: Sequence[Row], sections: Sequence[Section], sheet: Sheet, state: FileState
) -> None:
    with_numbers = [row for row in skipped if any(map(is_number, row.cells))]
    if len(with_numbers) > max(10, sum(len(section.rows) for section in sections) // 10):
        raise state.error(
            f"this row and {len(with_numbers) - 1:,} more have values but no date and time. "
            "Fill them in, or export the file again.",
            f"{sheet.row_name} {with_numbers[0].number}",
        )
    text = " ".join(filter(None, map(as_text, skipped[0].cells)))
    state.note(
        f"Skipped {count_of(len(skipped), 'row')} with no time, such as "
        f"{quoted(text)} ({sheet.row_name} {skipped[0].number})."
    )
