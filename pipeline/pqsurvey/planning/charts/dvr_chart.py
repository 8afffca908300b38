"""The timeline of a restorer: what each section of the sag asks of it, against its ratings."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pqsurvey.planning.charts.distance_profile import draw_limit
from pqsurvey.planning.charts.style import BLUE, GREEN, GREY, ORANGE, RED, new_figure, styled
from pqsurvey.planning.models.sags.dvr import Outcome, Restorer


@styled
def dvr_chart(
    restorer: Restorer, ride_through_pct: float, steps: pd.DataFrame, outcome: Outcome
) -> Figure:
    """Return a chart of the supply, injection, power and energy in each section of the sag.

    All sections are drawn equally wide, because a dead time of a minute would hide the faults.
    """
    figure = new_figure(8, 7)
    figure.suptitle(str(outcome), x=0.01, ha="left")
    supply, injection, power, energy = figure.subplots(4, sharex=True)
    _draw_steps(supply, steps["residual_pct"], BLUE)
    for phase, colour, dashes in (("L1", BLUE, "-"), ("L2", ORANGE, "--"), ("L3", GREEN, ":")):
        _draw_steps(injection, steps[f"{phase.lower()}_injection_pct"], colour, dashes, phase)
    injection.legend(loc="lower right", bbox_to_anchor=(1, 0.95), ncols=3, borderaxespad=0)
    _draw_steps(power, steps["power_kva"], BLUE)
    _draw_energy(energy, steps)
    for axes, quantity, limit, name in (
        (supply, "Supply (%)", ride_through_pct, "Ride-through"),
        (injection, "Injection (%)", restorer.injection_pct, "Rating"),
        (power, "Power (kVA)", restorer.power_kva, "Rating"),
        (energy, "Energy drawn (kJ)", restorer.energy_kj, "Store"),
    ):
        draw_limit(axes, limit, name)
        axes.set_ylabel(quantity)
        top = max(axes.get_ylim()[1], 1.1 * limit)
        axes.set_ylim(-0.04 * top, top)
        _mark_sections(axes, steps, outcome)
    edges_s = [*steps["start_s"], steps["duration_s"].sum()]
    energy.set_xticks(range(len(edges_s)), [f"{s:g}" if np.isfinite(s) else "" for s in edges_s])
    energy.set(xlabel="Time (s), with each section drawn equally wide", xlim=(-0.05, len(steps)))
    if not outcome.rode_through:
        figure.legend(*supply.get_legend_handles_labels(), loc="outside lower left")
    names = supply.secondary_xaxis("top")
    names.set_xticks(np.arange(len(steps)) + 0.5, steps["supply"].str.capitalize())
    names.tick_params(length=0)
    return figure


def _draw_steps(
    axes: Axes, values: "pd.Series[float]", colour: str, dashes: str = "-", name: str = ""
) -> None:
    edges = np.repeat(np.arange(len(values) + 1), 2)[1:-1]
    axes.plot(edges, np.repeat(values, 2), dashes, color=colour, linewidth=1.8, label=name)


def _draw_energy(axes: Axes, steps: pd.DataFrame) -> None:
    """Draw the energy taken from the store, which can be full again before a dead time ends."""
    x, y = [0.0], [0.0]
    for number, step in enumerate(steps.to_dict("records")):
        full_after = y[-1] / (step["charge_kw"] * step["duration_s"]) if step["charge_kw"] else 1
        x += [number + min(1, full_after), number + 1]
        y += [step["energy_drawn_kj"]] * 2
    axes.plot(x, y, color=BLUE, linewidth=1.8)


def _mark_sections(axes: Axes, steps: pd.DataFrame, outcome: Outcome) -> None:
    for number in np.flatnonzero(steps["supply"] == "fault").tolist():
        axes.axvspan(number, number + 1, color=GREY, alpha=0.1, linewidth=0)
    if not outcome.rode_through:
        start_s = steps["start_s"].to_numpy()
        at = np.interp(
            outcome.failed_at_s, [*start_s, steps["duration_s"].sum()], range(len(steps) + 1)
        )
        axes.axvline(float(at), color=RED, label="The load trips")
