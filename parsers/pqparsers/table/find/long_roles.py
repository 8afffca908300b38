"""Tells what each column of a long table is for, from its header and from its first cells."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from pqparsers.headers.infer.guesses import guess_headers
from pqparsers.headers.infer.inferred_layout import meanings_of
from pqparsers.headers.patterns import PHASES, UNIT_WORDS, matches, simplify, split_unit
from pqparsers.headers.vocabulary import (
    LETTER,
    MARK_WORDS,
    NUMBER,
    QUANTITY_WORDS,
    STATISTIC_WORDS,
    UNIT,
    UNKNOWN_WORD,
    label_patterns,
)
from pqparsers.table.find.header_search import may_be_clock
from pqparsers.table.numbers import has_decimals, is_no_value, split_number

WIDEST = 40
_STATISTICS = STATISTIC_WORDS | {"sample"}


class Roles(NamedTuple):
    """The positions of a long table's columns."""

    shared: list[int]
    """The time and the meter, which tell the wide row."""
    keys: list[int]
    """The columns that may name a row's parameter, phase, statistic or order."""
    unit: int | None
    values: list[int]
    marks: list[int]
    has_vague_values: bool
    """No header names a quantity, as with "Value". Only the keys can then name it."""


def find_roles(headers: Sequence[str], rows: Sequence[Sequence[str]]) -> Roles | None:
    """Return the roles, or None unless a column may name the phase or parameter of each row."""
    meanings = [meanings_of(header[:100]) - {"filler", UNIT} for header in headers]
    if not 2 < len(headers) <= WIDEST or any(each & {"duration", "event"} for each in meanings):
        return None
    columns = dict(enumerate(zip(*rows, strict=True)))
    serial = label_patterns()["serial"]
    shared = [
        at
        for at, cells in columns.items()
        if may_be_clock(cells[0], headers[at])
        or matches(serial, simplify(headers[at][:100]))
        or ("time" in meanings[at] and meanings[at] <= {"time", UNKNOWN_WORD} and _is_count(cells))
    ]
    rest = [at for at in columns if at not in shared]
    unit = next((at for at in rest if _is_unit(meanings[at], columns[at])), None)
    marks = [at for at in rest if meanings[at] & MARK_WORDS and _are_marks(columns[at])]
    rest = [at for at in rest if at != unit and at not in marks]
    texts = [at for at in rest if all(map(_is_word, columns[at]))]
    numbered = [at for at in rest if at not in texts and _numbers_keys(meanings[at], columns[at])]
    values = [at for at in rest if at not in (*texts, *numbered)]
    is_vague = not any(meanings[at] & {*QUANTITY_WORDS, LETTER} for at in values)
    names_keys = any(
        meanings[at] in ({"parameter"}, {"phase"}) or _names_any(columns[at]) for at in texts
    )
    repeats_times = len({tuple(row[at] for at in shared) for row in rows}) <= len(rows) * 2 / 3
    if not (
        values and shared and (numbered or names_keys or (texts and (is_vague or repeats_times)))
    ):
        return None
    return Roles(shared, sorted([*texts, *numbered]), unit, values, marks, is_vague)


def name_of_key(cell: str, header: str) -> str:
    """Return the words that a key's cell adds to a header, such as "L1" or "H5"."""
    meanings = meanings_of(header[:100]) - {"filler"}
    if meanings == {"phase"}:
        return PHASES.get(simplify(cell)) or cell
    return f"H{cell}" if meanings == {"harmonic"} and cell.isdecimal() else cell


def names_a_channel(cell: str) -> bool:
    """Return whether a cell names a quantity, a phase or a statistic."""
    meanings = meanings_of(cell[:100])
    if meanings & {*QUANTITY_WORDS, *_STATISTICS}:
        return True
    guesses = (guess_headers((text,)).get(0) for text in (cell[:100], f"voltage {cell[:100]}"))
    has_symbols = bool(meanings & {LETTER, "phase"}) and UNKNOWN_WORD not in meanings
    return has_symbols and (
        cell in ("R", "S", "T", "Y") or any(g and not g.unknown for g in guesses)
    )


def names_a_quantity(cell: str) -> bool:
    """Return whether a cell names a quantity, in words or in symbols."""
    return bool(meanings_of(cell[:100]) & QUANTITY_WORDS or guess_headers((cell[:100],)))


def is_a_qualifier(cell: str) -> bool:
    """Return whether a cell names a phase or a statistic and nothing else, unlike "Low Road"."""
    allowed = {*_STATISTICS, "phase", "filler", LETTER, NUMBER}
    return meanings_of(cell[:100]) <= allowed and names_a_channel(cell)


def name_of_value(header: str, roles: Roles) -> str:
    """Return what a value's header adds to its keys. A lone "Value" or "State" adds nothing."""
    says_more = meanings_of(header[:100]) & _STATISTICS or split_unit(header)[1]
    return "" if roles.has_vague_values and len(roles.values) == 1 and not says_more else header


def _are_marks(cells: Sequence[str]) -> bool:
    """A "state" with decimals is a value, and one that names a statistic is a key."""
    return not _names_any(cells) and not any(map(has_decimals, cells))


def _is_count(cells: Sequence[str]) -> bool:
    """Return whether the cells are numbers as long as the seconds or days since an epoch."""
    return all(re.match(r"\d{5}", cell) for cell in cells)


def _names_any(cells: Sequence[str]) -> bool:
    return all(cells) and any(map(names_a_channel, set(cells)))


def _is_word(cell: str) -> bool:
    number, unit = split_number(cell.lstrip("<"))
    is_number = not number.strip("0123456789+-.,' eE") and (not unit or unit in UNIT_WORDS)
    return not (is_number or is_no_value(cell) or cell.startswith("#"))


def _is_unit(meanings: set[str], cells: Sequence[str]) -> bool:
    units = {simplify(cell) for cell in cells} - {""}
    # A column of A, B and C holds phases.
    are_units = (
        units <= UNIT_WORDS.keys() and bool(units - {"a", "s"}) and "parameter" not in meanings
    )
    return meanings == {"unit_column"} or are_units


def _numbers_keys(meanings: set[str], cells: Sequence[str]) -> bool:
    return meanings in ({"phase"}, {"harmonic"}) and all(
        c.isdecimal() and len(c) < 3 for c in cells
    )
