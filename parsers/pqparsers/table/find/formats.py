"""Finds the tables in a file of any format but PQDIF."""

import re
from codecs import BOM_UTF16_BE, BOM_UTF16_LE

from pqparsers.formats.archive import Zip
from pqparsers.formats.cells import Row, Sheet
from pqparsers.formats.json_records import read_json
from pqparsers.formats.pql import read_pql
from pqparsers.formats.text.encoding import ENCODING_OPTION, convert_to_utf8
from pqparsers.table.file_state import FileState, Table, UnknownFormatError
from pqparsers.table.find.long_rows import widen_rows
from pqparsers.table.find.rows import read_sheets
from pqparsers.table.find.text import read_text

_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_JSON_START = re.compile(rb'\s*(\[\s*[{\]]|\{\s*")')
_CONTROL_CODES = re.compile(rb"[\x01-\x08\x0e-\x19]")
_EXPORT_INSTEAD = "In the meter's software, export the 10-minute values as text or PQDIF."


def find_tables(data: bytes, package: Zip | None, state: FileState) -> list[Table]:
    """Return the file's tables, or raise `UnknownFormatError` if it has none.

    `package` is the same file opened as a zip, if it is a workbook of that kind.
    """
    if package or data.startswith(_OLD_WORKBOOK_SIGNATURE):
        return _find_in_workbook(data, package, state)
    text = _decode_text(data, state)
    start = text[:2000].lstrip()
    if _JSON_START.match(start):
        return read_sheets(read_json(text.decode(), state.name), state)
    if start.startswith(b"<") and b"<codam" in start.lower():
        sheet, state.is_three_wire, notes = read_pql(text.decode())
        state.notes += notes
        return read_sheets([sheet], state)
    if re.match(rb"<(\?xml|!doctype|html|table)", start, re.IGNORECASE):
        raise UnknownFormatError(
            f"{state.name}: XML or HTML of no known kind. If it opens in Excel, save it there "
            f"as .xlsx. {_EXPORT_INSTEAD}"
        )
    return read_text(text, state)


def _find_in_workbook(data: bytes, package: Zip | None, state: FileState) -> list[Table]:
    # Its libraries take time to load, and most surveys have no workbooks.
    from pqparsers.formats.workbook.sheets import read_workbook

    cells_by_sheet, state.counts_from_1904 = read_workbook(data, package, state.name)
    filled = [cells for cells in cells_by_sheet.values() if cells]
    if len(filled) == 1 and len(filled[0][0]) == 1:
        # Text that was opened with the wrong separator lands whole in the first column.
        return read_text("".join(f"{row[0]}\n" for row in filled[0]).encode(), state)
    sheets = []
    for name, cells in cells_by_sheet.items():
        rows = list(map(Row, range(1, len(cells) + 1), cells))
        sheets.append(Sheet(widen_rows(rows, state) or rows, f"sheet '{name}', row", title=name))
    return read_sheets(sheets, state)


def _decode_text(data: bytes, state: FileState) -> bytes:
    """Return the file in UTF-8, or raise `UnknownFormatError` if it is empty or no text."""
    name = state.name
    if b"DV6S000" in data[:64]:
        raise UnknownFormatError(
            f"{name}: Dran-View's own files are proprietary. In Dran-View, export the trends as "
            "text, or save the recording as PQDIF."
        )
    is_wide = data.startswith((BOM_UTF16_LE, BOM_UTF16_BE))
    codes = [] if is_wide else _CONTROL_CODES.findall(data, 0, 2000)
    is_binary = len(codes) > 20 or len(set(codes)) > 10
    text = data
    if not (is_binary or data.startswith(b"%PDF")):
        text, state.guessed_code_page = convert_to_utf8(data, name, state.options.encoding)
    if state.guessed_code_page:
        state.note(
            f"The text is not Unicode and was read as {state.guessed_code_page}. If headers "
            f"look wrong, give {ENCODING_OPTION}."
        )
    start = text[:2000].lstrip()
    if not start and not text.strip():
        raise UnknownFormatError(f"{name}: the file is empty. Download it again.")
    if is_binary or start.count(0) > 20 or start.startswith(b"%PDF"):
        raise UnknownFormatError(f"{name}: a binary file of no known kind. {_EXPORT_INSTEAD}")
    return text
