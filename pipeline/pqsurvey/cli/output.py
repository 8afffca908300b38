"""Prints results to stdout as a table, CSV or JSON."""

import json
import math
import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import pyarrow as pa
from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table
from rich.text import Text

from pqsurvey.common.spreadsheet import with_iso_times, write_csv

if TYPE_CHECKING:
    import pandas as pd

_MOST_ROWS_SHOWN = 200
_WIDEST_UNBROKEN = 45
_GAP = 2


def console() -> Console:
    """Return a console that prints users' text as it is, and folds no line in a file or pipe."""
    width = None if sys.stdout.isatty() else 10_000
    return Console(markup=False, highlight=False, emoji=False, width=width)


def print_table(
    rows: "pd.DataFrame | pa.Table | pa.RecordBatchReader",
    output_format: str,
    title: str | None = None,
) -> None:
    """Print `rows` as "table", "csv" or "json". Only the format "table" shows the title."""
    if not isinstance(rows, pa.Table | pa.RecordBatchReader):
        rows = pa.Table.from_pandas(rows, preserve_index=False)
    reader = rows.to_reader(max_chunksize=50_000) if isinstance(rows, pa.Table) else rows
    if output_format == "csv":
        sys.stdout.flush()
        write_csv(reader, sys.stdout.buffer)
    elif output_format == "json":
        _print_json(reader)
    else:
        _print_for_people(reader.read_all(), title)


def _print_json(rows: pa.RecordBatchReader) -> None:
    separator = "\n"
    sys.stdout.write("[")
    for batch in rows:
        for row in with_iso_times(pa.Table.from_batches([batch])).to_pylist():
            plain = {name: _json_value(value) for name, value in row.items()}
            sys.stdout.write(separator + json.dumps(plain, default=str))
            separator = ",\n"
    sys.stdout.write("\n]\n")


def _json_value(value: Any) -> Any:
    if isinstance(value, Decimal):
        return int(value) if value == int(value) else float(value)
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _print_for_people(table: pa.Table, title: str | None) -> None:
    shown, screen = with_iso_times(table.slice(0, _MOST_ROWS_SHOWN)), console()
    cells = [[_cell(value) for value in column.to_pylist()] for column in shown.columns]
    widths = [_least_width(*column) for column in zip(table.column_names, cells, strict=True)]
    if title:
        screen.print(title, style="bold")
    for number, places in enumerate(_side_by_side(widths, screen.width)):
        grid = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
        for place in places:
            field = table.field(place)
            numeric = pa.types.is_integer(field.type) or pa.types.is_floating(field.type)
            grid.add_column(
                Text(field.name),
                justify="right" if numeric else "left",
                overflow="fold",
                no_wrap=widths[place] < _WIDEST_UNBROKEN,
            )
        for row in zip(*(cells[place] for place in places), strict=True):
            grid.add_row(*map(Text, row))
        if number:
            screen.print()
        screen.print(grid)
    if hidden := table.num_rows - shown.num_rows:
        screen.print(f"... and {hidden:,} more rows. --format csv gives them all.")


def _least_width(name: str, cells: list[str]) -> int:
    return min(max(map(cell_len, [name, *cells])), _WIDEST_UNBROKEN)


def _side_by_side(widths: list[int], available: int) -> Iterator[list[int]]:
    """Yield groups of columns that fit the width. Each group repeats the leading key columns."""

    def width_of(places: Iterable[int]) -> int:
        return sum(widths[place] + _GAP for place in places) - _GAP

    first_two = range(min(2, len(widths)))
    keys = [place for place in first_two if width_of(range(place + 1)) < available / 2]
    part: list[int] = []
    for place in range(len(widths)):
        if len(part) > len(keys) and width_of([*part, place]) > available:
            yield part
            part = keys.copy()
        part.append(place)
    yield part


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.0f}" if abs(value) >= 1e4 else f"{value:.4g}"
    return "" if value is None else str(value)
