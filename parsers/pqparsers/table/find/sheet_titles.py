"""A workbook may have a sheet for each phase, quantity or statistic, and say so in its name."""

from collections.abc import Sequence

from pqparsers.headers.column_layout import OF_ANOTHER, Layout
from pqparsers.headers.infer.grammar import Habits, guess_header
from pqparsers.headers.infer.guesses import split_header
from pqparsers.headers.infer.inferred_layout import INFERRED, infer_layout, unexplained_layout
from pqparsers.headers.patterns import UNIT_WORDS
from pqparsers.headers.vocabulary import (
    LETTER,
    NUMBER,
    ORDINAL,
    OTHER_THINGS,
    UNKNOWN_WORD,
    words_of,
)
from pqparsers.table.numbers import parse_number

_KINDS = {"thd", "harmonic", "flicker", "pst", "plt", "unbalance", "frequency", "power"}
_KINDS |= {"power_factor", "fundamental", *OTHER_THINGS}
_STATISTICS = {"mean", "min", "max"}
_OF_THE_ROW = {"time", "flag", "valid", "status"}
_LOWEST_SUPPLY_V = 45


def add_sheet_title(layout: Layout, first: Sequence[str], title: str) -> Layout:
    """Return the layout with the sheet's name added to each header that it completes."""
    if layout.events or layout.profile.is_users or layout.profile.name not in (INFERRED, "plain"):
        return layout
    kept = {*layout.text_positions, *(at for at, h in enumerate(layout.headers) if h == OF_ANOTHER)}
    headers = tuple(
        header if at in kept or not header else _completed(header, title, "".join(first[at:][:1]))
        for at, header in enumerate(layout.headers)
    )
    if headers == layout.headers:
        return layout
    return infer_layout(headers, layout.stamp, (), layout.stamps_end) or unexplained_layout(
        headers, layout.stamp
    )


def _completed(header: str, title: str, cell: str) -> str:
    own, added = _facets(header), _facets(title)
    has_unknown_words = any(word.meaning == UNKNOWN_WORD for word in words_of(title))
    if not added - own or (has_unknown_words and not added & {"kind", "voltage", "current"}):
        return header  # "Sheet1" and "Feeder A" name no phase.
    says_quantity = own & {"kind", "voltage", "current"}
    if {"voltage", "current"} <= own | added or added & own & {"phase", "statistic"}:
        return header
    if "kind" in added and says_quantity and not _is_narrowed_by(header, title, cell):
        return header
    return f"{title} {header}"


def _is_narrowed_by(header: str, title: str, cell: str) -> bool:
    """A sheet named "THD" narrows "U L1 [%]", but not the voltage "U L1 [V]" beside it."""
    own, added = ({word.meaning for word in words_of(text)} for text in (header, title))
    if added & {*OTHER_THINGS, "power", "power_factor", "frequency"}:
        return False
    if "kind" in _facets(header):
        return "harmonic" in added and not own & (_KINDS - {"harmonic"})
    base = UNIT_WORDS.get(split_header(header)[1], ("",))[0]
    is_small = (parse_number(cell, "," if "," in cell else ".") or 0) < _LOWEST_SUPPLY_V
    return base.startswith("%") or (base != "A" and is_small)


def _facets(text: str) -> set[str]:
    """Return which of these a name states: voltage, current, kind, phase and statistic."""
    words, unit, _ = split_header(text)
    meanings = {word.meaning for word in words}
    if meanings & _OF_THE_ROW and not meanings & {*_KINDS, "voltage", "current"}:
        return set()
    letters = {word.text for word in words if word.meaning == LETTER}
    base = UNIT_WORDS.get(unit, ("",))[0]
    places = tuple(w for w in words if w.meaning in (LETTER, NUMBER, ORDINAL, "phase", "harmonic"))
    as_voltage = guess_header((*words_of("voltage"), *places), "", Habits())
    found = {
        "voltage": "voltage" in meanings or letters & {"u", "v"} or base == "V",
        "current": "current" in meanings or "i" in letters or base == "A",
        "kind": meanings & _KINDS or "h" in letters or base in ("Hz", "W", "var", "VA"),
        "phase": as_voltage and as_voltage.channel.phase,
        "statistic": meanings & _STATISTICS,
    }
    return {facet for facet, is_stated in found.items() if is_stated}
