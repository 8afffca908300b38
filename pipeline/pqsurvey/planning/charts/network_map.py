"""The network, coloured by one value a node."""

import textwrap
from collections.abc import Mapping
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import Colormap, ListedColormap, Normalize
from matplotlib.figure import Figure

from pqsurvey.common.arrays import Floats
from pqsurvey.planning.charts.style import INK, new_figure, shorten_label, styled
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork

_MOST_NAMES = 40
_MOST_VECTOR_NODES = 1500  # beyond this an SVG holds the lines as a picture, and stays small


@styled
def network_map(
    network: RadialNetwork,
    values: Floats,
    quantity: str,
    *,
    marked: Mapping[int, str] | None = None,
    marked_as: str = "Monitored",
    low_is_bad: bool = False,
    limits: tuple[float, float] | None = None,
) -> Figure:
    """Return a map on which each node and its feeding branch have the colour of its value.

    The worst values are darkest, and NaN is grey. `quantity` names the colour bar, and `limits`
    fixes its range. `marked` gives the nodes to ring, by index, with the text to put beside each.
    """
    geographic = bool(np.isfinite(network.position).all())
    points = network.position if geographic else tree_layout(network)
    rows = np.ptp(points[:, 1]) + 1
    figure = new_figure(9, 6.5 if geographic else float(np.clip(1.8 + 0.65 * rows, 2.8, 8)))
    axes = figure.subplots()
    axes.set_title(shorten_label(network.name, 80))
    axes.set_axis_off()
    shown = np.ma.masked_invalid(values)
    scale = Normalize(*(limits or ((shown.min(), shown.max()) if shown.count() else (0, 1))))
    colours = _colour_map(low_is_bad)
    crowding = len(network) if geographic or len(network) <= _MOST_VECTOR_NODES else rows
    thickness = float(np.clip(30 / np.sqrt(crowding), 0.5, 3))
    lines = LineCollection(
        list(_branch_lines(network, points, elbows=not geographic)),
        array=shown[1:],
        cmap=colours,
        norm=scale,
        linewidths=thickness * np.where(network.voltage_kv[1:] > HIGHEST_LV_KV, 1, 0.6),
        rasterized=len(network) > _MOST_VECTOR_NODES,
    )
    axes.add_collection(lines, autolim=False)
    if len(network) <= _MOST_VECTOR_NODES:
        x, y = points.T
        axes.scatter(x, y, s=(3 * thickness) ** 2, c=colours(scale(shown)), zorder=2)
    _mark(axes, network, points, marked or {}, marked_as)
    _name_nodes(axes, network, points, marked or {})
    _frame(axes, points, geographic)
    figure.colorbar(lines, ax=axes, label=quantity, shrink=0.85, aspect=25)
    figure.legend(loc="outside lower left", ncols=3)
    return figure


def tree_layout(network: RadialNetwork) -> Floats:
    """Return positions as (node, 2) for a single-line diagram on which no branches cross.

    Each node's largest subtree continues in a straight line. Its other subtrees hang below, as high
    as they fit. The subtrees farthest from the source are placed first.
    """
    size = (network.subtree_end - np.arange(len(network))).tolist()
    children: list[list[int]] = [[] for _ in size]
    for node, parent in enumerate(network.parent[1:].tolist(), start=1):
        children[parent].append(node)
    points = [(0, 0)] * len(network)
    lowest_row = [-1] * (2 * len(network) + 1)
    waiting = [(0, 0)]  # the first node of a run, and the column from which it hangs
    while waiting:
        first, column = waiting.pop()
        run = [first]
        while children[run[-1]]:
            run.append(max(children[run[-1]], key=size.__getitem__))
        span = slice(column, column + 2 * len(run))
        row = max(lowest_row[span]) + 1
        lowest_row[span] = [row] * (2 * len(run))
        for step, (node, onward) in enumerate(zip(run, [*run[1:], -1], strict=True)):
            x = column + 1 + 2 * step
            points[node] = (x, -row)
            waiting += [(child, x) for child in reversed(children[node]) if child != onward]
    return np.array(points, dtype=float)


def _colour_map(low_is_bad: bool) -> Colormap:
    # The palest yellow would vanish on white.
    dark_to_light = matplotlib.colormaps["viridis"](np.linspace(0, 0.93, 256))
    colours = ListedColormap(dark_to_light if low_is_bad else dark_to_light[::-1])
    return colours.with_extremes(bad="#c8c8c8")


def _branch_lines(network: RadialNetwork, points: Floats, *, elbows: bool) -> Floats:
    start, end = points[network.parent[1:]], points[1:]
    corner = np.column_stack([start[:, 0], end[:, 1]]) if elbows else start
    return np.stack([start, corner, end], axis=1)


def _mark(
    axes: Axes, network: RadialNetwork, points: Floats, marked: Mapping[int, str], marked_as: str
) -> None:
    def outline(at: Floats, marker: str, size: float, name: str, fill: str = "none") -> None:
        axes.scatter(
            at[:, 0], at[:, 1], s=size, marker=marker, fc=fill, ec=INK, label=name, zorder=3
        )

    outline(points[:1], "s", 130, "Source")
    fed = np.flatnonzero(network.branches.kind[1:] == "transformer")  # a cut-out starts with one
    if fed.size and len(network) <= _MOST_NAMES:
        lines = _branch_lines(network, points, elbows=not np.isfinite(network.position).all())
        outline(lines[fed, 1:].mean(axis=1), "d", 30, "Transformer", fill="white")
    if marked:
        outline(points[list(marked)], "o", 190, marked_as)


def _name_nodes(
    axes: Axes, network: RadialNetwork, points: Floats, marked: Mapping[int, str]
) -> None:
    names = dict(enumerate(network.nodes)) if len(network) <= _MOST_NAMES else {}
    if len(marked) <= _MOST_NAMES:
        names.update(marked)
    crowded = len(network) <= _MOST_NAMES and len(np.unique(points[:, 0])) > 7
    is_end = network.subtree_end == np.arange(len(network)) + 1
    for node, name in names.items():
        text, weight = (
            textwrap.fill(shorten_label(name, 22), 11),
            "bold" if node in marked else "normal",
        )
        # Nothing hangs below the end of a line, so a name there crosses no branch.
        place: dict[str, Any] = (
            {"xytext": (0, -9), "ha": "center", "va": "top"}
            if is_end[node]
            else {"xytext": (3, 9), "rotation": 20 if crowded else 0}
        )
        axes.annotate(
            text,
            xy=tuple(points[node]),
            textcoords="offset points",
            fontsize=7.5,
            fontweight=weight,
            rotation_mode="anchor",
            **place,
        )


def _frame(axes: Axes, points: Floats, geographic: bool) -> None:
    low, high = points.min(axis=0), points.max(axis=0)
    margin = 0.04 * (high - low) + (1e-3 * max(*(high - low), 1e-3) if geographic else 0.5)
    axes.set_xlim(low[0] - margin[0], high[0] + 2 * margin[0])
    axes.set_ylim(low[1] - margin[1], high[1] + margin[1])
    if geographic:
        axes.set_aspect("equal")
