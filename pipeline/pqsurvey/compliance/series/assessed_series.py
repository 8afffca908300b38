"""The record of the values that one verdict rests on."""

from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Phase
from pqparsers.model.doubt import Doubt
from pqsurvey.common.arrays import Floats, Mask, Seconds
from pqsurvey.common.times import Period
from pqsurvey.compliance.supply.limits import SiteLimit
from pqsurvey.standards.clauses import Clause


class ValueState(IntEnum):
    """What a value does in its verdict. The names, in lower case, are those of the SQL tables."""

    COUNTED = 0
    """A valid value. A verdict's `n_valid` is the number of these."""
    UNCERTAIN = 1
    """The value is unknown, such as an unreadable cell, or it is in doubt whether it counts."""
    FLAGGED = 2
    """A dip or a swell in its interval leaves it out."""
    EXCLUDED = 3
    """A period in the user's `exclusions.csv` leaves it out."""
    INTERRUPTED = 4
    """The supply was off, so it is left out."""


STATE_NAMES = tuple(state.name.lower() for state in ValueState)


@dataclass(frozen=True, eq=False)
class AssessedSeries:
    """The values of one site, week, clause and phase. Each array has one element for each row.

    Every row stands for the same length of time, so a share of the rows is a share of the time.
    Where a week mixes steps, a longer value is repeated in several rows.
    """

    site: str
    week: Period
    limit: SiteLimit
    phase: Phase | None
    nominal: float | None
    """What 100 % is for a band or a current: the nominal voltage or frequency, or the demand."""

    time_s: Seconds
    """The start of the interval. A Plt value stands on the last interval of its two hours."""
    values: Floats
    """The best case, in the unit of the limit. An unknown value is NaN, and NULL in SQL."""
    worst_values: Floats
    """The worst case that the doubts allow. It is infinite if the value could be anything."""
    states: NDArray[np.int8]
    """A `ValueState` for each row."""
    source_ids: NDArray[np.int8]
    """For each row, the place in `sources` of the channel that gave its value."""
    sources: tuple[str, ...]
    """It is empty if the meter recorded nothing that can answer the clause."""

    row_s: int
    """The time that each row stands for: usually 600 s, but 7,200 s for a two-hourly Plt."""
    step_s: int
    """The finest step at which the values were stored.

    If 10-minute and 15-minute values are mixed, this is 600 s, and `row_s` is 300 s.
    """
    n_expected: int
    """The number of rows in a whole week."""

    n_unproven: int = 0
    """The rows that comply but cannot prove it, such as sums that lack some orders."""
    cannot_pass: bool = False
    """The verdict is at best "indicative", as with 15-minute values for a 10-minute clause."""
    cannot_fail: bool = False
    """The values are in % of a demand current that is only an estimate."""
    lacks_values: bool = False
    """A doubt took values away, so it is the reason if too few values are left."""
    is_rescaled: bool = False
    """Some values come from a phase with another nominal voltage, such as L12 for L1."""
    doubts: tuple[Doubt[Any], ...] = ()
    """The doubts that could change the verdict, the weightiest first."""
    notes: tuple[str, ...] = ()

    @property
    def clause(self) -> Clause:
        """The clause that judges these values."""
        return self.limit.clause

    @property
    def main_source(self) -> str | None:
        """The channel that gave the most rows, or None if the clause was not measured."""
        if len(self.sources) < 2:
            return self.sources[0] if self.sources else None
        return self.sources[np.bincount(self.source_ids, minlength=1).argmax()]

    @cached_property
    def is_counted(self) -> Mask:
        """The rows that the verdict counts as valid."""
        return np.asarray(self.states == ValueState.COUNTED)

    @cached_property
    def exceeds(self) -> Mask:
        """The counted rows beyond the limit. The SQL counts with the same `lower` and `upper`."""
        return self.is_counted & self.limit.loosest.is_exceeded_by(self.values)

    def detached(self) -> "AssessedSeries":
        """Return a copy that does not keep the week's other channels in memory."""
        values = self.values.copy()
        return replace(
            self, values=values, worst_values=values if self.is_certain else self.worst_values
        )

    @property
    def is_certain(self) -> bool:
        """Whether no doubt touches its values, so that the two cases are one array."""
        return self.worst_values is self.values

    @property
    def periods_s(self) -> tuple[Seconds, Seconds]:
        """The start and the end of the time that each row stands for."""
        # A two-hourly Plt ends with the interval on which it is stored, and starts before it.
        ends_s = self.time_s + min(self.step_s, self.row_s)
        return ends_s - self.row_s, ends_s
