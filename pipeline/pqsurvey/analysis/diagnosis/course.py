"""The course of a clause's quantity over time, in the unit of its limit."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from pqsurvey.analysis.diagnosis.cases import Row
from pqsurvey.analysis.diagnosis.measure import Measure
from pqsurvey.analysis.site_series import Mask, SiteSeries
from pqsurvey.common.arrays import Floats
from pqsurvey.standards.clauses import clause_of

_BANDS = ("voltage", "frequency")
_TOP_SHARE = 0.05
_ROUNDING = 1.01
_LevelT = TypeVar("_LevelT", float, Floats)


@dataclass(frozen=True)
class Course:
    """Each array has a value for each of the site's intervals, and NaN for one left out."""

    quantity: str
    order: int | None
    side: int
    """-1 where the trouble lies below the nominal value, and else 1."""
    level: Floats
    """How far the quantity lies toward that side. For flicker, it is Pst where that is known."""
    share: Floats
    """The assessed value over its limit, on whichever side the value lies."""
    on_side: Mask
    nominal: float
    limit: float
    is_pst: bool
    is_understated: bool
    """The verdicts rest on values that go higher than these, such as finer ones."""

    def as_measured(self, level: _LevelT) -> _LevelT:
        """In volts or hertz, where a level is a deviation from nominal."""
        return self.nominal * (1 + self.side * level / 100) if self.quantity in _BANDS else level

    @cached_property
    def is_valid(self) -> Mask:
        return ~np.isnan(self.share)

    @cached_property
    def exceeds(self) -> Mask:
        return self.share > 1

    @cached_property
    def is_top(self) -> Mask:
        """The highest twentieth, and all that exceeds, on the side of the trouble."""
        shares = self.share[self.on_side]
        edge = np.quantile(shares, 1 - _TOP_SHARE) if len(shares) else np.inf
        return self.on_side & (self.exceeds | (self.share >= edge))

    @cached_property
    def is_high(self) -> Mask:
        """The intervals to be explained: those that exceed, or without any, the highest."""
        return self.exceeds & self.on_side if self.exceeds.any() else self.is_top

    @cached_property
    def is_usual(self) -> Mask:
        """What they are compared with: the lower half of the rest, or without a rest, of all."""
        known = self.is_valid & ~np.isnan(self.level)
        rest = known & ~self.is_high
        among = rest if 20 * rest.sum() >= known.sum() else known
        return among & (self.level <= median_of(self.level, among))


def median_of(values: Floats, chosen: Mask) -> float:
    """NaN if none of the chosen is known."""
    known = values[chosen & ~np.isnan(values)]
    return float(np.median(known)) if len(known) else np.nan


def course_of(series: SiteSeries, weeks: Sequence[Row], left_out: Mask, clause: str) -> Course:
    """`weeks` are those of one clause and phase."""
    quantity, order, _ = clause_of(clause)
    level, value, share = (np.full(len(series.time_s), np.nan) for _ in range(3))
    taken: dict[Measure, tuple[Floats, Floats]] = {}
    nominal, above, below = np.nan, np.nan, np.nan
    for week in weeks:
        measure = Measure.of(week)
        if measure not in taken:
            quick = np.where(left_out, np.nan, measure.level(series))
            taken[measure] = quick, measure.assessed(series, left_out)
        during = slice(*series.time_s.searchsorted([week["start_s"], week["end_s"]]))
        level[during], value[during] = (one[during] for one in taken[measure])
        if week["doubt"]:
            # The verdict passed over what it doubts, such as a dead phase.
            is_doubted = abs(value[during]) > _ROUNDING * week["maximum"]
            level[during][is_doubted] = value[during][is_doubted] = np.nan
        nominal, above = measure.nominal, week["limit_above"]
        below = week["limit_below"] or above
        share[during] = value[during] / np.where(value[during] < 0, -below, above)
    side = _side(value, share) if quantity in _BANDS else 1
    highest = max((week["maximum"] for week in weeks), default=0)
    return Course(
        quantity,
        order,
        side,
        side * level,
        share,
        side * value >= 0,
        nominal,
        limit=above if side > 0 else below,
        is_pst=any(measure.has_pst(series) for measure in taken),
        is_understated=highest > _ROUNDING * np.nan_to_num(abs(value)).max(initial=0),
    )


def _side(value: Floats, share: Floats) -> int:
    """The side with more exceedances, or without any, the one that comes nearer."""
    above, below = (share[on_side] for on_side in (value > 0, value < 0))
    weights = [((one > 1).sum(), one.max(initial=0)) for one in (above, below)]
    return 1 if weights[0] >= weights[1] else -1
