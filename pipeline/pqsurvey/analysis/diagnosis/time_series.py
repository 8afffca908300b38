"""A clause's assessed values on the site's stored intervals, where its load is known too."""

from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from pqparsers.model.channels import Phase
from pqsurvey.analysis.site_series import SiteSeries
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.results.joined_weeks import Joined, JoinedWeeks, as_measured
from pqsurvey.standards.clauses import Clause, clause_of

_TOP_SHARE = 0.05
_LevelT = TypeVar("_LevelT", float, Floats)


@dataclass(frozen=True)
class TimeSeries:
    """Each array has an element for each of the site's intervals. NaN is a value left out."""

    assessed: JoinedWeeks
    """The values that the verdicts counted, at their own step."""
    side: int
    """It is -1 if the trouble lies below the nominal value, and else 1."""
    level: Floats
    """How far the quantity lies toward that side. For flicker, it is Pst where that is known."""
    worst: Floats
    """The worst assessed value in the interval, in the unit of the limit."""
    is_pst: bool

    @property
    def clause(self) -> Clause:
        """The clause that judged the values."""
        return self.assessed.latest.clause

    @property
    def limit(self) -> float:
        """The limit on the side of the trouble."""
        limit = self.assessed.latest.limit.loosest
        return limit.limit if self.side > 0 else limit.limit_below

    def as_measured(self, level: _LevelT) -> _LevelT:
        """Return a level in volts or hertz if it is a deviation from nominal, and else as it is."""
        if not self.clause.is_band:
            return level
        return as_measured(self.side * level, self.clause, self.assessed.latest.nominal)

    @cached_property
    def share(self) -> Floats:
        """The worst value divided by its limit, on whichever side the value lies."""
        return self.assessed.latest.limit.loosest.share_of(self.worst)

    @cached_property
    def on_side(self) -> Mask:
        """The intervals whose value lies on the side of the trouble."""
        return self.side * self.worst >= 0

    @cached_property
    def is_valid(self) -> Mask:
        """The intervals with a value that counted."""
        return ~np.isnan(self.worst)

    @cached_property
    def exceeds(self) -> Mask:
        """The intervals with a counted value beyond the limit."""
        return self.assessed.latest.limit.loosest.is_exceeded_by(self.worst)

    @cached_property
    def is_top(self) -> Mask:
        """The highest twentieth of the intervals and all that exceed, on the trouble's side."""
        shares = self.share[self.on_side]
        edge = np.quantile(shares, 1 - _TOP_SHARE) if len(shares) else np.inf
        return self.on_side & (self.exceeds | (self.share >= edge))

    @cached_property
    def is_high(self) -> Mask:
        """The intervals to be explained. They are those that exceed, or else the highest ones."""
        return self.exceeds & self.on_side if self.exceeds.any() else self.is_top

    @cached_property
    def is_usual(self) -> Mask:
        """The quiet intervals to compare with: the lower half of those that are not high.

        If nearly all intervals are high, it is the lower half of all.
        """
        known = self.is_valid & ~np.isnan(self.level)
        rest = known & ~self.is_high
        among = rest if 20 * rest.sum() >= known.sum() else known
        return among & (self.level <= median_of(self.level, among))


def median_of(values: Floats, chosen: Mask) -> float:
    """Return the median of the chosen values, or NaN if none of them is known."""
    known = values[chosen & ~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def clauses_needed_for(clause: str) -> set[str]:
    """Return the clauses whose series `time_series_of` uses."""
    return {clause, "pst"} if clause_of(clause).stem == "flicker" else {clause}


def time_series_of(
    joined: Joined, clause: str, phase: Phase | None, site: SiteSeries
) -> TimeSeries:
    """Put one clause and phase on the intervals of `site`."""
    assessed = joined[clause][phase]
    _, worst = assessed.on_intervals(site.time_s, site.step_s, assessed.is_counted)
    side, level = _side_of_trouble(assessed), level_of(joined, clause, phase, site)
    is_pst = _quickest(joined, clause, phase) is not assessed
    return TimeSeries(assessed, side, side * level, worst, is_pst)


def level_of(joined: Joined, clause: str, phase: Phase | None, site: SiteSeries) -> Floats:
    """Return the mean of a clause's counted values in each interval of `site`."""
    series = _quickest(joined, clause, phase)
    return series.on_intervals(site.time_s, site.step_s, series.is_counted)[0]


def _quickest(joined: Joined, clause: str, phase: Phase | None) -> JoinedWeeks:
    """Plt is too slow to show a cause, so Pst takes its place where Pst was recorded."""
    pst = joined.get("pst", {}).get(phase) if clause_of(clause).stem == "flicker" else None
    return pst or joined[clause][phase]


def _side_of_trouble(assessed: JoinedWeeks) -> int:
    """Return the side with more exceedances, or without any, the side that comes nearer."""
    shares = assessed.latest.limit.loosest.share_of(assessed.values)
    above, below = (
        (
            assessed.seconds_of(assessed.exceeds & side),
            shares[assessed.is_counted & side].max(initial=0),
        )
        for side in (assessed.values > 0, assessed.values < 0)
    )
    return 1 if above >= below else -1
