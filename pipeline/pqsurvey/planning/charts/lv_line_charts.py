"""Charts and the map of an unbalanced LV line."""

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from pqsurvey.planning.charts.distance_profile import draw_limit, draw_profile
from pqsurvey.planning.charts.network_map import network_map
from pqsurvey.planning.charts.style import INK, PURPLE, SKY, new_figure, shorten_label, styled
from pqsurvey.planning.models.network.phasors import PHASES
from pqsurvey.planning.models.unbalance import lv_line as model

_RISK_TITLES = {
    "voltage": f"Voltage beyond ±{model.VOLTAGE_LIMIT_PCT:g} %",
    "voltage_extreme": f"Voltage beyond +{model.VOLTAGE_LIMIT_PCT:g} or "
    f"−{model.EXTREME_UNDERVOLTAGE_PCT:g} %",
    "unbalance": f"Negative sequence over {model.UNBALANCE_LIMIT_PCT:g} %",
    "zero_unbalance": f"Zero sequence over {model.ZERO_UNBALANCE_LIMIT_PCT:g} %",
}


@styled
def profile_chart(line: model.LvLine, solution: model.Solution) -> Figure:
    """Return a chart of the voltages, the unbalance and the neutral current along the line."""
    network, levels = line.network, model.voltage_quality(line, solution.phase_v)
    figure = new_figure(8, 7)
    voltage, unbalance, neutral = figure.subplots(3, sharex=True, height_ratios=[2, 1.3, 1])
    for phase, voltage_v in zip(PHASES, abs(solution.phase_v).T, strict=True):
        draw_profile(voltage, network, voltage_v, label=phase)
    for pct in (model.VOLTAGE_LIMIT_PCT, -model.VOLTAGE_LIMIT_PCT, -model.EXTREME_UNDERVOLTAGE_PCT):
        draw_limit(voltage, line.nominal_v * (1 + pct / 100), f"{pct:+g} %".replace("-", "−"))
    draw_profile(
        unbalance, network, levels.unbalance_pct, color=PURPLE, label="Negative sequence, u2"
    )
    draw_profile(
        unbalance, network, levels.zero_unbalance_pct, color=SKY, label="Zero sequence, u0"
    )
    draw_limit(unbalance, model.UNBALANCE_LIMIT_PCT, "u2 limit")
    draw_limit(unbalance, model.ZERO_UNBALANCE_LIMIT_PCT, "u0, suggested")
    distance_km = network.sum_from_source(network.branches.length_km)
    neutral_a = abs(solution.current_a.sum(axis=-1)).round(9)
    neutral.hlines(neutral_a, network.at_parent(distance_km), distance_km, color=INK)
    voltage.set(title=shorten_label(network.name, 80), ylabel="Phase voltage (V)")
    unbalance.set(ylabel="Unbalance (%)", ylim=(0, None))
    neutral.set(xlabel="Distance from the station (km)", ylabel="Neutral (A)", ylim=(0, None))
    figure.legend(loc="outside lower left", ncols=5)
    return figure


@styled
def risk_chart(line: model.LvLine, risk: pd.DataFrame, node: str | None) -> Figure:
    """Return a chart with a panel for each limit, and a bar for each size and load factor."""
    figure = new_figure(8, 5.5)
    where = f"at {shorten_label(node, 16)}" if node else "anywhere"
    figure.suptitle(
        f"{shorten_label(line.network.name, 45)}: risk of a breach {where}", x=0.01, ha="left"
    )
    panels = figure.subplots(2, 2, sharex=True, sharey=True)
    by_size = [rows for _, rows in risk.groupby("size_mm2", dropna=False)]
    factors, width = by_size[0]["max_load_factor"], 0.8 / len(by_size)
    for axes, (limit, title) in zip(panels.flat, _RISK_TITLES.items(), strict=True):
        for number, rows in enumerate(by_size):
            size_mm2 = rows["size_mm2"].iloc[0]
            name = "As built" if np.isnan(size_mm2) else f"{size_mm2:g} mm²"
            at = np.arange(len(factors)) - 0.4 + (number + 0.5) * width
            axes.bar(at, rows[f"{limit}_risk_pct"], width, label=name)
        axes.set_xticks(range(len(factors)), [f"{factor:g}" for factor in factors])
        axes.set(title=title, ylim=(0, 100), xlabel="Heaviest phase's share of each load, w")
        axes.set_ylabel("Share of draws (%)")
        axes.grid(axis="x", visible=False)
        axes.label_outer()
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside lower left", ncols=6)
    return figure


def voltage_map(line: model.LvLine, solution: model.Solution) -> Figure:
    """Return a map of the lowest phase's deviation from nominal, in %.

    It shows the highest phase instead if generation takes that phase further from nominal.
    """
    lowest_pct, highest_pct, *_ = model.voltage_quality(line, solution.phase_v)
    is_high = line.network.generators.power_mva.any() and highest_pct.max() > -lowest_pct.min()
    which = "Highest" if is_high else "Lowest"
    worst = int(highest_pct.argmax() if is_high else lowest_pct.argmin())
    return network_map(
        line.network,
        highest_pct if is_high else lowest_pct,
        f"{which} phase, from nominal (%)",
        marked={worst: line.network.nodes[worst]},
        marked_as=f"{which} voltage",
        low_is_bad=not is_high,
    )
