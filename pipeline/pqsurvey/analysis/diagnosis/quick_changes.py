"""Whether two series change together from one interval to the next, beyond their daily rhythm.

Nearly everything on a network follows the time of day, so levels that correlate prove little.
"""

from dataclasses import dataclass

import numpy as np

from pqsurvey.common.arrays import Floats, Mask, Seconds
from pqsurvey.common.times import DAY_S, HOUR_S

_FEWEST_DAYS, _ENOUGH_DAYS = 3, 7
_FEWEST_CHANGES_A_DAY = 16
_LEAST_CORRELATION = 0.1
_LEAST_T = 4
# Of a day's correlation between unrelated noise. Three days may agree more closely by luck.
_LEAST_SPREAD = 0.1


@dataclass(frozen=True)
class Link:
    """How the quick changes of two series agree, day by day."""

    correlations: Floats
    """Of the changes, one for each day."""
    slopes: Floats

    @property
    def is_tested(self) -> bool:
        """Whether there are enough days to tell."""
        return len(self.correlations) >= _FEWEST_DAYS

    @property
    def correlation(self) -> float:
        """The median of the daily correlations, or 0 with too few days."""
        return float(np.median(self.correlations)) if self.is_tested else 0.0

    @property
    def slope(self) -> float:
        """The median of the daily slopes, or 0 with too few days."""
        return float(np.median(self.slopes)) if self.is_tested else 0.0

    @property
    def is_firm(self) -> bool:
        """It shows day after day, and not through a few coincidences."""
        if self.correlation < _LEAST_CORRELATION:
            return False
        spread = max(self.correlations.std(ddof=1), _LEAST_SPREAD)
        return bool(self.correlations.mean() * len(self.correlations) ** 0.5 >= _LEAST_T * spread)


def link_between(
    local_s: Seconds,
    is_top: Mask,
    effect: Floats,
    cause: Floats,
    through: Floats | None = None,
    *,
    beyond_rhythm: bool = True,
) -> Link:
    """Compare the changes of two series on the days that have most of `is_top`.

    A slope is the change of the effect for one unit of `through`.
    """
    values = np.array([effect, cause, cause if through is None else through])
    known = ~np.isnan(values).any(axis=0)
    times = local_s[known]
    is_next = (np.diff(times) > 0) & (np.diff(times) <= HOUR_S)
    changes, times = np.diff(values[:, known])[:, is_next], times[1:][is_next]
    days = _busiest_days(times // DAY_S, is_top[known][1:][is_next])
    if len(days) < _FEWEST_DAYS:
        return Link(np.empty(0), np.empty(0))
    chosen = np.isin(times // DAY_S, days)
    times_of_day, column = np.unique(times[chosen] % DAY_S, return_inverse=True)
    grid = np.full((3, len(days), len(times_of_day)), np.nan)
    grid[:, days.searchsorted(times[chosen] // DAY_S), column] = changes[:, chosen]
    if beyond_rhythm:
        grid -= _median_day(grid)
    of_effect, of_cause, of_through = np.nan_to_num(grid)
    together = (of_effect * of_cause).sum(axis=1)
    sizes = np.sqrt((of_effect**2).sum(axis=1) * (of_cause**2).sum(axis=1))
    return Link(_ratio(together, sizes), _ratio(together, (of_through * of_cause).sum(axis=1)))


def _busiest_days(day: Seconds, is_top: Mask) -> Seconds:
    """An odd number, so that the median day keeps to one timetable where there are two."""
    days, place, n_changes = np.unique(day, return_inverse=True, return_counts=True)
    n_top = np.bincount(place, is_top, len(days))
    ranked = np.argsort(-n_top, kind="stable")
    ranked = ranked[n_changes[ranked] >= _FEWEST_CHANGES_A_DAY]
    count = min(max(int((n_top[ranked] > 0).sum()), _ENOUGH_DAYS), len(ranked))
    return np.sort(days[ranked[: count if count % 2 else count - 1]])


def _median_day(grid: Floats) -> Floats:
    """As `np.nanmedian` over the days, which takes far longer."""
    middle = (np.count_nonzero(~np.isnan(grid), axis=1, keepdims=True) - 1) // 2
    return np.take_along_axis(np.sort(grid, axis=1), middle, axis=1)


def _ratio(above: Floats, below: Floats) -> Floats:
    # Below this lies the rounding error of series that repeat exactly from day to day.
    return np.asarray(np.divide(above, below, out=np.zeros_like(above), where=below > 1e-12))
