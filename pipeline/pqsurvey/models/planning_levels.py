"""The harmonic voltages that a planner designs to, in % of the fundamental."""

import math
from typing import NamedTuple


class Levels(NamedTuple):
    """LV has no planning level, so it takes EN 50160's limit. NaN is no limit."""

    lv_pct: float
    mv_pct: float
    hv_pct: float


# MV and HV are IEC TR 61000-3-6's, from secondary sources. LV is the stricter 2010 edition.
_LISTED = {
    2: Levels(2, 1.8, 1.4),
    3: Levels(5, 4, 2),
    4: Levels(1, 1, 0.8),
    5: Levels(6, 5, 2),
    6: Levels(0.5, 0.5, 0.4),
    7: Levels(5, 4, 2),
    8: Levels(0.5, 0.5, 0.4),
    9: Levels(1.5, 1.2, 1),
    11: Levels(3.5, 3, 1.5),
    13: Levels(3, 2.5, 1.5),
    15: Levels(0.5, 0.3, 0.3),
}
_HIGHER_ODD_LV_PCT = {17: 2, 19: 1.5, 21: 0.5, 23: 1.5, 25: 1.5}


def planning_levels(order: int) -> Levels:
    if order in _LISTED:
        return _LISTED[order]
    if order % 2 == 0:
        return Levels(0.5 if order <= 24 else math.nan, 2.5 / order + 0.22, 1.9 / order + 0.16)
    lv_pct = _HIGHER_ODD_LV_PCT.get(order, math.nan)
    if order % 3 == 0:
        return Levels(lv_pct, 0.2, 0.2)
    return Levels(lv_pct, 1.9 * 17 / order - 0.2, 1.2 * 17 / order)
