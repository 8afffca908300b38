"""Compares predicted with measured harmonic voltages, leaving each site out of its own fit."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from pqparsers.common.phrases import first_few
from pqsurvey.calibration.estimates.bands import band_table
from pqsurvey.calibration.estimates.harmonic_levels import (
    HarmonicEstimator,
    estimate_without_meters,
)
from pqsurvey.calibration.fitting.feeders import upstream_chain
from pqsurvey.calibration.fitting.ratios import calibrate
from pqsurvey.calibration.planning_levels import hv_over_mv, planning_levels_pct
from pqsurvey.calibration.sites.placement import Placement
from pqsurvey.common.arrays import Floats
from pqsurvey.planning.models.harmonics.prediction import Study, predict
from pqsurvey.planning.models.harmonics.summation import (
    MAIN_ORDERS,
    ROBINSON_RATIOS,
    standard_exponent,
)
from pqsurvey.planning.models.harmonics.tables import capacitor_table
from pqsurvey.planning.models.network.radial_network import RadialNetwork

BASES = {
    "paper": "paper's ratios",
    "calibrated": "calibrated",
    "background": "fitted to voltages",
}

_MOST_FOLDS = 20
_FEW_METERS = 5
_ESTIMATE_COLUMNS = ["order", "basis", "exponent", "background_pct", "background_site", "note"]

_Banded = tuple[Floats, Floats, Floats]  # the level, and its band's two ends


class OrderMeasurements(NamedTuple):
    """The currents and voltages that were measured at one harmonic order."""

    order: int
    currents: pd.DataFrame  # as `fitting.ratios` describes them
    voltages_pct: dict[str, float]  # of placed sites


class _LeftOutPrediction(NamedTuple):
    order: int
    basis: str
    site: str
    node: str
    measured_pct: float
    predicted_pct: float
    low_pct: float
    high_pct: float


class HarmonicChecks(NamedTuple):
    """The errors by order and by site, and the estimates for all nodes with their inputs."""

    errors: pd.DataFrame
    sites: pd.DataFrame
    inputs: pd.DataFrame  # of the estimates, which use all the sites
    estimates: pd.DataFrame  # one row a node


def check_harmonics(
    placement: Placement, currents: pd.DataFrame, voltages: pd.DataFrame
) -> HarmonicChecks:
    """Cross-validate the harmonic model at the main orders, and estimate every node's voltage.

    Voltages are CP95 in %, and errors are in % of the measured voltage. If any load of the network
    has no type, the model cannot run, and the estimates hold only the measured values.
    """
    network = placement.network
    left_out, inputs = list[_LeftOutPrediction](), []
    estimates = [pd.DataFrame(index=range(len(network)))]
    for order in MAIN_ORDERS:
        found = voltages[(voltages["order"] == order) & voltages["site"].isin(placement.nodes)]
        measured = dict(zip(found["site"], found["measured_pct"], strict=True))
        measurements = OrderMeasurements(order, currents[currents["order"] == order], measured)
        if studies := _studies(network, measurements):
            at_nodes = _at_nodes(placement, measurements)
            estimator = HarmonicEstimator(network, order, list(at_nodes))
            left_out += _cross_validate(placement, measurements, estimator)
            basis, study = list(studies.items())[-1]
            if at_nodes:
                basis, estimate = "background", estimator.estimate(study, at_nodes)
            else:
                estimate = estimate_without_meters(network, study)
            site = _nearest_source(placement, measurements)
            note = _cautions(network, study, len(at_nodes))
            inputs.append((order, basis, estimate.exponent, estimate.voltage_pct[0], site, note))
            estimates.append(_estimate_columns(placement, measurements, estimate[:3]))
        elif measured:
            estimates.append(
                _estimate_columns(
                    placement, measurements, _add_empty_band(np.full(len(network), np.nan))
                )
            )
    sites = pd.DataFrame(left_out, columns=_LeftOutPrediction._fields)
    error_pct = 100 * (sites["predicted_pct"] / sites["measured_pct"] - 1).astype(float)
    sites.insert(_LeftOutPrediction._fields.index("low_pct"), "error_pct", error_pct)
    sites = sites.sort_values(["order", "basis"], key=_sort_key, kind="stable", ignore_index=True)
    table = pd.DataFrame(inputs, columns=_ESTIMATE_COLUMNS)
    return HarmonicChecks(_error_table(sites), sites, table, pd.concat(estimates, axis=1))


def has_typed_loads(network: RadialNetwork) -> bool:
    """Return whether the network has loads, and each of them has a load type or mix."""
    return bool(network.loads.node.size and network.loads.mix.any(axis=1).all())


def _add_empty_band(level_pct: Floats) -> _Banded:
    unknown = np.full(len(level_pct), np.nan)
    return level_pct, unknown, unknown


def _estimate_columns(
    placement: Placement, measurements: OrderMeasurements, estimate: _Banded
) -> pd.DataFrame:
    name, measured = f"h{measurements.order}", placement.by_node(measurements.voltages_pct)
    table = band_table(f"{name}_cp95_pct", *estimate, measured)
    planned_pct = planning_levels_pct(placement.network.voltage_kv, measurements.order)
    table[f"{name}_margin_pct"] = planned_pct - table[f"{name}_cp95_pct"]
    return table


def _cross_validate(
    placement: Placement, measurements: OrderMeasurements, estimator: HarmonicEstimator
) -> Iterator[_LeftOutPrediction]:
    network, judged = placement.network, _one_site_per_point(placement, measurements)
    for fold in range(min(len(judged), _MOST_FOLDS)):
        sites = judged[fold::_MOST_FOLDS]
        nodes = [placement.nodes[site] for site in sites]
        rest = _leave_out(placement, measurements, sites)
        studies = _studies(network, rest)
        estimates = {
            basis: _add_empty_band(predict(network, study).voltage_pct[nodes])
            for basis, study in studies.items()
        }
        if studies and (measured_pct := _at_nodes(placement, rest)):
            study = list(studies.values())[-1]
            estimates["background"] = estimator.estimate(study, measured_pct, nodes)[:3]
        for basis, estimate in estimates.items():
            for site, node, *levels_pct in zip(sites, nodes, *estimate, strict=True):
                place = (site, network.nodes[node])
                yield _LeftOutPrediction(
                    rest.order, basis, *place, measurements.voltages_pct[site], *levels_pct
                )


def _leave_out(
    placement: Placement, measurements: OrderMeasurements, sites: list[str]
) -> OrderMeasurements:
    """Remove the voltages at the sites' points, and every current that contains the sites' own."""
    points = {placement.points[site] for site in sites}
    beside = {other for other, point in placement.points.items() if point in points}
    links = measurements.currents.reindex(columns=["site", "part_of"]).dropna().drop_duplicates()
    part_of = dict(zip(links["site"], links["part_of"], strict=True))
    holding = beside.union(
        *(
            placement.sites_upstream(placement.nodes[site]) + upstream_chain(site, part_of)
            for site in sites
        )
    )
    return OrderMeasurements(
        measurements.order,
        measurements.currents[~measurements.currents["site"].isin(holding)],
        {site: pct for site, pct in measurements.voltages_pct.items() if site not in beside},
    )


def _studies(network: RadialNetwork, measurements: OrderMeasurements) -> dict[str, Study]:
    """Return, by basis, the studies that have a ratio for every load type.

    The last study uses the most measurements.
    """
    if not has_typed_loads(network):
        return {}
    order, types = measurements.order, set(network.loads.types)
    robinson = Study(
        order, ROBINSON_RATIOS.get(order, {}), standard_exponent(order), hv_over_mv(order)
    )
    studies = {"paper": robinson} if types <= robinson.ratios.keys() else {}
    if measurements.currents.empty:
        return studies
    fit = calibrate(measurements.currents, warn=False).ratios.dropna(subset="ratio")
    fitted = dict(zip(fit["load_type"], fit["ratio"], strict=True))
    if not types & fitted.keys() or types - fitted.keys() - robinson.ratios.keys():
        return studies
    ratios = {name: {**robinson.ratios, **fitted}[name] for name in sorted(types)}
    scales_kva = dict[str, float](fit[["load_type", "scale_kva"]].dropna().itertuples(index=False))
    exponent = fit["exponent"].iloc[0]
    studies["calibrated"] = replace(
        robinson, ratios=ratios, exponent=exponent, scales_kva=scales_kva
    )
    return studies


def _one_site_per_point(placement: Placement, measurements: OrderMeasurements) -> list[str]:
    return list(dict.fromkeys(placement.one_for_each_point(measurements.voltages_pct).values()))


def _at_nodes(placement: Placement, measurements: OrderMeasurements) -> dict[int, float]:
    sites = _one_site_per_point(placement, measurements)
    return {placement.nodes[site]: measurements.voltages_pct[site] for site in sites}


def _nearest_source(placement: Placement, measurements: OrderMeasurements) -> str:
    """Return the measured site nearest the source, where the network's own loads matter least."""
    sites = [site for site in placement.nodes if site in measurements.voltages_pct]
    return min(sites, key=lambda site: placement.impedance_pu[placement.nodes[site]], default="")


def _cautions(network: RadialNetwork, study: Study, n_meters: int) -> str:
    robinson = ROBINSON_RATIOS.get(study.order, {})
    borrowed = [name for name in network.loads.types if study.ratios[name] == robinson.get(name)]
    banks = capacitor_table(network, study.order, predict(network, study)).query("note != ''")
    cautions = {"the paper's ratio for": borrowed, "resonance at": banks["capacitor"].tolist()}
    notes = [f"{what} {first_few(names)}" for what, names in cautions.items() if names]
    if not n_meters:
        notes.append("no site measured the voltage, so the bands allow only for the exponent")
    elif n_meters < _FEW_METERS:
        notes.append("too few sites to test the bands")
    return "; ".join(notes)


def _sort_key(column: pd.Series) -> pd.Series:
    return column.map(list(BASES).index) if column.name == "basis" else column


def _error_table(sites: pd.DataFrame) -> pd.DataFrame:
    """Return the errors by order and basis, over the sites that all of an order's bases predict."""
    n_bases = sites.groupby("order")["basis"].transform("nunique")
    shared = sites[sites.groupby(["order", "site"])["basis"].transform("size") == n_bases]
    held = shared["measured_pct"].between(shared["low_pct"], shared["high_pct"])
    in_band = held.astype("Int64").mask(shared["low_pct"].isna())
    return (
        shared.assign(size_pct=shared["error_pct"].abs(), in_band=in_band)
        .groupby(["order", "basis"], as_index=False, sort=False)
        .agg(
            n_sites=("site", "size"),
            mean_error_pct=("size_pct", "mean"),
            largest_error_pct=("size_pct", "max"),
            bias_pct=("error_pct", "mean"),
            n_in_band=("in_band", lambda one: one.sum(min_count=1)),
        )
    )
