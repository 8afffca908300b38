"""What calamine does not tell of an .xlsx file: its error cells, percentages and first day."""

import re
import struct
from dataclasses import dataclass, field
from functools import lru_cache
from xml.etree import ElementTree
from xml.parsers import expat

import pyarrow as pa
import pyarrow.compute as pc

from pqparsers.formats.archive import Zip

BUILT_IN_PERCENT_FORMATS = frozenset((9, 10))
DAMAGE = (ElementTree.ParseError, expat.ExpatError, LookupError, ValueError)

_PLACED_ELEMENT = re.compile(rb'<(c|row) r="\w+"[^<>]*?(?:/>|>.*?</\1>)', re.DOTALL)
_MOST_STYLED_COLUMNS = 100
_CELL_OR_ROW = re.compile(rb"<(?:\w+:)?(?:c|row)\s")
_REFERENCE = re.compile(r"\$?([A-Za-z]{1,3})\$?(\d+)")


@dataclass
class Marks:
    """Of one sheet. A position is a row and a column, counted from 0."""

    errors: dict[tuple[int, int], str] = field(default_factory=dict)
    percents: list[tuple[int, int]] = field(default_factory=list)


def shows_percent(number_format: str) -> bool:
    """Return whether a number format shows 0.025 as 2.5 %."""
    return "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format)


@lru_cache(maxsize=20_000)
def column_number(letters: str) -> int:
    """Return the position of a column from its letters. A is 0."""
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(letters.upper()[::-1])) - 1


def sheet_paths(package: Zip) -> dict[str, str]:
    """Return the path of each sheet's XML, by the sheet's name."""
    links = _elements(package, "xl/_rels/workbook.xml.rels", "{*}Relationship")
    paths = {link.get("Id"): link.get("Target", "").lstrip("/") for link in links}
    return {
        sheet.get("name", ""): _spelt(package, "xl/" + paths[link].removeprefix("xl/"))
        for sheet in _elements(package, "xl/workbook.xml", "{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id")
    }


def counts_from_1904(package: Zip) -> bool:
    """Return whether the workbook's dates count their days from 1904."""
    settings = _elements(package, "xl/workbook.xml", "{*}workbookPr")
    return any(each.get("date1904") in ("1", "true") for each in settings)


def percent_styles(package: Zip) -> frozenset[int]:
    """Return the numbers of the cell styles that show percentages."""
    formats = dict.fromkeys(BUILT_IN_PERCENT_FORMATS, True) | {
        int(own.get("numFmtId", "")): shows_percent(own.get("formatCode", ""))
        for own in _elements(package, "xl/styles.xml", "{*}numFmts/{*}numFmt")
    }
    styles = _elements(package, "xl/styles.xml", "{*}cellXfs/{*}xf")
    return frozenset(at for at, xf in enumerate(styles) if formats.get(int(xf.get("numFmtId", 0))))


def holds(xml: bytes, pattern: str) -> bool:
    """Return whether `pattern` occurs in the XML. Arrow is several times as fast as `re`."""
    # pa.scalar would copy the bytes, and import pandas.
    buffers = [None, pa.py_buffer(struct.pack("=2q", 0, len(xml))), pa.py_buffer(xml)]
    text = pa.Array.from_buffers(pa.large_binary(), 1, buffers)
    return bool(pc.match_substring_regex(text, pattern).true_count)


def find_marks(sheet_xml: bytes, styles: frozenset[int]) -> Marks:
    """Return a sheet's error cells and percentages. `styles` are those that show percentages."""
    scan = _Scan(styles)
    first = max(sheet_xml.find(b"<row "), 0)
    scan.parser.Parse(sheet_xml[:first])
    columns = [span for span, style in scan.column_styles if int(style) in styles]
    parts = _telling_parts(sheet_xml, first, styles, columns) if first else None
    scan.parser.Parse(sheet_xml[first:] if parts is None else parts, parts is None)
    return scan.marks


def _telling_parts(
    xml: bytes, first: int, styles: frozenset[int], columns: list[range]
) -> bytes | None:
    """Parsing takes longer than loading the sheet, so keep only the cells that may have a mark.

    None where the XML is not plain enough to be cut up so.
    """
    last = xml.rfind(b"</sheetData>")
    if last < 0 or 0 in styles or sum(map(len, columns)) > _MOST_STYLED_COLUMNS:
        return None
    places = (rf"{_column_letters(column)}\d+" for span in columns for column in span)
    values = "|".join(["e", *map(str, styles), *places])
    oddities = f"<!|&#|'(?:{values})'" + (r"|<c(?:>|\s[^r])|:c[\s>]" if columns else "")
    if not holds(xml, rf'{oddities}|\s[st]\s*=\s*"(?:{values})"') and not columns:
        return b""
    if holds(xml, oddities):
        return None
    sought = re.compile(f'"(?:{values})"'.encode())
    kept, end = [], first
    while found := sought.search(xml, end, last):
        start, end = xml.rfind(b"<", 0, found.start()), found.end()
        if element := _PLACED_ELEMENT.match(xml, start):
            kept.append(element[0] if element[1] == b"row" else b"<row>%s</row>" % element[0])
            end = max(end, element.end())
        elif _CELL_OR_ROW.match(xml, start):
            return None
    return b"".join(kept)


def _column_letters(number: int) -> str:
    return (_column_letters(number // 26 - 1) if number >= 26 else "") + chr(65 + number % 26)


class _Scan:
    """A row or a cell that states no position follows the one before it."""

    def __init__(self, styles: frozenset[int]) -> None:
        self.marks = Marks()
        self.styles = styles
        self.row = self.column = -1
        self.row_style: str | None = None
        self.column_styles: list[tuple[range, str]] = []
        self.is_error = False
        self.parser = expat.ParserCreate()
        self.parser.StartElementHandler = self._start

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if name == "c":
            self._cell(attributes)
        elif name == "v" and self.is_error:
            self.parser.CharacterDataHandler = self._error_text
        elif name == "row":
            self.row, self.column = int(attributes.get("r", self.row + 2)) - 1, -1
            is_own = attributes.get("customFormat") in ("1", "true")
            self.row_style = attributes.get("s") if is_own else None
        elif name == "col" and "style" in attributes:
            span = range(int(attributes["min"]) - 1, int(attributes["max"]))
            self.column_styles.append((span, attributes["style"]))

    def _cell(self, attributes: dict[str, str]) -> None:
        self.column += 1
        if found := _REFERENCE.fullmatch(attributes.get("r", "")):
            self.row, self.column = int(found[2]) - 1, column_number(found[1])
        self.is_error = attributes.get("t") == "e"
        if self.is_error:
            self.marks.errors[self.row, self.column] = "#ERROR"
        elif self.styles:
            of_column = (style for span, style in self.column_styles if self.column in span)
            if int(attributes.get("s") or self.row_style or next(of_column, "0")) in self.styles:
                self.marks.percents.append((self.row, self.column))

    def _error_text(self, text: str) -> None:
        if self.is_error and text.startswith("#"):
            self.marks.errors[self.row, self.column] = text
        self.parser.CharacterDataHandler = None


def _spelt(package: Zip, path: str) -> str:
    """The names of a package's parts are not case-sensitive."""
    return next((own for own in package.paths if own.lower() == path.lower()), path)


def _elements(package: Zip, path: str, where: str) -> list[ElementTree.Element]:
    path = _spelt(package, path)
    if path not in package.paths:
        return []
    return ElementTree.fromstring(package.read(path)).findall(where)
