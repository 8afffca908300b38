"""The header of a table in delimited text, and where the table's rows start."""

from collections.abc import Iterator
from dataclasses import dataclass

from pqparsers.formats.text.lines import LINE, trimmed
from pqparsers.headers.column_layout import Layout


@dataclass(frozen=True)
class Head:
    layout: Layout
    separator: str
    above: list[str]
    body_at: int


def filled_rows(data: bytes, head: Head) -> Iterator[tuple[str, ...]]:
    rows = (trimmed(line[0], head.separator) for line in LINE.finditer(data, head.body_at))
    return filter(any, rows)
