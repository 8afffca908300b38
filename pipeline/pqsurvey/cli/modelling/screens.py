"""The sag, restorer and LV line tables, cut to the width of a terminal. CSV has every column."""

import math
from typing import Any

import pandas as pd

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.cli.output import print_table
from pqsurvey.cli.screens.paragraphs import print_paragraph
from pqsurvey.commands.modelling.model_result import ModelResult
from pqsurvey.commands.modelling.run_dvr import RestorerResult
from pqsurvey.commands.modelling.run_sag import SagVoltages
from pqsurvey.planning.models.network.phasors import PHASES
from pqsurvey.standards.wording import clause_name

_PHASE_LEGEND = (
    "Voltages are in % of nominal. Each phase is to earth, or to neutral at LV, with its angle "
    "jump. The residual is the lowest voltage: between phases above 1 kV, and else to neutral."
)


def print_sag(result: SagVoltages) -> None:
    """Print one table for each fault. Sections with the same fault have the same voltages."""
    table, sections = result.table, result.sections
    _print_title(result)
    for fault in dict.fromkeys(section.fault for section in sections):
        alike = {n: one.duration_s for n, one in enumerate(sections, start=1) if one.fault == fault}
        when = ", ".join(f"{n}" if math.isnan(s) else f"{n} ({s:g} s)" for n, s in alike.items())
        print()
        print_paragraph(f"Section {when}: {fault or 'dead time, with the faulted feeder off'}")
        if fault:
            rows = table[table["section"] == min(alike)]
            ohms = map("{:.3g}+j{:.3g}".format, rows["source_r_ohm"], rows["source_x_ohm"])
            shown = _add_phase_columns(rows, ["node", "feeder"])
            print_table(shown.assign(**{"source ohm": list(ohms)}), "table")
    print()
    print_paragraph(_PHASE_LEGEND)


def print_dips(result: ModelResult) -> None:
    """Print the cells of the dip table that hold any dips."""
    has_dips = result.table.select_dtypes("number").any(axis=1)
    print_table(result.table[has_dips], "table", result.title)


def print_vulnerability(result: ModelResult) -> None:
    """Print the load's voltages for a fault at each node, and the size of the area."""
    table = result.table
    _print_title(result)
    print_table(_add_phase_columns(table, ["fault_node", "outcome"]), "table")
    print_paragraph(_PHASE_LEGEND)
    n_inside = (table["outcome"] != "rides through").sum()
    print_paragraph(
        f"The area of vulnerability holds {n_inside:,} of {count_of(len(table), 'node')}."
    )


def print_ratings(result: RestorerResult) -> None:
    """Print the restorer's ratings beside the least ratings that would be enough."""
    restorer, outcome = result.restorer, result.outcome
    _print_title(result)
    if math.isnan(outcome.least_power_kva):
        print_paragraph(
            "No rating would do. A restorer in series needs a supply, unless it has "
            "bridges_interruptions and the sections end in a dead time."
        )
        return
    rows = [
        (name, getattr(restorer, name), _round_up(getattr(outcome, f"least_{name}")))
        for name in ("power_kva", "injection_pct", "energy_kj")
    ]
    print_table(pd.DataFrame(rows, columns=["rating", "given", "least that would do"]), "table")
    print_paragraph("The least ratings hold together: less power also charges the store slower.")


def print_timeline(result: RestorerResult) -> None:
    """Print what each section of the sag needs from the restorer."""
    headings = {
        "start_s": "from s",
        "supply": "supply",
        "residual_pct": "residual %",
        "injection_pct": "injection %",
        "power_kva": "kVA",
        "discharge_kw": "kW out",
        "charge_kw": "kW in",
        "energy_drawn_kj": "kJ drawn",
    }
    _print_title(result)
    print_table(result.table[list(headings)].rename(columns=headings), "table")


def print_line(result: ModelResult) -> None:
    """Print each node's voltages and unbalance, then the extremes and the limits broken."""
    nodes, title = result.table, result.title
    headings = {
        "node": "node",
        "distance_km": "km",
        **{f"{phase.lower()}_v": f"{phase} V" for phase in PHASES},
        "neutral_a": "N A",
        "lowest_deviation_pct": "lowest %",
        "highest_deviation_pct": "highest %",
        "unbalance_pct": "u2 %",
        "zero_unbalance_pct": "u0 %",
    }
    decimals = dict.fromkeys(headings, 2) | {"distance_km": 3}
    print_table(nodes[list(headings)].round(decimals).rename(columns=headings), "table", title)
    by_node = nodes.set_index("node")
    low, high = by_node["lowest_deviation_pct"], by_node["highest_deviation_pct"]
    print_paragraph(
        f"The voltage is lowest at {low.idxmin()} ({low.min():+.2f} %), "
        f"and highest at {high.idxmax()} ({high.max():+.2f} %)."
    )
    broken = by_node["breaches"].str.split().explode().dropna()
    for clause, where in broken.groupby(broken, sort=False):
        limit = "suggested" if clause == "zero_unbalance" else "EN 50160"
        print_paragraph(
            f"Beyond the {limit} limit for {clause_name(str(clause))}: {first_few(where.index)}."
        )
    if broken.empty:
        print_paragraph("No limit is broken.")


def print_risk(result: ModelResult) -> None:
    """Print the % of the draws that break each limit."""
    risk, title = result.table.dropna(axis="columns", how="all"), result.title
    headings = {name: name.removesuffix("_risk_pct") for name in risk.columns} | {
        "max_load_factor": "w"
    }
    print_table(risk.rename(columns=headings), "table", title)
    print_paragraph(
        "% of the draws that break each limit. w: the heaviest phase's share of each load, which "
        "max_load_factors in [lv_line] sets."
    )


def _print_title(result: ModelResult) -> None:
    if result.title:
        print_paragraph(result.title, "bold")


def _add_phase_columns(rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    shown: dict[str, Any] = {"residual": [f"{pct:5.1f}" for pct in rows["residual_pct"]]}
    for phase in PHASES:
        pairs = rows[[f"{phase.lower()}_pct", f"{phase.lower()}_jump_deg"]].to_numpy().tolist()
        shown[phase] = [
            f"{pct:5.1f}" + ("" if math.isnan(jump) else f" {round(jump):+3d}°")
            for pct, jump in pairs
        ]
    return rows[columns].assign(**shown)


def _round_up(value: float) -> float:
    """Round up to the four digits shown, so that a restorer with the printed rating is enough."""
    step = 10.0 ** min(0, math.floor(math.log10(value or 1)) - 3)
    return math.ceil(value / step - 1e-6) * step
