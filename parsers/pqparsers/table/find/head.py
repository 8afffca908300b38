"""The header of a table in delimited text, and where the table's rows start."""

from collections.abc import Iterator
from dataclasses import dataclass

from pqparsers.formats.text.lines import LINE, split_and_trim
from pqparsers.headers.column_layout import Layout


@dataclass(frozen=True)
class Head:
    """A table's header. `body_at` is the byte at which its rows start."""

    layout: Layout
    separator: str
    above: list[str]
    body_at: int


def filled_rows(data: bytes, head: Head) -> Iterator[tuple[str, ...]]:
    """Return the rows below the header that are not empty."""
    rows = (split_and_trim(line[0], head.separator) for line in LINE.finditer(data, head.body_at))
    return filter(any, rows)
