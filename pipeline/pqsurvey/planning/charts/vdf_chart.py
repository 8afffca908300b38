"""Where a node's VDF comes from (Gosbell and Robinson's Figures 5 and 6), and its spread."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqsurvey.planning.charts.distance_profile import draw_profile
from pqsurvey.planning.charts.style import BLUE, ORANGE, new_figure, shorten_label, styled
from pqsurvey.planning.models.network.radial_network import RadialNetwork

_MOST_BARS = 10
_LEAST_SHARE = 0.005  # for a bar of its own, on a long path
_MOST_NAMED_NODES = 14


@styled
def vdf_chart(contributions: pd.DataFrame) -> Figure:
    """Return a chart of the increments and the VDF along one path, from `contribution_table`."""
    figure = new_figure(10, 4)
    left, right = figure.subplots(1, 2)
    end = contributions.iloc[-1]
    figure.suptitle(
        f"VDF at {shorten_label(end['node'], 50)}: {end['vdf']:.4g} MVA·km", x=0.01, ha="left"
    )
    _draw_contributions(left, contributions)
    _draw_profile(right, contributions)
    return figure


def _draw_contributions(axes: Axes, path: pd.DataFrame) -> None:
    total = path["vdi"].sum()
    largest = path.nlargest(_MOST_BARS, "vdi").sort_index()
    if len(path) > _MOST_BARS:
        largest = largest[largest["vdi"] >= _LEAST_SHARE * total]
    names, vdi = [shorten_label(name) for name in largest["branch"]], largest["vdi"].tolist()
    if others := len(path) - len(largest):
        names.append(f"{others:,} more")
        vdi.append(total - sum(vdi))
    bars = axes.barh(range(len(vdi)), vdi, color=BLUE, height=0.65)
    axes.bar_label(
        bars, [f"{100 * part / total:.0f} %" if total else "" for part in vdi], padding=3
    )
    axes.set_yticks(range(len(vdi)), names)
    axes.invert_yaxis()
    axes.margins(x=0.12)
    axes.grid(visible=False, axis="y")
    axes.set(title="What each branch adds", xlabel="Increment (MVA·km)")


def _draw_profile(axes: Axes, path: pd.DataFrame) -> None:
    steps = np.arange(len(path) + 1)
    named = len(path) <= _MOST_NAMED_NODES
    axes.plot(steps, [0, *path["vdf"]], color=BLUE, marker="o" if named else "")
    if named:
        names = ["supply", *(shorten_label(node, 18) for node in path["node"])]
        axes.set_xticks(steps, names, rotation=35, ha="right", rotation_mode="anchor")
    else:
        axes.set_xlabel("Branches from the supply")
    axes.set(title="Profile (distance not to scale)", ylabel="VDF (MVA·km)")
    axes.set_ylim(bottom=0)


@styled
def spread_chart(network: RadialNetwork, spread: pd.DataFrame) -> Figure:
    """Return a chart of the voltage rise and drop along every feeder, in %."""
    figure = new_figure()
    axes = figure.subplots()
    rise_pct, drop_pct = spread["rise_pct"].to_numpy(), spread["drop_pct"].to_numpy()
    draw_profile(axes, network, rise_pct, color=ORANGE, label="Generation alone")
    draw_profile(axes, network, -drop_pct, color=BLUE, label="Load alone")
    axes.set_title(f"{shorten_label(network.name, 60)}: voltage spread")
    axes.set(xlabel="Distance from the source (km)", ylabel="Change in voltage (%)")
    figure.legend(loc="outside lower left", ncols=2)
    return figure
