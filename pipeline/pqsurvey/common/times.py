"""Instants as the ledger keeps them, seconds since 1970 in UTC, and as people read them."""

from datetime import UTC, datetime, timedelta

HOUR_S = 3600
DAY_S = 24 * HOUR_S
WEEK_S = 7 * DAY_S

Period = tuple[int, int]
"""A start, and an end that lies outside the period."""

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def instant(seconds: float) -> datetime:
    # datetime.fromtimestamp refuses times before 1970 on Windows.
    return _EPOCH + timedelta(seconds=seconds)


def describe(period: Period) -> str:
    start, end = (f"{instant(seconds):%Y-%m-%d %H:%M}" for seconds in period)
    return f"from {start} to {end} UTC"


def overlap_s(first: Period, second: Period) -> int:
    return max(0, min(first[1], second[1]) - max(first[0], second[0]))


def joined(periods: list[Period]) -> list[Period]:
    """The periods in order, with those that touch or overlap made one."""
    result: list[Period] = []
    for start, end in sorted(periods):
        if result and start <= result[-1][1]:
            result[-1] = (result[-1][0], max(end, result[-1][1]))
        else:
            result.append((start, end))
    return result
