"""Whether a weekly value drifts toward its limit, or only follows the seasons."""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from pqsurvey.common.arrays import Floats, Indices

FEWEST_WEEKS = 12

_YEAR = 52
_FEWEST_PAIRS = 13
_LEAST_T = 5
_LEAST_PERSISTENCE = 0.5
_LEAST_RISE_PCT = 5
_LEAST_LEVEL_PCT = 50
_HORIZON_WEEKS = 3 * _YEAR
_FEWEST_OTHERS = 3


class Weekly(NamedTuple):
    """One site's weekly values of one clause."""

    weeks: Indices
    """Their numbers, in order. Some may be missing."""
    pcts: Floats
    """In % of the limit."""


class Drift(NamedTuple):
    """A steady rise of a clause toward its limit."""

    trend: Literal["drift", "drift or season"]
    level_pct: float
    rise_pct_a_year: float

    @property
    def weeks_to_limit(self) -> float:
        """The number of weeks until the limit is reached, if the rise goes on."""
        return max(0.0, _YEAR * (100 - self.level_pct) / self.rise_pct_a_year)


def drift_of(own: Weekly, others: Iterable[Weekly] = ()) -> Drift | None:
    """Return the drift in a site's weekly values, or None if there is none.

    Only the same weeks of the year before can rule out a season.
    """
    recent = own.weeks > own.weeks[-1] - _YEAR
    _, now, before = np.intersect1d(own.weeks - _YEAR, own.weeks, return_indices=True)
    yearly = (own.pcts[now] - own.pcts[before])[recent[now]]
    last_year = Weekly(own.weeks[recent], own.pcts[recent])
    if len(yearly) >= _FEWEST_PAIRS:
        found = _year_on_year(last_year, yearly)
    elif len(yearly) and np.median(yearly) < _LEAST_RISE_PCT:
        return None
    else:
        found = _within_a_year(last_year, others)
    is_near = found and found.level_pct >= _LEAST_LEVEL_PCT
    return found if found and is_near and found.weeks_to_limit <= _HORIZON_WEEKS else None


def _year_on_year(last_year: Weekly, yearly: Floats) -> Drift | None:
    """The level is that of the high season, which will meet the limit first."""
    rise = float(np.median(yearly))
    error = _spread(yearly - yearly.mean()) / len(yearly) ** 0.5
    if rise < _LEAST_RISE_PCT or yearly.mean() < _LEAST_T * error:
        return None
    brought_forward = last_year.pcts + rise * (last_year.weeks[-1] - last_year.weeks) / _YEAR
    return Drift("drift", float(np.quantile(brought_forward, 0.9)), rise)


def _within_a_year(own: Weekly, others: Iterable[Weekly]) -> Drift | None:
    """A steady rise that has not turned, and that the other sites do not share."""
    if len(own.weeks) < FEWEST_WEEKS:
        return None
    centred = own.weeks - own.weeks.mean()
    slope = _slope(own)
    residuals = own.pcts - own.pcts.mean() - slope * centred
    error = _spread(residuals) / (centred**2).sum() ** 0.5
    quarters = [np.median(part) for part in np.array_split(own.pcts, 4)]
    rise = slope * np.ptp(own.weeks)
    if rise < 2 * _LEAST_RISE_PCT or slope < _LEAST_T * error or min(np.diff(quarters)) <= 0:
        return None
    shared = ((one, np.isin(one.weeks, own.weeks)) for one in others)
    growths = [
        _slope(Weekly(one.weeks[same], one.pcts[same])) / one.pcts[same].mean()
        for one, same in shared
        if 4 * same.sum() >= 3 * len(own.weeks) and one.pcts[same].any()
    ]
    if len(growths) >= _FEWEST_OTHERS and np.median(growths) >= slope / own.pcts.mean() / 2:
        return None
    return Drift("drift or season", float(own.pcts.mean() + slope * centred[-1]), _YEAR * slope)


def _slope(series: Weekly) -> float:
    centred = series.weeks - series.weeks.mean()
    return float(centred @ series.pcts / (centred @ centred))


def _spread(residuals: Floats) -> float:
    """Their standard deviation, widened because a high week tends to follow a high week."""
    squares = float(residuals @ residuals)
    if not squares:
        return 0.0
    # A short series understates its own persistence by about this much, and may hide it wholly.
    persistence = float(residuals[1:] @ residuals[:-1]) / squares + 4 / len(residuals)
    persistence = min(max(persistence, _LEAST_PERSISTENCE), 0.9)
    return float((squares / (len(residuals) - 2) * (1 + persistence) / (1 - persistence)) ** 0.5)
