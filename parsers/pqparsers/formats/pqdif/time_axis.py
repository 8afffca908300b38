"""A series of times, and what its spacing says: a trend, pairs of points, or a fast record."""

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.size_limits import MAX_SPAN_DAYS
from pqparsers.common.usual_steps import JITTER
from pqparsers.formats.pqdif.problems import UnsupportedError, UnusableError
from pqparsers.formats.pqdif.series_steps import RUN_LENGTH, split_by_step

_SHORTEST_STEP_S = 0.9
_INTERVAL_S, _DAY_S = 600, 86_400
_YEAR_1980_S, _YEAR_2100_S = 315_532_800, 4_102_444_800


class TimeAxis:
    """Times are seconds since 1970 on the meter's own clock."""

    def __init__(self, times_s: NDArray[np.float64]) -> None:
        self.times_s = check_times(times_s)
        self.is_paired = _is_paired(times_s)
        """Each interval has two points, at its start and at its end."""
        self.stamps_s = times_s[1::2] if self.is_paired else times_s
        gaps_s = np.diff(self.stamps_s)
        self.is_fast = len(gaps_s) > 0 and 0 < np.median(gaps_s) < _SHORTEST_STEP_S

    @cached_property
    def is_regular(self) -> bool:
        """A clock set these times, whatever the observation says of its trigger."""
        if len(self.stamps_s) < RUN_LENGTH:
            return bool((np.abs((self.stamps_s + 1) % _INTERVAL_S - 1) < 1).all())
        try:
            split_by_step(self.stamps_s, _INTERVAL_S)
        except UnusableError:
            return False
        return True

    @property
    def outlasts_an_event(self) -> bool:
        """Whether the times span 10 minutes or more, which the record of a dip does not."""
        return bool(np.ptp(self.times_s) >= _INTERVAL_S)


def check_times(times_s: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the times, or raise `UnsupportedError` if any is before 1980 or after 2099."""
    if not ((times_s >= _YEAR_1980_S) & (times_s < _YEAR_2100_S)).all():
        raise UnsupportedError(
            "it has times before 1980 or after 2099. The meter's clock was not set, or the file "
            "is damaged. Export the recording again, without that period."
        )
    return times_s


def are_plausible_offsets(offsets_s: NDArray[np.float64], start_s: float) -> bool:
    """Return whether numbers fit as seconds from an observation's start.

    They must begin within a day of the start, and give times that a recording can have.
    """
    if not len(offsets_s):
        return True
    first_s, last_s = offsets_s.min(), offsets_s.max()
    is_near = abs(first_s) <= _DAY_S and last_s - first_s <= MAX_SPAN_DAYS * _DAY_S
    return bool(is_near and start_s + first_s >= _YEAR_1980_S and start_s + last_s < _YEAR_2100_S)


def _is_paired(times_s: NDArray[np.float64]) -> bool:
    """Most pairs begin about where the one before ends."""
    if len(times_s) < 4 or len(times_s) % 2:
        return False
    gaps_s = np.diff(times_s)
    span_s = np.median(gaps_s[::2])
    is_joined = np.abs(gaps_s[1::2]) <= span_s * JITTER * 1.01
    return bool(span_s >= _SHORTEST_STEP_S and is_joined.mean() >= 0.5)
