"""Small CSV tables that people keep in Excel: the register, network tables, `--table` files."""

import csv
import io
import logging
import math
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from pqparsers.common.decoding import decode
from pqsurvey.common.errors import SurveyError

log = logging.getLogger(__name__)

_SEPARATORS = ",;\t|"
_WORKBOOK_STARTS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_LINES_ABOVE_HEADER = 20
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)(e[+-]?\d+)?", re.IGNORECASE)
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_INVISIBLE = re.compile(r"[\x00-\x08\x0e-\x1b\x7f\u200b\ufeff]")
_HALF_WIDTH = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)}
ONE_GROUP = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Row:
    """One line of a table. Headers are lower case with underscores; cells are trimmed."""

    path: Path
    line: int
    cells: dict[str, str]
    decimal_mark: str

    @property
    def place(self) -> str:
        """Return the file and the line, for the start of a message."""
        return f"{self.path}, line {self.line}"

    def text(self, column: str) -> str | None:
        """Return the cell's text, or None if the cell is empty or the column is missing."""
        return self.cells.get(column) or None

    def number(self, column: str) -> float | None:
        """Return the cell's number, or None if the cell is empty.

        Either decimal mark is accepted. A number such as 1,200 raises SurveyError unless the table
        shows that its mark is the decimal mark.
        """
        cell = self.text(column)
        if cell is None:
            return None
        plain = _GROUPING_SPACE.sub("", half_width(cell)).replace("−", "-")
        if ONE_GROUP.fullmatch(plain) and self.decimal_mark not in plain:
            raise SurveyError(
                f"{self.place}: {column} '{cell}' may hold a decimal mark or a thousands "
                f"separator. Write {plain[:-4] + plain[-3:]}, or {plain}0 for the fraction."
            )
        if "," in plain and "." in plain:
            plain = plain.replace("," if plain.index(",") < plain.index(".") else ".", "")
        plain = plain.replace(",", ".")
        if not _NUMBER.fullmatch(plain) or not math.isfinite(float(plain)):
            raise SurveyError(
                f"{self.place}: {column} '{cell}' is not a number. Write it without a unit."
            )
        return float(plain)


def tidy(text: str) -> str:
    """Return the text without control characters or padding, and with single plain spaces."""
    plain = text if text.isprintable() else _INVISIBLE.sub("", text)
    return " ".join(plain.split())


def half_width(text: str) -> str:
    """Return the text with ASCII in place of East Asian full-width letters and digits."""
    return text if text.isascii() else text.translate(_HALF_WIDTH)


def column_name(header: str) -> str:
    """Return a header in lower case, with underscores for spaces and hyphens."""
    return re.sub(r"[\s-]+", "_", tidy(header).lower())


def read_rows(path: Path, required: Sequence[str], encoding: str | None = None) -> list[Row]:
    """Return the rows under the header that has the `required` columns.

    Titles above are skipped.
    """
    try:
        data = path.read_bytes()
    except OSError as error:
        workbook = path.with_suffix(".xlsx")
        fix = f"Save the sheet of {workbook.name} as CSV UTF-8" if workbook.is_file() else None
        raise SurveyError(f"{path}: {error.strerror}. {fix or 'Check the path'}.") from None
    if data.startswith(_WORKBOOK_STARTS):
        raise SurveyError(f"{path} is a workbook. Save the sheet as CSV UTF-8, and name that file.")
    text, guessed = decode(data, str(path), encoding)
    if guessed:
        log.warning("%s is not UTF-8 and was read as %s. Save it as CSV UTF-8.", path, guessed)
    lines = io.StringIO(text.rstrip("\x1a"), newline=None).readlines()
    if not (found := find_header(path, lines, required)):
        raise SurveyError(
            f"{path}: no header line names {', '.join(required)}. "
            "Put the column names on the first line, and save the file as CSV."
        )
    header_index, separator, header = found
    reader = csv.reader(lines[header_index + 1 :], delimiter=separator, skipinitialspace=True)
    try:
        records = [(header_index + 1 + reader.line_num, [tidy(c) for c in r]) for r in reader]
    except csv.Error as error:
        line = header_index + 1 + reader.line_num
        raise SurveyError(f"{path}, line {line}: {error}. Check the quotation marks.") from None
    records = [(line, cells) for line, cells in records if "".join(cells).strip("`")]
    mark = _decimal_mark([cells for _, cells in records], separator)
    rows = []
    for line, cells in records:
        if any(cells[len(header) :]):
            raise SurveyError(
                f"{path}, line {line}: {len(cells)} cells under {len(header)} headers. "
                f"Put quotes around a cell that holds '{separator}'."
            )
        named = {name: cell for name, cell in zip(header, cells, strict=False) if name}
        rows.append(Row(path, line, named, mark))
    return rows


def find_header(
    path: Path, lines: Sequence[str], required: Sequence[str]
) -> tuple[int, str, list[str]] | None:
    """Return the header's line index, the separator and the column names, or None.

    The header is the first of the top 20 lines that has all the `required` columns.
    """
    for index, line in enumerate(lines[:_LINES_ABOVE_HEADER]):
        for separator in sorted(_SEPARATORS, key=line.count, reverse=True):
            cells = next(csv.reader([line[:100_000]], delimiter=separator, skipinitialspace=True))
            header = [column_name(cell) for cell in cells]
            if not set(required) <= set(header):
                continue
            if twice := next((name for name in header if name and header.count(name) > 1), None):
                raise SurveyError(f"{path}, line {index + 1}: two columns are '{twice}'. Keep one.")
            return index, separator, header
    return None


def _decimal_mark(records: Sequence[Sequence[str]], separator: str) -> str:
    """Return the mark that the table's unambiguous numbers use, or "?" if they do not tell."""
    if separator == ",":
        return "."
    marks = {
        found[1]
        for cells in records
        for cell in cells
        if (found := re.fullmatch(r"-?\d+([.,])\d+", cell)) and not ONE_GROUP.fullmatch(cell)
    }
    return marks.pop() if len(marks) == 1 else "?"
