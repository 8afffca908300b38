"""A rule set: its voltage levels, and the limit that each clause has at a site."""

import hashlib
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Literal, NamedTuple

from pydantic import Field

from pqparsers.common.tomlfile import StrictModel
from pqparsers.model.nominal import DEFAULT_NOMINAL_V
from pqsurvey.inputs.settings import Percent, Positive
from pqsurvey.standards.clauses import CLAUSES, clause_of

ISLAND = "island_"


class Terms(StrictModel):
    """How a clause is judged, as a limit file has it."""

    limit: Positive | tuple[Positive, ...] | None = None
    """Several stand for the level's short-circuit ratios. None is the plain clause's limit."""
    times: Positive = 1.0
    percentile: Percent = 95.0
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


class Limit(NamedTuple):
    """A clause's limit at one site."""

    limit: float
    limit_below: float
    terms: Terms

    @property
    def percentile(self) -> float:
        return self.terms.percentile


@dataclass(frozen=True)
class Level:
    name: str
    up_to_kv: float
    short_circuit_ratios: tuple[float, ...]
    terms: dict[str, Terms]

    @cached_property
    def limits(self) -> dict[str, Limit]:
        return self.limits_at()

    def limits_at(
        self, *, island: bool = False, ratio: float = 0, to_neutral_v: float = DEFAULT_NOMINAL_V
    ) -> dict[str, Limit]:
        """In the order of `CLAUSES`. `ratio` is the short-circuit over the demand current."""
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
    title: str
    source: str | None
    interruption_below_pct: float
    harmonics_relative_to: str
    not_assessed: tuple[str, ...]
    levels: dict[str, Level]

    @cached_property
    def fingerprint(self) -> str:
        return hashlib.sha256(repr(self).encode()).hexdigest()[:24]

    def level_at(self, line_to_line_v: float) -> Level | None:
        """The level whose limits apply, if the standard has any for that voltage."""
        above = [level for level in self.levels.values() if line_to_line_v <= 1000 * level.up_to_kv]
        level = min(above, key=lambda level: level.up_to_kv, default=None)
        return level if level and level.terms else None
