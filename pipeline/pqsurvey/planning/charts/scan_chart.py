"""A frequency scan, and where the capacitance that shapes it lies."""

import pandas as pd
from matplotlib.figure import Figure

from pqsurvey.planning.charts.network_map import network_map
from pqsurvey.planning.charts.style import BLUE, GREY, INK, new_figure, shorten_label, styled
from pqsurvey.planning.models.network.radial_network import RadialNetwork

_USUAL_ORDERS = (1, 5, 7, 11, 13, 17, 19, 23, 25, 29, 31, 35, 37, 41, 43, 47, 49)


@styled
def scan_chart(network: RadialNetwork, scan: pd.DataFrame, resonances: pd.DataFrame) -> Figure:
    """Return a chart of the impedance in ohms against the order, with the resonances marked."""
    figure = new_figure()
    axes = figure.subplots()
    order, impedance_ohm = scan["order"], scan["impedance_ohm"]
    axes.plot(order, impedance_ohm, color=BLUE, label="Whole network")
    plain_ohm = impedance_ohm / scan["amplification"]
    axes.plot(order, plain_ohm, "--", color=GREY, label="Without capacitance and loads")
    for peak in resonances[["order", "impedance_ohm"]].to_numpy().tolist():
        axes.plot(*peak, "o", color=INK, markersize=4)
        axes.annotate(f"{peak[0]:.1f}", peak, (0, 5), textcoords="offset points", ha="center")
    axes.set_title(
        f"{shorten_label(network.name, 40)}: impedance at {shorten_label(scan['node'].iloc[0])}"
    )
    axes.set(xlabel="Harmonic order", ylabel="Impedance (Ω)", xticks=_USUAL_ORDERS)
    axes.set(xlim=(1, order.max()), ylim=(0, 1.15 * impedance_ohm.max()))
    figure.legend(loc="outside lower left", ncols=2)
    return figure


def scan_map(network: RadialNetwork, node: int) -> Figure:
    """Return a map of the capacitance at and beyond each node, in kvar."""
    banks = network.capacitors
    mvar = network.susceptance_pu(network.charging_uf)
    mvar += network.sum_at_nodes(banks.node, banks.rating_mvar)
    return network_map(
        network,
        1000 * network.sum_downstream(mvar),
        "Capacitance at and beyond the node (kvar)",
        marked={node: network.nodes[node]},
        marked_as="Scanned",
    )
