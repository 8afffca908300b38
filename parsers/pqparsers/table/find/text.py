"""Delimited text: finds its header, then reads it at once if clean, else row by row."""

import re
from dataclasses import replace
from itertools import islice

from pqparsers.formats.cells import Sheet
from pqparsers.formats.text.lines import (
    LINE,
    TextRows,
    check_line_lengths,
    find_separators,
    join_broken_cells,
    split_and_trim,
)
from pqparsers.headers.column_layout import add_units
from pqparsers.table.file_state import ROWS_ABOVE_HEADER, FileState, Table
from pqparsers.table.find.finish import finish_layout
from pqparsers.table.find.head import Head, filled_rows
from pqparsers.table.find.header_search import blank_layout, is_better, layout_above, may_be_values
from pqparsers.table.find.long_roles import WIDEST
from pqparsers.table.find.long_rows import widen_rows
from pqparsers.table.find.plain_numbers import read_plain_numbers
from pqparsers.table.find.repairs import join_split_times, remove_cut_row, remove_zeroed_lines
from pqparsers.table.find.rows import read_sheets
from pqparsers.table.find.sections import FEWEST_ROWS_OF_A_TABLE, has_time
from pqparsers.table.find.stray_lines import ends_in_words, read_without_strays


def read_text(data: bytes, state: FileState) -> list[Table]:
    """Return the tables of UTF-8 text."""
    data = data.rstrip(b"\0\x1a") if data.endswith((b"\0", b"\x1a")) else data
    check_line_lengths(data, state.name)
    data = join_broken_cells(data)
    if wide := _widened(data, state):
        return read_sheets([wide], state)
    head = _find_head(data, state)
    if isinstance(head, str):
        return read_sheets([Sheet(TextRows(data, head), "line", head)], state)
    first = next(filled_rows(data, head), ())
    head = replace(head, layout=finish_layout(head.layout, first, "", state))
    data = remove_zeroed_lines(data, head, state)
    data = join_split_times(data, head, state)
    data = remove_cut_row(data, head, state)
    if not _has_table_above(data, head) and (table := _read_at_once(data, head, state)):
        return [table]
    return read_sheets([Sheet(TextRows(data, head.separator), "line", head.separator)], state)


def _has_table_above(data: bytes, head: Head) -> bool:
    lines = LINE.findall(data, 0, head.body_at)
    if len(lines) < FEWEST_ROWS_OF_A_TABLE:
        return False
    rows = (split_and_trim(line, head.separator) for line in lines)
    return sum(map(may_be_values, rows)) >= FEWEST_ROWS_OF_A_TABLE


def _read_at_once(data: bytes, head: Head, state: FileState) -> Table | None:
    # Arrow would read all the rows before it stumbled over a footer.
    has_footer = ends_in_words(data, head)
    table = None if has_footer else read_plain_numbers(data, head)
    table = table or read_without_strays(data, head, state)
    return table or (read_plain_numbers(data, head) if has_footer else None)


def _widened(data: bytes, state: FileState) -> Sheet | None:
    for line in islice(LINE.finditer(data), ROWS_ABOVE_HEADER):
        for separator in find_separators(line[0])[:1]:
            cells = split_and_trim(line[0], separator)
            if len(cells) > WIDEST:
                return None
            if len(cells) > 2 and may_be_values(cells):
                wide = widen_rows(TextRows(data, separator), state)
                return Sheet(wide, "line", separator) if wide else None
    return None


def _find_head(data: bytes, state: FileState) -> Head | str:
    """Return the header that a profile knows, or a better one from the rows above the values.

    If there is no table with times, it returns only the likeliest separator.
    """
    seen: list[bytes] = []
    starts: list[int] = []
    above: list[str] = []
    known: Head | None = None
    for line in islice(LINE.finditer(data), ROWS_ABOVE_HEADER):
        if known and line.end() <= known.body_at:
            seen.append(line[0])  # Its row of units.
            starts.append(line.start())
            continue
        follows = known and not data[known.body_at : line.start()].strip(b"\r\n;,\t ")
        if known and follows and has_time(split_and_trim(line[0], known.separator), known.layout):
            return known
        separators = find_separators(line[0])
        for separator in separators:
            cells = split_and_trim(line[0], separator)
            if may_be_values(cells):
                rows = [row for each in seen[-20:] if any(row := split_and_trim(each, separator))]
                layout = layout_above(rows, cells, above, state)
                if layout and is_better(layout, known.layout if known else None):
                    titles = [cell for cell in above if cell not in layout.headers]
                    return Head(layout, separator, titles, line.start())
                if known:
                    return known
            elif (head := _known_head(data, line, separator, above, state)) and is_better(
                head.layout, known.layout if known else None
            ):
                known = head
                break
        seen.append(line[0])
        starts.append(line.start())
        above += filter(None, split_and_trim(line[0], [*separators, ";"][0])[:10])
    if known:
        return known
    separator = [*find_separators(b"".join(seen[-5:])), ","][0]
    rows = [split_and_trim(line, separator) for line in seen]
    if blank := blank_layout(rows):
        return Head(blank[0], separator, [], starts[blank[1]])
    return separator


def _known_head(
    data: bytes, line: re.Match[bytes], separator: str, above: list[str], state: FileState
) -> Head | None:
    headers = split_and_trim(line[0], separator)
    if not (layout := state.recognise(headers, above)):
        return None
    below = LINE.search(data, line.end())
    united = below and add_units(headers, split_and_trim(below[0], separator))
    if below and united and (with_unit := state.recognise(united, above)):
        return Head(with_unit, separator, [*above], below.end())
    return Head(layout, separator, [*above], line.end())
