"""A rule set: its voltage levels, and the limit that each clause has at a site."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field, field_validator

from pqparsers.common.tomlfile import StrictModel
from pqparsers.model.nominal import DEFAULT_NOMINAL_V
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.common.fingerprints import fingerprint
from pqsurvey.inputs.settings import Percent, Positive
from pqsurvey.standards.clauses import CLAUSES, clause_of

ISLAND = "island_"

_LOWEST_PERCENTILE = 50


class Terms(StrictModel):
    """How a clause is judged, as a limit file states it. `docs/standards.md` explains each key."""

    limit: Positive | tuple[Positive, ...] | None = None
    """A list has one limit for each range of short-circuit ratios. None takes the base clause's."""
    times: Positive = 1.0
    percentile: Percent = 95.0
    """Every built-in file states it. The default serves users' files that give a bare number."""
    strict: bool = False
    """A value that equals the limit exceeds it."""
    limit_below: Positive | None = None
    highest_v: Positive | None = None
    lowest_v: Positive | None = None
    each_side: bool = False
    ranked_from_below: bool = False
    """The lower limit is on a low percentile, such as P1, by nearest rank."""
    usual: Positive | None = None
    """A narrower band. Values outside it are only counted."""
    interval_s: Annotated[int, Field(ge=10, le=3600)] | None = None
    window: Literal["week", "year"] = "week"
    sliding: bool = False
    relative_to: Literal["fundamental", "nominal"] | None = None
    note: str | None = None
    island_note: str | None = None
    unconfirmed: bool = False

    @field_validator("percentile")
    @classmethod
    def _at_least_the_median(cls, percentile: float) -> float:
        if percentile < _LOWEST_PERCENTILE:
            raise ValueError(
                f"a percentile of {percentile:g} lets most values exceed the limit. Give the "
                "share that must comply in %, such as 95"
            )
        return percentile


class Limit(NamedTuple):
    """A clause's limit at one site, in the clause's unit. Both sides are positive numbers."""

    limit: float
    limit_below: float
    terms: Terms

    @property
    def percentile(self) -> float:
        """The share of the values that must comply, in %."""
        return self.terms.percentile

    @property
    def upper(self) -> float:
        """The highest value that complies."""
        return math.nextafter(self.limit, 0) if self.terms.strict else self.limit

    @property
    def lower(self) -> float:
        """The lowest value that complies. Only a band's values can be negative."""
        return -(math.nextafter(self.limit_below, 0) if self.terms.strict else self.limit_below)

    def is_exceeded_by(self, values: Floats) -> Mask:
        """Return which values lie beyond the limit. A missing value does not."""
        return (values > self.upper) | (values < self.lower)

    def share_of(self, values: Floats) -> Floats:
        """Return each value divided by the limit on its side, to tell which of two is worse."""
        return np.maximum(values / self.limit, -values / self.limit_below)


@dataclass(frozen=True)
class Level:
    """A voltage level of a rule set, with the terms of each clause that applies there."""

    name: str
    up_to_kv: float
    short_circuit_ratios: tuple[float, ...]
    terms: dict[str, Terms]

    @cached_property
    def limits(self) -> dict[str, Limit]:
        """The limits at a site of 230 V on the main grid, with the strictest current limits."""
        return self.limits_at()

    def limits_at(
        self, *, island: bool = False, ratio: float = 0, to_neutral_v: float = DEFAULT_NOMINAL_V
    ) -> dict[str, Limit]:
        """Return each clause's limit at one site, in the order of `CLAUSES`.

        `ratio` is the site's short-circuit current divided by its demand current.
        """
        column = bisect_right(self.short_circuit_ratios, ratio)
        limits: dict[str, Limit] = {}
        for clause in CLAUSES:
            terms = self.terms.get(clause)
            if island:
                terms = self.terms.get(ISLAND + clause, terms)
            plain = limits.get(clause_of(clause).base) if terms else None
            if terms and (limit := _limit(terms, plain, column, to_neutral_v)):
                limits[clause] = limit
        return limits


def _limit(terms: Terms, plain: Limit | None, column: int, to_neutral_v: float) -> Limit | None:
    if terms.highest_v and terms.lowest_v:
        above = 100 * (terms.highest_v - to_neutral_v) / to_neutral_v
        below = 100 * (to_neutral_v - terms.lowest_v) / to_neutral_v
    elif terms.limit:
        above = terms.limit[column] if isinstance(terms.limit, tuple) else terms.limit
        below = terms.limit_below or above
    elif plain:
        above, below = plain.limit, plain.limit_below
    else:
        return None
    if terms.times == 1 and not terms.highest_v:
        return Limit(above, below, terms)
    return Limit(round(above * terms.times, 9), round(below * terms.times, 9), terms)


@dataclass(frozen=True)
class Standard:
    """A rule set, as loaded from a limit file and the files that it extends."""

    title: str
    source: str | None
    interruption_below_pct: float
    harmonics_relative_to: str
    distortion_to_neutral: bool
    thd_to_order: int
    not_assessed: tuple[str, ...]
    levels: dict[str, Level]

    @cached_property
    def fingerprint(self) -> str:
        """A hash of everything in the rule set."""
        return fingerprint(self)

    def level_at(self, line_to_line_v: float) -> Level | None:
        """Return the level for that voltage, or None if the rule set has no limits there."""
        above = [level for level in self.levels.values() if line_to_line_v <= 1000 * level.up_to_kv]
        level = min(above, key=lambda level: level.up_to_kv, default=None)
        return level if level and level.terms else None
