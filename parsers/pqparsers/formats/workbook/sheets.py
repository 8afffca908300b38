"""Spreadsheets, as sheets of rows for the same profiles as text."""

import io
import re
import struct
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any, NamedTuple

from python_calamine import CalamineWorkbook

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS
from pqparsers.formats.archive import Zip
from pqparsers.formats.cells import Cell
from pqparsers.formats.workbook import xlsx_marks
from pqparsers.formats.workbook.xls_marks import find_old_marks
from pqparsers.formats.workbook.xlsx_marks import Marks

_CELL_COLUMN = re.compile(rb' r="([A-Z]+)\d')
_FAR_CELL = r'r="(?:[A-Z]{3}|[A-Z]{0,2}\d{5})'
_PLAIN = frozenset((float, str))
_CELL_ROW = re.compile(rb' r="[A-Z]*(\d{5,})"')

Cells = list[list[Cell]]


class Workbook(NamedTuple):
    """The cells of each sheet by its name, and whether dates count their days from 1904."""

    sheets: dict[str, Cells]
    counts_from_1904: bool


def read_workbook(data: bytes, package: Zip | None, name: str) -> Workbook:
    """Return the cells as the spreadsheet shows them.

    `package` is the same file opened as a zip, or None for the older binary format.
    """
    if package and "xl/workbook.xml" not in map(str.lower, package.paths):
        raise ReadError(
            f"{name}: of spreadsheets, only .xlsx and .xls files are read, as the error cells and "
            "percentages of others would be misread. Save it as .xlsx."
        )
    try:
        from_1904 = xlsx_marks.counts_from_1904(package) if package else False
        marks = _package_marks(package) if package else {}
        sheets = dict(_load(data, name))
        if not package:
            in_order, from_1904 = find_old_marks(data)
            marks = dict(zip(sheets, in_order, strict=True))
    except (*xlsx_marks.DAMAGE, struct.error):
        raise ReadError(f"{name}: the workbook is damaged. Save or download it again.") from None
    for sheet, own in marks.items():
        _show(own, sheets.get(sheet, []))
    return Workbook(sheets, from_1904)


def _load(data: bytes, file_name: str) -> Iterator[tuple[str, Cells]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        raw = {
            n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of the Rust library is no Exception.
        raise ReadError(
            f"{file_name}: not a workbook that can be read ({error}). Save it as .xlsx without a "
            "password, or export the recording as text."
        ) from None
    for name, rows in raw.items():
        yield name, _as_cells(rows)


def _as_cells(rows: list[list[Any]]) -> Cells:
    """In place. Dates and the like keep to a few columns, so only those are gone through."""
    odd: list[int] = []
    for row in rows:
        for at in odd:
            row[at] = _cell(row[at])
        if not _PLAIN.issuperset(map(type, row)):
            odd += [at for at, cell in enumerate(row) if type(cell) not in _PLAIN]
            row[:] = map(_cell, row)
    return rows


def _cell(value: object) -> Cell:
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, int | float):
        return float(value)
    if isinstance(value, datetime):
        # A time without a date is kept on the spreadsheet's first day.
        return value.time().isoformat() if value.year < 1905 else value.isoformat(" ")
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds(), 3), 60)
        return f"{int(minutes) // 60:02}:{int(minutes) % 60:02}:{seconds:06.3f}"
    return value.isoformat() if isinstance(value, date | time) else str(value)


def _package_marks(package: Zip) -> dict[str, Marks]:
    styles = xlsx_marks.percent_styles(package)
    names = {path: name for name, path in xlsx_marks.sheet_paths(package).items()}
    marks = {}
    for path in package.paths:
        content = package.read(path)  # Which also checks the part's size and checksum.
        if path in names:
            _check_extent(content, names[path], package.name)
            marks[names[path]] = xlsx_marks.find_marks(content, styles)
    return marks


def _check_extent(sheet_xml: bytes, name: str, file_name: str) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could exhaust the memory."""
    if not xlsx_marks.holds(sheet_xml, _FAR_CELL):
        return
    letters = (found.decode()[-4:] for found in set(_CELL_COLUMN.findall(sheet_xml)))
    columns = 1 + max(map(xlsx_marks.column_number, letters), default=0)
    rows = max((int(row[:12]) for row in set(_CELL_ROW.findall(sheet_xml))), default=0)
    if columns > MAX_COLUMNS or rows * columns > MAX_SHEET_CELLS:
        raise ReadError(
            f"{file_name}: sheet '{name}' reaches past the limit of {MAX_COLUMNS:,} columns or "
            f"{MAX_SHEET_CELLS:,} cells. Delete what lies beyond the table, or save it as CSV."
        )


def _show(marks: Marks, rows: Cells) -> None:
    """Put in what the spreadsheet shows: an error's code, and 2.5 % for a cell that holds 0.025."""
    for (row, column), error in marks.errors.items():
        if 0 <= row < len(rows) and column < len(rows[row]):
            rows[row][column] = error
    for row, column in marks.percents:
        is_there = 0 <= row < len(rows) and column < len(rows[row])
        if is_there and isinstance(share := rows[row][column], float):
            rows[row][column] = f"{share * 100:.15g}%"
