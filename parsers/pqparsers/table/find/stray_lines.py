"""Lets the quick reader take a table that has a few lines of words among or below its rows."""

import re
from bisect import bisect
from collections.abc import Iterator
from dataclasses import replace

from pqparsers.common.errors import ReadError
from pqparsers.formats.cells import Row, Sheet
from pqparsers.formats.text.lines import split
from pqparsers.table.file_state import FileState, LostRow, Table
from pqparsers.table.find.head import Head
from pqparsers.table.find.plain_numbers import read_plain_numbers
from pqparsers.table.find.rows import held_values
from pqparsers.table.find.sections import find_sections

_MOST_STRAYS = 200


def ends_in_words(data: bytes, head: Head) -> bool:
    """Return whether the last line is no row of values."""
    end = max(head.body_at, len(data) - 10)
    end += len(data[end:].rstrip(b"\r\n"))
    return not _row_start(head).match(data, data.rfind(b"\n", 0, end) + 1)


def read_without_strays(data: bytes, head: Head, state: FileState) -> Table | None:
    """Return the table read the quick way without its few lines of words, or None.

    The tolerant reader judges those lines. It is given only them and the rows next to them.
    """
    view, is_row = memoryview(data), _row_start(head).match
    rows: dict[int, memoryview] = {}
    others: dict[int, memoryview] = {}
    for number, (start, end) in enumerate(_line_spans(data), 1):
        if start >= head.body_at and is_row(data, start):
            rows[number] = view[start:end]
        elif data[start:end].strip():
            others[number] = view[start:end]
            if len(others) > _MOST_STRAYS:
                return None
    numbers = list(rows)
    if not numbers or max(others, default=0) < numbers[0]:
        return None
    if any(b"\r" in bytes(line).rstrip() for line in others.values()):
        return None  # Lines that end in a bare CR.
    places = [bisect(numbers, number) for number in others]
    near = {number for at in places for number in numbers[max(at - 1, 0) : at + 1]}
    lines = sorted((others | {number: rows[number] for number in near}).items())
    outline = [
        Row(number, split(str(line, "utf-8").rstrip("\r\n"), head.separator))
        for number, line in lines
    ]
    aside = replace(state, notes=[])
    try:
        sections, _ = find_sections(Sheet(outline, "line", head.separator), (), aside)
    except ReadError:
        return None
    if [(s.layout.headers, s.rows) for s in sections] != [
        (head.layout.headers, [row for row in outline if row.number in near])
    ]:
        return None
    table = read_plain_numbers(b"".join(rows.values()), replace(head, body_at=0))
    if table is None or len(table.texts[head.layout.stamp[0]]) != len(numbers):
        return None
    for note in aside.notes:
        state.note(note)
    lost = [
        LostRow(bisect(numbers, row.number), f"line {row.number}")
        for row in sections[0].skipped
        if held_values(row.cells)
    ]
    return replace(table, place=lambda row: f"line {numbers[row]}", lost=lost)


def _row_start(head: Head) -> re.Pattern[bytes]:
    """A digit in the first cell, which may be the rest of a broken row, or in the time's."""
    cell = rb"[^%s\n]*" % re.escape(head.separator).encode()
    before = (cell + re.escape(head.separator).encode()) * head.layout.stamp[0]
    return re.compile(rb"[+.,-]?\d|%s[ \"']*(?:[A-Z][a-z]{2}[ ,.]+)?\d" % before)


def _line_spans(data: bytes) -> Iterator[tuple[int, int]]:
    start = 0
    while start < len(data):
        end = data.find(b"\n", start) + 1 or len(data)
        yield start, end
        start = end
