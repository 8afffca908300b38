"""The survey's statistics as people read them."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd

from pqparsers.common.phrases import count_of
from pqsurvey.analysis.summary import NO_GROUP, duration_points
from pqsurvey.cli.output import print_table
from pqsurvey.cli.screens.paragraphs import print_paragraph
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import amount, clause_list

_N_HARMONICS_SHOWN = 2
_MOST_GROUPS_SHOWN = 7
_MARKS = {"suggested limit": "*", "limit unconfirmed": "?"}
_SHORT_NAMES = {"voltage_extreme": "voltage extr.", "zero_unbalance": "zero sequence"}


def print_summary(
    by_standard: Mapping[str, Mapping[str, pd.DataFrame]], by: str, show: str | None
) -> None:
    """Print the summary of each rule set on its own, because their limits differ."""
    for place, (standard, tables) in enumerate(by_standard.items()):
        if place:
            print()
        if not show:
            _print_overview(tables, by, standard)
            continue
        if len(by_standard) > 1:
            print_paragraph(standard, "bold")
        _print_one(tables[show].drop(columns="standard"), show)


def _print_overview(tables: Mapping[str, pd.DataFrame], by: str, standard: str) -> None:
    groups, levels = tables["groups"], tables["levels"]
    n_sites, n_weeks = int(groups["n_sites_measured"].sum()), int(groups["n_weeks"].sum())
    if not n_weeks:
        print_paragraph("There are no measurements to summarise.")
        return
    totals = f"{count_of(n_sites, 'site')}, {count_of(n_weeks, 'week')}"
    print_paragraph(
        f"{standard}: {totals}, {count_of(int(groups['n_sites_failed'].sum()), 'failed site')}",
        "bold",
    )
    is_grouped = set(groups["group"]) != {NO_GROUP}
    if is_grouped:
        columns = {"group": by, "n_sites_measured": "sites", "n_weeks": "weeks"}
        columns["n_sites_failed"] = "failed sites"
        print()
        print_table(groups.head(_MOST_GROUPS_SHOWN)[list(columns)].rename(columns=columns), "table")
        if len(groups) > _MOST_GROUPS_SHOWN:
            print_paragraph(f"... and {count_of(len(groups) - _MOST_GROUPS_SHOWN, 'more group')}.")
    shown = _notable(levels)
    worst = tables["worst"].drop_duplicates(["voltage_level", "clause"])
    shown = shown.merge(worst[["voltage_level", "clause", "group"]], how="left")
    _print_levels(shown.drop(columns=[] if is_grouped else ["group"]), "worst group")
    if hidden := set(levels["clause"]) - set(shown["clause"]):
        print_paragraph(f"Not shown, and no site over the limit: {clause_list(hidden)}.")
    print_paragraph(_events_in_words(tables["events"], is_grouped))
    print_paragraph("More with --show levels, groups, worst, events or durations.")


def _print_one(table: pd.DataFrame, show: str) -> None:
    if table.empty:
        lacking = "event lists" if show == "events" else "measurements"
        print_paragraph(f"There are no {lacking} to summarise.")
    elif show in ("levels", "worst"):
        _print_levels(table, "group")
    elif show == "durations":
        title = "Levels that a share of all values stay at or under. --format csv gives the curves."
        print_table(duration_points(table), "table", title)
        print_paragraph("In %, except flicker. Voltage is the signed deviation from nominal.")
    else:
        print_table(table.rename(columns=_heading), "table")


def _heading(column: str) -> str:
    return column.removeprefix("n_").replace("per_week", "weekly").replace("_", " ")


def _notable(levels: pd.DataFrame) -> pd.DataFrame:
    """What is over a limit, the main quantities, and the harmonics that come closest."""
    is_harmonic = levels["clause"].map(lambda name: bool(clause_of(name).order)).astype(bool)
    share = (levels["value_max"] / levels["limit"]).where(is_harmonic)
    closest = share.groupby(levels["voltage_level"]).rank("first", ascending=False)
    is_main = ~is_harmonic & ~levels["clause"].isin(
        ["voltage_extreme", "frequency", "frequency_usual"]
    )
    return levels[is_main | (closest <= _N_HARMONICS_SHOWN) | (levels["n_sites_over"] > 0)]


def _print_levels(levels: pd.DataFrame, group_heading: str) -> None:
    for name, rows in levels.groupby("voltage_level", sort=False, dropna=False):
        shown = pd.DataFrame(_level_cells(row) for row in rows.itertuples())
        if "group" in rows:
            shown[group_heading] = rows["group"].where(rows["n_sites"] > 0).to_numpy()
        print()
        heading = name if isinstance(name, str) else "No limits"
        print_table(shown.rename(columns={"clause": heading}), "table")
    print()
    legend = ["In %, except flicker; voltage and frequency as deviations from nominal."]
    other = levels.loc[levels["percentile"] != 95, ["voltage_level", "clause", "percentile"]]
    for percentile, rows in other.drop_duplicates().groupby("percentile"):
        where = "/".join(rows["voltage_level"].unique())
        legend.append(f"CP{percentile:g} for {clause_list(rows['clause'])} at {where}.")
    legend += [f"{mark} {note}." for note, mark in _MARKS.items() if (levels["note"] == note).any()]
    if n_left_out := levels.groupby("clause")["n_weeks_left_out"].sum().max():
        legend.append(f"Left out as short or in doubt: up to {count_of(n_left_out, 'week')}.")
    print_paragraph(" ".join(legend))


def _level_cells(row: Any) -> dict[str, str]:
    def number(value: float) -> str:
        return "" if math.isnan(value) else amount(value, "", row.limit)

    def span(low: float, high: float) -> str:
        return "-".join(dict.fromkeys([number(low), number(high)]))

    limit = "" if math.isnan(row.limit) else f"{row.limit:.3g}"
    if clause_of(row.clause).is_band:
        limit = f"±{limit}" if row.limit_below == row.limit else f"+{limit}/-{row.limit_below:g}"
    return {
        "clause": _SHORT_NAMES.get(row.clause, row.clause),
        "limit": limit + _MARKS.get(row.note, ""),
        "CP95": span(row.value_min, row.value_max),
        "maxima": span(row.maximum_min, row.maximum_max),
        "95% sites": number(row.value_95_of_sites),
        "over": f"{row.n_sites_over}/{max(row.n_sites, row.n_sites_over)}",
    }


def _events_in_words(events: pd.DataFrame, is_grouped: bool) -> str:
    if events.empty:
        return "No week has an event list, so the events are unknown."
    polyphase = events[events["phase"] == "any"]
    n_weeks = int(polyphase.loc[polyphase["kind"] == "dip", "n_weeks"].sum())
    # Lists that name no phase would vanish from a count by phase.
    by_phase = events[events["phase"] != "any"]
    is_by_phase = by_phase.groupby("phase")["n_weeks"].sum().max() == polyphase["n_weeks"].sum()
    ranges = []
    for kind, rows in (by_phase if is_by_phase else polyphase).groupby("kind"):
        most = rows.iloc[rows["per_week_max"].argmax()]
        span = "-".join(dict.fromkeys(map(str, [rows["per_week_min"].min(), most["per_week_max"]])))
        where = f" (most in {most['group']})" if is_grouped and most["per_week_max"] else ""
        ranges.append(f"{kind}s {span}{where}")
    per = "phase and week" if is_by_phase else "week"
    return f"Events per {per}, over {count_of(n_weeks, 'week')} with a list: {', '.join(ranges)}."
