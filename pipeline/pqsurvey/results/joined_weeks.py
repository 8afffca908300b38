"""One clause's assessed values over several weeks, for charts, lists and the diagnosis."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Phase
from pqsurvey.common.arrays import Floats, Indices, Mask, Seconds
from pqsurvey.common.times import Period
from pqsurvey.compliance.series.assessed_series import AssessedSeries
from pqsurvey.standards.clauses import Clause

_LevelT = TypeVar("_LevelT", float, Floats)


@dataclass(frozen=True)
class JoinedWeeks:
    """The rows of one site, clause and phase, in the order of time. No time appears twice."""

    weeks: Sequence[AssessedSeries]
    time_s: Seconds
    """As in `AssessedSeries`."""
    starts_s: Seconds
    """The start of the time that each row stands for."""
    ends_s: Seconds
    values: Floats
    is_counted: Mask
    exceeds: Mask
    sources: NDArray[np.object_]
    is_repeat: Mask
    """An earlier sliding week has this time under another phase's name, such as L1 for L12."""

    @property
    def latest(self) -> AssessedSeries:
        """The last week. A site's limit and nominal value are the same in all weeks."""
        return self.weeks[-1]

    @property
    def measured_values(self) -> Floats:
        """The values in the unit that the meter measured."""
        return as_measured(self.values, self.latest.clause, self.latest.nominal)

    def seconds_of(self, rows: Mask) -> int:
        """Return the time that some rows stand for."""
        return int((self.ends_s - self.starts_s)[rows].sum())

    def on_intervals(
        self, starts_s: Seconds, steps_s: Seconds, rows: Mask
    ) -> tuple[Floats, Floats]:
        """Return for each of some intervals the mean and the worst of the `rows` that overlap it.

        Both are NaN for an interval that no row overlaps.
        """
        chosen = np.flatnonzero(rows & ~np.isnan(self.values))
        row, interval = _overlaps(self.starts_s[chosen], self.ends_s[chosen], starts_s, steps_s)
        values = self.values[chosen][row]
        with np.errstate(invalid="ignore"):
            sums = np.bincount(interval, values, len(starts_s))
            mean = sums / np.bincount(interval, minlength=len(starts_s))
        # Sorted by interval and then by badness, the last value of each interval is its worst.
        order = np.lexsort((self.latest.limit.loosest.share_of(values), interval))
        last = order[np.diff(interval[order], append=-1) != 0]
        worst = np.full(len(starts_s), np.nan)
        worst[interval[last]] = values[last]
        return mean, worst


Joined = dict[str, dict[Phase | None, JoinedWeeks]]
"""By the clause's name and then by phase."""


def join_weeks(series: Iterable[AssessedSeries]) -> Joined:
    """Join the series of one site, which must come in the order of their weeks."""
    groups: dict[str, dict[Phase | None, list[AssessedSeries]]] = defaultdict(dict)
    new_from_s: dict[str, dict[Period, int]] = defaultdict(dict)
    for one in series:
        groups[one.clause.name].setdefault(one.phase, []).append(one)
        earlier = new_from_s[one.clause.name]
        earlier.setdefault(one.week, max((end_s for _, end_s in earlier), default=one.week[0]))
    return {
        clause: {phase: _join(weeks, new_from_s[clause]) for phase, weeks in phases.items()}
        for clause, phases in groups.items()
    }


def as_measured(value: _LevelT, clause: Clause, nominal: float | None) -> _LevelT:
    """Convert a value or a limit of a band to volts or hertz, and of a current order to amperes."""
    if clause.is_band:
        return (nominal or np.nan) * (100 + value) / 100
    return (nominal or np.nan) * value / 100 if clause.is_of_current and clause.order else value


def _join(weeks: Sequence[AssessedSeries], new_from_s: dict[Period, int]) -> JoinedWeeks:
    # Sliding weeks overlap, so each week adds only the rows after the end of the one before it.
    firsts = [
        0,
        *(b.time_s.searchsorted(a.week[1]) for a, b in pairwise(weeks)),
    ]

    def join(arrays: Iterable[NDArray[Any]]) -> NDArray[Any]:
        return np.concatenate([one[first:] for one, first in zip(arrays, firsts, strict=True)])

    return JoinedWeeks(
        weeks,
        time_s=join(one.time_s for one in weeks),
        starts_s=join(one.periods_s[0] for one in weeks),
        ends_s=join(one.periods_s[1] for one in weeks),
        values=join(one.values for one in weeks),
        is_counted=join(one.is_counted for one in weeks),
        exceeds=join(one.exceeds for one in weeks),
        sources=join(np.array(one.sources, object)[one.source_ids] for one in weeks),
        is_repeat=join(one.time_s < new_from_s[one.week] for one in weeks),
    )


def _overlaps(
    row_starts_s: Seconds, row_ends_s: Seconds, starts_s: Seconds, steps_s: Seconds
) -> tuple[Indices, Indices]:
    """Return the row and the interval of each pair that overlaps."""
    first = np.maximum.accumulate(starts_s + steps_s).searchsorted(row_starts_s, "right")
    n_intervals = np.maximum(starts_s.searchsorted(row_ends_s) - first, 0)
    row = np.arange(len(first)).repeat(n_intervals)
    place_in_row = np.arange(len(row)) - (n_intervals.cumsum() - n_intervals)[row]
    return row, first[row] + place_in_row
