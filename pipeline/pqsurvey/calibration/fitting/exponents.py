"""Fits the summation exponent to feeders that were measured together with all their parts.

`fitting.ratios` describes the observations.
"""

import logging
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy

from pqsurvey.calibration.stats.confidence import estimate_precision
from pqsurvey.common.arrays import Floats, Indices
from pqsurvey.planning.models.harmonics.summation import (
    HIGHEST_EXPONENT,
    LOWEST_EXPONENT,
    standard_exponent,
    sum_harmonics,
)

log = logging.getLogger(__name__)

COLUMNS = [
    "order",
    "exponent",
    "exponent_low",
    "exponent_high",
    "n_feeders",
    "n_weeks",
    "standard_exponent",
    "note",
]

# These bound the sum of the parts' I1 divided by the feeder's I1. A lower value means that parts
# are missing. Diversity cannot explain a higher value, so the currents are at different voltages.
_LEAST_COVER, _MOST_COVER = 0.9, 3.0
_SEARCHED = (0.5, 6.0)
_NEARLY_LINEAR = 0.95
_STEP = 1e-5


class Feeder(NamedTuple):
    """A feeder and its parts, with their harmonic currents in the weeks that they share."""

    site: str
    parts: list[str]
    shares: Floats  # (week, part): the part's harmonic current over the feeder's

    def residual(self, exponent: float) -> float:
        """Return the mean log of the parts' summed current divided by the feeder's current."""
        return float(np.log(sum_harmonics(self.shares, exponent)).mean())


def fit_exponents(observations: pd.DataFrame, *, warn: bool = True) -> pd.DataFrame:
    """Return one row for each order, with its exponent and a 95 % confidence interval.

    The exponent is the least-squares fit of the summation law (Robinson et al., equation 1) to the
    feeders. It is NaN where the data cannot identify it, and `note` says why.
    """
    rows = [
        {"order": order, "standard_exponent": standard_exponent(order)}
        | _fit_exponent(
            list(find_whole_feeders(observations[observations["order"] == order], warn=warn))
        )
        for order in sorted(set(observations["order"]))
    ]
    return pd.DataFrame(rows, columns=COLUMNS)


def find_whole_feeders(one_order: pd.DataFrame, *, warn: bool = False) -> Iterator[Feeder]:
    """Yield the feeders whose parts carry all their load, with the weeks when all were measured."""
    if "part_of" not in one_order or one_order["part_of"].isna().all():
        return
    sites, names = pd.factorize(one_order["site"])
    weeks, _ = pd.factorize(one_order["week"])
    # Volt-amperes can be compared across a transformer, and amperes cannot.
    volts = one_order.get("nominal_voltage", pd.Series([np.nan])).to_numpy(float, na_value=1)
    i1, ih = (
        _mean_by(weeks, sites, one_order[name].to_numpy(float) * volts)
        for name in ("i1_cp95", "ih_cp95")
    )
    parts_of: dict[str, list[str]] = {}
    for part, site in dict(zip(one_order["site"], one_order["part_of"], strict=True)).items():
        if isinstance(site, str):
            parts_of.setdefault(site, []).append(part)
    for site, parts in sorted(parts_of.items()):
        columns = names.get_indexer(pd.Index([site, *parts]))
        whole, pieces = ih[:, columns[0]], ih[:, columns[1:]]
        together = (whole > 0) & (pieces.sum(axis=1) > 0) & (site in names)
        if not (problem := _data_problem(i1[np.ix_(together, columns)])):
            yield Feeder(site, parts, pieces[together] / whole[together, None])
        elif warn:
            order = one_order["order"].iloc[0]
            log.warning("'%s' gives no exponent for order %d: %s.", site, order, problem)


def _mean_by(rows: Indices, columns: Indices, values: Floats) -> Floats:
    """Return a matrix of the mean value in each cell, with NaN where there is none."""
    total, count = np.zeros((2, rows.max() + 1, columns.max() + 1))
    np.add.at(total, (rows, columns), values)
    np.add.at(count, (rows, columns), 1)
    return np.asarray(total / np.where(count, count, np.nan))


def _data_problem(i1: Floats) -> str:
    """Return why these currents cannot be those of a feeder and its parts, or "" if they can.

    `i1` is (week, site), with the feeder as the first site.
    """
    if i1.shape[1] < 3:
        return "it has only one part"
    if not len(i1):
        return "no week has a harmonic current for it and for all its parts"
    cover = i1[:, 1:].sum() / i1[:, 0].sum()
    if _LEAST_COVER <= cover <= _MOST_COVER:
        return ""
    fix = "Measure the rest" if cover < 1 else "Check each site's nominal_voltage"
    return f"its parts carry {100 * cover:.0f} % of its fundamental current. {fix}"


def _fit_exponent(feeders: list[Feeder]) -> dict[str, Any]:
    def residuals(exponent: float) -> Floats:
        return np.array([feeder.residual(exponent) for feeder in feeders])

    row = {"n_feeders": len(feeders), "n_weeks": sum(len(feeder.shares) for feeder in feeders)}
    if not feeders:
        return row | {"note": "not identified: no feeder was measured with all its parts"}
    best = scipy.optimize.minimize_scalar(
        lambda exponent: (residuals(exponent) ** 2).sum(), bounds=_SEARCHED, options={"xatol": 1e-9}
    ).x
    slopes = (residuals(best + _STEP) - residuals(best - _STEP)) / (2 * _STEP)
    if np.abs(slopes).max() < 0.01 or best > HIGHEST_EXPONENT:
        return row | {"note": "not identified: the feeder carries little more than one part does"}
    if best < _NEARLY_LINEAR:
        return row | {"note": "not identified: the feeder carries more than its parts add up to"}
    half_width = estimate_precision(slopes[:, None], residuals(best)).half_width[0]
    low, exponent, high = np.clip(
        best + np.array([-half_width, 0, half_width]), LOWEST_EXPONENT, HIGHEST_EXPONENT
    )
    note = "no interval: it rests on one feeder" if np.isnan(half_width) else ""
    if (low, high) == (LOWEST_EXPONENT, HIGHEST_EXPONENT):
        note = "uncertain: the interval spans every possible value"
    return row | {"exponent": exponent, "exponent_low": low, "exponent_high": high, "note": note}
