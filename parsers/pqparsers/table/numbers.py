"""Cells to numbers, whatever the decimal mark, grouping and word for a missing value."""

import math
import re
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.errors import UnclearConventionError
from pqparsers.common.phrases import quoted
from pqparsers.formats.cells import Cell
from pqparsers.headers.column_layout import Layout, Measured
from pqparsers.headers.patterns import UNIT_WORDS, simplify
from pqparsers.model.conventions import ANY_METER
from pqparsers.model.doubt import UNREADABLE
from pqparsers.table.file_state import FileState

DECIMAL_OPTION = "--decimal-mark (decimal_mark in sites.csv or survey.toml)"
MISSING = ("", "-", "--", "---", "- - -", "NaN", "nan", "NA", "N/A", "n/a", "null", "NULL")

# How programs spell "not a number" and "no value", simplified. Error codes and overflows are none.
_NO_VALUE = re.compile(
    r"q?nan(?: ind)?|1 (?:qnan|ind)0*|n ?[adv]|n def|k a|null|none|nil|missing|no (?:data|value)|"
    r"not a number|keine (?:zahl|daten)|kein wert|neun|no es un numero|sin datos|sem dados|"
    r"nao e um numero|non numerique|non un numero(?: reale)?|(?:niet|geen) (?:een )?getal|"
    r"nie jest liczba|brak(?: danych)?|neni cislo|epaluku|ikke (?:et )?tall?|не число"
)
_PLAIN = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?", re.ASCII)
_GROUPING_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:\{mark}\d{{3}})+(?:\{other}\d*)?")
    for mark, other in (".,", ",.")
}
_AS_ASCII = str.maketrans("−－．，０１２３４５６７８９", "--.,0123456789")
_BOUND = re.compile(r"\s*[<≤]\s*[\d.,]")
_WITH_UNIT = re.compile(r"(.*\d)\s*([^\d\s.,]*)")


def find_decimal_marks(cells: Iterable[Cell], may_group: bool = True) -> set[str]:
    """Return the decimal mark of the first cell that shows it, as a set of one or none.

    "20,100" shows no mark in a column whose numbers may be grouped in thousands.
    """
    for cell in cells:
        if isinstance(cell, str) and (found := re.search(r"[\d.,]*[.,]\d+(?:[eE].*)?", cell)):
            number = found[0]
            mark = "," if number.rfind(",") > number.rfind(".") else "."
            if number.count(mark) == 1 and not (may_group and _GROUPED[mark].fullmatch(number)):
                return {mark}
    return set()


def may_group(measured: Measured) -> bool:
    """Return whether a column's numbers can reach a thousand. Kilovolts do not."""
    unit = measured.column.unit
    return unit in ("W", "var", "VA") or (unit in ("V", "A") and measured.scale <= 1)


def parse_number(text: str, mark: str) -> float | None:
    """Return the number, or None. The mark that is not the decimal `mark` groups thousands."""
    plain = _GROUPING_SPACE.sub("", text.strip()).translate(_AS_ASCII).lstrip("'")
    other = "," if mark == "." else "."
    if _GROUPED[other].fullmatch(plain):
        plain = plain.replace(other, "")
    plain = plain.replace(",", ".")
    return float(plain) if _PLAIN.fullmatch(plain) else None


def split_number(text: str) -> tuple[str, str]:
    """Return the number and the simplified unit of a text such as "120 ms"."""
    found = _WITH_UNIT.fullmatch(text.strip().removesuffix("."))
    # A stray sign such as ? or a NUL is no unit, and may stand where a digit was.
    if found and (simplify(found[2]) or not found[2]):
        return found[1], simplify(found[2])
    return text, ""


def choose_decimal_mark(
    cells: Sequence[Cell],
    shown: set[str],
    layout: Layout,
    state: FileState,
    place: Callable[[int], str],
) -> str:
    """Return a column's decimal mark: from the marks `shown`, the user, or the meter's files."""
    if len(shown) == 1:
        return next(iter(shown))
    if state.options.decimal_mark:
        return state.options.decimal_mark
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and re.search(r"\d[.,]\d", cell):
            mark = state.take_convention("decimal mark", layout.meter)
            # An event list has other headers than the trend that it belongs to.
            mark = mark or (
                state.take_convention("decimal mark", ANY_METER) if layout.events else ""
            )
            if mark:
                state.note(
                    f"The decimal mark was taken as '{mark}', as in the meter's other files."
                )
                return mark
            raise state.error(
                f"{quoted(cell)} may hold a decimal mark or a thousands separator, and no other "
                f"number tells. Give {DECIMAL_OPTION}.",
                place(row),
                UnclearConventionError,
            )
    return "."


def read_columns(
    columns: Sequence[Sequence[Cell]],
    layout: Layout,
    usual_mark: str | None,
    state: FileState,
    place: Callable[[int], str],
) -> tuple[NDArray[np.float64], str | None]:
    """Return a row of numbers for each measured column, and the decimal mark that they show.

    NaN is missing, and infinity is unreadable. `usual_mark` applies where neither a number nor
    the user gives the decimal mark.
    """
    measured = layout.measured
    is_numeric = [set(map(type, cells)) == {float} for cells in columns]
    own = [
        find_decimal_marks(() if is_numeric[at] else _distinct(cells), may_group(measured[at]))
        for at, cells in enumerate(columns)
    ]
    shown = set().union(*own)
    only_mark = next(iter(shown)) if len(shown) == 1 else None
    if not shown and usual_mark and not state.options.decimal_mark:
        shown = {usual_mark}
    values = np.empty((len(columns), len(columns[0]) if columns else 0))
    for at, cells in enumerate(columns):
        try:
            marks = {"."} if is_numeric[at] else own[at] or shown
            mark = choose_decimal_mark(cells, marks, layout, state, place)
        except UnclearConventionError:
            if measured[at].column.channel.definition.measured_on != "power":
                raise
            values[at] = np.nan
            state.leave_out(
                measured[at].column.header, "it is a power with an unclear decimal mark"
            )
            continue
        try:
            values[at] = cells if is_numeric[at] else _plain_column(cells, mark)
        except (TypeError, ValueError):
            texts = {cell for cell in cells if isinstance(cell, str)}
            numbers = {text: _read_cell(text, mark, measured[at]) for text in texts}
            bounds = {
                t: _read_cell(t.strip()[1:], mark, measured[at]) for t in texts if _BOUND.match(t)
            }
            if bounds:
                state.bounds.setdefault(measured[at].column.header, set()).update(bounds.values())
            values[at] = list(map((numbers | bounds).get, cells, cells))  # type: ignore[arg-type]
        if (is_unreadable := np.isinf(values[at])).any():
            row = int(is_unreadable.argmax())
            note_unreadable(str(cells[row]), measured[at], place(row), state)
    return values, only_mark


def has_decimals(cell: str) -> bool:
    """Return whether a cell is a number that is not whole, as a code or a flag would be."""
    return bool(re.fullmatch(r"[+-]?\d*[.,]\d*[1-9]\d*", cell))


def read_any_numbers(cells: Sequence[Cell]) -> NDArray[np.float64]:
    """Return the numbers of a column that is not understood. NaN is missing; infinity is text."""
    if not cells:
        return np.empty(0)

    def read(cell: Cell) -> float:
        if not isinstance(cell, str):
            return cell
        number, _ = split_number(cell.strip().lstrip("<≤"))
        mark = "," if number.rfind(",") > number.rfind(".") else "."
        value = parse_number(number, mark)
        if value is None:
            return math.nan if is_no_value(cell) else UNREADABLE
        return value

    with suppress(TypeError, ValueError):
        return _plain_column(cells, "," if "," in str(cells[0]) else ".")
    numbers = {cell: read(cell) for cell in set(cells)}
    return np.array([numbers[cell] for cell in cells], np.float64)


def _distinct(cells: Sequence[Cell]) -> Iterable[Cell]:
    """A column of marks for "no value" need not be searched cell by cell."""
    return (
        cells if isinstance(cells[0], str) and "0" <= cells[0][:1] <= "9" else dict.fromkeys(cells)
    )


def note_unreadable(cell: str, measured: Measured, place: str, state: FileState) -> None:
    """Keep the first unreadable cell of a column as an example for the user."""
    header = measured.column.header
    state.unreadable.setdefault(header, f"{quoted(cell)} under {quoted(header)} ({place})")


def is_no_value(cell: str) -> bool:
    """Return whether a cell is a word or a sign for "no value", such as "---" or "NaN"."""
    text = cell.strip()
    is_word = not text.startswith("#") and _NO_VALUE.fullmatch(simplify(text[:40]))
    return bool(is_word or not text.strip("-–—−_. '"))


def _plain_column(cells: Sequence[Cell], mark: str) -> NDArray[np.float64]:
    """Convert a column at once, or raise if any cell needs a closer look."""
    text = "\t".join(cells)  # type: ignore[arg-type]
    if re.search(rf"[^0-9eE+\-{mark} \t]", text) or text.count("\t") >= len(cells):
        raise ValueError
    return np.array(text.replace(mark, ".").split("\t"), dtype=np.float64)


def _read_cell(cell: str, mark: str, measured: Measured) -> float:
    number, unit = split_number(cell)
    base, factor = UNIT_WORDS.get(unit, ("?", 0.0))
    if unit and not (measured.column.unit.startswith(base) and factor == measured.scale):
        return math.nan if is_no_value(cell) else UNREADABLE
    if not may_group(measured) and number.count(".") + number.count(",") == 1:
        mark = "," if "," in number else "."
    value = parse_number(number, mark)
    if value is None:
        return math.nan if is_no_value(cell) else UNREADABLE
    return value


def typical(series: NDArray[np.float64] | None) -> float:
    """Return the median of the positive values, or NaN, with which every comparison fails."""
    usable = np.sort(series[np.isfinite(series) & (series > 0)]) if series is not None else ()
    return float(usable[len(usable) // 2]) if len(usable) else math.nan
