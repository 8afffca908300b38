"""The best case and the worst case of each value, and the doubts that separate them."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from pqparsers.model.doubt import Doubt
from pqsurvey.common.arrays import Floats
from pqsurvey.compliance.screening.states import State, States
from pqsurvey.compliance.supply.limits import SiteLimit


class Cases(NamedTuple):
    """The values of a series' rows if every doubt ends well, and if every doubt ends badly."""

    best: Floats
    worst: Floats
    doubts: list[Doubt[Any]]
    """The doubts that could change the verdict, the weightiest first."""


def find_cases(
    values: Floats,
    doubts: Sequence[Doubt[Floats]],
    states: States,
    doubt_of: Mapping[State, Doubt[None]],
    site_limit: SiteLimit,
) -> Cases:
    """Return for each row the alternative that is nearest to compliance, and the farthest one.

    An unknown value has no best case. `doubt_of` explains each uncertain state. The two-case
    method is this project's choice.
    """
    may_count = states < State.FLAGGED.value
    if not doubts and not np.count_nonzero(states[may_count]):
        return Cases(values, values, [])
    limit, best, worst = site_limit.strictest, values, values
    exceeds = limit.is_exceeded_by(values)
    n_affected: dict[Doubt[Any], int] = {}
    for doubt in doubts:
        other = doubt.alternatives
        share = limit.share_of(other)
        best = np.where(share < limit.share_of(best), other, best)
        worst = np.where(np.isnan(worst) | (share > limit.share_of(worst)), other, worst)
        crosses_limit = limit.is_exceeded_by(other) != exceeds
        matters = may_count & ~np.isnan(other) & (crosses_limit | site_limit.clause.is_of_mean)
        n_affected[doubt] = n_affected.get(doubt, 0) + int(matters.sum())
    for state, state_doubt in doubt_of.items():
        n_affected[state_doubt] = int(((states == state) & limit.is_exceeded_by(worst)).sum())
    if not any(n_affected.values()):
        # Uncertain values that comply matter too, because they raise the allowance.
        uncertain = [doubt for state, doubt in doubt_of.items() if (states == state).any()]
        unknown = [one for one in doubts if (np.isnan(best) & ~np.isnan(one.alternatives)).any()]
        return Cases(best, worst, [*uncertain, *unknown][:1])
    weighty = sorted(filter(n_affected.get, n_affected), key=lambda doubt: -n_affected[doubt])
    return Cases(best, worst, weighty)
