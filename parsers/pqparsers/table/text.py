"""Delimited text: finds its header, then reads it at once if clean, else row by row."""

import codecs
import io
import re
from collections.abc import Iterator
from itertools import islice

from pqparsers.common.decoding import decode
from pqparsers.common.size_limits import MAX_LINE_BYTES
from pqparsers.meters.column_layout import with_units
from pqparsers.table.clean import read_clean
from pqparsers.table.file_state import (
    ENCODING_OPTION,
    ROWS_ABOVE_HEADER,
    Reading,
    Row,
    Table,
)
from pqparsers.table.header_search import is_better, layout_above, may_be_values
from pqparsers.table.lines import LINE, Head, line_at, split, trimmed
from pqparsers.table.long_rows import widened
from pqparsers.table.repairs import (
    with_whole_cells,
    with_whole_times,
    without_cut_number,
    without_zeroed_lines,
)
from pqparsers.table.rows import read_sheets
from pqparsers.table.sections import Sheet, has_time
from pqparsers.table.stray_lines import ends_in_words, read_without_strays

_SEPARATORS = ";\t,|"
_HEAD_BYTES = 32_000


def as_utf8(data: bytes, reading: Reading) -> bytes:
    if data.isascii() and b"\0" not in data[:400]:
        return data
    if data.startswith(codecs.BOM_UTF16_LE) and len(data) % 2:
        data = data[:-1]  # Cut off in the middle of a letter.
    # Mostly it is only the headers that have other letters, and the rest needs no decoding.
    cut = data.find(b"\n", _HEAD_BYTES) + 1
    if not cut or b"\0" in data[:_HEAD_BYTES] or not (rest := data[cut:]).isascii():
        cut, rest = len(data), b""
    text, guessed = decode(data[:cut], reading.name, reading.options.encoding, ENCODING_OPTION)
    if guessed:
        reading.guessed_code_page = guessed
        reading.note(
            f"The text is not Unicode and was read as {guessed}. If headers look wrong, give "
            f"{ENCODING_OPTION}."
        )
    # Files that were joined end to end have a byte-order mark at each joint.
    return text.encode().replace(codecs.BOM_UTF8, b"") + rest


def read_text(data: bytes, reading: Reading) -> list[Table]:
    """The tables of UTF-8 text."""
    data = data.rstrip(b"\0\x1a") if data.endswith((b"\0", b"\x1a")) else data
    _check_line_lengths(data, reading)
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
    return read_sheets([Sheet(_rows(data, head.separator), "line", head.separator)], reading)


def _widened(data: bytes, reading: Reading) -> Sheet | None:
    first = LINE.match(data)
    if not (first and (separators := _separators_in(first[0]))):
        return None
    header, rows = Row(1, trimmed(first[0], separators[0])), _rows(data, separators[0])
    wide = widened(header, islice(rows, 1, None), reading)
    return Sheet(wide, "line", separators[0]) if wide else None


def _check_line_lengths(data: bytes, reading: Reading) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = start + MAX_LINE_BYTES + 1
        line_end = max(data.rfind(b"\n", start, end), data.rfind(b"\r", start, end))
        if line_end < 0:
            raise reading.error(
                f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes. Check that the "
                "file is a meter's text export.",
                line_at(data, start),
            )
        start = line_end + 1


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data.replace(b"\r\r\n", b"\n")), encoding="utf-8")
    for number, line in enumerate(lines, 1):
        yield Row(number, split(line.rstrip("\n"), separator))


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
        separators = _separators_in(line[0])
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
    separator = [*_separators_in(b"".join(seen[-5:])), ","][0]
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


def _separators_in(line: bytes) -> list[str]:
    """Likeliest first. A comma comes last, as it may be a decimal mark."""
    counts = {separator: line.count(separator.encode()) for separator in _SEPARATORS}
    present = [separator for separator in _SEPARATORS if counts[separator]]
    return sorted(present, key=lambda s: -counts[s] * (1 if s == "," else 3))
