"""The XML of a Memobox's .PQL file as a sheet."""

import html
import re
from typing import NamedTuple

from pqparsers.formats.cells import Row, Sheet


class PqlFile(NamedTuple):
    """The settings and intervals of a .PQL file, with notes on any damage."""

    sheet: Sheet
    is_three_wire: bool
    notes: list[str]


def read_pql(text: str) -> PqlFile:
    """Return the file's content.

    The elements are found by pattern, so that a file which is cut off keeps its whole rows.
    """
    pairs = (html.unescape(pair).partition("=") for pair in _contents("t", text))
    settings = {key.strip(): value.strip() for key, _, value in pairs}
    if re.fullmatch("[0-9]{1,9}", raw := settings.get("NomVoltRawVal", "")):
        settings["Nominal voltage"] = f"{int(raw) / 100:.2f}"
    rows = [Row(0, [f"{key}={value}"]) for key, value in settings.items()]
    lines = _contents("Title|i", text)
    rows += [Row(number, line.strip().split(",")) for number, line in enumerate(lines)]
    notes = []
    if "</codam" not in text[-1000:].lower():
        notes.append("The file is cut off. Its whole intervals were read.")
    if len(re.findall("<i>", text, re.IGNORECASE)) >= len(lines) + 1:
        notes.append("Skipped intervals whose XML is damaged.")
    return PqlFile(Sheet(rows, "interval", ","), settings.get("VoltPowSysType") == "1", notes)


def _contents(tags: str, text: str) -> list[str]:
    found = re.finditer(rf"<({tags})(?:\s[^<>]*)?>([^<]*)</\1\s*>", text, re.IGNORECASE)
    return [element[2] for element in found]
