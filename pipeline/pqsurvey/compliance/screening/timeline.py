"""Equal intervals of time, and helpers for arrays that have one element for each interval."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqsurvey.common.arrays import Indices, Mask, Seconds
from pqsurvey.common.times import Period


@dataclass(frozen=True)
class Timeline:
    """`n` intervals of `length_s` seconds, which follow one another from `first_s`.

    A value with a longer step is repeated in each interval that it covers. A 15-minute value on a
    5-minute timeline so appears three times, and counts of intervals are counts of time.
    """

    first_s: int
    length_s: int
    n: int

    @classmethod
    def over(cls, period: Period, length_s: int) -> "Timeline":
        """Return the timeline on the clock's grid that covers `period`."""
        first_s = period[0] // length_s * length_s
        return cls(first_s, length_s, len(range(first_s, period[1], length_s)))

    @property
    def period(self) -> Period:
        """The time from the start of the first interval to the end of the last."""
        return self.first_s, self.first_s + self.n * self.length_s

    @cached_property
    def starts_s(self) -> Seconds:
        """The start of each interval."""
        return np.arange(*self.period, self.length_s, dtype=np.int64)

    def starting_in(self, period: Period) -> slice:
        """Return the intervals that start within `period`."""
        return _starting_in(self.first_s, self.length_s, self.n, period[0], period[1])

    def touching(self, start_s: float, end_s: float) -> slice:
        """Return the intervals that overlap a time. An instant touches one interval."""
        first = int((start_s - self.first_s) // self.length_s)
        end = max(-int((self.first_s - end_s) // self.length_s), first + 1)
        return slice(max(first, 0), max(end, 0))

    def mask(self, *periods: Period) -> Mask:
        """Return which intervals overlap any of the periods."""
        inside = np.zeros(self.n, np.bool_)
        for period in periods:
            inside[self.touching(*period)] = True
        return inside

    def take_from(self, other: "Timeline", values: NDArray[Any], missing: float) -> NDArray[Any]:
        """Return `values`, which lie on the `other` timeline, at the starts of these intervals."""
        if other is self or other == self:
            return values
        places = (self.starts_s - other.first_s) // other.length_s
        taken = values.take(places, axis=-1, mode="clip")
        taken[..., (places < 0) | (places >= other.n)] = missing
        return taken


@lru_cache(maxsize=64)
def _starting_in(first_s: int, length_s: int, n: int, start_s: int, end_s: int) -> slice:
    """It is cached because every series of a week asks for the same intervals."""
    first, end = (len(range(first_s, edge_s, length_s)) for edge_s in (start_s, end_s))
    return slice(min(first, n), min(end, n))


def shift(values: NDArray[Any], by: int, missing: float = np.nan) -> NDArray[Any]:
    """Return the values moved `by` intervals later. A negative number moves them earlier."""
    moved = np.roll(values, by)
    moved[slice(by) if by >= 0 else slice(by, None)] = missing
    return moved


def in_runs_of(least: int, mask: Mask) -> Mask:
    """Return where `mask` holds for at least `least` intervals in a row."""
    long = np.zeros_like(mask)
    for first, end in runs_of(mask):
        long[first:end] = end - first >= least
    return long


def runs_of(mask: Mask) -> list[list[int]]:
    """Return the first index and the end of each run of true elements."""
    if not mask.any():
        return []
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    runs: list[list[int]] = edges.reshape(-1, 2).tolist()
    return runs


@dataclass(frozen=True)
class RecordedValues:
    """Which intervals of a timeline belong to one recorded value.

    Rules such as "three values in a row" count with this, so that they mean the same for each
    meter in a week that mixes steps.
    """

    timeline: Timeline
    steps_s: Seconds
    """The step of the value that covers each interval."""

    @cached_property
    def firsts(self) -> Indices:
        """The first interval of each value."""
        starts_s = self.timeline.starts_s // self.steps_s * self.steps_s
        return np.flatnonzero(np.diff(starts_s, prepend=starts_s[0] - 1))

    @cached_property
    def value_of(self) -> Indices:
        """For each interval, the number of its value."""
        return np.arange(len(self.firsts)).repeat(np.diff(self.firsts, append=self.timeline.n))

    def highest(self, values: NDArray[Any]) -> NDArray[Any]:
        """Give all intervals of a value the highest element among them."""
        return np.asarray(np.maximum.reduceat(values, self.firsts)[self.value_of])

    def shift(self, values: NDArray[Any], by: int, missing: float = np.nan) -> NDArray[Any]:
        """Return for each interval the element of the value `by` values earlier."""
        return np.asarray(shift(np.fmax.reduceat(values, self.firsts), by, missing)[self.value_of])

    def in_runs(self, mask: Mask, n_values: int, seconds: int = 0) -> Mask:
        """Return where `mask` holds for at least so many values in a row, and for so long."""
        long = np.zeros_like(mask)
        for first, end in runs_of(mask):
            has_values = self.value_of[end - 1] - self.value_of[first] + 1 >= n_values
            long[first:end] = has_values and (end - first) * self.timeline.length_s >= seconds
        return long
