"""Cuts a site's recorded time into the weeks that are assessed."""

from collections.abc import Iterator, Sequence
from datetime import datetime, time, timedelta, tzinfo

from pqsurvey.common.times import DAY_S, WEEK_S, Period, instant
from pqsurvey.inputs.settings import WeekKind


def cut_weeks(spans: Sequence[Period], kind: WeekKind, clock: tzinfo) -> list[Period]:
    """Return the weeks that hold any of the recorded `spans`, which are in order and apart.

    EN 50160 asks for "any period of one week". Where each week starts is this project's choice.
    """
    if kind == "sliding":
        return list(_sliding(spans))
    weeks: list[Period] = []
    for start, end in spans:
        while (first := max(start, weeks[-1][1]) if weeks else start) < end:
            weeks.append(_calendar(first, clock) if kind == "calendar" else (first, first + WEEK_S))
    return weeks


def _calendar(instant_s: int, clock: tzinfo) -> Period:
    day = instant(instant_s).astimezone(clock).date()
    monday = datetime.combine(day - timedelta(days=day.weekday()), time(), clock)
    # Adding days to a local time keeps midnight across a clock change.
    return int(monday.timestamp()), int((monday + timedelta(days=7)).timestamp())


def _sliding(spans: Sequence[Period]) -> Iterator[Period]:
    """Start a week each day until one reaches the end. After a week's gap, start afresh."""
    visits: list[Period] = []
    for start, end in spans:
        if visits and start - visits[-1][1] < WEEK_S:
            start = visits.pop()[0]
        visits.append((start, end))
    for start, end in visits:
        for first in range(start, max(start, end - WEEK_S) + DAY_S, DAY_S):
            yield first, first + WEEK_S
