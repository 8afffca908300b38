"""When a quantity is high: since when, at which hours, and on which days of the week."""

from dataclasses import dataclass

import numpy as np

from pqsurvey.common.arrays import Mask, Seconds
from pqsurvey.common.times import DAY_S, HOUR_S

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")

_FEWEST_DAYS = 3
_STRAY_SHARE = 0.02
_CHANCE = 0.01
_SHARE_OF_PEAK = 0.25
_SHARE_HELD = 0.8
_MOST_HOURS = 18
_MOST_SPANS = 2


@dataclass(frozen=True)
class Timing:
    """When a trouble began, and at which hours and on which weekdays it comes."""

    onset: int | None
    """The interval with which the trouble set in, if that was after the recording began."""
    n_quiet_days: int
    """The recorded days before the onset."""
    n_days_high: int
    hours: list[tuple[int, int]]
    """Spans of the local clock that hold most of it, if any do. One may cross midnight."""
    weekdays: list[int]
    """The days that hold most of it, from 0 for Monday, if it spares others."""
    is_daily: bool = False
    """It comes each day, and fills most of those hours."""


def timing_of(local_s: Seconds, is_valid: Mask, is_high: Mask) -> Timing:
    """Find the onset of the high intervals, and the hours and weekdays that hold most of them."""
    day = local_s // DAY_S
    onset = _onset(day, is_valid, is_high)
    since = is_valid & (np.arange(len(day)) >= (onset or 0))
    n_days, n_days_high = (len(np.unique(day[chosen])) for chosen in (since, since & is_high))
    n_quiet_days = len(np.unique(day[is_valid])) - n_days
    if n_days_high < _FEWEST_DAYS:
        return Timing(onset, n_quiet_days, n_days_high, [], [])
    hour = local_s % DAY_S // HOUR_S
    hours = _holding_most(hour[since], is_high[since], 24)
    hours = [h for h in range(24) if h in hours or {(h - 1) % 24, (h + 1) % 24} <= set(hours)]
    spans = _spans(hours)
    if len(hours) > _MOST_HOURS or len(spans) > _MOST_SPANS:
        spans = []
    # A day that was recorded only outside those hours cannot show that it is spared.
    telling = since & np.isin(hour, hours) if spans else since
    weekdays = _weekdays(day[telling], is_high[telling])
    is_daily = bool(spans) and is_high[telling].mean() > 0.5
    is_daily &= set(day[telling].tolist()) <= set(day[is_high].tolist())
    return Timing(onset, n_quiet_days, n_days_high, spans, weekdays, bool(is_daily))


def _onset(day: Seconds, is_valid: Mask, is_high: Mask) -> int | None:
    """A few strays may come before it. The quiet days must be too many for chance."""
    places = np.flatnonzero(is_high)
    if not len(places):
        return None
    first_day = day[places[int(_STRAY_SHARE * len(places))]]
    days, days_high = np.unique(day[is_valid]), np.unique(day[is_high])
    n_quiet = (days < first_day).sum() - (days_high < first_day).sum()
    n_high, n_since = (days_high >= first_day).sum(), (days >= first_day).sum()
    is_mostly_quiet = n_quiet >= max(_FEWEST_DAYS, 4 * (days_high < first_day).sum())
    chance = (1 - n_high / (n_since + 1)) ** n_quiet
    if not is_mostly_quiet or n_high < _FEWEST_DAYS or chance > _CHANCE:
        return None
    return int(places[day[places] == first_day][0])


def _holding_most(group: Seconds, is_high: Mask, n_groups: int) -> list[int]:
    """The groups that are often high, if between them they hold most of what is."""
    n_high = np.bincount(group[is_high], minlength=n_groups)
    rate = n_high / np.maximum(np.bincount(group, minlength=n_groups), 1)
    often = np.flatnonzero(rate >= _SHARE_OF_PEAK * rate.max())
    return often.tolist() if n_high[often].sum() >= _SHARE_HELD * n_high.sum() else []


def _spans(hours: list[int]) -> list[tuple[int, int]]:
    starts = [hour for hour in hours if (hour - 1) % 24 not in hours]
    return [
        (start, next(end % 24 for end in range(start, start + 24) if end % 24 not in hours))
        for start in starts
    ]


def _weekdays(day: Seconds, is_high: Mask) -> list[int]:
    """One week can show a working week or a weekend. Any other pattern must have come twice."""
    weekday = (day + 3) % 7  # 1970 began on a Thursday
    busy = _holding_most(weekday, is_high, 7)
    spared = set(weekday.tolist()) - set(busy)
    if not busy or not spared:
        return []
    is_working_week = spared <= {5, 6} or set(busy) == {5, 6}
    n_high = np.bincount((np.unique(day[is_high]) + 3) % 7, minlength=7)
    n_seen = np.bincount((np.unique(day) + 3) % 7, minlength=7)
    is_regular = all(n_high[one] >= max(2, 0.75 * n_seen[one]) for one in busy)
    is_rest_quiet = n_high[list(spared)].sum() <= 0.1 * n_seen[list(spared)].sum()
    return busy if is_working_week or (is_regular and is_rest_quiet) else []
