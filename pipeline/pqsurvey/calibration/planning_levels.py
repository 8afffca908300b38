"""Looks up planning levels for the harmonic model, which cannot read the limit files itself."""

from pathlib import Path

import numpy as np

from pqsurvey.common.arrays import Floats
from pqsurvey.standards.limit_files import load_standard

_PLANNING = "iec61000-3-6"
_FALLBACK = "en50160-2022"


def planning_levels_pct(voltage_kv: Floats, order: int, standard: str | None = None) -> Floats:
    """Return each node's planning level for one order in %, or NaN if there is none.

    The default `standard` is IEC TR 61000-3-6. EN 50160's limit is used at any voltage that the
    standard does not cover.
    """
    chosen, fallback = (load_standard(name, Path()) for name in (standard or _PLANNING, _FALLBACK))
    levels_pct = np.full(len(voltage_kv), np.nan)
    for kv in np.unique(voltage_kv):
        level = chosen.level_at(1000 * kv) or fallback.level_at(1000 * kv)
        if level and (limit := level.limits.get(f"h{order}")):
            levels_pct[voltage_kv == kv] = limit.limit
    return levels_pct


def hv_over_mv(order: int) -> float:
    """Return IEC TR 61000-3-6's HV planning level divided by its MV level, for one order."""
    levels = load_standard(_PLANNING, Path()).levels
    return levels["hv"].limits[f"h{order}"].limit / levels["mv"].limits[f"h{order}"].limit
