"""Rank correlation, with a p-value that holds for few sites and for ties."""

import math
from itertools import permutations
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from pqsurvey.common.arrays import Floats

_MOST_FOR_ALL_ORDERS = 8
_MOST_FOR_SHUFFLES = 200
_N_SHUFFLES = 19_999


class RankCorrelation(NamedTuple):
    """Spearman's rho, its two-sided p-value and the number of pairs."""

    rho: float
    p_value: float
    n: int


def rank_correlation(x: npt.ArrayLike, y: npt.ArrayLike) -> RankCorrelation:
    """Return Spearman's rho over the pairs without NaN, and its two-sided p-value.

    The p-value is the share of the permutations of `y` that correlate at least as strongly. Up to 8
    pairs, all permutations are counted. Up to 200 pairs, 19,999 seeded shuffles are counted. Above
    that, the normal approximation is used. Rho and the p-value are NaN for fewer than three pairs,
    or if either side is constant.
    """
    first, second = _unit_ranks(x, y)
    n, rho = len(first), spearman_rho(x, y)
    if math.isnan(rho):
        return RankCorrelation(rho, math.nan, n)
    if n > _MOST_FOR_SHUFFLES:
        return RankCorrelation(rho, math.erfc(abs(rho) * math.sqrt((n - 1) / 2)), n)
    if n <= _MOST_FOR_ALL_ORDERS:
        orders = np.array(list(permutations(second)))
    else:
        shuffled = np.random.default_rng(0).permuted(np.tile(second, (_N_SHUFFLES, 1)), axis=1)
        orders = np.vstack([second, shuffled])
    return RankCorrelation(rho, float(np.mean(abs(orders @ first) >= abs(rho) - 1e-12)), n)


def spearman_rho(x: npt.ArrayLike, y: npt.ArrayLike) -> float:
    """Return Spearman's rho, or NaN for fewer than three pairs. Ties share their mean rank."""
    first, second = _unit_ranks(x, y)
    return round(float(first @ second), 14) if len(first) >= 3 else math.nan


def _unit_ranks(x: npt.ArrayLike, y: npt.ArrayLike) -> Floats:
    """Return both sides' ranks with mean 0 and length 1, so that their dot product is rho."""
    pairs = np.array([x, y], dtype=float)
    pairs = pairs[:, ~np.isnan(pairs).any(axis=0)]
    centred = np.array([_mean_ranks(side) for side in pairs]) - (pairs.shape[1] + 1) / 2
    with np.errstate(invalid="ignore"):
        unit: Floats = centred / np.linalg.norm(centred, axis=1, keepdims=True)
    return unit


def _mean_ranks(values: Floats) -> Floats:
    ordered = np.sort(values)
    return (ordered.searchsorted(values, "left") + 1 + ordered.searchsorted(values, "right")) / 2
