"""Draws a value against the distance from the source, branch by branch."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import NDArray

from pqsurvey.common.arrays import Floats
from pqsurvey.planning.charts.style import INK, RED, shorten_label
from pqsurvey.planning.models.network.radial_network import RadialNetwork

_MOST_DOTS = 200
_MOST_NAMES = 40
_MOST_VECTOR_NODES = 1500  # beyond this an SVG holds the lines as a picture, and stays small


def draw_profile(
    axes: Axes,
    network: RadialNetwork,
    values: Floats,
    where: NDArray[np.bool_] | None = None,
    **style: Any,
) -> None:
    """Draw a line from each node to the node that feeds it. `where` chooses among the nodes."""
    ends = np.arange(len(network)) if where is None else np.flatnonzero(where)
    if not ends.size:
        return
    starts, gaps = np.maximum(network.parent[ends], 0), np.full(len(ends), np.nan)
    x, y = (
        np.column_stack([series[starts], series[ends], gaps]).ravel()
        for series in (_distance_km(network), values)
    )
    dots = {"marker": "o" if len(network) <= _MOST_DOTS else "", "markersize": 3}
    style = dots | {"markevery": slice(1, None, 3)} | style
    axes.plot(x, y, rasterized=len(network) > _MOST_VECTOR_NODES, **style)


def name_point(axes: Axes, network: RadialNetwork, values: Floats, node: int) -> None:
    """Draw a ring around one node's point, and write the node's name beside it."""
    point = (_distance_km(network)[node], values[node])
    axes.scatter(*point, s=90, fc="none", ec=INK, zorder=3, clip_on=False)
    axes.annotate(
        shorten_label(network.nodes[node]), point, xytext=(6, 6), textcoords="offset points"
    )


def name_nodes(axes: Axes, network: RadialNetwork, values: Floats) -> None:
    """Name each node of a small network, unless the name would cover an earlier one."""
    if len(network) > _MOST_NAMES:
        return
    points = np.column_stack([_distance_km(network), values])
    room = np.array([0.06, 0.03]) * (np.nanmax(points, axis=0) - np.nanmin(points, axis=0))
    named: list[Floats] = []
    for name, point in zip(network.nodes, points, strict=True):
        if not any((abs(point - other) <= room).all() for other in named):
            named.append(point)
            axes.annotate(
                shorten_label(name, 14), tuple(point), (4, -9), textcoords="offset points", size=7.5
            )


def draw_limit(axes: Axes, value: float, name: str) -> None:
    """Draw a dashed horizontal line at `value`, with its name in the right margin."""
    axes.axhline(value, color=RED, linestyle="--", linewidth=1)
    axes.text(1.01, value, name, color=RED, va="center", transform=axes.get_yaxis_transform())


def _distance_km(network: RadialNetwork) -> Floats:
    return network.sum_from_source(network.branches.length_km)
