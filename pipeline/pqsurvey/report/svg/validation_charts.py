"""The planning page's scatter plots."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pqsurvey.calibration.checks.harmonic_checks import BASES
from pqsurvey.calibration.checks.vdf_checks import estimate_from_vdf
from pqsurvey.calibration.sites.measures import MEASURES
from pqsurvey.calibration.validation import Tables
from pqsurvey.planning.charts.style import (
    BLUE,
    GREEN,
    GREY,
    ORANGE,
    new_figure,
    shorten_label,
    styled,
    to_svg,
)
from pqsurvey.report.content import Chart

_MOST_NAMED = 4
_BASIS_MARKS = dict(zip(BASES, (("s", ORANGE), ("^", GREEN), ("o", BLUE)), strict=True))


def vdf_scatter(tables: Tables) -> Iterator[Chart]:
    """Yield a chart of the sites' levels against their VDF, if two sites can be compared."""
    fits = tables["vdf"].query("n_sites > 1")
    if len(fits):
        caption = "Each site's measured level against its VDF."
        yield Chart(to_svg(_vdf_figure(fits, tables["vdf-sites"])), caption)


def harmonic_scatter(tables: Tables) -> Iterator[Chart]:
    """Yield a chart of predicted against measured harmonic voltages, if there are any."""
    if len(sites := tables["harmonic-sites"]):
        caption = "CP95 voltages, predicted with the site left out. On the line, the two are equal."
        yield Chart(to_svg(_harmonic_figure(sites)), caption)


@styled
def _vdf_figure(fits: pd.DataFrame, sites: pd.DataFrame) -> Figure:
    figure, panels = _panels(len(fits), 3)
    for axes, fit in zip(panels, fits.to_dict("records"), strict=True):
        measure = MEASURES[fit["measure"]]
        points = sites[sites["measure"] == fit["measure"]].dropna(subset="value")
        stray = points["out_of_rank"].to_numpy(dtype=bool)
        axes.plot(points["vdf"][~stray], points["value"][~stray], "o", color=BLUE, markersize=5)
        axes.plot(points["vdf"][stray], points["value"][stray], "D", color=ORANGE, markersize=5)
        if fit["gives_estimates"]:
            vdf, values = points["vdf"].to_numpy(), points["value"].to_numpy()
            along = np.linspace(vdf.min(), vdf.max())
            line = estimate_from_vdf(vdf, values, along, measure.worse)
            axes.plot(along, line, color=GREY, linewidth=1, zorder=1)
        if stray.sum() <= _MOST_NAMED:
            _name_points(axes, points[stray])
        title = measure.title[0].upper() + measure.title[1:]
        axes.set_title(title if np.isnan(fit["rho"]) else f"{title}, rho {fit['rho']:.2f}")
        axes.set(xlabel="VDF (MVA·km)", ylabel=measure.unit)
        axes.margins(0.08)
    keys = [
        Line2D([], [], color=BLUE, marker="o", linestyle="", label="Site"),
        Line2D([], [], color=ORANGE, marker="D", linestyle="", label="Out of rank"),
        Line2D([], [], color=GREY, linewidth=1, label="Estimate, where the VDF gives one"),
    ]
    figure.legend(handles=keys, loc="outside lower left", ncols=3)
    return figure


def _name_points(axes: Axes, points: pd.DataFrame) -> None:
    middle = np.mean(axes.get_xlim())
    for site, vdf, value in points[["site", "vdf", "value"]].itertuples(index=False):
        side = 1 if vdf < middle else -1
        axes.annotate(
            shorten_label(site, 16),
            (vdf, value),
            xytext=(2 * side, 6),
            textcoords="offset points",
            ha="left" if side > 0 else "right",
            fontsize=7.5,
        )


@styled
def _harmonic_figure(sites: pd.DataFrame) -> Figure:
    figure, panels = _panels(sites["order"].nunique(), 4)
    keys = {}
    for axes, (order, rows) in zip(panels, sites.groupby("order"), strict=True):
        for basis, points in rows.groupby("basis", sort=False):
            marker, colour = _BASIS_MARKS[str(basis)]
            (keys[BASES[str(basis)].capitalize()],) = axes.plot(
                points["measured_pct"], points["predicted_pct"], marker, color=colour, markersize=4
            )
        top = 1.08 * rows[["measured_pct", "predicted_pct"]].to_numpy().max()
        axes.plot([0, top], [0, top], color=GREY, linewidth=1, zorder=1)
        axes.set(title=f"{order}th harmonic", xlabel="Measured (%)", xlim=(0, top), ylim=(0, top))
        axes.set_aspect("equal")
    panels[0].set_ylabel("Predicted (%)")
    figure.legend(list(keys.values()), list(keys), loc="outside lower left", ncols=3)
    return figure


def _panels(count: int, across: int) -> tuple[Figure, list[Axes]]:
    rows = -(-count // across)
    figure = new_figure(9, 0.3 + 2.6 * rows)
    return figure, [figure.add_subplot(rows, across, number + 1) for number in range(count)]
