"""Settles a series' doubts in the supply's favour, and against it."""

from typing import NamedTuple

import numpy as np

from pqparsers.model.value_grid import Floats
from pqsurvey.compliance.series import Doubt
from pqsurvey.compliance.states import DOUBT_OF
from pqsurvey.compliance.week_data import Weekly
from pqsurvey.standards.standard import Limit


class Settled(NamedTuple):
    """Each slot's best and worst value, or NaN."""

    best: Floats
    worst: Floats
    doubts: list[Doubt]
    """Those that move a value across the limit, the weightiest first."""


def share_of(values: Floats, limit: Limit) -> Floats:
    """Over 1 is beyond the limit."""
    return np.maximum(values / limit.limit, -values / limit.limit_below)


def settle(weekly: Weekly, limit: Limit, of_mean: bool) -> Settled:
    values = weekly.series.values
    may_count = weekly.states.may_count
    best, worst, exceeds = values, values, share_of(values, limit) > 1
    weights: dict[Doubt, int] = {}
    for doubt, rival in weekly.series.rivals:
        share = share_of(rival, limit)
        best = np.where(share < share_of(best, limit), rival, best)
        worst = np.where(np.isnan(worst) | (share > share_of(worst, limit)), rival, worst)
        matters = may_count & ~np.isnan(rival) & (of_mean | ((share > 1) != exceeds))
        weights[doubt] = weights.get(doubt, 0) + int(matters.sum())
    for state, doubt in DOUBT_OF.items():
        # Values that comply matter too, as they raise the allowance.
        in_doubt = (weekly.states.codes == state) & weekly.is_recorded
        weights[doubt] = int((in_doubt & (share_of(worst, limit) > 1)).sum())
        if not any(weights.values()):
            weights[doubt] = int(in_doubt.any())
    doubts = sorted((one for one in weights if weights[one]), key=lambda one: -weights[one])
    return Settled(best, worst, doubts)
