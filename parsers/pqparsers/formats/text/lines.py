"""Lines and cells of delimited text that is held as UTF-8 bytes."""

import csv
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_LINE_BYTES
from pqparsers.formats.cells import Row

LINE = re.compile(rb"[^\r\n]+")
_SEPARATORS = ";\t,|"
_NEXT_NUMBER = re.compile(rb"[;\t|] *[+-]?\d|,[+-]?\d[\d.]*(?:,|\s*$)|\d, \d")


def line_at(data: bytes, offset: int) -> str:
    """Return the place of a byte for people, as in "line 12"."""
    breaks = data.count(b"\n", 0, offset) or data.count(b"\r", 0, offset)
    return f"line {breaks + 1}"


def split(line: str, separator: str) -> list[str]:
    """Return one line's cells. A stray quotation mark spoils only its own line."""
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


@lru_cache(maxsize=64)
def split_and_trim(line: bytes, separator: str) -> tuple[str, ...]:
    """Return one line's cells without the spaces around them."""
    return tuple(map(str.strip, split(line.decode(), separator)))


def split_rows(data: bytes, separator: str) -> Iterator[Row]:
    """Yield each line as a row of cells."""
    lines = io.TextIOWrapper(io.BytesIO(data.replace(b"\r\r\n", b"\n")), encoding="utf-8")
    for number, line in enumerate(lines, 1):
        yield Row(number, split(line.rstrip("\n"), separator))


@dataclass(frozen=True)
class TextRows:
    """The rows of a text. They can be gone through more than once, without being held."""

    data: bytes
    separator: str

    def __iter__(self) -> Iterator[Row]:
        return split_rows(self.data, self.separator)


def find_separators(line: bytes) -> list[str]:
    """Return the separators in a line, the likeliest first.

    A comma counts for less than the others, because it may be a decimal mark.
    """
    counts = {separator: line.count(separator.encode()) for separator in _SEPARATORS}
    present = [separator for separator in _SEPARATORS if counts[separator]]
    return sorted(present, key=lambda s: -counts[s] * (1 if s == "," else 3))


def check_line_lengths(data: bytes, name: str) -> None:
    """Raise `ReadError` if a line is longer than the stated limit."""
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = start + MAX_LINE_BYTES + 1
        line_end = max(data.rfind(b"\n", start, end), data.rfind(b"\r", start, end))
        if line_end < 0:
            raise ReadError(
                f"{name}, {line_at(data, start)}: the line is longer than the limit of "
                f"{MAX_LINE_BYTES:,} bytes. Check that the file is a meter's text export."
            )
        start = line_end + 1


def join_broken_cells(data: bytes) -> bytes:
    """Return the text with each quoted cell on one line. Later lines keep their numbers."""
    end = data.rfind(b'"') + 1
    if not any(line.count(b'"') % 2 for line in data[:end].splitlines()):
        return data
    lines = []
    row, n_joined = b"", 0
    for line in data.splitlines(keepends=True):
        if row.count(b'"') % 2 and _continues_cell(row, line):
            row, n_joined = row.rstrip(b"\r\n") + b" " + line, n_joined + 1
        else:
            lines.append(row + row[len(row.rstrip(b"\r\n")) :] * n_joined)
            row, n_joined = line, 0
    return b"".join([*lines, row])


def _continues_cell(row: bytes, line: bytes) -> bool:
    """A stray quotation mark has numbers in the cells after it, and must swallow none."""
    cell = row[row.rfind(b'"') :] + line.partition(b'"')[0]
    return len(row) < MAX_LINE_BYTES // 10 and len(cell) < 1000 and not _NEXT_NUMBER.search(cell)
