"""A table's stamps in UTC: the order of its dates, its zone, and its clock changes."""

import re
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.errors import ReadError
from pqparsers.common.phrases import count_of, quoted
from pqparsers.common.size_limits import MAX_SPAN_DAYS
from pqparsers.common.zones import (
    TIMEZONE_OPTION,
    UTC_ASSUMED,
    local_to_utc,
    refuse_clock_change,
    utc_candidates_s,
    utc_offsets_s,
    zone,
)
from pqparsers.formats.cells import Texts
from pqparsers.table.file_state import FileState, Table
from pqparsers.table.time.clock_readings import read_clock
from pqparsers.table.time.stamps import DAY_MS, NONE, Integers
from pqparsers.table.time.windows_zones import WINDOWS_ZONES

_HOUR_MS = 3_600_000
_YEAR_MS = 366 * DAY_MS
_UTC_OFFSET = r"(?<![a-z])(?:UTC|GMT)(?: ?[+−-] ?\d\d?(?::?\d\d)?)?(?![a-z\d])"
_ZONE_LABEL = re.compile(r"(time|time ?zone|czas|zeit|zeitzone)\W*(?:[:=](.*))?", re.IGNORECASE)


class Times(NamedTuple):
    """The times in UTC of a table's rows, and the name of their zone for people."""

    utc_ms: Integers
    kept: NDArray[np.bool_]
    """Which of the table's rows have a time."""
    zone_name: str


def read_times(table: Table, state: FileState) -> Times:
    """Return the time in UTC of each row that has a valid one, or raise `ReadError`."""
    texts, local_ms, offset_s = read_clock(table, state)
    kept = local_ms != NONE
    if not kept.all():
        _report_unreadable(texts, kept, table, state)
    if not table.layout.events:
        kept &= ~_after_a_reset(local_ms, kept, table, state)
    if not kept.all():
        local_ms, offset_s = local_ms[kept], offset_s[kept]
    check_span(int(local_ms.min()), int(local_ms.max()), state)
    if not local_ms[0] % DAY_MS and (offset_s == NONE).all():
        _refuse_bare_dates(local_ms, texts, table, state)
    if not table.layout.events:
        _refuse_half_days(local_ms, kept, table, state)
        local_ms = _with_midnight_mended(local_ms, state)
    is_local = offset_s == NONE
    utc_ms = local_ms - np.where(is_local, 0, offset_s) * 1000
    if not is_local.any():
        if offset_s.any():
            _note_other_zone(utc_ms, offset_s, "The stamps' own offsets were used", state)
        return Times(utc_ms, kept, "with their own offsets" if offset_s.any() else "UTC")
    clock, source = _zone(table, state)
    if clock is None:
        if not table.layout.events:
            refuse_clock_change(local_ms // 1000, state.name)
        state.note(UTC_ASSUMED)
        return Times(utc_ms, kept, "UTC (assumed)")
    utc_ms[is_local] = _to_utc_ms(local_ms[is_local], clock, table, state)
    if source:
        offsets_s = (local_ms - utc_ms)[is_local] // 1000
        _note_other_zone(utc_ms[is_local], offsets_s, f"{clock} was used, as {source} says", state)
    return Times(utc_ms, kept, str(clock))


def check_span(first_ms: int, last_ms: int, state: FileState) -> None:
    """Raise `ReadError` if a file's times span more than the stated limit."""
    if last_ms - first_ms > MAX_SPAN_DAYS * DAY_MS:
        raise state.error(
            f"the times run from {format_time(first_ms)} to {format_time(last_ms)}, which is "
            f"more than the limit of {MAX_SPAN_DAYS:,} days. Correct or remove the rows with a "
            "wrong date."
        )


def format_time(time_ms: int) -> str:
    """Return milliseconds since 1970 as "2026-01-05 10:20:00"."""
    return str(np.datetime64(int(time_ms) // 1000, "s")).replace("T", " ")


def _report_unreadable(
    texts: Texts, kept: NDArray[np.bool_], table: Table, state: FileState
) -> None:
    rows = np.flatnonzero(~kept)
    text, place = str(texts[rows[0]]), table.place(int(rows[0]))
    if kept.any() and len(rows) <= max(3, len(kept) // 100):
        state.note(
            f"Skipped {count_of(len(rows), 'row')} with no valid time, such as {quoted(text)} "
            f"({place})."
        )
        return
    if re.search(r"(?<![:\d])\d\d?:\d\d[.,]\d", text):
        cause = (
            "has only minutes and seconds: a spreadsheet has cut off the rest. Use the file as the "
            "meter's software wrote it."
        )
    else:
        cause = (
            f"is not a date and time, and {count_of(len(rows), 'row')} in all have none. Export "
            "with absolute times, such as 2026-01-31 14:10:00."
        )
    raise state.error(f"{quoted(text)} {cause}", place)


def _refuse_bare_dates(local_ms: Integers, texts: Texts, table: Table, state: FileState) -> None:
    """A spreadsheet may show bare dates with 00:00. In a trend they then repeat."""
    if (local_ms % DAY_MS).any():
        return
    if ":" not in texts[0] or (not table.layout.events and len(set(local_ms)) < len(local_ms)):
        raise state.error(
            f"{quoted(texts[0])} has no time of day, nor has any other row. Export the file with "
            "its times, or name their column under [clock] in a profile.",
            table.place(0),
        )


def _after_a_reset(
    local_ms: Integers, kept: NDArray[np.bool_], table: Table, state: FileState
) -> NDArray[np.bool_]:
    """The few rows that lie over a year from all others, as a clock that was reset writes them."""
    times_ms = local_ms if kept.all() else local_ms[kept]
    strays = np.zeros(len(kept), np.bool_)
    if np.ptp(times_ms) > _YEAR_MS:
        ordered = np.sort(times_ms)
        main = max(np.split(ordered, np.flatnonzero(np.diff(ordered) > _YEAR_MS) + 1), key=len)
        if 0 < len(ordered) - len(main) <= min(max(3, len(main) // 20), len(main) // 4):
            strays = kept & ((local_ms < main[0]) | (local_ms > main[-1]))
            row = int(strays.argmax())
            state.note(
                f"Skipped {count_of(int(strays.sum()), 'row')} over a year from the others, such "
                f"as {format_time(local_ms[row])} ({table.place(row)}). The clock may have been "
                "reset."
            )
    return strays


def _refuse_half_days(
    local_ms: Integers, kept: NDArray[np.bool_], table: Table, state: FileState
) -> None:
    if not _HOUR_MS <= local_ms[0] % DAY_MS < 13 * _HOUR_MS:
        return
    hours = local_ms % DAY_MS // _HOUR_MS
    wraps = (hours[:-1] == 12) & (hours[1:] == 1) & (np.diff(local_ms // DAY_MS) == 0)
    if hours.min() > 0 and hours.max() <= 12 and wraps.any():
        raise state.error(
            "one o'clock follows twelve, so this is a 12-hour clock without AM and PM. Export the "
            "file with them, or with a 24-hour clock.",
            table.place(int(np.flatnonzero(kept)[wraps.argmax() + 1])),
        )


def _with_midnight_mended(local_ms: Integers, state: FileState) -> Integers:
    """Move a 00:00 that was written under the day that it ends."""
    steps = np.diff(local_ms)
    if (steps >= 0).all() or (steps <= 0).all():
        return local_ms
    forward = slice(None, None, 1 if np.median(steps) >= 0 else -1)
    times = local_ms[forward]
    before, moved = times[:-1], times[1:] + DAY_MS
    after = np.append(times[2:], moved[-1])
    late = (moved % DAY_MS < 5000) & (moved > before) & (moved - before <= _HOUR_MS)
    late &= after >= moved
    late &= np.mean((np.diff(times) < 0) & ~late) < 0.1  # Among shuffled rows, it is chance.
    if late.any():
        state.note("Midnight is written under the date of the day before, and was moved on.")
    mended: Integers = times + np.append(False, late) * DAY_MS
    return mended[forward]


def _zone(table: Table, state: FileState) -> tuple[tzinfo | None, str | None]:
    """The zone of local stamps if it is known, and who says so if not the user."""
    layout = table.layout
    statements = [layout.headers[at] for at in layout.stamp]
    for at, cell in enumerate(table.above):
        if label := _ZONE_LABEL.fullmatch(cell[:200]):
            statements.append((label[2] or "").strip() or "".join(table.above[at + 1 : at + 2]))
    for statement in statements:
        if clock := _stated_zone(statement):
            return clock, "the file"
    if layout.profile.keys.clock.timezone:
        return zone(layout.profile.keys.clock.timezone), f"the profile '{layout.profile.name}'"
    if state.options.timezone:
        return zone(state.options.timezone), None
    if state.options.assume_utc:
        return None, None
    raise state.error(
        "the times are local and the file names no known zone. Give "
        f"{TIMEZONE_OPTION}, such as Europe/Helsinki."
    )


def _stated_zone(text: str) -> tzinfo | None:
    windows = re.search(r"([a-z][a-z. ]*) (?:standard|daylight|summer) time", text.lower())
    # "Central Standard Time (Mexico)" is another zone than "Central Standard Time".
    if windows and windows[1] in WINDOWS_ZONES and "mexico" not in text.lower():
        return zone(WINDOWS_ZONES[windows[1]])
    if "coordinated universal time" in text.lower():
        return UTC
    named = re.search(rf"[a-z]{{4,}}/[a-z_/-]+|{_UTC_OFFSET}", text, re.IGNORECASE)
    # Windows lists a zone as "(UTC+02:00) Helsinki", which is its offset in winter only.
    is_listed = re.match(r"\((?:UTC|GMT)[^)]*\) ?[A-Z][a-z]", text)
    if named and not (windows or is_listed) and named[0].lower() != "date/time":
        with suppress(ReadError):
            return zone(named[0])
    return None


def _to_utc_ms(local_ms: Integers, clock: tzinfo, table: Table, state: FileState) -> Integers:
    local_s = (local_ms + 500) // 1000
    before_s, after_s = utc_candidates_s(local_s, clock)
    if (before_s == after_s).all():
        return local_ms + (before_s - local_s) * 1000
    # Some meters stamp the interval that ends at a clock change by the old clock: 03:00, 02:10.
    results, errors = [], []
    for shift_s in (0, 1) if table.layout.stamps_end else (0,):
        try:
            results.append(local_to_utc(local_s - shift_s, clock, state.name) + shift_s)
        except ReadError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    utc_s = max(results, key=lambda result: len(np.unique(result)))
    repeated = before_s < after_s
    is_once = repeated.any() and len(np.unique((utc_s - local_s)[repeated])) == 1
    runs_on = is_once and utc_s.max() > after_s[repeated].max()
    if runs_on and repeated[local_s.argmin()] and not table.layout.events:
        # The file starts within the hour and runs on past it, so it holds the second pass.
        utc_s = np.where(repeated, after_s, utc_s)
    elif runs_on or (is_once and table.layout.events):
        state.note(
            f"The hour around {format_time(local_ms[repeated][0])} came twice in {clock}, but is "
            "in the file once, so it may be an hour out. If the meter ignores daylight saving, "
            f"give {TIMEZONE_OPTION} its fixed offset."
        )
    return local_ms + (utc_s - local_s) * 1000


def _note_other_zone(utc_ms: Integers, offsets_s: Integers, used: str, state: FileState) -> None:
    given = state.options.timezone
    if given and (utc_offsets_s(utc_ms // 1000, zone(given)) != offsets_s).any():
        state.note(f"{used}, although the time zone given is {given}.")
