"""A workbook may have a sheet for each phase, quantity or statistic, and say so in its name.

A sheet may also be called "Low voltage", "10 min" or "Wind farm". So its name only adds what a
header lacks, and never overrules the header.
"""

import re
from collections.abc import Sequence

from pqparsers.headers.column_layout import OF_ANOTHER, Layout
from pqparsers.headers.infer.grammar import Habits, guess_header
from pqparsers.headers.infer.header_facts import HeaderFacts, read_header
from pqparsers.headers.infer.inferred_layout import INFERRED, infer_layout, unexplained_layout
from pqparsers.headers.vocabulary import (
    CLAUSE_WORDS,
    LETTER,
    MARK_WORDS,
    NUMBER,
    ORDINAL,
    OTHER_THINGS,
    STATISTIC_WORDS,
    words_of,
)
from pqparsers.model.quantities import LOWEST_SUPPLY_V
from pqparsers.table.numbers import parse_number

_KINDS = {*CLAUSE_WORDS, "frequency", "power", "power_factor", "fundamental", *OTHER_THINGS}
_OF_A_QUANTITY = {"kind", "voltage", "current"}
_NO_STATISTIC = re.compile(r"(?i)(?<![a-z\d])\d+[ _-]?min\w*|\b(?:low|high)(?=[ _-]+[^\W\d]{3})")
"""An interval, or the "low" of "Low voltage"."""


def add_sheet_title(layout: Layout, first: Sequence[str], title: str) -> Layout:
    """Return the layout with the sheet's name added to each header that it completes."""
    if layout.events or layout.profile.is_users or layout.profile.name not in (INFERRED, "plain"):
        return layout
    sheet = read_header(_without_false_statistics(title))
    kept = {*layout.text_positions, *(at for at, h in enumerate(layout.headers) if h == OF_ANOTHER)}
    headers = tuple(
        f"{sheet.text} {header}"
        if header and at not in kept and _completes(sheet, header, "".join(first[at:][:1]))
        else header
        for at, header in enumerate(layout.headers)
    )
    if headers == layout.headers:
        return layout
    return infer_layout(headers, layout.stamp, (), layout.stamps_end) or unexplained_layout(
        headers, layout.stamp
    )


def _without_false_statistics(title: str) -> str:
    """A name such as "Voltage min max" lists what the sheet holds, and fits no single column."""
    title = _NO_STATISTIC.sub("", title).strip()
    words = words_of(title)
    if len({word.meaning for word in words} & STATISTIC_WORDS) < 2:
        return title
    return "".join(w.glue + w.text for w in words if w.meaning not in STATISTIC_WORDS).strip()


def _completes(sheet: HeaderFacts, header: str, cell: str) -> bool:
    column = read_header(header)
    own, added = _facets(column), _facets(sheet)
    if not added - own or {"voltage", "current"} <= own | added:
        return False
    if added & own & {"phase", "statistic"}:
        return False
    if column.is_clear and not own & _OF_A_QUANTITY:
        # "L1" or "Value" says nothing by itself. "Sheet1" and "Feeder A" name no phase.
        return bool(added & _OF_A_QUANTITY or sheet.is_clear)
    if "kind" in added and own & _OF_A_QUANTITY:
        return _is_narrowed_by(column, sheet, cell)
    if added & _OF_A_QUANTITY and not own & _OF_A_QUANTITY:
        # A column with unknown words is a temperature on a sheet "Temperature", but it may be
        # anything on a sheet "THD".
        is_harmless = sheet.meanings & {"surroundings", "energy"} and not column.unit
        return sheet.is_clear and bool(is_harmless)
    return sheet.is_clear


def _is_narrowed_by(column: HeaderFacts, sheet: HeaderFacts, cell: str) -> bool:
    """A sheet named "THD" narrows "U L1 [%]", but not the voltage "U L1 [V]" beside it."""
    if sheet.meanings & (_KINDS - CLAUSE_WORDS - {"fundamental"}):
        return False
    if "kind" in _facets(column):
        return "harmonic" in sheet.meanings and not column.meanings & (_KINDS - {"harmonic"})
    is_small = (parse_number(cell, "," if "," in cell else ".") or 0) < LOWEST_SUPPLY_V
    return column.base.startswith("%") or (column.base != "A" and is_small)


def _facets(name: HeaderFacts) -> set[str]:
    """Return which of these a name states: voltage, current, kind, phase and statistic."""
    meanings = name.meanings
    if meanings & {"time", *MARK_WORDS} and not meanings & {*_KINDS, "voltage", "current"}:
        return set()
    places = (w for w in name.words if w.meaning in (LETTER, NUMBER, ORDINAL, "phase", "harmonic"))
    as_voltage = guess_header((*words_of("voltage"), *places), "", Habits())
    has_kind_symbol = "h" in name.symbols or name.symbols == {"f"}
    found = {
        "voltage": name.mentions_voltage,
        "current": "current" in meanings or "i" in name.symbols or name.base == "A",
        "kind": meanings & _KINDS or has_kind_symbol or name.base in ("Hz", "W", "var", "VA"),
        "phase": as_voltage and as_voltage.channel.phase,
        "statistic": meanings & STATISTIC_WORDS,
    }
    return {facet for facet, is_stated in found.items() if is_stated}
