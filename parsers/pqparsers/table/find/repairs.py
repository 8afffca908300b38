"""Mends what damage or saving did to delimited text, before its cells are read."""

import re
from itertools import islice

from pqparsers.common.phrases import count_of, quoted
from pqparsers.formats.text.lines import LINE, line_at, split, split_and_trim
from pqparsers.table.file_state import FileState
from pqparsers.table.find.head import Head, filled_rows

_CLOSED = re.compile(rb'[^\0]{1,200}\0{1,32}"?')


def remove_zeroed_lines(data: bytes, head: Head, state: FileState) -> bytes:
    """Return the text with a single NUL in place of each line that has NUL bytes.

    A lost piece of a file reads as NULs, and may join the halves of two rows. The NUL that is left
    marks a lost row.
    """
    if (first := data.find(b"\0", head.body_at)) < 0:
        return data
    above, body = data[: head.body_at], data[head.body_at :]
    lines = LINE.findall(body)
    count = sum(b"\0" in line for line in lines)
    if count > 2 and count * 2 > len(lines):
        return above + body.replace(b"\0", b" ")  # They pad the cells.
    body = LINE.sub(lambda line: _without_closing_nuls(line[0], head), body)
    if (first := body.find(b"\0")) < 0:
        return above + body
    count = sum(b"\0" in line for line in LINE.findall(body))
    place = line_at(above + body, len(above) + first)
    state.note(f"Skipped {count_of(count, 'damaged line')} with NUL bytes, from {place}.")
    return above + LINE.sub(lambda line: b"\0" if b"\0" in line[0] else line[0], body)


def _without_closing_nuls(line: bytes, head: Head) -> bytes:
    """Some programs end a text with NUL. In a column that is not read, that loses nothing."""
    if b"\0" not in line:
        return line
    cells = line.split(head.separator.encode())
    with_nul = [at for at, cell in enumerate(cells) if b"\0" in cell]
    is_whole = len(cells) == len(head.layout.headers)
    if is_whole and all(
        at in head.layout.left_out and _CLOSED.fullmatch(cells[at]) for at in with_nul
    ):
        return line.replace(b"\0", b"")
    return line


def join_split_times(data: bytes, head: Head, state: FileState) -> bytes:
    """Return the text with each fraction of a second joined to its time again.

    Dran-View writes the fraction after a comma, which puts it into a cell of its own.
    """
    at = head.layout.stamp[-1]
    first = next(filled_rows(data, head), ())
    is_moved = 0 < at < len(first) and first[0] and not head.layout.headers[0]
    if is_moved and re.fullmatch(r"\d{9}", first[at - 1]):
        raise state.error(
            f"{quoted(first[at - 1])} looks like the time's fraction of a second, and the first "
            "values have no header. Use the file as the meter's software wrote it."
        )
    if len(first) <= head.layout.named_width or not re.fullmatch(r"\d{3,}", first[at + 1]):
        return data
    rows = (row for row in islice(filled_rows(data, head), 20) if len(row) == len(first))
    fractions = [row[at + 1] for row in rows if re.search(r":\d\d:\d\d$", row[at])]
    digits = len(first[at + 1])
    if not fractions or any(len(cell) < digits or re.search("[.,]", cell) for cell in fractions):
        return data
    is_long = len(first) > len(head.layout.headers) or any(first[head.layout.named_width :])
    has_zero = any(cell.startswith("0") for cell in fractions)
    if (digits >= 9) + is_long + has_zero < 2:
        return data  # They may be whole volts or watts.
    # A damaged fraction is joined too, so that it spoils its time and moves no value.
    separator = re.escape(head.separator).encode()
    gap = rb'(:\d\d:\d\d)"? *%s *"?(?=[^%s.,\r\n]{%d})' % (separator, separator, digits)
    body = re.sub(gap, rb"\1.", data[head.body_at :])
    return data[: head.body_at] + body


def remove_cut_row(data: bytes, head: Head, state: FileState) -> bytes:
    """Return the text without its last row if that row ends in the middle of a number."""
    if data.endswith((b"\n", b"\r")) or len(data) == head.body_at:
        return data
    start = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    last = split_and_trim(data[start:], head.separator)
    begin = max(head.body_at, start - 100_000)
    earlier = LINE.findall(data, begin, start)[begin > head.body_at :][-200:]
    rows = (split(line.decode(), head.separator) for line in earlier)
    others = [row[-1].strip() for row in rows if len(row) == len(last)]
    place = line_at(data, start)
    skipped = f"Skipped the last row ({place}), which is cut off at {quoted(last[-1])}."
    if earlier and not others and len(last) < len(head.layout.headers) and _has_digit(last[0]):
        state.note(skipped)
        return data[:start]
    is_used = any(field.position == len(last) - 1 for field in head.layout.events)
    if last[-1] in others or not (is_used or any(map(_has_digit, [*others, last[-1]]))):
        return data
    forms = [_digits_and_rest(cell) for cell in others if _has_digit(cell)]
    digits, rest = _digits_and_rest(last[-1])
    shorter = [rest < r or (rest == r == 0 and digits < d) for d, r in forms]
    # The few typed rows of an event list do not show that numbers have a fixed length.
    is_cut = bool(forms) and all(shorter) and (len(forms) >= 10 or not head.layout.events)
    if is_cut or re.search(r"\d[.,eE][+-]?$", last[-1]):
        state.note(skipped)
        return data[:start]
    if any(shorter) or not forms:
        state.note(
            f"The file ends without a line break, so its last value, {quoted(last[-1])} "
            f"({place}), may be cut short."
        )
    return data


def _has_digit(cell: str) -> bool:
    return any(map(str.isdigit, cell))


def _digits_and_rest(cell: str) -> tuple[int, int]:
    """The length of a number before its decimal mark, and from it on."""
    number = cell.lstrip("+-")
    rest = len(number.lstrip("0123456789"))
    return len(number) - rest, rest
