"""Which rows a table's flag and status columns mark."""

import re
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.phrases import count_of, quoted
from pqparsers.formats.cells import Texts
from pqparsers.headers.column_layout import Layout, LeftOut
from pqparsers.headers.patterns import simplify
from pqparsers.headers.vocabulary import MARK_WORDS, QUANTITY_WORDS, words_of
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.numbers import has_decimals, is_no_value

_NO = re.compile(
    "[0 ]+|0x0+|false|f|no|n|falsch|faux|falso|fałsz|epatosi|onwaar|falskt|usann|nein|non|nie|nee|"
    "nej|nei|ei|ne|nao|not flagged|unflagged"
)
_NOT_FINE = re.compile("bad|invalid[oe]?|incomplete|ungultig|not (?:ok|valid)|nok")
# A spreadsheet's error code or overflow, an instrument's, a question mark, or damage.
_UNREADABLE = re.compile(
    r"#.+|err(?:or)?\b.*|fehler|[+-]?inf|-9999.*|\?+|.*[\x00-\x1f\ufffd¶…].*", re.IGNORECASE
)
_BAD = re.compile("bad(?: .*)?|schlecht|slecht|mauvaise?|mal[oa]|ruim|cattiv[oa]|dalig|huono")
_FINE = re.compile("ok|good|valid|normal|gut|gultig|valido|valide")


def read_flags(table: Table, state: FileState) -> NDArray[np.bool_] | None:
    """Return which rows are flagged, or None if the table has no flags."""
    layout, keys = table.layout, table.layout.profile.keys
    cells = {
        at: _readable(table, at, state) for at in (*layout.flags, *layout.valid, *layout.marks)
    }
    found = [_marked(cells[at], keys.flag_bits) for at in layout.flags]
    found += [_not_valid(cells[at]) for at in layout.valid]
    for at, kind in layout.marks.items():
        header, marked = layout.headers[at], _guessed(cells[at], kind, layout.headers[at])
        if marked is None:
            state.left_out[header] = LeftOut("its codes are not understood")
            state.note(
                f"{quoted(header)} may flag intervals, but its codes are not understood, so it "
                "left none out. A profile can name it under `flag` or `valid`."
            )
        else:
            state.reasons[header] = [f"it flags {marked.sum():,} of {len(marked):,} rows"]
            state.guessed_flags[header] = layout.answer_file
            found.append(marked)
    if keys.evidence == "inferred":
        drafted = {*layout.flags, *layout.valid} - layout.answered
        state.guessed_flags |= {layout.headers[at]: layout.answer_file for at in sorted(drafted)}
    return np.logical_or.reduce(found) if found else None


def find_bad_quality(
    table: Table, state: FileState
) -> Iterator[tuple[list[int], NDArray[np.bool_]]]:
    """Yield the measured columns and the rows that a logger marks as of bad quality.

    "U L1 Quality" is of the column "U L1" alone, and "Quality" is of all columns.
    """
    layout = table.layout
    for at in _guessed_positions(layout):
        if not (bad := _is_bad(table.texts[at])).any():
            continue
        header = layout.headers[at]
        words = [word.text for word in words_of(header) if word.meaning not in MARK_WORDS]
        names = [[word.text for word in words_of(m.column.header)] for m in layout.measured]
        own = [row for row, name in enumerate(names) if name[: len(words)] == words]
        state.note(
            f"{quoted(header)} marks {count_of(int(bad.sum()), 'row')} as bad. They are gaps."
        )
        yield own or list(range(len(names))), bad


def _guessed_positions(layout: Layout) -> list[int]:
    is_drafted = layout.profile.keys.evidence == "inferred"
    return [*layout.marks, *((*layout.flags, *layout.valid) if is_drafted else ())]


def _is_bad(cells: Texts) -> NDArray[np.bool_]:
    return np.isin(cells, [mark for mark in set(cells.tolist()) if _says_bad(mark)])


def _says_bad(mark: str) -> bool:
    """The mark "Bad voltage" is about the supply, and not about the logger's reading."""
    names_quantity = any(word.meaning in QUANTITY_WORDS for word in words_of(mark))
    return bool(_BAD.fullmatch(simplify(mark))) and not names_quantity


def _readable(table: Table, at: int, state: FileState) -> Texts:
    """A flag can take a breach out of the count, so a cell that cannot be read counts as empty."""
    cells = table.texts[at]
    marks = set(cells[cells != ""].tolist())
    unreadable = [mark for mark in marks if _UNREADABLE.fullmatch(mark)]
    if unreadable:
        rows = np.flatnonzero(np.isin(cells, unreadable))
        state.note(
            f"{count_of(len(rows), 'cell')} under {quoted(table.layout.headers[at])} could not be "
            f"read and flagged nothing, such as {quoted(cells[rows[0]])} ({table.place(rows[0])})."
        )
    blank = [*unreadable, *filter(is_no_value, marks)]
    if at in _guessed_positions(table.layout):
        blank += [mark for mark in marks if _says_bad(mark)]  # Their rows are gaps.
    return np.where(np.isin(cells, blank), "", cells) if blank else cells


def _marked(cells: Texts, bits: tuple[int, ...] = ()) -> NDArray[np.bool_]:
    # A sign such as * simplifies to nothing, but is a mark.
    marks = set(cells[cells != ""].tolist())
    raised = [m for m in marks if not (_NO.fullmatch(simplify(m)) or _FINE.fullmatch(simplify(m)))]
    if bits:
        raised = [mark for mark in raised if _has_bit(mark, bits)]
    return np.isin(cells, raised) if raised else np.zeros(len(cells), np.bool_)


def _has_bit(status: str, bits: tuple[int, ...]) -> bool:
    try:
        word = int(status, 0 if status[:2].lower() in ("0x", "0b") else 10)
    except ValueError:
        return False  # Leaving an interval out takes a flag that can be read.
    return any(word >> bit & 1 for bit in bits)


def _not_valid(cells: Texts) -> NDArray[np.bool_]:
    said = {mark: simplify(mark) for mark in set(cells.tolist())}
    bad = [mark for mark, word in said.items() if _NO.fullmatch(word) or _NOT_FINE.fullmatch(word)]
    return np.isin(cells, bad)


def _guessed(cells: Texts, kind: str, header: str) -> NDArray[np.bool_] | None:
    """Flags are for brief events, so a column that would flag most rows means something else."""
    if any(map(has_decimals, set(cells.tolist()))):
        return None  # It holds measurements.
    marked = _not_valid(cells) if kind == "valid" else _marked(cells)
    if kind == "status":
        words = {simplify(mark) for mark in set(cells[marked].tolist())}
        events = re.compile(
            rf"{re.escape(simplify(header))}|.*(?:flag|dip|sag|swell|interr|invalid).*"
        )
        if not all(map(events.fullmatch, words)):
            return None
    return None if marked.mean() > 0.5 else marked
