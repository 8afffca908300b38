"""JSON records as sheets."""

import json
from typing import Any

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS
from pqparsers.formats.cells import Cell, Row, Sheet


def read_json(text: str, name: str) -> list[Sheet]:
    """Return a sheet for each array of records, after a sheet of the other settings.

    The text is an array of records, an object that holds such arrays, or one record on each line.
    """
    try:
        content = _decode_json(text)
    except (ValueError, RecursionError) as error:
        raise ReadError(f"{name}: not valid JSON ({error}). Download the file again.") from None
    parts = content if isinstance(content, dict) else {"": content}
    arrays = [part for part in parts.values() if isinstance(part, list) and part]
    settings = [[key, _cell(part)] for key, part in parts.items() if not isinstance(part, list)]
    tables = [array for array in arrays if all(isinstance(record, dict) for record in array)]
    sheets = [Sheet([Row(0, cells) for cells in settings])] if tables else []
    sheets += [_sheet(records, name) for records in tables or [[parts]]]
    return sheets


def _decode_json(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads(f"[{','.join(filter(str.strip, text.splitlines()))}]", parse_int=float)


def _sheet(records: list[dict[str, Any]], name: str) -> Sheet:
    headers = list(dict.fromkeys(key for record in records for key in record))
    if len(headers) > MAX_COLUMNS or len(headers) * len(records) > MAX_SHEET_CELLS:
        raise ReadError(
            f"{name}: the records pass the limit of {MAX_COLUMNS:,} fields or "
            f"{MAX_SHEET_CELLS:,} cells. Export a shorter period, or fewer channels."
        )
    rows = [Row(n, [_cell(r.get(key)) for key in headers]) for n, r in enumerate(records, 1)]
    return Sheet([Row(0, [_cell(header) for header in headers]), *rows], "record")


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    # JSON can spell half of a character, which no later step could encode.
    return "" if value is None else str(value).encode(errors="replace").decode()
