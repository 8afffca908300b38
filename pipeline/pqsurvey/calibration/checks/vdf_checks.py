"""Checks whether the VDF ranks the sites as their measurements do, and estimates other nodes."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pqsurvey.calibration.estimates.bands import band_table, prediction_half_width
from pqsurvey.calibration.sites.measures import MEASURES, Measure
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.calibration.stats.correlation import rank_correlation
from pqsurvey.common.arrays import Floats

LEAST_SITES = 5  # with four, even a perfect order has p = 0.08
SIGNIFICANT = 0.05

_MOST_FOLDS = 100
_LEAST_LEVEL = 0.01
_SITE_COLUMNS = [
    "measure",
    "site",
    "node",
    "vdf",
    "value",
    "vdf_rank",
    "value_rank",
    "out_of_rank",
    "left_out_estimate",
    "note",
]
_COLUMNS = [
    "measure",
    "n_sites",
    "rho",
    "p_value",
    "conclusion",
    "n_out_of_rank",
    "intercept",
    "slope",
    "left_out_error",
    "baseline_error",
    "gives_estimates",
    "method",
]


class VdfChecks(NamedTuple):
    """The VDF's agreement with the measurements, by measure and by site."""

    measures: pd.DataFrame
    sites: pd.DataFrame


def check_vdf(placement: Placement, vdf: Floats, levels: pd.DataFrame) -> VdfChecks:
    """Return the rank correlation of the VDF with each measure, and each site's two ranks.

    `levels` is the table from `comparable_levels`. Rank 1 is the worst. A measure `gives_estimates`
    if the ranks agree at p < 0.05, and if the fitted line predicts a site that was left out better
    than the other sites' median does.
    """
    at = levels["site"].map(placement.nodes).to_numpy(dtype=int)
    levels = levels.assign(node=placement.network.nodes[at], vdf=vdf[at].round(9))
    rows, ranked = [], []
    for name, measure in MEASURES.items():
        of_measure = levels[levels["measure"] == name]
        sites = _rank_sites(of_measure.dropna(subset="value"), measure.worse)
        method = next(iter(of_measure["method"]), "")
        rows.append({"measure": name, "method": method} | _summary(sites, measure.worse))
        ranked += [sites.sort_values("vdf_rank"), of_measure[of_measure["value"].isna()]]
    sites = pd.concat(ranked, ignore_index=True).astype({"out_of_rank": "boolean"})
    return VdfChecks(pd.DataFrame(rows, columns=_COLUMNS), sites[_SITE_COLUMNS])


def estimate_levels(
    placement: Placement, checks: VdfChecks, vdf: Floats, levels: pd.DataFrame
) -> pd.DataFrame:
    """Return each node's level of each measure, in the measure's unit, with a 95 % band.

    A measured node keeps its measurement. Other nodes get an estimate only for the measures that
    the VDF predicts. `extrapolated` marks the estimates whose VDF lies outside the sites' range.
    """
    network = placement.network
    tables, extrapolated = [], np.zeros(len(vdf), dtype=bool)
    for fit in checks.measures.to_dict("records"):
        measure = MEASURES[fit["measure"]]
        estimate, half_width = np.full(len(vdf), np.nan), np.nan
        own = levels[levels["measure"] == fit["measure"]].dropna(subset="measured")
        measured = placement.by_node(dict(zip(own["site"], own["measured"], strict=True)))
        if fit["gives_estimates"]:
            known = checks.sites[checks.sites["measure"] == fit["measure"]].dropna(subset="value")
            known_vdf, values, left_out = known[["vdf", "value", "left_out_estimate"]].to_numpy().T
            estimate = estimate_from_vdf(known_vdf, values, vdf, measure.worse)
            estimate[network.path_to(network.busbar)[:-1]] = (
                np.nan
            )  # other substations affect these
            half_width = prediction_half_width(
                (values - left_out) / _distance_from_ideal(left_out, measure)
            )
            outside = (vdf.round(9) < known_vdf.min()) | (vdf.round(9) > known_vdf.max())
            outside[list(measured)] = False
            extrapolated |= outside & ~np.isnan(estimate)
        steps = np.outer([-min(half_width, 1), half_width], _distance_from_ideal(estimate, measure))
        low, high = np.sort(estimate + measure.worse * steps, axis=0)
        tables.append(band_table(measure.column, estimate, low, high, measured))
    return pd.concat(tables, axis=1).assign(extrapolated=extrapolated)


def _distance_from_ideal(values: Floats, measure: Measure) -> Floats:
    """Return the size of the disturbance, to which an estimate's error is proportional."""
    return np.abs(values - measure.ideal).clip(min=_LEAST_LEVEL)


def _rank_sites(sites: pd.DataFrame, worse: int) -> pd.DataFrame:
    by_vdf, by_value = (one.rank(ascending=False) for one in (sites["vdf"], worse * sites["value"]))
    vdf, values = sites["vdf"].to_numpy(), sites["value"].to_numpy()
    estimates = np.full(len(sites), np.nan)
    if len(sites) >= LEAST_SITES:
        folds = np.arange(len(sites)) % _MOST_FOLDS
        for out in (folds == fold for fold in np.unique(folds)):
            estimates[out] = estimate_from_vdf(vdf[~out], values[~out], vdf[out], worse)
    return sites.assign(
        vdf_rank=by_vdf,
        value_rank=by_value,
        out_of_rank=(by_vdf - by_value).abs() >= max(2, len(sites) / 3),
        left_out_estimate=estimates,
    )


def _summary(sites: pd.DataFrame, worse: int) -> dict[str, Any]:
    vdf, values = sites["vdf"].to_numpy(), sites["value"].to_numpy()
    rho, p_value, n_sites = rank_correlation(vdf, worse * values)
    row = {"n_sites": n_sites, "rho": rho, "p_value": p_value, "gives_estimates": False}
    row["n_out_of_rank"] = int(sites["out_of_rank"].sum())
    if n_sites < LEAST_SITES:
        return row | {"conclusion": "too few sites"}
    is_clear = p_value < SIGNIFICANT
    conclusion = "no agreement" if not is_clear else "agrees" if rho > 0 else "reversed"
    error = np.abs(sites["left_out_estimate"].to_numpy() - values).mean()
    others = [np.median(np.delete(values, site)) for site in range(n_sites)]
    baseline = np.abs(others - values).mean()
    fit = dict(zip(("intercept", "slope"), _fit_line(vdf, values), strict=True))
    is_useful = bool(conclusion == "agrees" and error < baseline)
    return {
        **row,
        **(fit if is_useful else {}),
        "conclusion": conclusion,
        "left_out_error": error,
        "baseline_error": baseline,
        "gives_estimates": is_useful,
    }


def _fit_line(vdf: Floats, values: Floats) -> tuple[float, float]:
    """Return Theil and Sen's intercept and slope, which one outlying site cannot tilt."""
    run, rise = (np.subtract.outer(one, one) for one in (vdf, values))
    slope = float(np.median(rise[run > 0] / run[run > 0])) if run.any() else 0.0
    return float(np.median(values - slope * vdf)), slope


def estimate_from_vdf(known_vdf: Floats, values: Floats, vdf: Floats, worse: int) -> Floats:
    """Return the levels at `vdf` on the Theil-Sen line through the known sites.

    No estimate is better than the best site, because a steep line would pass through zero. `worse`
    is 1 if a higher value is worse, and -1 if a lower value is worse.
    """
    intercept, slope = _fit_line(known_vdf, values)
    return np.asarray(worse * np.maximum(worse * (intercept + slope * vdf), (worse * values).min()))
