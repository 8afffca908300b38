"""Computes the voltage disturbance figure of a network file."""

import logging
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.option_checks import check_choice, check_whole
from pqsurvey.planning.files.network_reader import read_network
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.planning.models.ranking import vdf
from pqsurvey.planning.models.ranking.voltage_spread import spread_table
from pqsurvey.planning.models.sags import sag

if TYPE_CHECKING:
    from matplotlib.figure import Figure

log = logging.getLogger(__name__)

_USUAL_MONITORS = 5


def run_vdf(
    path: Path, *, show: str = "nodes", node: str | None = None, monitors: int | None = None
) -> ModelResult:
    """Return the table and figures of `Network.vdf` for the network file at `path`."""
    check_choice("show", show, "nodes", "ranking", "contributions", "monitors", "spread")
    if monitors is None:
        monitors = _USUAL_MONITORS if show == "monitors" else 0
    else:
        check_whole("monitors", monitors, 1)
    network = read_network(path)
    nodes = vdf.vdf_table(network)
    if show == "spread":
        return _spread(network, nodes)
    if network.generators.node.size:
        log.info("The VDF leaves out the generators. --show spread counts them.")
    log.info(
        "Lengths are km of overhead line at %g kV with %.4g ohm/km.", *vdf.reference_line(network)
    )
    values = nodes["vdf"].to_numpy()
    target = network.index(node) if node else int(values.argmax())
    contributions = vdf.contribution_table(network, nodes, target)
    placed = vdf.place_monitors(network, values, monitors)
    if monitors:
        nodes["monitor"] = placed["monitor"].astype("Int64")

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.vdf_chart import vdf_chart

        return vdf_chart(contributions)

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.network_map import network_map

        marked = {at: f"{n}: {network.nodes[at]}" for n, at in enumerate(placed.index, start=1)}
        return network_map(
            network, values, "VDF (MVA·km)", marked=marked, marked_as="Proposed monitor"
        )

    tables = {
        "nodes": nodes,
        "ranking": vdf.ranking_table(nodes),
        "contributions": contributions,
        "monitors": placed,
    }
    return ModelResult(tables[show], None, draw_chart, draw_map)


def _spread(network: RadialNetwork, nodes: pd.DataFrame) -> ModelResult:
    sag.warn_of_missing_resistances(network, "understates the spread")
    table = spread_table(network, nodes)

    def draw_chart() -> "Figure":
        from pqsurvey.planning.charts.vdf_chart import spread_chart

        return spread_chart(network, table)

    def draw_map() -> "Figure":
        from pqsurvey.planning.charts.network_map import network_map

        return network_map(network, table["spread_pct"].to_numpy(), "Voltage spread (%)")

    return ModelResult(table.sort_values("rank", kind="stable"), None, draw_chart, draw_map)
