"""Finds a table's header from below: among the titles and group rows over its first values."""

import re
from collections.abc import Iterator, Sequence

from pqparsers.formats.cells import as_texts
from pqparsers.headers.column_layout import LONGEST_HEADER, OF_ANOTHER, EventField, Layout
from pqparsers.headers.infer.inferred_layout import (
    infer_layout,
    inferred_profile,
    meanings_of,
    unexplained_layout,
)
from pqparsers.headers.patterns import UNIT_WORDS, simplify
from pqparsers.headers.vocabulary import LETTER, NUMBER, UNIT
from pqparsers.table.file_state import FileState
from pqparsers.table.numbers import split_number
from pqparsers.table.time.stamps import NONE, parse_stamps

MOST_HEADER_ROWS = 5

_VALUE = re.compile(r"[+-]?[\d.,' ]*\d(?:[eE][+-]?\d+)? ?[%a-zA-Z]{0,4}")
_DATE = re.compile(
    r"\d(?:[-/.年 ]|\. )(?![AP]M)\w+[-/.,月 ]+\d|[^\W\d]{3}\.? \d+,? \d{4}|^\d{8}[T _]\d{4}"
)
_BARE_DATE = re.compile(r"\d{5}(?:[.,]\d+)?|\d{8}|\d{10}(?:[.,]?\d+)?|\d{14}")
_TIME = re.compile(r"\d\d?[:.]\d\d(?:[:.]\d\d|(?<=:\d\d))")
_COLUMNS_SEARCHED, _LAST_COLUMNS_SEARCHED = 30, 4
_MOST_COLUMNS_OF_ONE_QUANTITY = 12
_OF_AN_EVENT = {"event", "phase", "voltage", "count"}
_VAGUE = {"filler", "mean", "min", "max", "phase", LETTER, NUMBER, UNIT}

Cells = Sequence[str]


def may_be_values(row: Cells) -> bool:
    """Return whether a row seems to hold a time and a number. It is only a quick test."""
    ends = (row[at] for at in _searched(len(row)))
    has_date = any(_DATE.search(cell) or _BARE_DATE.fullmatch(cell) for cell in ends)
    return has_date and len(row) > 1 and any(_VALUE.fullmatch(cell) for cell in row)


def may_be_clock(cell: str, header: str) -> bool:
    """Return whether a cell seems to hold a date or a time."""
    is_bare_date = _BARE_DATE.fullmatch(cell) and "time" in meanings_of(header)
    is_date = cell[:1].isdigit() or not meanings_of(cell[:100]) & {"harmonic", "voltage", "current"}
    return bool((is_date and _DATE.search(cell)) or _TIME.match(cell) or is_bare_date)


def _searched(width: int) -> list[int]:
    """The positions at which a clock may be."""
    last = range(max(_COLUMNS_SEARCHED, width - _LAST_COLUMNS_SEARCHED), width)
    return [*range(min(width, _COLUMNS_SEARCHED)), *last]


def layout_above(
    rows: Sequence[Cells], first: Cells, above: Cells, state: FileState
) -> Layout | None:
    """Return the best layout for the row of values `first`, from the `rows` above it, or None.

    A header may take several rows, so the last rows are also tried joined together.
    """
    if not rows or may_be_values(rows[-1]):
        return None
    best = _best_joined(rows, first, above, state)
    if not best and len(first) <= _MOST_COLUMNS_OF_ONE_QUANTITY and state.may_infer:
        # In a file for each quantity, "Value" or "L1" may be all that a header says.
        named = tuple(
            f"{state.stem} {header}" if meanings_of(header) <= _VAGUE and header else header
            for header in rows[-1]
        )
        if stamp := stamp_positions(first, named):
            best = infer_layout(name_clock_columns(named, stamp), stamp, ())
            state.is_named_by_file |= bool(best)
    return best


def _best_joined(
    rows: Sequence[Cells], first: Cells, above: Cells, state: FileState
) -> Layout | None:
    best, most = None, (False, 0, 0)
    units = tuple(u if (u := split_number(cell)[1]) in UNIT_WORDS else "" for cell in first)
    for headers in join_header_rows(rows):
        stamp = stamp_positions(first, headers)
        if not stamp:
            continue
        named = _of_one_meter(name_clock_columns(headers, stamp), stamp, state.only)
        layout = state.recognise(named, above)
        if not layout and state.may_infer:
            layout = infer_layout(named, stamp, units if any(units) else ())
        if layout and (score := _score(layout)) > most:
            best, most = layout, score
    return best


def _of_one_meter(
    headers: tuple[str, ...], stamp: tuple[int, ...], name: str | None
) -> tuple[str, ...]:
    """Where headers have the chosen meter's name, those without it are another's."""
    own = re.compile(rf"(?<![^\W_]){re.escape(name or '')}(?![^\W_])", re.IGNORECASE)
    if not name or not any(map(own.search, headers)):
        return headers
    return tuple(
        header if at in stamp else own.sub("", header).strip() if own.search(header) else OF_ANOTHER
        for at, header in enumerate(headers)
    )


def blank_layout(rows: Sequence[Cells]) -> tuple[Layout, int] | None:
    """Return the first table that has times, with no header explained, and its first row."""
    for at, row in enumerate(rows):
        if may_be_values(row) and all(map(may_be_values, rows[at + 1 : at + 2])):
            return (layout, at) if (layout := blank_layout_above(rows[:at], row)) else None
    return None


def blank_layout_above(rows: Sequence[Cells], first: Cells) -> Layout | None:
    """Return a layout that knows only the time of the row `first`, or None if it has none."""
    full = [each for each in rows if sum(map(bool, each)) >= max(2, len(first) // 3)]
    for headers in join_header_rows(full):
        if stamp := stamp_positions(first, headers):
            return unexplained_layout(name_clock_columns(headers, stamp), stamp)
    return None


def empty_event_layout(rows: Sequence[Cells]) -> Layout | None:
    """Return the layout of an event list of any make that ends with its headers, or None."""
    if not rows or any(map(may_be_values, rows)):
        return None
    meanings = [meanings_of(header[:LONGEST_HEADER]) for header in rows[-1]]
    duration = next((at for at, each in enumerate(meanings) if "duration" in each), None)
    times = [at for at, each in enumerate(meanings) if each & {"time", "start"} and at != duration]
    if duration is None or not times or not any(each & _OF_AN_EVENT for each in meanings):
        return None
    events = [EventField(duration, "duration", "s", None)]
    return Layout(inferred_profile(), tuple(rows[-1]), (times[0],), events=events)


def is_better(layout: Layout, than: Layout | None) -> bool:
    """Return whether `layout` explains more columns than `than`. A user's profile goes first."""
    return than is None or _score(layout) > _score(than)


def _score(layout: Layout) -> tuple[bool, int, int]:
    vague = {at for at, one in layout.guesses.items() if not one.is_sure}
    sure = {m.column.channel for m in layout.measured if m.position not in vague}
    with_unit = sum(measured.has_unit for measured in layout.measured)
    count = 2 * len(sure) + len({m.column.channel for m in layout.measured}) + len(layout.events)
    return layout.profile.is_users, count, with_unit


def join_header_rows(rows: Sequence[Cells]) -> Iterator[tuple[str, ...]]:
    """Yield the last row as headers, then the last two rows joined, and so on.

    The name of a group of columns stands over the first of them, and is added to each.
    """
    width = max(map(len, rows[-MOST_HEADER_ROWS:]), default=0)
    names, units = [""] * width, [""] * width
    for row in reversed(rows[-MOST_HEADER_ROWS:]):
        cells = [*(cell[:LONGEST_HEADER] for cell in row), *[""] * (width - len(row))]
        if not any(units) and _is_of_units(cells):
            units = [f"[{unit}]" if (unit := cell.strip(" []()")) else "" for cell in cells]
            continue
        if any(names) and not any(cells[1:]) and not "".join(rows[-1][:1]):
            return  # A line of the preamble, over a column without a header.
        group = ""
        for at, cell in enumerate(cells):
            is_clock = "time" in meanings_of(cell) if at < _COLUMNS_SEARCHED else False
            below = names[at]
            names[at] = f"{cell or (group if below else '')} {below}".strip()
            # A cell with nothing below it heads one column, and no group.
            group = "" if is_clock or (cell and not below) else cell or group
        yield tuple(f"{name} {unit}".strip() for name, unit in zip(names, units, strict=True))


def _is_of_units(cells: Cells) -> bool:
    filled = [simplify(cell) for cell in cells if simplify(cell)]
    units = [cell for cell in filled if cell in UNIT_WORDS]
    return (
        "b" not in filled
        and len(units) * 2 >= len(filled) - 2
        and bool({*units} - {"s", "a"} or units == filled)
    )


def name_clock_columns(headers: Cells, stamp: tuple[int, ...]) -> tuple[str, ...]:
    """Return the headers with "Date" and "Time" for time columns that have no header."""
    usual = dict(zip(stamp[::-1], ("Time", "Date"), strict=False))
    return tuple(header or usual.get(at, "") for at, header in enumerate(headers))


def stamp_positions(row: Cells, headers: Cells) -> tuple[int, ...]:
    """Return where a row of values has its time, or its date and its time."""
    searched = _searched(min(len(row), len(headers)))
    meanings = {at: meanings_of(headers[at]) for at in searched}
    dates = [
        at
        for at in searched
        if _DATE.search(row[at]) or (_BARE_DATE.fullmatch(row[at]) and "time" in meanings[at])
    ]
    # Of several clocks, one in UTC needs no zone, and a start needs no interval.
    dates.sort(key=lambda at: ("utc" not in headers[at].lower(), "start" not in meanings[at]))
    clocks = [at for at in searched if _TIME.match(row[at]) and "duration" not in meanings[at]]
    # 20.10.00 looks like a date too.
    dotted = [at for at in dates[1:] if at in clocks and len(row[at]) <= len("20.10.00")]
    times = [at for at in clocks if at not in dates] or dotted
    for date in dates:
        nearest = sorted(times, key=lambda at: abs(at - date - 0.4))[:1]
        day = re.sub(r"[ T]0?0:00(:00)?$", "", row[date])
        for stamp, text in [
            *(((date, at), f"{day} {row[at]}") for at in nearest),
            ((date,), row[date]),
        ]:
            if parse_stamps(as_texts([text])).time_ms[0] != NONE:
                return stamp
    return ()
