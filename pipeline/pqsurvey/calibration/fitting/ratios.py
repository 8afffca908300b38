"""The ratio CP95(Ih) / CP95(I1) of each load type, from measured currents.

Observations are a DataFrame with one row for each site, week and order:

- `site`, `week`, `order`, `i1_cp95` (above zero) and `ih_cp95`;
- `load_mix`: a dict of shares by load type that sum to 1, or an empty one where unknown;
- optionally `substations`: how many the site feeds, missing if not known;
- optionally `part_of`, the site that feeds this one, and `nominal_voltage`, line to line;
- optionally `is_short`: the site recorded less than a week.
"""

import logging
import math
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqsurvey.calibration.fitting.exponents import find_whole_feeders, fit_exponents
from pqsurvey.calibration.stats.confidence import estimate_precision
from pqsurvey.common.arrays import Floats
from pqsurvey.planning.models.harmonics.summation import (
    ROBINSON_RATIOS,
    mix_weights,
    standard_exponent,
)
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV

log = logging.getLogger(__name__)

COLUMNS = [
    "load_type",
    "order",
    "ratio",
    "ratio_low",
    "ratio_high",
    "n_sites",
    "n_weeks",
    "paper_ratio",
    "exponent",
    "note",
    "scale_kva",
]

# A type that was never measured alone is not identified if 10 % of scatter between sites moves
# its ratio by more than 50 %.
_MOST_ERROR_GAIN = 5.0
_MOST_ITERATIONS = 20_000
_TINY = 1e-12
_LEAST_SUBSTATION_KVA = 100


class Calibration(NamedTuple):
    """The tables from `fit_ratios` and `fit_exponents`."""

    ratios: pd.DataFrame
    exponents: pd.DataFrame


def calibrate(observations: pd.DataFrame, *, warn: bool = True) -> Calibration:
    """Return each order's fitted exponent, where the data identify it, and its fitted ratios."""
    observations = _drop_mv_triplens(observations)
    exponents = fit_exponents(observations, warn=warn)
    fitted = exponents.dropna(subset="exponent")
    by_order = dict(zip(fitted["order"], fitted["exponent"], strict=True))
    return Calibration(fit_ratios(observations, by_order), exponents)


def demand_kva(observations: pd.DataFrame) -> pd.Series:
    """Return each observation's demand in kVA, or NaN without a nominal voltage.

    It is the demand of a three-phase load with that current in each phase, because harmonic
    currents add within a phase.
    """
    line_v = observations.reindex(columns=["nominal_voltage"])["nominal_voltage"].astype(float)
    return math.sqrt(3) * observations["i1_cp95"] * line_v / 1000


def _drop_mv_triplens(observations: pd.DataFrame) -> pd.DataFrame:
    """Drop the multiples of 3 at MV sites, because the transformers' deltas stop those currents."""
    known = observations.reindex(columns=["site", "order", "nominal_voltage", "part_of"])
    mv_sites = known["site"][known["nominal_voltage"].astype(float) > 1000 * HIGHEST_LV_KV].unique()
    triplen = known["order"] % 3 == 0
    part_of = known["part_of"].mask(triplen & known["part_of"].isin(mv_sites))
    return observations.assign(part_of=part_of)[~(triplen & known["site"].isin(mv_sites))]


def log_findings(calibration: Calibration) -> None:
    """Log the ratios that could not be identified, and the exponents that were fitted."""
    for ratio in calibration.ratios[calibration.ratios["ratio"].isna()].itertuples():
        log.warning("Order %s, %s: %s.", ratio.order, ratio.load_type, ratio.note)
    for fit in calibration.exponents[calibration.exponents["n_feeders"] > 0].itertuples():
        found = fit.note if pd.isna(fit.exponent) else f"fitted as {fit.exponent:.3f}"
        log.info("The exponent of order %s is %s. See --show exponents.", fit.order, found)


def fit_ratios(observations: pd.DataFrame, exponents: dict[int, float]) -> pd.DataFrame:
    """Return CP95(Ih) / CP95(I1) for each load type and order, with a 95 % confidence interval.

    A site with a mix of types is modelled by the summation law (Robinson et al., equation 2). An
    order that is not in `exponents` takes the standard exponent.
    """
    rows = []
    for order in sorted(set(observations["order"])):
        sites = _average_by_site(observations[observations["order"] == order])
        exponent = exponents.get(order, standard_exponent(order))
        robinson = ROBINSON_RATIOS.get(order, {})
        rows += [
            row | {"order": order, "paper_ratio": robinson.get(name, np.nan), "exponent": exponent}
            for name, row in _fit_order(sites, exponent).items()
        ]
    return pd.DataFrame(rows, columns=COLUMNS)


def _average_by_site(one_order: pd.DataFrame) -> pd.DataFrame:
    """Return one row for each site with its mean ratio, since its weeks are not independent."""
    typed = one_order[one_order["load_mix"].map(bool).astype(bool)]
    # A feeder whose parts are all here would count the same loads a second time.
    known = set(typed["site"])
    doubled = [
        feeder.site for feeder in find_whole_feeders(one_order) if known >= set(feeder.parts)
    ]
    weeks = typed[~typed["site"].isin(doubled)]
    by_site = weeks.assign(ratio=weeks["ih_cp95"] / weeks["i1_cp95"]).groupby("site")
    sites = weeks.drop_duplicates("site").set_index("site").sort_index()
    return sites.reindex(columns=["load_mix", "substations"]).assign(
        ratio=by_site["ratio"].mean(),
        demand_kva=demand_kva(weeks).groupby(weeks["site"]).mean(),
        n_weeks=by_site["week"].nunique(),
        is_short=sites.get("is_short", False),
    )


def _fit_order(sites: pd.DataFrame, exponent: float) -> dict[str, dict[str, Any]]:
    types = sorted({name for mix in sites["load_mix"] for name in mix})
    if not types:
        return {}
    mix = np.array([[shares.get(name, 0.0) for name in types] for shares in sites["load_mix"]])
    substations = sites["substations"].to_numpy(dtype=float, na_value=np.nan)
    weights = mix_weights(mix, np.nan_to_num(substations, nan=1), exponent)
    measured = sites["ratio"].to_numpy(dtype=float)
    ratios = _solve(weights, measured, exponent)
    expected, slopes = _expected(weights, ratios, exponent)
    half_widths, gains = estimate_precision(slopes, measured / expected - 1)
    pure = (mix > 0).sum(axis=1) == 1
    each_kva = sites["demand_kva"].to_numpy(dtype=float) / np.nan_to_num(substations, nan=1)
    rows = {}
    for index, name in enumerate(types):
        has = mix[:, index] > 0
        if not measured[has].any():
            row = {"ratio": 0.0, "note": "no interval: every current is zero"}
        elif gains[index] > _MOST_ERROR_GAIN and not (has & pure).any():
            row = {"note": "not identified: the mixes cannot separate it. Measure it alone"}
        else:
            row = _estimate(ratios[index], half_widths[index], pure[has], substations[has])
        if n_short := sites["is_short"][has].sum():
            short = f"less than a week at {n_short} of {has.sum()} sites"
            row["note"] = "; ".join(filter(None, [short, str(row["note"])]))
        counts = {"n_sites": int(has.sum()), "n_weeks": int(sites["n_weeks"][has].sum())}
        scale_kva = _scale_kva(each_kva[has] * mix[has, index], slopes[has, index])
        rows[name] = {"load_type": name, **counts, **row, "scale_kva": scale_kva}
    return rows


def _scale_kva(sizes_kva: Floats, weights: Floats) -> float:
    """Return the size of load that a ratio describes, or NaN for a whole substation.

    Robinson et al.'s ratios describe substations. A ratio falls with a power of the size, so the
    mean ratio belongs to the geometric mean of the sizes.
    """
    known = np.isfinite(sizes_kva) & (weights > 0)
    if not known.any():
        return np.nan
    scale_kva = math.exp(np.average(np.log(sizes_kva[known]), weights=weights[known]))
    return scale_kva if scale_kva < _LEAST_SUBSTATION_KVA else np.nan


def _estimate(
    ratio: float, half_width: float, pure: NDArray[np.bool_], substations: Floats
) -> dict[str, Any]:
    notes = []
    if np.isnan(half_width):
        notes.append("no interval: " + ("one site" if len(pure) == 1 else "too few sites"))
    if not pure.any():
        notes.append("from mixed sites only")
    if np.isnan(substations[~pure]).any():
        notes.append("too low if a mixed site is a feeder: give its substations")
    with np.errstate(over="ignore"):
        low, high = ratio * np.exp([-half_width, half_width])
    return {"ratio": ratio, "ratio_low": low, "ratio_high": high, "note": "; ".join(notes)}


def _expected(weights: Floats, ratios: Floats, exponent: float) -> tuple[Floats, Floats]:
    """Return each site's Ih / I1 by the summation law, and d log(Ih / I1) / d log(ratio)."""
    terms = weights * ratios**exponent
    total = terms.sum(axis=1)
    return total ** (1 / exponent), terms / total[:, None]


def _solve(weights: Floats, measured: Floats, exponent: float) -> Floats:
    """Return the ratios that make the sites' weighted relative errors sum to zero for each type.

    A site's weight is the type's part in its current. This is the quasi-likelihood fit for scatter
    in proportion to the level. For sites of one type it gives their plain mean in one step. Each
    step multiplies the ratios, so they stay positive.
    """
    ratios = np.full(weights.shape[1], max(measured.mean(), _TINY))
    for _ in range(_MOST_ITERATIONS):
        expected, slopes = _expected(weights, ratios, exponent)
        scaled = (ratios * ((measured / expected) @ slopes) / slopes.sum(axis=0)).clip(min=_TINY)
        ratios, step = scaled, np.abs(scaled - ratios).max()
        if step <= _TINY * ratios.max():
            break
    return ratios
