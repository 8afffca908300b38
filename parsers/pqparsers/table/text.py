"""Delimited text. pyarrow reads a clean table at once; anything else goes row by row."""

import codecs
import csv
import io
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pqparsers.decoding import decode
from pqparsers.limits import MAX_LINE_BYTES
from pqparsers.phrases import count_of
from pqparsers.table.layout import Layout, with_units
from pqparsers.table.numbers import MISSING, marks_shown, may_group
from pqparsers.table.reading import (
    LONGEST_TEXT,
    ROWS_ABOVE_HEADER,
    Reading,
    Row,
    Table,
    Texts,
    as_texts,
    quoted,
)
from pqparsers.table.rows import Sheet, read_sheets

ENCODING_OPTION = "--encoding (encoding in sites.csv or survey.toml)"

_SEPARATORS = ";\t,|"
_LINE = re.compile(rb"[^\r\n]+")
_NEXT_NUMBER = re.compile(rb"[;\t|] *[+-]?\d|,[+-]?\d[\d.]*(?:,|\s*$)|\d, \d")
_ARROW_BLOCK_BYTES = 16_000_000
_HEAD_BYTES = 32_000
_PADDED_MISSING = frozenset([*MISSING, *(w.ljust(n) for w in ("", "---") for n in range(1, 33))])


@dataclass(frozen=True)
class _Head:
    layout: Layout
    separator: str
    above: list[str]
    body_at: int


def as_utf8(data: bytes, reading: Reading) -> bytes:
    if data.isascii() and b"\0" not in data[:400]:
        return data
    if data.startswith(codecs.BOM_UTF16_LE) and len(data) % 2:
        data = data[:-1]  # Cut off in the middle of a letter.
    # Mostly it is only the headers that have other letters, and the rest needs no decoding.
    cut = data.find(b"\n", _HEAD_BYTES) + 1
    if not cut or b"\0" in data[:_HEAD_BYTES] or not (rest := data[cut:]).isascii():
        cut, rest = len(data), b""
    text, guessed = decode(data[:cut], reading.name, reading.options.encoding)
    if guessed:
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
    data = _with_whole_cells(data)
    head = _find_head(data, reading)
    data = _without_zeroed_lines(data, head, reading)
    data = _with_whole_times(data, head, reading)
    data = _without_cut_number(data, head, reading)
    if table := _read_clean(data, head):
        return [table]
    return read_sheets([Sheet(_rows(data, head.separator), "line", head.separator)], reading)


def _check_line_lengths(data: bytes, reading: Reading) -> None:
    start = 0
    while len(data) - start > MAX_LINE_BYTES:
        end = start + MAX_LINE_BYTES + 1
        line_end = max(data.rfind(b"\n", start, end), data.rfind(b"\r", start, end))
        if line_end < 0:
            raise reading.error(
                f"the line is longer than the limit of {MAX_LINE_BYTES:,} bytes. Check that the "
                "file is a meter's text export.",
                _line_at(data, start),
            )
        start = line_end + 1


def _without_zeroed_lines(data: bytes, head: _Head, reading: Reading) -> bytes:
    """A lost piece of a file reads as NULs, and may join the halves of two rows."""
    if (first := data.find(b"\0", head.body_at)) < 0:
        return data
    above, body = data[: head.body_at], data[head.body_at :]
    lines = _LINE.findall(body)
    count = sum(b"\0" in line for line in lines)
    if count > 2 and count * 2 > len(lines):
        return above + body.replace(b"\0", b" ")  # They pad the cells.
    place = _line_at(data, first)
    reading.note(f"Skipped {count_of(count, 'damaged line')} with NUL bytes, from {place}.")
    return above + _LINE.sub(lambda line: b"" if b"\0" in line[0] else line[0], body)


def _with_whole_cells(data: bytes) -> bytes:
    """Join the lines of each quoted cell that has line breaks. Later lines keep their numbers."""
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


def _line_at(data: bytes, offset: int) -> str:
    breaks = data.count(b"\n", 0, offset) or data.count(b"\r", 0, offset)
    return f"line {breaks + 1}"


def _split(line: str, separator: str) -> list[str]:
    """One line's cells. A stray quotation mark so spoils its own line only."""
    if '"' in line:
        try:
            return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            pass
    return line.split(separator)


@lru_cache(maxsize=64)
def _trimmed(line: bytes, separator: str) -> tuple[str, ...]:
    return tuple(map(str.strip, _split(line.decode(), separator)))


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data.replace(b"\r\r\n", b"\n")), encoding="utf-8")
    for number, line in enumerate(lines, 1):
        yield Row(number, _split(line.rstrip("\n"), separator))


def _find_head(data: bytes, reading: Reading) -> _Head:
    seen: list[bytes] = []
    above: list[str] = []
    for line in islice(_LINE.finditer(data), ROWS_ABOVE_HEADER):
        seen.append(line[0])
        separators = _separators_in(line[0])
        for separator in separators:
            headers = _trimmed(line[0], separator)
            if layout := reading.recognise(headers, above):
                below = _LINE.search(data, line.end())
                united = below and with_units(headers, _trimmed(below[0], separator))
                if below and united and (with_unit := reading.recognise(united, above)):
                    return _Head(with_unit, separator, above, below.end())
                return _Head(layout, separator, above, line.end())
        above += filter(None, _trimmed(line[0], [*separators, ";"][0])[:10])
    separator = [*_separators_in(b"".join(seen[-5:])), ","][0]
    raise reading.unknown([_trimmed(line, separator) for line in seen])


def _separators_in(line: bytes) -> list[str]:
    """Likeliest first. A comma comes last, as it may be a decimal mark."""
    counts = {separator: line.count(separator.encode()) for separator in _SEPARATORS}
    present = [separator for separator in _SEPARATORS if counts[separator]]
    return sorted(present, key=lambda s: -counts[s] * (1 if s == "," else 3))


def _filled_rows(data: bytes, head: _Head) -> Iterator[tuple[str, ...]]:
    rows = (_trimmed(line[0], head.separator) for line in _LINE.finditer(data, head.body_at))
    return filter(any, rows)


def _with_whole_times(data: bytes, head: _Head, reading: Reading) -> bytes:
    """Rejoin times whose fraction of a second has a cell of its own, as Dran-View's have."""
    at = head.layout.stamp[-1]
    first = next(_filled_rows(data, head), ())
    is_moved = 0 < at < len(first) and first[0] and not head.layout.headers[0]
    if is_moved and re.fullmatch(r"\d{9}", first[at - 1]):
        raise reading.error(
            f"{quoted(first[at - 1])} looks like the time's fraction of a second, and the first "
            "values have no header. Use the file as the meter's software wrote it."
        )
    if len(first) <= head.layout.named_width or not re.fullmatch(r"\d{3,}", first[at + 1]):
        return data
    rows = (row for row in islice(_filled_rows(data, head), 20) if len(row) == len(first))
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


def _without_cut_number(data: bytes, head: _Head, reading: Reading) -> bytes:
    """Drop a last row that has all its cells, but ends in the middle of the last one."""
    if data.endswith((b"\n", b"\r")) or len(data) == head.body_at:
        return data
    start = max(data.rfind(b"\n"), data.rfind(b"\r")) + 1
    last = _trimmed(data[start:], head.separator)
    begin = max(head.body_at, start - 100_000)
    earlier = _LINE.findall(data, begin, start)[begin > head.body_at :][-200:]
    rows = (_split(line.decode(), head.separator) for line in earlier)
    others = [row[-1].strip() for row in rows if len(row) == len(last)]
    place = _line_at(data, start)
    skipped = f"Skipped the last row ({place}), which is cut off at {quoted(last[-1])}."
    if earlier and not others and len(last) < len(head.layout.headers) and _has_digit(last[0]):
        reading.note(skipped)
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
        reading.note(skipped)
        return data[:start]
    if any(shorter) or not forms:
        reading.note(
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


def _read_clean(data: bytes, head: _Head) -> Table | None:
    """The table, if every line after the header is a row of plain numbers."""
    layout = head.layout
    line = _LINE.search(data, head.body_at)
    first = _split(line[0].decode(), head.separator) if line else []
    if len(first) < len(layout.headers) or not layout.measured:
        return None
    mark = _mark(first, layout) or _mark([first, *islice(_filled_rows(data, head), 20)][-1], layout)
    batch = _read_with_arrow(data, head, first, mark) if mark else None
    if batch is None:
        return None
    if data.find(b'"', head.body_at) >= 0 and len(batch) != _count_lines(data, head.body_at):
        return None  # A stray quotation mark has swallowed lines.
    count = len(layout.measured)
    texts = {at: _as_texts(batch.column(n)) for n, at in enumerate(layout.text_positions, count)}
    if any((texts[at] == "").any() for at in layout.stamp):
        return None
    values = np.asarray(batch.select(range(count)).to_tensor(null_to_nan=True, row_major=False)).T

    def place(row: int) -> str:
        line = next(islice(_LINE.finditer(data, head.body_at), row, None))
        return _line_at(data, line.start())

    return Table(layout, head.above, texts, values, place)


def _read_with_arrow(
    data: bytes, head: _Head, first: list[str], mark: str
) -> pa.RecordBatch | None:
    body = pa.py_buffer(data)[head.body_at :]
    # Each word for "missing" costs time in every column, so the first row's are tried first.
    for missing in (_PADDED_MISSING.intersection([*first, "", " "]), _PADDED_MISSING):
        options = _arrow_options(head.layout, len(first), head.separator, mark, missing)
        try:
            batches = pyarrow.csv.read_csv(pa.BufferReader(body), *options).to_batches()
            return batches[0] if len(batches) == 1 else pa.concat_batches(batches)
        except pa.ArrowInvalid as error:
            if "conversion error" not in str(error):
                break
    return None


def _as_texts(column: pa.Array) -> Texts:
    """ASCII cells of one width, as stamps and flags usually are, need no Python strings."""
    _, offsets, content = column.buffers()
    ends = np.frombuffer(offsets, np.int32, len(column) + 1)
    if 0 < (width := int(ends[1])) <= LONGEST_TEXT and (ends[1:] - ends[:-1] == width).all():
        codes = np.frombuffer(content, np.uint8, int(ends[-1]))
        if codes.max() < 128:
            return np.strings.strip(codes.astype(np.uint32).view(f"U{width}"))
    return as_texts(column.to_pylist())


def _count_lines(data: bytes, start: int) -> int:
    return sum(map(bool, data[start:].splitlines()))


def _mark(row: Sequence[str], layout: Layout) -> str | None:
    shown = (marks_shown(row[m.position : m.position + 1], may_group(m)) for m in layout.measured)
    return next((marks.pop() for marks in shown if marks), None)


@lru_cache(maxsize=64)
def _arrow_options(
    layout: Layout, width: int, separator: str, mark: str, missing: frozenset[str]
) -> tuple[object, ...]:
    types = {str(measured.position): pa.float64() for measured in layout.measured}
    types |= {str(at): pa.string() for at in layout.text_positions}
    # Cells past the last header must be empty.
    types |= {str(at): pa.null() for at in range(layout.named_width, width)}
    names = [str(at) for at in range(width)]
    return (
        pyarrow.csv.ReadOptions(
            use_threads=False, block_size=_ARROW_BLOCK_BYTES, column_names=names
        ),
        pyarrow.csv.ParseOptions(delimiter=separator),
        pyarrow.csv.ConvertOptions(
            column_types=types,
            include_columns=list(types),
            null_values=list(missing),
            decimal_point=mark,
        ),
    )
