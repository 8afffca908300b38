"""Delimited text: finds its header, then reads it at once if clean, else row by row."""

import re
from itertools import islice

from pqparsers.formats.cells import Row, Sheet
from pqparsers.formats.text.lines import (
    LINE,
    check_line_lengths,
    find_separators,
    split_rows,
    trimmed,
    with_whole_cells,
)
from pqparsers.headers.column_layout import with_units
from pqparsers.table.file_state import ROWS_ABOVE_HEADER, Reading, Table
from pqparsers.table.find.head import Head
from pqparsers.table.find.header_search import is_better, layout_above, may_be_values
from pqparsers.table.find.long_rows import widened
from pqparsers.table.find.plain_numbers import read_clean
from pqparsers.table.find.repairs import with_whole_times, without_cut_number, without_zeroed_lines
from pqparsers.table.find.rows import read_sheets
from pqparsers.table.find.sections import has_time
from pqparsers.table.find.stray_lines import ends_in_words, read_without_strays


def read_text(data: bytes, reading: Reading) -> list[Table]:
    """The tables of UTF-8 text."""
    data = data.rstrip(b"\0\x1a") if data.endswith((b"\0", b"\x1a")) else data
    check_line_lengths(data, reading.name)
    data = with_whole_cells(data)
    if wide := _widened(data, reading):
        return read_sheets([wide], reading)
    head = _find_head(data, reading)
    data = without_zeroed_lines(data, head, reading)
    data = with_whole_times(data, head, reading)
    data = without_cut_number(data, head, reading)
    # Arrow would read all the rows before it stumbled over a footer.
    has_footer = ends_in_words(data, head)
    table = None if has_footer else read_clean(data, head)
    table = table or read_without_strays(data, head, reading)
    if table := table or (read_clean(data, head) if has_footer else None):
        return [table]
    return read_sheets([Sheet(split_rows(data, head.separator), "line", head.separator)], reading)


def _widened(data: bytes, reading: Reading) -> Sheet | None:
    first = LINE.match(data)
    if not (first and (separators := find_separators(first[0]))):
        return None
    header, rows = Row(1, trimmed(first[0], separators[0])), split_rows(data, separators[0])
    wide = widened(header, islice(rows, 1, None), reading)
    return Sheet(wide, "line", separators[0]) if wide else None


def _find_head(data: bytes, reading: Reading) -> Head:
    """The header that a profile knows, unless the rows over the first values make a better one."""
    seen: list[bytes] = []
    above: list[str] = []
    known: Head | None = None
    for line in islice(LINE.finditer(data), ROWS_ABOVE_HEADER):
        if known and line.end() <= known.body_at:
            seen.append(line[0])  # Its row of units.
            continue
        follows = known and not data[known.body_at : line.start()].strip(b"\r\n;,\t ")
        if known and follows and has_time(trimmed(line[0], known.separator), known.layout):
            return known
        separators = find_separators(line[0])
        for separator in separators:
            cells = trimmed(line[0], separator)
            if may_be_values(cells):
                rows = [row for each in seen[-20:] if any(row := trimmed(each, separator))]
                layout = layout_above(rows, cells, above, reading)
                if layout and is_better(layout, known.layout if known else None):
                    titles = [cell for cell in above if cell not in layout.headers]
                    return Head(layout, separator, titles, line.start())
                if known:
                    return known
            elif (head := _known_head(data, line, separator, above, reading)) and is_better(
                head.layout, known.layout if known else None
            ):
                known = head
                break
        seen.append(line[0])
        above += filter(None, trimmed(line[0], [*separators, ";"][0])[:10])
    if known:
        return known
    separator = [*find_separators(b"".join(seen[-5:])), ","][0]
    raise reading.unknown([trimmed(line, separator) for line in seen])


def _known_head(
    data: bytes, line: re.Match[bytes], separator: str, above: list[str], reading: Reading
) -> Head | None:
    headers = trimmed(line[0], separator)
    if not (layout := reading.recognise(headers, above)):
        return None
    below = LINE.search(data, line.end())
    united = below and with_units(headers, trimmed(below[0], separator))
    if below and united and (with_unit := reading.recognise(united, above)):
        return Head(with_unit, separator, [*above], below.end())
    return Head(layout, separator, [*above], line.end())
