"""PQDIF states no interval, so each series' step is found from its stamps."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.usual_steps import JITTER, as_steps_s
from pqparsers.formats.pqdif.problems import UnusableError

RUN_LENGTH = 4
"""So many evenly spaced stamps establish a step."""

_LEAST_EVEN_SHARE = 0.75


class EvenPart(NamedTuple):
    """The samples that have one step, as positions in the series, in order of time."""

    step_s: int
    at: NDArray[np.intp]


def split_by_step(times_s: NDArray[np.float64], lone_step_s: int) -> list[EvenPart]:
    """Return the parts of a series that each have one step. A single stamp gets `lone_step_s`."""
    distinct_s, position = np.unique(times_s, return_inverse=True)
    steps_s = _steps_s(distinct_s) if len(distinct_s) > 1 else np.array([lone_step_s])
    by_time = np.argsort(position, kind="stable")
    step_of_s = steps_s[position[by_time]]
    return [EvenPart(int(step_s), by_time[step_of_s == step_s]) for step_s in np.unique(steps_s)]


def _steps_s(times_s: NDArray[np.float64]) -> NDArray[np.int64]:
    """Each sample's step: that of the last even run up to it. Other spacings are gaps."""
    gaps_s = np.diff(times_s)
    rounded_s = as_steps_s(gaps_s)
    run = np.cumsum(np.diff(rounded_s, prepend=-1) != 0)
    is_even = np.bincount(run)[run] >= RUN_LENGTH - 1
    if is_even.any():
        last_even = np.maximum.accumulate(np.where(is_even, np.arange(len(run)), is_even.argmax()))
        steps_s = rounded_s[last_even]
    else:
        steps_s = np.full(len(gaps_s), np.quantile(rounded_s, 0.5, method="lower"))
    if steps_s.min() < 1:
        raise UnusableError("it has more than one value a second")
    n_steps = gaps_s / steps_s
    if np.mean(np.abs(n_steps - np.round(n_steps)) < JITTER) < _LEAST_EVEN_SHARE:
        raise UnusableError("its times are not evenly spaced")
    return np.concatenate([steps_s[:1], steps_s]).astype(np.int64)
