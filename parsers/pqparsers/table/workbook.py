"""Spreadsheets, as sheets of rows for the same profiles as text."""

import io
import re
import struct
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any

from python_calamine import CalamineWorkbook

from pqparsers.archive import Zip
from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS
from pqparsers.table import xlsx_marks
from pqparsers.table.file_state import Cell, Reading, Row, Table
from pqparsers.table.long_rows import widened
from pqparsers.table.rows import read_sheets
from pqparsers.table.sections import Sheet
from pqparsers.table.text import read_text
from pqparsers.table.xls_marks import find_old_marks
from pqparsers.table.xlsx_marks import Marks

_CELL_COLUMN = re.compile(rb' r="([A-Z]+)\d')
_FAR_CELL = r'r="(?:[A-Z]{3}|[A-Z]{0,2}\d{5})'
_PLAIN = frozenset((float, str))
_CELL_ROW = re.compile(rb' r="[A-Z]*(\d{5,})"')

Cells = list[list[Cell]]


def read_workbook(data: bytes, package: Zip | None, reading: Reading) -> list[Table]:
    """`package` is the same file as a zip, unless it is of the older binary kind."""
    if package and "xl/workbook.xml" not in map(str.lower, package.paths):
        raise reading.error(
            "of spreadsheets, only .xlsx and .xls files are read, as the error cells and "
            "percentages of others would be misread. Save it as .xlsx."
        )
    try:
        marks = _package_marks(package, reading) if package else {}
        sheets = dict(_load(data, reading))
        if not package:
            in_order, reading.counts_from_1904 = find_old_marks(data)
            marks = dict(zip(sheets, in_order, strict=True))
    except ReadError:
        raise
    except (*xlsx_marks.DAMAGE, struct.error):
        raise reading.error("the workbook is damaged. Save or download it again.") from None
    for name, own in marks.items():
        _show(own, sheets.get(name, []))
    filled = [rows for rows in sheets.values() if rows]
    if len(filled) == 1 and len(filled[0][0]) == 1:
        # Text that was opened with the wrong separator lands whole in the first column.
        return read_text("".join(f"{row[0]}\n" for row in filled[0]).encode(), reading)
    return read_sheets([_sheet(name, rows, reading) for name, rows in sheets.items()], reading)


def _sheet(name: str, cells: Cells, reading: Reading) -> Sheet:
    rows = list(map(Row, range(1, len(cells) + 1), cells))
    wide = widened(rows[0], rows[1:], reading) if rows else None
    return Sheet(wide or rows, f"sheet '{name}', row")


def _load(data: bytes, reading: Reading) -> Iterator[tuple[str, Cells]]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        raw = {
            n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in book.sheet_names
        }
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic of the Rust library is no Exception.
        raise reading.error(
            f"not a workbook that can be read ({error}). Save it as .xlsx without a password, or "
            "export the recording as text."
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


def _package_marks(package: Zip, reading: Reading) -> dict[str, Marks]:
    reading.counts_from_1904 = xlsx_marks.counts_from_1904(package)
    styles = xlsx_marks.percent_styles(package)
    names = {path: name for name, path in xlsx_marks.sheet_paths(package).items()}
    marks = {}
    for path in package.paths:
        content = package.read(path)  # Which also checks the part's size and checksum.
        if path in names:
            _check_extent(content, names[path], reading)
            marks[names[path]] = xlsx_marks.find_marks(content, styles)
    return marks


def _check_extent(sheet_xml: bytes, name: str, reading: Reading) -> None:
    """A sheet is loaded as a full rectangle, so one far-off cell could exhaust the memory."""
    if not xlsx_marks.holds(sheet_xml, _FAR_CELL):
        return
    letters = (found.decode()[-4:] for found in set(_CELL_COLUMN.findall(sheet_xml)))
    columns = 1 + max(map(xlsx_marks.column_number, letters), default=0)
    rows = max((int(row[:12]) for row in set(_CELL_ROW.findall(sheet_xml))), default=0)
    if columns > MAX_COLUMNS or rows * columns > MAX_SHEET_CELLS:
        raise reading.error(
            f"sheet '{name}' reaches past the limit of {MAX_COLUMNS:,} columns or "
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
