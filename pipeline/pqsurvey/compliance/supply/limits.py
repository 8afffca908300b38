"""The limits that a rule set puts on one site."""

import math
from typing import NamedTuple

from pqparsers.model.doubt import Doubt
from pqparsers.model.value_grid import INTERVAL_S
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.standards.clauses import Clause, clause_of
from pqsurvey.standards.standard import Limit, Standard, Terms

_NO_LIMIT = 1e30  # It is finite, so that an unreadable value still has a share of it.
_NO_SHORT_CIRCUIT = Doubt(
    "the limit depends on the short-circuit current", "give short_circuit_current_a", None
)


class SiteLimit(NamedTuple):
    """A clause with its limit at one site.

    IEEE 519's current limits depend on the short-circuit current. Without that current, a site
    passes only if it meets the strictest limit, and fails only if it breaks the loosest one.
    That is this project's choice. For all other clauses the two limits are the same.
    """

    clause: Clause
    strictest: Limit
    loosest: Limit
    is_of_nominal: bool = False
    """The limit is in % of the nominal voltage, and not of the fundamental."""
    rule_set_doubt: Doubt[None] | None = None
    """It is set if the site may be bound by another rule set, whose limit is unknown."""

    @property
    def interval_s(self) -> int:
        """The length of the values that the clause is meant for."""
        return interval_of_clause_s(self.clause, self.strictest.terms)

    @property
    def has_own_interval(self) -> bool:
        """Whether the clause is meant for other values than 10-minute ones."""
        return self.interval_s != INTERVAL_S

    @property
    def doubts(self) -> list[Doubt[None]]:
        """The reasons why the limit itself is uncertain."""
        found = [self.rule_set_doubt] if self.rule_set_doubt else []
        return found if self.loosest is self.strictest else [*found, _NO_SHORT_CIRCUIT]

    @property
    def upper_at_worst(self) -> float:
        """The highest value that is sure to comply. No value is, under an unknown rule set."""
        return -math.inf if self.rule_set_doubt else self.strictest.upper


def interval_of_clause_s(clause: Clause, terms: Terms) -> int:
    """Return 10 minutes, or 10 seconds for the frequency (EN 50160), unless the terms differ."""
    usual_s = clause.quantity.finest_step_s if clause.stem == "frequency" else None
    return terms.interval_s or usual_s or INTERVAL_S


def without_limit(clause: Clause) -> SiteLimit:
    """Return a clause that every value meets, to get the series of a quantity with no limit."""
    limit = Limit(_NO_LIMIT, _NO_LIMIT, Terms())
    return SiteLimit(clause, limit, limit)


def limits_at_site(
    standard: Standard, supply: Supply, rule_set_doubt: Doubt[None] | None = None
) -> list[SiteLimit]:
    """Return the limit of each clause that applies at the site's voltage level."""
    level = standard.level_at(supply.level_v)
    if level is None:
        return []
    ratios = (0.0, math.inf)
    if supply.short_circuit_a and supply.demand_a:
        ratios = (round(supply.short_circuit_a / supply.demand_a, 9),) * 2
    strictest, loosest = (
        level.limits_at(island=supply.island, ratio=ratio, to_neutral_v=supply.nominal.to_neutral_v)
        for ratio in ratios
    )
    limits = []
    for name, limit in strictest.items():
        clause = clause_of(name)
        usual_base = standard.harmonics_relative_to if clause.stem == "h" else None
        is_of_nominal = (limit.terms.relative_to or usual_base) == "nominal"
        loose = limit if loosest[name] == limit else loosest[name]
        limits.append(SiteLimit(clause, limit, loose, is_of_nominal, rule_set_doubt))
    return limits
