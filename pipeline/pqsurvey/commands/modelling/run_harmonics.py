"""Predicts a network file's harmonic levels, and compares them with the planning levels."""

from functools import cache, partial
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pqsurvey.calibration.planning_levels import hv_over_mv, planning_levels_pct
from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.option_checks import check_choice, check_number, check_whole
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.files.ratios_file import OrderRatios, ratios_in_frame, read_ratios
from pqsurvey.planning.models.harmonics import summation
from pqsurvey.planning.models.harmonics import tables as tabulate
from pqsurvey.planning.models.harmonics.frequency_scan import resonance_table, scan_table
from pqsurvey.planning.models.harmonics.prediction import Study, fill_missing_ratios, predict
from pqsurvey.planning.models.harmonics.sensitivity import sensitivity_table, sweep_exponent
from pqsurvey.planning.models.network.radial_network import RadialNetwork

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Ratios = str | PathLike[str] | pd.DataFrame | None


def run_harmonics(
    path: Path,
    *,
    show: str = "nodes",
    order: int = 5,
    ratios: Ratios = None,
    exponent: float | None = None,
    background_pct: float | None = None,
    sum_from: str = "busbar",
    standard: str | PathLike[str] | None = None,
    node: str | None = None,
) -> ModelResult:
    """Return the table and figures of `Network.harmonics` for the network file at `path`."""
    check_choice("show", show, "nodes", "capacitors", "sensitivity", "sweep", "scan", "resonances")
    check_choice("sum_from", sum_from, "busbar", "source")
    check_whole("order", order, summation.ORDERS[0], summation.ORDERS[-1])
    check_number("exponent", exponent, summation.LOWEST_EXPONENT, summation.HIGHEST_EXPONENT)
    check_number("background_pct", background_pct, 0, 100)
    network = read_network(path)
    if show in ("scan", "resonances"):
        return _scan(network, network.index(node) if node else network.busbar, show)
    stated = _stated_ratios(ratios, order)
    study = Study(
        order,
        fill_missing_ratios(network, order, None if ratios is None else stated.ratios),
        exponent or stated.exponent or summation.standard_exponent(order),
        hv_over_mv(order),
        background_pct,
        from_busbar=sum_from == "busbar",
        scales_kva=stated.scales_kva,
    )
    prediction = predict(network, study)
    level_pct = planning_levels_pct(network.voltage_kv, order, fspath(standard or ""))
    levels = tabulate.level_table(network, order, prediction, level_pct)
    capacitors = tabulate.capacitor_table(network, order, prediction)
    target = network.index(node) if node else tabulate.default_node(network, levels)
    tabulate.log_assumptions(network, study, prediction)
    tabulate.log_amplification(network, order, prediction)
    tabulate.log_risks(levels, capacitors)
    # Each solves the network many times, so it waits until a table or the chart needs it.
    sensitivity = cache(partial(sensitivity_table, network, study, target))
    sweep = cache(partial(sweep_exponent, network, study, target))

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.harmonics_chart import harmonics_chart

        return harmonics_chart(network, levels, target, sensitivity(), sweep())

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.harmonics_chart import harmonics_map

        return harmonics_map(network, levels)

    if show == "sensitivity":
        table = sensitivity()
    elif show == "sweep":
        table = sweep()
    else:
        table = levels if show == "nodes" else capacitors
    return ModelResult(table, None, draw_chart, draw_map)


def _scan(network: RadialNetwork, node: int, show: str) -> ModelResult:
    scan = scan_table(network, node)
    resonances = resonance_table(network, node, scan)
    tabulate.log_shunts(network)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.scan_chart import scan_chart

        return scan_chart(network, scan, resonances)

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.scan_chart import scan_map

        return scan_map(network, node)

    if show == "scan":
        return ModelResult(scan, f"Impedance at {network.nodes[node]}", draw_chart, draw_map)
    found = "No resonance up to order 50" if resonances.empty else "Resonances"
    return ModelResult(resonances, f"{found} at {network.nodes[node]}", draw_chart, draw_map)


def _stated_ratios(ratios: Ratios, order: int) -> OrderRatios:
    if ratios is None:
        return OrderRatios({}, None, {})
    if isinstance(ratios, pd.DataFrame):
        return ratios_in_frame(ratios, order)
    return read_ratios(Path(ratios), order)
