"""The chart and the map of predicted harmonic levels."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqsurvey.planning.charts.distance_profile import draw_limit
from pqsurvey.planning.charts.network_map import network_map
from pqsurvey.planning.charts.style import (
    BLUE,
    INK,
    ORANGE,
    PALETTE,
    new_figure,
    shorten_label,
    styled,
)
from pqsurvey.planning.models.network.radial_network import RadialNetwork

_MOST_VECTOR_POINTS = 1500


@styled
def harmonics_chart(
    network: RadialNetwork,
    levels: pd.DataFrame,
    node: int,
    sensitivities: pd.DataFrame,
    sweep: pd.DataFrame,
) -> Figure:
    """Return a chart of every node's level, with the sensitivities and the sweep at `node`."""
    figure = new_figure(10, 7)
    rows = figure.add_gridspec(2, 1)
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    left, right = bottom.subplots(1, 2)
    name = shorten_label(network.nodes[node], 20)
    _draw_levels(top.subplots(), network, levels)
    _draw_sensitivities(left, sensitivities, name)
    _draw_sweep(right, sweep, name)
    return figure


def harmonics_map(network: RadialNetwork, levels: pd.DataFrame) -> Figure:
    """Return a map of each node's CP95 voltage in %, with the highest marked."""
    voltage_pct = levels["vh_cp95_pct"]
    worst = int(voltage_pct.fillna(0).argmax())
    return network_map(
        network,
        voltage_pct.to_numpy(),
        f"Order {levels['order'].iloc[0]} voltage, CP95 (%)",
        marked={worst: network.nodes[worst]},
        marked_as="Highest level",
    )


def _draw_levels(axes: Axes, network: RadialNetwork, levels: pd.DataFrame) -> None:
    known = levels.assign(distance_km=network.sum_from_source(network.branches.length_km))
    known = known.dropna(subset="vh_cp95_pct")
    sharing: dict[float, list[str]] = {}
    for number, (voltage_kv, nodes) in enumerate(known.groupby("voltage_kv")):
        colour, level_pct = PALETTE[number % len(PALETTE)], nodes["planning_level_pct"].iloc[0]
        name = f"{voltage_kv:g} kV"
        if not np.isnan(level_pct):
            sharing.setdefault(level_pct, []).append(name)
        axes.plot(
            nodes["distance_km"],
            nodes["vh_cp95_pct"],
            "o",
            color=colour,
            markersize=4,
            label=name,
            rasterized=len(known) > _MOST_VECTOR_POINTS,
        )
    for level_pct, names in sharing.items():
        draw_limit(axes, level_pct, f"Level at {', '.join(names)}")
    axes.set_title(
        f"{shorten_label(network.name, 36)}: order {levels['order'].iloc[0]} at each node"
    )
    axes.set(xlabel="Line length from the source (km)", ylabel="CP95 voltage (%)")
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower right", bbox_to_anchor=(1, 0.98), ncols=4, columnspacing=0.8)


def _draw_sensitivities(axes: Axes, table: pd.DataFrame, node: str) -> None:
    change = table["change_pct"]
    bars = axes.barh(range(len(table)), change, color=np.where(change < 0, ORANGE, BLUE))
    axes.bar_label(bars, fmt="%.2f", padding=3)
    axes.set_yticks(range(len(table)), [shorten_label(name, 34) for name in table["input"]])
    axes.invert_yaxis()
    axes.use_sticky_edges = False
    axes.margins(x=0.22, y=0.03)
    axes.grid(visible=False, axis="y")
    axes.set(title=f"Sensitivity at {node}", xlabel="Change in voltage (%) for 1 % more")


def _draw_sweep(axes: Axes, sweep: pd.DataFrame, node: str) -> None:
    axes.plot(sweep["exponent"], sweep["vh_cp95_pct"], color=BLUE)
    used = sweep.iloc[int(sweep["change_pct"].abs().argmin())]
    name = f"Used: {used['exponent']:.3g}"
    axes.plot(used["exponent"], used["vh_cp95_pct"], "o", color=INK, label=name)
    axes.set(title=f"Exponent at {node}", xlabel="Summation exponent", ylabel="CP95 voltage (%)")
    axes.set_ylim(bottom=0)
    axes.legend()
