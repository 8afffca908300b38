"""Instants as the ledger keeps them, seconds since 1970 in UTC, and as people read them."""

from datetime import UTC, datetime, timedelta

HOUR_S = 3600
DAY_S = 24 * HOUR_S
WEEK_S = 7 * DAY_S

Period = tuple[int, int]
"""A start, and an end that lies outside the period."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant(seconds: float) -> datetime:
    """Return the time in UTC that lies `seconds` after the start of 1970."""
    # datetime.fromtimestamp refuses times before 1970 on Windows.
    return _EPOCH + timedelta(seconds=seconds)


def describe(period: Period) -> str:
    """Return a text such as "from 2026-01-05 00:00 to 2026-01-12 00:00 UTC"."""
    start, end = (f"{instant(seconds):%Y-%m-%d %H:%M}" for seconds in period)
    return f"from {start} to {end} UTC"


def overlap_s(first: Period, second: Period) -> int:
    """Return how many seconds two periods have in common."""
    return max(0, min(first[1], second[1]) - max(first[0], second[0]))


def joined(periods: list[Period]) -> list[Period]:
    """Return the periods in order, with those that touch or overlap merged into one."""
    result: list[Period] = []
    for start, end in sorted(periods):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result
