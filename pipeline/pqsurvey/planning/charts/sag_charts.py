"""Charts and maps of a sag, an area of vulnerability and a yearly dip table."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqparsers.model.event_thresholds import DIP_BELOW_PCT
from pqsurvey.common.event_classes import DIP_DURATIONS, DIP_MAGNITUDES
from pqsurvey.planning.charts.distance_profile import (
    draw_limit,
    draw_profile,
    name_nodes,
    name_point,
)
from pqsurvey.planning.charts.network_map import network_map
from pqsurvey.planning.charts.style import (
    BLUE,
    GREY,
    INK,
    ORANGE,
    new_figure,
    shorten_label,
    styled,
)
from pqsurvey.planning.models.network.busbars import find_feeder_heads
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.planning.models.sags.dip_forecast import INTERRUPTION
from pqsurvey.planning.models.sags.sag import Fault

_OUTCOMES = {
    "rides through": ("Rides through", BLUE),
    "trips": ("Trips", ORANGE),
    "interrupted": ("Cut off when the fault is cleared", INK),
}


@styled
def sag_chart(network: RadialNetwork, sag: pd.DataFrame, fault_node: int) -> Figure:
    """Return a chart of the voltage and angle jump along every feeder, in the deepest section."""
    rows = _deepest_section(sag)
    residual_pct = rows["residual_pct"].to_numpy()
    jump_deg = rows.filter(like="_jump_deg").abs().max(axis=1).to_numpy()
    figure = new_figure(8, 5.5)
    upper, lower = figure.subplots(2, sharex=True, height_ratios=[2, 1])
    for feeder, colour in (("sound", BLUE), ("faulted", ORANGE)):
        where = rows["feeder"].eq(feeder).to_numpy()
        draw_profile(
            upper, network, residual_pct, where, color=colour, label=f"{feeder.capitalize()} feeder"
        )
        draw_profile(lower, network, jump_deg, where, color=colour)
    name_point(upper, network, residual_pct, fault_node)
    draw_limit(upper, DIP_BELOW_PCT, "Dip")
    upper.set_title(
        f"Sag from a fault at {shorten_label(network.nodes[fault_node])}, "
        f"section {rows['section'].iloc[0]} of {sag['section'].max()}"
    )
    upper.set(ylabel="Residual voltage (%)", ylim=(0, None))
    lower.set(xlabel="Distance from the source (km)", ylabel="Largest jump (°)", ylim=(0, None))
    figure.legend(loc="outside lower left", ncols=2)
    return figure


def feeder_map(network: RadialNetwork) -> Figure:
    """Return a map of the feeders, coloured by the distance from the source in km.

    Each feeder's name stands at its far end, because the heads crowd around the busbar.
    """
    distance_km = network.sum_from_source(network.branches.length_km)
    ends = {
        head + int(distance_km[head : network.subtree_end[head]].argmax()): network.branches.name[
            head
        ]
        for heads in find_feeder_heads(network).values()
        for head in heads
    }
    quantity = "Line length from the source (km)"
    return network_map(network, distance_km, quantity, marked=ends, marked_as="End of a feeder")


def sag_map(network: RadialNetwork, sag: pd.DataFrame, fault_node: int) -> Figure:
    """Return a map of the residual voltage in %, in the sag's deepest section."""
    rows = _deepest_section(sag)
    quantity = f"Residual voltage in section {rows['section'].iloc[0]} (%)"
    return _residual_map(network, rows, quantity, fault_node, "Fault")


@styled
def vulnerability_chart(
    network: RadialNetwork, area: pd.DataFrame, node: int, fault: Fault, ride_through_pct: float
) -> Figure:
    """Return a chart of the voltage at `node` against the fault's distance from the source."""
    figure = new_figure(8, 4.2)
    axes = figure.subplots()
    residual_pct = area["residual_pct"].to_numpy()
    draw_profile(axes, network, residual_pct, color=GREY, linewidth=0.8)
    for outcome, (name, colour) in _OUTCOMES.items():
        where = area["outcome"].eq(outcome).to_numpy()
        dots = {"linestyle": "", "marker": "o", "markersize": 5, "color": colour}
        draw_profile(axes, network, residual_pct, where, **dots, label=name)
    name_nodes(axes, network, residual_pct)
    draw_limit(axes, ride_through_pct, "Ride-through")
    axes.set_title(f"Voltage at {shorten_label(network.nodes[node])} in a {fault}")
    axes.set(xlabel="Distance of the fault from the source (km)", ylabel="Residual voltage (%)")
    axes.set_ylim(0)
    figure.legend(loc="outside lower left", ncols=3)
    return figure


@styled
def vulnerability_map(
    network: RadialNetwork, area: pd.DataFrame, node: int, fault: Fault, ride_through_pct: float
) -> Figure:
    """Return a map on which only the area of vulnerability is coloured.

    A fault that cuts the load off is shown as 0 %.
    """
    left_pct = area["residual_pct"].mask(area["outcome"] == "interrupted", 0)
    rows = area.assign(residual_pct=left_pct.mask(area["outcome"] == "rides through"))
    quantity = "Load's voltage in a fault here (%)"
    figure = _residual_map(network, rows, quantity, node, "Sensitive load", ride_through_pct)
    figure.axes[0].set_title(f"Area of vulnerability to a {fault}\nGrey: the load rides through")
    return figure


@styled
def dip_chart(dips: pd.DataFrame, node_name: str) -> Figure:
    """Return the predicted dip table as a grid, above the measured table if there is one."""
    columns = [name for name in ("predicted_per_year", "measured_per_year") if name in dips]
    figure = new_figure(8, 0.3 + 2.6 * len(columns))
    interrupted = dips["magnitude"] == INTERRUPTION
    darkest = dips.loc[~interrupted, columns].to_numpy().max() or 1
    for axes, column in zip(
        figure.subplots(len(columns), squeeze=False).flat, columns, strict=True
    ):
        grid = dips.pivot(index="magnitude", columns="duration", values=column)
        _draw_grid(axes, grid.loc[list(DIP_MAGNITUDES), list(DIP_DURATIONS)], darkest)
        axes.set_title(
            f"{column.split('_')[0].capitalize()} at {shorten_label(node_name)}: "
            f"{_count_text(dips.loc[~interrupted, column].sum())} dips and "
            f"{_count_text(dips.loc[interrupted, column].sum())} interruptions a year"
        )
    return figure


def _draw_grid(axes: Axes, grid: pd.DataFrame, darkest: float) -> None:
    axes.imshow(grid, cmap="Blues", vmin=0, vmax=darkest, aspect="auto")
    axes.set_xticks(range(grid.shape[1]), grid.columns)
    axes.set_yticks(range(grid.shape[0]), grid.index)
    axes.set(xlabel="Duration", ylabel="Residual voltage")
    axes.grid(visible=False)
    for (row, column), count in np.ndenumerate(grid.to_numpy()):
        if count:
            colour = "white" if count > 0.6 * darkest else INK
            axes.text(column, row, _count_text(count), ha="center", va="center", color=colour)


def _count_text(count: float) -> str:
    return f"{count:.0f}" if count >= 10 else f"{count:.2g}"


def _deepest_section(sag: pd.DataFrame) -> pd.DataFrame:
    during_faults = sag[~sag["dead_time"]]
    return sag[sag["section"] == during_faults.groupby("section")["residual_pct"].mean().idxmin()]


def _residual_map(
    network: RadialNetwork,
    rows: pd.DataFrame,
    quantity: str,
    node: int,
    marked_as: str,
    highest_pct: float = 100,
) -> Figure:
    return network_map(
        network,
        rows["residual_pct"].to_numpy(),
        quantity,
        marked={node: network.nodes[node]},
        marked_as=marked_as,
        low_is_bad=True,
        limits=(0, highest_pct),
    )
