"""Time zones by name, and local clock readings to UTC."""

import difflib
import re
from bisect import bisect_left
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.errors import ReadError

TIMEZONE_OPTION = "--timezone (timezone in sites.csv or survey.toml)"
UTC_ASSUMED = (
    "The file names no time zone, so its clock was taken as UTC. Give --timezone, such as "
    "Europe/Helsinki, for the true times."
)

_FIXED = re.compile(r"(?:UTC|GMT)?\s*([+-])\s*(\d{1,2})(?::?([0-5]\d))?", re.IGNORECASE)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_DAY_S = 86_400
_HOUR_S = 3_600
_CHANGE_MONTHS = (3, 4, 9, 10, 11)


@cache
def zone(name: str) -> tzinfo:
    """Return the zone for an IANA name in any letter case, or an offset such as "UTC+02:00"."""
    plain = name.strip().replace("−", "-")
    if plain.upper() in ("UTC", "GMT", "Z"):
        return UTC
    if (fixed := _FIXED.fullmatch(plain)) and int(fixed[2]) <= 14:
        offset = timedelta(hours=int(fixed[2]), minutes=int(fixed[3] or 0))
        return timezone(-offset if fixed[1] == "-" else offset)
    # Listing all zones is slow, so a name that is spelt in the usual way is tried first.
    if re.fullmatch(r"[A-Z][a-z]+(/[A-Z][a-z]+(_[A-Z][a-z]+)*)+", plain):
        try:
            return ZoneInfo(plain)
        except (KeyError, ValueError, OSError):
            pass
    known = {key.lower(): key for key in sorted(available_timezones() - {"localtime"})}
    wanted = plain.lower().replace(" ", "_")
    if wanted in known:
        return ZoneInfo(known[wanted])
    by_city = {key.rpartition("/")[2]: spelt for key, spelt in known.items()} | known
    close = difflib.get_close_matches(wanted, by_city, n=1, cutoff=0.75)
    hint = f"Did you mean '{by_city[close[0]]}'? " if close else ""
    raise ReadError(
        f"'{name}' is not a time zone. {hint}Give {TIMEZONE_OPTION} a name such as "
        "Europe/Helsinki, or a fixed offset such as UTC+02:00."
    )


def utc_offsets_s(utc_s: NDArray[np.int64], clock: tzinfo) -> NDArray[np.int64]:
    """Return how many seconds `clock` is ahead of UTC at each instant."""
    changes_s, offsets_s = _changes(utc_s, clock)
    return offsets_s[np.searchsorted(changes_s, utc_s, side="right")]


def utc_candidates_s(
    local_s: NDArray[np.int64], clock: tzinfo
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """Return each reading in UTC twice: by the offsets before and after a nearby clock change.

    The two are equal for most readings. The first is the earlier one in autumn's repeated hour, and
    the later one in the hour that spring skips.
    """
    changes_s, offsets_s = _changes(local_s, clock)
    opens_s = changes_s + np.minimum(offsets_s[:-1], offsets_s[1:])
    closes_s = changes_s + np.maximum(offsets_s[:-1], offsets_s[1:])
    before = offsets_s[np.searchsorted(closes_s, local_s, side="right")]
    after = offsets_s[np.searchsorted(opens_s, local_s, side="right")]
    return local_s - before, local_s - after


def local_to_utc(local_s: NDArray[np.int64], clock: tzinfo, name: str) -> NDArray[np.int64]:
    """Return clock readings in UTC. They are seconds since 1970, in the order written.

    In autumn's repeated hour, the second pass begins where the readings step back. A reading in the
    hour that spring skips raises an error that starts with `name`.
    """
    before_s, after_s = utc_candidates_s(local_s, clock)
    if (skipped := before_s > after_s).any():
        reading = np.datetime64(int(local_s[skipped][0]), "s").item()
        winter = timezone(timedelta(seconds=int((local_s - before_s)[skipped][0])))
        raise ReadError(
            f"{name}: {reading} does not exist in {clock}, so the meter's clock ignores daylight "
            f"saving. Give {TIMEZONE_OPTION} its fixed offset, probably {winter}."
        )
    repeated = np.flatnonzero(before_s < after_s)
    newest_first = len(repeated) > 1 and np.median(np.diff(local_s)) < 0
    days = local_s[repeated] // _DAY_S
    for day in set(days.tolist()):
        rows = repeated[days == day][:: -1 if newest_first else 1]
        second = rows[_in_second_pass(local_s[rows])]
        before_s[second] = after_s[second]
    return before_s


def refuse_clock_change(local_s: NDArray[np.int64], name: str) -> None:
    """Raise if an unknown clock repeats or skips an hour on a Sunday night in spring or autumn."""
    hours = (local_s + 1) // _HOUR_S
    first = int(hours.min()) - 1
    counts = np.append(np.bincount(hours - first), 0)
    filled = np.sort(counts[counts > 0])
    usual = filled[(len(filled) - 1) // 2]
    before, share, after = counts[:-2] / usual, counts[1:-1] / usual, counts[2:] / usual
    repeats = (share >= 1.5) & (np.maximum(before, after) < 1.5)
    skips = (share <= 0.25) & (np.minimum(before, after) >= 0.75) & (usual > 1)
    for at in np.flatnonzero(repeats | skips).tolist():
        end = _EPOCH + timedelta(hours=first + at + 2)
        if end.isoweekday() == 7 and end.hour <= 4 and end.month in _CHANGE_MONTHS:
            raise ReadError(
                f"{name}: the hour before {end:%Y-%m-%d %H:%M} "
                f"{'comes twice' if repeats[at] else 'is missing'}, as at a clock change, and the "
                f"file names no time zone. Give {TIMEZONE_OPTION}, such as Europe/Helsinki."
            )


def _in_second_pass(readings_s: NDArray[np.int64]) -> NDArray[np.bool_]:
    steps_back = np.diff(readings_s) < 0
    if steps_back.sum() == 1:
        return np.concatenate([[False], np.cumsum(steps_back) > 0])
    # Sorted or shuffled rows: of two equal readings, the one written first is the earlier.
    second = np.ones(len(readings_s), dtype=np.bool_)
    second[np.unique(readings_s, return_index=True)[1]] = False
    return second


def _changes(
    times_s: NDArray[np.int64], clock: tzinfo
) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    """The instants of the clock changes around `times_s`, and the offsets before and after."""
    first, last = (int(times_s.min()), int(times_s.max())) if len(times_s) else (0, 0)
    days_s = range(first - 2 * _DAY_S, last + 3 * _DAY_S, _DAY_S)
    changes_s, offsets_s = [], [_offset_s(days_s[0], clock)]
    for day_s in days_s[1:]:
        if (offset_s := _offset_s(day_s, clock)) != offsets_s[-1]:
            seconds = range(day_s - _DAY_S, day_s + 1)
            at = bisect_left(seconds, True, key=lambda s: _offset_s(s, clock) != offsets_s[-1])
            changes_s.append(seconds[at])
            offsets_s.append(offset_s)
    return np.array(changes_s, dtype=np.int64), np.array(offsets_s, dtype=np.int64)


def _offset_s(utc_s: int, clock: tzinfo) -> int:
    offset = (_EPOCH + timedelta(seconds=utc_s)).astimezone(clock).utcoffset()
    return int(offset.total_seconds()) if offset else 0
