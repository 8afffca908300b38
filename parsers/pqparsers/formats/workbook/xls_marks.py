"""What calamine does not tell of an .xls file: its error cells, percentages and first day.

The layouts are those of Microsoft's [MS-CFB] and [MS-XLS].
"""

import struct
from collections.abc import Iterator, Sequence

from pqparsers.formats.workbook.xlsx_marks import BUILT_IN_PERCENT_FORMATS, Marks, shows_percent

_FORMULA, _END, _DATE_1904, _SHEET, _SEVERAL_NUMBERS = 0x06, 0x0A, 0x22, 0x85, 0xBD
_STYLE, _NUMBER, _BOOL_OR_ERROR, _SHORT_NUMBER, _FORMAT = 0xE0, 0x203, 0x205, 0x27E, 0x41E
_BEGIN, _BIFF8 = 0x809, b"\x00\x06"
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_LAST_SECTOR = 0xFFFFFFFA
_SMALL_STREAM_BYTES, _SMALL_SECTOR_BYTES, _ENTRY_BYTES = 4096, 64, 128


def find_old_marks(data: bytes) -> tuple[list[Marks], bool]:
    """Return each sheet's marks, in the workbook's order, and whether days count from 1904."""
    stream = _workbook_stream(data)
    formats = dict.fromkeys(BUILT_IN_PERCENT_FORMATS, True)
    styles: list[int] = []
    starts: list[int] = []
    from_1904 = False
    for kind, body in _records(stream, 0):
        if kind == _FORMAT:
            is_biff8 = stream[4:6] == _BIFF8
            text = body[5 if is_biff8 else 3 :]
            code = text.decode("utf-16-le" if is_biff8 and body[4] & 1 else "latin-1", "replace")
            formats[struct.unpack_from("<H", body)[0]] = shows_percent(code)
        elif kind == _STYLE:
            styles.append(struct.unpack_from("<H", body, 2)[0])
        elif kind == _SHEET:
            starts.append(struct.unpack_from("<I", body)[0])
        elif kind == _DATE_1904:
            from_1904 = body[0] == 1
    percent = {at for at, number_format in enumerate(styles) if formats.get(number_format)}
    return [_sheet_marks(stream, start, percent) for start in starts], from_1904


def _sheet_marks(stream: bytes, start: int, percent: set[int]) -> Marks:
    marks = Marks()
    for kind, body in _records(stream, start):
        is_formula_error = kind == _FORMULA and body[6] == 2 and body[12:14] == b"\xff\xff"
        if is_formula_error or (kind == _BOOL_OR_ERROR and body[7]):
            row, column = struct.unpack_from("<HH", body)
            marks.errors[row, column] = _ERRORS.get(body[8 if is_formula_error else 6], "#N/A")
        elif percent and kind in (_NUMBER, _SHORT_NUMBER, _FORMULA, _SEVERAL_NUMBERS):
            row, column = struct.unpack_from("<HH", body)
            for at in range((len(body) - 6) // 6 if kind == _SEVERAL_NUMBERS else 1):
                if struct.unpack_from("<H", body, 4 + 6 * at)[0] in percent:
                    marks.percents.append((row, column + at))
    return marks


def _records(stream: bytes, at: int) -> Iterator[tuple[int, bytes]]:
    """Those of one part, which may have others within it, as a sheet has its charts."""
    depth = 0
    while at + 4 <= len(stream):
        kind, size = struct.unpack_from("<HH", stream, at)
        depth += (kind == _BEGIN) - (kind == _END)
        if depth < 1:
            return
        if depth == 1:
            yield kind, stream[at + 4 : at + 4 + size]
        at += 4 + size


def _workbook_stream(data: bytes) -> bytes:
    size = 1 << struct.unpack_from("<H", data, 30)[0]
    directory_at, small_table_at, more_at = struct.unpack_from("<I8xI4xI", data, 48)
    sectors = memoryview(data)[size:]
    table_sectors = list(_numbers(data[76:512]))
    while more_at < _LAST_SECTOR and len(table_sectors) < len(data) // size:
        *more, more_at = _numbers(sectors[more_at * size : (more_at + 1) * size])
        table_sectors += more
    table = _numbers(b"".join(sectors[n * size : (n + 1) * size] for n in table_sectors))
    directory = _chain(sectors, size, table, directory_at)
    for at in range(0, len(directory), _ENTRY_BYTES):
        name = directory[at : at + 64].decode("utf-16-le", "replace").partition("\0")[0]
        if name.lower() in ("workbook", "book"):
            first, length = struct.unpack_from("<II", directory, at + 116)
            if length >= _SMALL_STREAM_BYTES:
                return _chain(sectors, size, table, first)[:length]
            small = _chain(sectors, size, table, struct.unpack_from("<I", directory, 116)[0])
            small_table = _numbers(_chain(sectors, size, table, small_table_at))
            return _chain(memoryview(small), _SMALL_SECTOR_BYTES, small_table, first)[:length]
    raise ValueError("no workbook stream")


def _numbers(data: bytes | memoryview) -> Sequence[int]:
    return struct.unpack_from(f"<{len(data) // 4}I", data)


def _chain(sectors: memoryview, size: int, following: Sequence[int], at: int) -> bytes:
    pieces: list[memoryview] = []
    while at < _LAST_SECTOR and len(pieces) * size <= len(sectors):
        pieces.append(sectors[at * size : (at + 1) * size])
        at = following[at]
    return b"".join(pieces)
