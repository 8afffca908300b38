"""What a table's clock read on each row, with the order of day and month decided."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqparsers.common.errors import UnclearConventionError
from pqparsers.common.phrases import quoted
from pqparsers.formats.cells import Texts
from pqparsers.model.conventions import ANY_METER, Clue
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.time.stamps import DAY_MS, NONE, Integers, Stamps, parse_stamps

DATE_ORDER_OPTION = "--date-order (date_order in sites.csv or survey.toml)"

_HOUR_MS = 3_600_000
_ORDER_NAMES = {"dmy": "day, month, year", "mdy": "month, day, year", "ymd": "year, month, day"}


class ClockReadings(NamedTuple):
    """Each row's stamp as text, as milliseconds on the meter's clock, and its offset from UTC."""

    texts: Texts
    local_ms: Integers
    """NONE where the text is no stamp."""
    offset_s: Integers


def read_clock(table: Table, state: FileState) -> ClockReadings:
    """Return what the clock read on each row, with the order of day and month decided."""
    texts = _stamp_texts(table)
    stamps = parse_stamps(texts, from_1904=state.counts_from_1904)
    local_ms = _in_date_order(stamps, texts, table, state)
    if stamps.is_ambiguous.any() and not stamps.is_ambiguous.all():
        local_ms = _with_converted_dates_mended(local_ms, stamps, texts, state)
    if table.layout.milliseconds is not None:
        cells = table.texts[table.layout.milliseconds]
        is_fraction = np.strings.isdecimal(cells) & (np.strings.str_len(cells) <= 3)
        local_ms += np.where(is_fraction & (local_ms != NONE), cells, "0").astype(np.int64)
    return ClockReadings(texts, local_ms, stamps.offset_s)


def _with_converted_dates_mended(
    local_ms: Integers, stamps: Stamps, texts: Texts, state: FileState
) -> Integers:
    """Swap day and month back where a spreadsheet took 12/03 for 3 December but left 13/03."""
    is_converted = ~stamps.is_ambiguous & (local_ms != NONE)
    swapped = replace(stamps, is_ambiguous=is_converted).local_ms("ydm")
    mended = np.where(is_converted, swapped, local_ms)
    kept = local_ms != NONE
    if (mended[kept] == NONE).any() or np.ptp(mended[kept]) >= np.ptp(local_ms[kept]):
        return local_ms
    state.note(
        f"A spreadsheet has swapped the day and month of dates such as "
        f"{quoted(texts[is_converted.argmax()])}, and left the others as text. They were "
        "swapped back."
    )
    return mended


def _stamp_texts(table: Table) -> Texts:
    *dates, times = (table.texts[at] for at in table.layout.stamp)
    if not dates or re.search(r"\d[-/.]\w+[-/.]\d+[ T]+\d", times[0]):
        return times
    # A spreadsheet's date cells may hold midnight, or the time as well.
    if any(re.search(r"^\S+[ T]\d\d?:\d\d", date) for date in dates[0][:2]):
        dates = [np.strings.partition(np.strings.replace(dates[0], "T", " "), " ")[0]]
    return np.strings.add(np.strings.add(dates[0], " "), times)


def _in_date_order(stamps: Stamps, texts: Texts, table: Table, state: FileState) -> Integers:
    if not stamps.is_ambiguous.any():
        return stamps.local_ms("ymd")
    readings = {order: stamps.local_ms(order) for order in _ORDER_NAMES}
    counts = {order: int((ms[stamps.is_ambiguous] != NONE).sum()) for order, ms in readings.items()}
    best = max(counts.values())
    given = state.options.date_order or table.layout.profile.keys.clock.date_order
    for order in (given, state.date_order):
        if order and counts[order] == best:
            return readings[order]
    # A few rows could be damaged, so in a long table they alone do not rule an order out.
    possible = [order for order, count in counts.items() if count >= best - min(2, best // 100)]
    row = int(np.argmax(stamps.is_ambiguous))
    if any((readings[order] != readings[possible[0]]).any() for order in possible):
        possible = _likeliest(possible, readings, str(texts[row]), state)
        if len(possible) > 1 and stamps.is_ambiguous.sum() * 10 < len(texts):
            # Among dates that are clear, these few are damaged. Their rows become doubts.
            return np.where(stamps.is_ambiguous, NONE, readings["ymd"])
        if len(possible) > 1 and (order := _as_in_other_files(possible, table, state)):
            return readings[order]
        if len(possible) > 1:
            raise state.error(
                f"{quoted(texts[row])} may be {' or '.join(possible)}, and no other date tells. "
                f"Give {DATE_ORDER_OPTION}.",
                table.place(row),
                UnclearConventionError,
            )
    if given and given != possible[0]:
        state.note(f"The dates cannot be {given}, and were read as {possible[0]}.")
    if len(possible) == 1:
        state.date_order = possible[0]
        state.clues.add(Clue("date order", table.layout.meter, possible[0]))
    return readings[possible[0]]


def _as_in_other_files(possible: list[str], table: Table, state: FileState) -> str | None:
    order = state.take_convention("date order", table.layout.meter)
    if not order and table.layout.events:
        order = state.take_convention("date order", ANY_METER)
    if order not in possible:
        return None
    state.note(f"The dates were read as {_ORDER_NAMES[order]}, as in the meter's other files.")
    return order


def _likeliest(
    orders: list[str], readings: dict[str, Integers], example: str, state: FileState
) -> list[str]:
    """The orders in which the recording runs on through most midnights."""
    is_dotted = re.search(r"\d\. ?\d\d?\. ?\d{4}", example)  # No country puts the month first so.
    midnights = {}
    for order in orders:
        times = np.sort(readings[order][readings[order] != NONE])
        midnights[order] = int(
            ((np.diff(times // DAY_MS) == 1) & (np.diff(times) <= 2 * _HOUR_MS)).sum()
        )
    best = [order for order in orders if midnights[order] == max(midnights.values())]
    if is_dotted and "dmy" in best:
        return ["dmy"]
    if len(best) == 1:
        state.note(
            f"Dates such as {quoted(example)} were read as {_ORDER_NAMES[best[0]]}: only so do "
            "the days follow one another."
        )
    return best
