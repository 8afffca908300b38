"""Tables inside JSON and inside the XML of a Memobox's .PQL file."""

import html
import json
import re
from dataclasses import replace
from typing import Any

from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.export import Download
from pqparsers.table.assemble import assemble
from pqparsers.table.file_state import Cell, Reading, Row
from pqparsers.table.rows import read_sheets
from pqparsers.table.sections import Sheet

_BETWEEN_LINES: dict[Phase | None, Phase] = dict(zip(TO_NEUTRAL, LINE_TO_LINE, strict=True))


def read_json(text: str, reading: Reading) -> Download:
    """An array of records, an object that holds such arrays, or a record on each line."""
    try:
        content = _decode_json(text)
    except (ValueError, RecursionError) as error:
        raise reading.error(f"not valid JSON ({error}). Download the file again.") from None
    parts = content if isinstance(content, dict) else {"": content}
    arrays = [part for part in parts.values() if isinstance(part, list) and part]
    settings = [[key, _cell(part)] for key, part in parts.items() if not isinstance(part, list)]
    tables = [array for array in arrays if all(isinstance(record, dict) for record in array)]
    sheets = [Sheet([Row(0, cells) for cells in settings])] if tables else []
    sheets += [_sheet(records, reading) for records in tables or [[parts]]]
    return assemble(read_sheets(sheets, reading), reading)


def _decode_json(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except json.JSONDecodeError as error:
        if error.msg != "Extra data":
            raise
    return json.loads(f"[{','.join(filter(str.strip, text.splitlines()))}]", parse_int=float)


def _sheet(records: list[dict[str, Any]], reading: Reading) -> Sheet:
    headers = list(dict.fromkeys(key for record in records for key in record))
    if len(headers) > MAX_COLUMNS or len(headers) * len(records) > MAX_SHEET_CELLS:
        raise reading.error(
            f"the records pass the limit of {MAX_COLUMNS:,} fields or {MAX_SHEET_CELLS:,} cells. "
            "Export a shorter period, or fewer channels."
        )
    rows = [Row(n, [_cell(r.get(key)) for key in headers]) for n, r in enumerate(records, 1)]
    return Sheet([Row(0, [_cell(header) for header in headers]), *rows], "record")


def _cell(value: object) -> Cell:
    if isinstance(value, float):
        return value
    # JSON can spell half of a character, which no later step could encode.
    return "" if value is None else str(value).encode(errors="replace").decode()


def read_pql(text: str, reading: Reading) -> Download:
    """The elements are found by pattern, so that a file which is cut off keeps its whole rows."""
    pairs = (html.unescape(pair).partition("=") for pair in _contents("t", text))
    settings = {key.strip(): value.strip() for key, _, value in pairs}
    if re.fullmatch("[0-9]{1,9}", raw := settings.get("NomVoltRawVal", "")):
        settings["Nominal voltage"] = f"{int(raw) / 100:.2f}"
    rows = [Row(0, [f"{key}={value}"]) for key, value in settings.items()]
    lines = _contents("Title|i", text)
    rows += [Row(number, line.strip().split(",")) for number, line in enumerate(lines)]
    if "</codam" not in text[-1000:].lower():
        reading.note("The file is cut off. Its whole intervals were read.")
    if len(re.findall("<i>", text, re.IGNORECASE)) >= len(lines) + 1:
        reading.note("Skipped intervals whose XML is damaged.")
    download = assemble(read_sheets([Sheet(rows, "interval", ",")], reading), reading)
    return _between_lines(download) if settings.get("VoltPowSysType") == "1" else download


def _contents(tags: str, text: str) -> list[str]:
    found = re.finditer(rf"<({tags})(?:\s[^<>]*)?>([^<]*)</\1\s*>", text, re.IGNORECASE)
    return [element[2] for element in found]


def _between_lines(download: Download) -> Download:
    """On three wires, the meter's three voltage inputs are line to line."""
    blocks = []
    for block in download.blocks:
        columns = tuple(
            column._replace(channel=column.channel._replace(phase=phase))
            if (phase := _BETWEEN_LINES.get(column.channel.phase))
            and not column.channel.quantity.startswith("current")
            and "power" not in column.channel.quantity
            else column
            for column in block.columns
        )
        blocks.append(replace(block, columns=columns))
    return replace(download, blocks=tuple(blocks))
