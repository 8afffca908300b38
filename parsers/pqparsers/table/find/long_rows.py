"""Databases write a row for each phase or parameter. This gives each of those a column."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from itertools import islice

from pqparsers.common.phrases import quoted
from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS
from pqparsers.formats.cells import Cell, Row, as_text
from pqparsers.table.file_state import ROWS_ABOVE_HEADER, FileState
from pqparsers.table.find.header_search import may_be_values
from pqparsers.table.find.long_roles import (
    WIDEST,
    Roles,
    find_roles,
    is_a_qualifier,
    name_of_key,
    name_of_value,
    names_a_channel,
    names_a_quantity,
)

_SAMPLE_ROWS = 20
_ROWS_A_TIME = 1.5
"""A wide table may repeat a few times too, as in autumn's repeated hour."""


def widen_rows(rows: Iterable[Row], state: FileState) -> list[Row] | None:
    """Return the table with a column for each phase or parameter, or None if it is not long.

    The rows above its header stay as they are. `rows` is gone through more than once.
    """
    above, sample = _split_at_values(rows)
    if not (above and sample):
        return None
    header, *_ = reversed(above)
    headers = [as_text(cell) for cell in header.cells]
    if len(headers) != len(sample[0]) or not (roles := find_roles(headers, sample)):
        return None
    body = [row for row in rows if row.number > header.number and any(map(as_text, row.cells))]
    fitting = [row for row in body if len(row.cells) == len(headers) and row.cells != header.cells]
    if not (narrowed := _with_true_keys(roles, headers, fitting)):
        return None
    if not (wide := _widen(header, fitting, *narrowed)):
        return None
    misfits = (row for row in body if len(row.cells) != len(headers))
    # A comment or a footer holds no time, and so no value.
    if misfit := next((row for row in misfits if _may_hold_values(row)), None):
        raise state.error(
            f"its cells do not fit the {len(headers)} headers. Correct or remove it.",
            f"row {misfit.number}",
        )
    state.note(f"Each {quoted(headers[narrowed[0].keys[0]])} was given columns of its own.")
    return [*above[:-1], *wide]


def _split_at_values(rows: Iterable[Row]) -> tuple[list[Row], list[list[str]]]:
    """Return the rows down to the header, and the first rows of values as texts."""
    filled = (row for row in rows if any(map(as_text, row.cells)))
    above: list[Row] = []
    for row in islice(filled, ROWS_ABOVE_HEADER):
        if len(row.cells) > WIDEST:
            break
        first = [as_text(cell) for cell in row.cells]
        if may_be_values(first) and above and may_be_values(list(map(as_text, above[-1].cells))):
            break
        if above and len(above[-1].cells) == len(first) > 2 and may_be_values(first):
            others = ([as_text(c) for c in one.cells] for one in islice(filled, _SAMPLE_ROWS))
            alike = (one for one in others if len(one) == len(first) and may_be_values(one))
            return above, [first, *alike]
        above.append(row)
    return [], []


def _may_hold_values(row: Row) -> bool:
    first = as_text(row.cells[0])
    return not first.startswith(("#", "//")) and sum(map(str.isdigit, str(row.cells))) > 3


def _with_true_keys(
    roles: Roles, headers: Sequence[str], rows: Sequence[Row]
) -> tuple[Roles, list[int]] | None:
    """Return the roles by the whole table, and the columns that say nothing of a single value.

    Such columns are a site's name on every row, or the rows' numbers.
    """
    texts = {at: {as_text(row.cells[at]) for row in rows} for at in (*roles.keys, *roles.values)}
    varying = [
        at
        for at in roles.keys
        if len(texts[at]) > 1
        and (len(texts[at]) <= len(rows) / 2 or _any(names_a_channel, texts[at]))
    ]
    # A text that is the same on every row may be a site's name, such as "Low voltage board".
    is_named = not roles.has_vague_values or any(
        _any(names_a_quantity, texts[at]) for at in varying
    )
    is_needed = is_a_qualifier if is_named else names_a_channel
    keys = [
        at
        for at in roles.keys
        if at in varying or (len(texts[at]) == 1 and _any(is_needed, texts[at]))
    ]
    # These count the rows, or give the meter's number on each of them.
    counters = [
        at
        for at in roles.values
        if len(texts[at]) in (1, len(rows))
        and len(rows) > _SAMPLE_ROWS
        and all(map(str.isdecimal, texts[at]))
    ]
    values = [
        at for at in roles.values if at not in counters and (headers[at] or texts[at] != {""})
    ]
    n_times = len({tuple(row.cells[at] for at in roles.shared) for row in rows})
    names_quantity = roles.has_vague_values and any(
        _any(names_a_quantity, texts[at]) for at in keys
    )
    has_rows_a_time = len(rows) >= _ROWS_A_TIME * n_times and bool(varying)
    if not (keys and values and (names_quantity or has_rows_a_time)):
        return None
    others = [at for at in (*roles.keys, *counters) if at not in keys]
    return roles._replace(keys=keys, values=values), others


def _any(test: Callable[[str], bool], cells: Iterable[str]) -> bool:
    return any(map(test, islice(cells, MAX_COLUMNS)))


def _widen(
    header: Row, rows: Sequence[Row], roles: Roles, others: Sequence[int]
) -> list[Row] | None:
    headers = [as_text(cell) for cell in header.cells]
    columns: dict[str, int] = {}
    by_time: dict[tuple[Cell, ...], list[tuple[Row, dict[int, Cell]]]] = {}
    for row in rows:
        own = {
            columns.setdefault(name, len(columns)): row.cells[at]
            for name, at in _name_cells(row.cells, headers, roles)
        }
        same_time = by_time.setdefault(tuple(row.cells[at] for at in roles.shared), [])
        # A second value for one column gets a row of its own. It is a repeated hour, or a doubt.
        if free := next((cells for _, cells in same_time if cells.keys().isdisjoint(own)), None):
            free.update(own)
        else:
            same_time.append((row, own))
        if len(columns) > MAX_COLUMNS or len(columns) * len(by_time) > MAX_SHEET_CELLS:
            return None
    kept = [*roles.shared, *others]
    wide = [
        Row(
            row.number,
            [*(row.cells[at] for at in kept), *(own.get(at, "") for at in range(len(columns)))],
        )
        for same_time in by_time.values()
        for row, own in same_time
    ]
    wide.sort(key=lambda row: row.number)
    return [Row(header.number, [*(headers[at] for at in kept), *columns]), *wide]


def _name_cells(
    cells: Sequence[Cell], headers: Sequence[str], roles: Roles
) -> Iterator[tuple[str, int]]:
    key = " ".join(name_of_key(as_text(cells[at]), headers[at]) for at in roles.keys)
    unit = "" if roles.unit is None else as_text(cells[roles.unit])
    for at in roles.values:
        name = f"{key} {name_of_value(headers[at], roles)}".strip()
        yield f"{name} [{unit}]" if unit else name, at
    for at in roles.marks:
        yield f"{key} {headers[at]}", at
