"""How likely an LV line is to break its limits when its loads share out at random.

The load factors are those of Kolber et al., equations 5 to 8: w is the heaviest phase's share of a
load, and k1 and k2 are the other two phases over the heaviest.
"""

import math
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from pqsurvey.common.arrays import Floats
from pqsurvey.planning.models.unbalance.four_wire import resize_conductors
from pqsurvey.planning.models.unbalance.lv_line import (
    LvLine,
    VoltageQuality,
    solve,
    voltage_quality,
)

_POINTS_AT_ONCE = 250_000  # nodes times draws, which bounds the memory used
_DRAWS_AT_ONCE = 2000  # so that a short line's arrays stay in the processor's cache


@dataclass(frozen=True)
class MonteCarloPlan:
    """The conductor sizes and load factors to compare, and how many random draws each gets."""

    max_load_factors: tuple[float, ...]
    max_load_factor_sd: float
    sizes_mm2: tuple[float, ...]  # none for the line as it is built
    draws: int
    seed: int
    node: int | None = None  # None for the worst point of the line in each draw


class MonteCarloRun(NamedTuple):
    """The results of all draws for one conductor size and one load factor."""

    size_mm2: float  # NaN for the line as it is built
    max_load_factor: float
    worst: VoltageQuality  # in each draw


def run_monte_carlo(line: LvLine, plan: MonteCarloPlan) -> list[MonteCarloRun]:
    """Return one run for each pair of a conductor size and a load factor.

    Every run starts from the same seed, so that the runs compare fairly.
    """
    lines = {size: _resize_line(line, size) for size in plan.sizes_mm2} or {math.nan: line}
    return [
        MonteCarloRun(size, factor, _worst_by_draw(sized, factor, plan))
        for (size, sized), factor in product(lines.items(), plan.max_load_factors)
    ]


def draw_phase_shares(
    rng: np.random.Generator, shape: tuple[int, int], max_load_factor: float, sd: float
) -> Floats:
    """Return random shares of each load for the three phases, on a new last axis.

    The heaviest phase's share w is normal, truncated to the possible range of 1/3 to 1. The ratio
    k1 is uniform over the range that w leaves possible.
    """
    w = np.full(shape, max(max_load_factor, 1 / 3))  # 0.33 stands for a balanced load
    if sd:
        lowest, highest = ndtr((1 / 3 - w) / sd), ndtr((1 - w) / sd)
        w = np.clip(w + sd * ndtri(rng.uniform(lowest, highest)), 1 / 3, 1)
    k1_plus_k2 = 1 / w - 1
    k1 = k1_plus_k2 / 2 + rng.random(shape) * (np.minimum(k1_plus_k2, 1) - k1_plus_k2 / 2)
    return rng.permuted(np.stack([w, w * k1, w * (k1_plus_k2 - k1)], axis=-1), axis=-1)


def risk_table(runs: list[MonteCarloRun]) -> pd.DataFrame:
    """Return the % of each run's draws that break each limit, and the % that collapse."""
    return pd.DataFrame(
        {
            "size_mm2": size,
            "max_load_factor": factor,
            **{f"{name}_risk_pct": 100 * draws.mean() for name, draws in worst.breaches().items()},
            "collapse_risk_pct": 100 * np.isnan(worst.lowest_deviation_pct).mean(),
        }
        for size, factor, worst in runs
    )


def band_table(runs: list[MonteCarloRun]) -> pd.DataFrame:
    """Return the 5 %, 50 % and 95 % points of each quantity in each run, in %.

    A collapse ranks as the worst value. A point that falls among the collapses is NaN.
    """
    rows = []
    for size, factor, worst in runs:
        for name, values in worst._asdict().items():
            collapse = -np.inf if name == "lowest_deviation_pct" else np.inf
            ranked = np.nan_to_num(values, nan=collapse)
            points = np.percentile(ranked, [5, 50, 95], method="inverted_cdf")
            rows.append((size, factor, name, *np.where(np.isinf(points), np.nan, points)))
    return pd.DataFrame(
        rows, columns=["size_mm2", "max_load_factor", "quantity", "p5", "p50", "p95"]
    )


def _resize_line(line: LvLine, size_mm2: float) -> LvLine:
    branches = resize_conductors(line.network.branches, size_mm2)
    return replace(line, network=replace(line.network, branches=branches))


def _worst_by_draw(line: LvLine, max_load_factor: float, plan: MonteCarloPlan) -> VoltageQuality:
    rng = np.random.default_rng(plan.seed)
    loads = len(line.network.loads.node)
    at_once = min(_DRAWS_AT_ONCE, max(1, _POINTS_AT_ONCE // max(len(line.network), loads)))
    judged = slice(None) if plan.node is None else [plan.node]
    batches = []
    for done in range(0, plan.draws, at_once):
        shape = (loads, min(at_once, plan.draws - done))
        shares = draw_phase_shares(rng, shape, max_load_factor, plan.max_load_factor_sd)
        lowest, *others = voltage_quality(line, solve(line, shares).phase_v[judged])
        batches.append([lowest.min(axis=0), *(values.max(axis=0) for values in others)])
    return VoltageQuality(*np.concatenate(batches, axis=1))
