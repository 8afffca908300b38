"""Databases write a row for each phase or parameter. This gives each of those a column."""

import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from pqparsers.common.phrases import quoted
from pqparsers.common.size_limits import MAX_COLUMNS, MAX_SHEET_CELLS
from pqparsers.formats.cells import Cell, Row, as_text
from pqparsers.headers.infer.inferred_layout import meanings_of
from pqparsers.headers.patterns import PHASES, matches, simplify
from pqparsers.headers.vocabulary import label_patterns
from pqparsers.table.file_state import FileState

_WIDEST = 40
_OF_THE_ROW = {"time", "flag", "valid", "status"}
_PHASE_HEADER = re.compile("phase|fase|faza|faze|fas|vaihe|leiter")


class _Roles(NamedTuple):
    """The positions of a long table's columns."""

    shared: list[int]
    """The time and the meter, which tell the wide row."""
    keys: list[int]
    unit: int | None
    values: list[int]
    marks: list[int]


def _roles(headers: Sequence[str]) -> _Roles | None:
    """None unless a column names the phase or the parameter of each row."""
    if not 2 < len(headers) <= _WIDEST:
        return None
    names = [simplify(header[:100]) for header in headers]
    meanings = [meanings_of(header[:100]) - {"filler"} for header in headers]
    places = range(len(headers))
    parameters = [at for at in places if meanings[at] == {"parameter"}]
    keys = parameters + [at for at in places if _PHASE_HEADER.fullmatch(names[at])]
    clock = [at for at in places if "time" in meanings[at]]
    if not (keys and clock) or any(each & {"duration", "event"} for each in meanings):
        return None
    shared = clock + [at for at in places if matches(label_patterns()["serial"], names[at])]
    unit = next((at for at in places if meanings[at] == {"unit_column"}), None)
    rest = [at for at in places if names[at] and at not in (*shared, *keys, unit)]
    marks = [at for at in rest if meanings[at] & _OF_THE_ROW]
    values = [at for at in rest if at not in marks]
    if parameters:
        values = [at for at in values if meanings[at] <= {"mean", "min", "max", "sample"}]
    return _Roles(shared, keys, unit, values, marks) if values else None


def widen_rows(header: Row, rows: Iterable[Row], state: FileState) -> list[Row] | None:
    """Return the table with a column for each phase or parameter, header first.

    It is None if no time has several rows.
    """
    headers = [as_text(cell) for cell in header.cells[: _WIDEST + 1]]
    if not (roles := _roles(headers)):
        return None
    columns: dict[str, int] = {}
    wide: dict[tuple[Cell, ...], list[tuple[int, dict[int, Cell]]]] = {}
    misfits: list[int] = []
    is_long = False
    for number, cells in rows:
        if not any(map(as_text, cells)):
            continue
        if len(cells) != len(headers):
            misfits.append(number)
            continue
        key = " ".join(_key_text(cells[at], headers[at]) for at in roles.keys)
        unit = "" if roles.unit is None else as_text(cells[roles.unit])
        named = {
            f"{key} {headers[at]}" + (f" [{unit}]" if unit and at in roles.values else ""): at
            for at in (*roles.values, *roles.marks)
        }
        own = {columns.setdefault(name, len(columns)): cells[at] for name, at in named.items()}
        same_time = wide.setdefault(tuple(cells[at] for at in roles.shared), [])
        # A second value for one column gets a row of its own, and so becomes a doubt.
        if same_time and same_time[-1][1].keys().isdisjoint(own):
            same_time[-1][1].update(own)
            is_long = True
        else:
            same_time.append((number, own))
        if len(columns) > MAX_COLUMNS or len(columns) * len(wide) > MAX_SHEET_CELLS:
            return None
    if not is_long:
        return None
    if misfits:
        raise state.error(
            f"its cells do not fit the {len(headers)} headers. Correct or remove it.",
            f"row {misfits[0]}",
        )
    state.note(f"Each {quoted(headers[roles.keys[0]])} was given columns of its own.")
    return [
        Row(header.number, [*(headers[at] for at in roles.shared), *columns]),
        *(
            Row(number, [*shared, *(own.get(at, "") for at in range(len(columns)))])
            for shared, same_time in wide.items()
            for number, own in same_time
        ),
    ]


def _key_text(cell: Cell, header: str) -> str:
    text = as_text(cell)
    is_phase = _PHASE_HEADER.fullmatch(simplify(header[:100]))
    return (PHASES.get(simplify(text)) or text) if is_phase else text
