"""The quick way: pyarrow reads a table of plain numbers at once."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv

from pqparsers.formats.cells import LONGEST_TEXT, Texts, as_texts
from pqparsers.formats.text.lines import LINE, line_at, split
from pqparsers.headers.column_layout import Layout
from pqparsers.model.value_grid import Floats
from pqparsers.table.file_state import Table
from pqparsers.table.find.head import Head, filled_rows
from pqparsers.table.numbers import MISSING, find_decimal_marks, may_group, read_any_numbers

_PIECE_BYTES, _ARROW_BLOCK_BYTES = 8_000_000, 16_000_000
_PADDED_MISSING = frozenset([*MISSING, *(w.ljust(n) for w in ("", "---") for n in range(1, 33))])


def read_plain_numbers(data: bytes, head: Head) -> Table | None:
    """Return the table if every line after the header is a row of plain numbers, or else None."""
    layout = head.layout
    line = LINE.search(data, head.body_at)
    first = split(line[0].decode(), head.separator) if line else []
    if len(first) < len(layout.headers) or layout.events:
        return None
    mark = _mark(first, layout) or _mark([first, *islice(filled_rows(data, head), 20)][-1], layout)
    found = _read_pieces(data, head, first, mark or ".") if mark or not layout.measured else None
    if found is None:
        return None
    texts, values, unknown = found
    if any((texts[at] == "").any() for at in layout.stamp):
        return None

    def place(row: int) -> str:
        line = next(islice(LINE.finditer(data, head.body_at), row, None))
        return line_at(data, line.start())

    return Table(layout, head.above, texts, values, place, unknown=unknown, decimal_mark=mark)


def _read_pieces(
    data: bytes, head: Head, first: list[str], mark: str
) -> tuple[dict[int, Texts], Floats, dict[int, Floats]] | None:
    """A large file is read in pieces, so that its values are never held twice."""
    count, positions = len(head.layout.measured), head.layout.text_positions
    pieces = list(_pieces(data, head.body_at))
    values = np.empty(
        (count, sum(_most_lines(data, *each) for each in pieces) if pieces[1:] else 0)
    )
    texts: list[list[Texts]] = []
    unknown: dict[int, list[Floats]] = {at: [] for at in _unknown_positions(head.layout)}
    n_rows = 0
    for start, end in pieces:
        batch = _read_with_arrow(pa.py_buffer(data)[start:end], head, first, mark)
        if batch is None:
            return None
        if data.find(b'"', start, end) >= 0 and len(batch) != _count_lines(data[start:end]):
            return None  # A stray quotation mark has swallowed lines.
        texts.append([_as_texts(batch.column(count + n)) for n in range(len(positions))])
        for at, parts in unknown.items():
            parts.append(read_any_numbers(batch.column(str(at)).to_pylist()))
        own = np.empty((0, len(batch)))
        if count:
            tensor = batch.select(range(count)).to_tensor(null_to_nan=True, row_major=False)
            own = np.asarray(tensor).T
        if pieces[1:]:
            values[:, n_rows : n_rows + len(batch)] = own
        else:
            values = own
        n_rows += len(batch)
    joined = map(np.concatenate, zip(*texts, strict=True))
    numbers = {at: np.concatenate(parts) for at, parts in unknown.items()}
    return dict(zip(positions, joined, strict=False)), values[:, :n_rows], numbers


def _unknown_positions(layout: Layout) -> list[int]:
    """These columns are read as text, so that trouble in them never spoils the others."""
    return [at for at in layout.unexplained if at < layout.named_width]


def _pieces(data: bytes, start: int) -> Iterator[tuple[int, int]]:
    """Each starts with a line that is not empty."""
    while line := LINE.search(data, start):
        start = data.find(b"\n", line.start() + _PIECE_BYTES) + 1 or len(data)
        yield line.start(), start


def _most_lines(data: bytes, start: int, end: int) -> int:
    bare_returns = data.count(b"\r", start, end) - data.count(b"\r\n", start, end)
    return data.count(b"\n", start, end) + bare_returns + 1


def _read_with_arrow(
    body: pa.Buffer, head: Head, first: list[str], mark: str
) -> pa.RecordBatch | None:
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


def _count_lines(data: bytes) -> int:
    return sum(map(bool, data.splitlines()))


def _mark(row: Sequence[str], layout: Layout) -> str | None:
    shown = (
        find_decimal_marks(row[m.position : m.position + 1], may_group(m)) for m in layout.measured
    )
    return next((marks.pop() for marks in shown if marks), None)


@lru_cache(maxsize=64)
def _arrow_options(
    layout: Layout, width: int, separator: str, mark: str, missing: frozenset[str]
) -> tuple[object, ...]:
    types = {str(measured.position): pa.float64() for measured in layout.measured}
    types |= {str(at): pa.string() for at in (*layout.text_positions, *_unknown_positions(layout))}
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
