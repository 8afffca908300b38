"""Prints the unified index for people to read."""

import math

import pandas as pd

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.analysis.upqi import by_phenomenon
from pqsurvey.cli.output import print_table
from pqsurvey.cli.screens.paragraphs import print_paragraph
from pqsurvey.inputs.thresholds import PHENOMENA

_MOST_SITES_SHOWN = 12
_TITLES = {
    "reserve": "Weighted-reserve index: lower is worse, and below 0 is beyond a threshold",
    "gosbell": "Gosbell's index: higher is worse, and above 1 is beyond a threshold",
    "meyer": "Meyer's index: lower is worse, and below 0 is beyond a threshold",
}


def print_overview(ranking: pd.DataFrame, method: str, *, all_sites: bool) -> None:
    """Print the worst sites, or all sites, and say which exceed a threshold or are sensitive."""
    if ranking["upqi"].isna().all():
        print_paragraph(
            f"No site has a level of any of {', '.join(PHENOMENA)}, so none has an index."
        )
        return
    # A site that cannot be ranked is still shown before those that exceed nothing.
    shown = ranking.sort_values("exceeded", key=lambda names: names == "", kind="stable")
    shown = shown if all_sites else shown.head(_MOST_SITES_SHOWN)
    print_rows(shown.sort_index(), method)
    if len(ranking) > len(shown):
        hidden = count_of(len(ranking) - len(shown), "more site")
        print_paragraph(f"... and {hidden}. --show sites lists them.")
    print()
    beyond = ranking[ranking["exceeded"] != ""]
    sensitive = ranking[ranking["sensitive_to"] != ""]
    print_paragraph(f"Beyond a threshold: {len(beyond):,} of {count_of(len(ranking), 'site')}.")
    label = "Sensitive, with a threshold below the planning level"
    print_paragraph(f"{label}: {_with(sensitive, 'sensitive_to') or 'none'}.")
    if len(sensitive):
        at_risk = first_few(ranking.loc[ranking["at_risk"], "site"])
        print_paragraph(f"Both sensitive and beyond a threshold: {at_risk or 'none'}.")
    if lacking := _with(ranking[~ranking["complete"]], "missing"):
        print_paragraph(f"Not ranked, for lack of a phenomenon: {lacking}.")
    if method == "reserve":
        weights = pd.DataFrame(by_phenomenon(ranking, "weight")).round(2).drop_duplicates()
        sets = (", ".join(map("{} {:g}".format, PHENOMENA, row)) for row in weights.to_numpy())
        print_paragraph(f"Weights: {'; or, by voltage level, '.join(sets)}.")


def print_rows(table: pd.DataFrame, method: str) -> None:
    """Print the index and the reserves of each site or week, in columns that fit a screen."""
    shown = pd.DataFrame({"rank": table["rank"]} if "rank" in table else {})
    shown["site"] = table["site"]
    if "week_start" in table:
        heading = "worst week" if "rank" in table else "week"
        shown[heading] = (
            table["week_start"]
            .dt.strftime("%Y-%m-%d")
            .where(table["upqi"].notna() | ("rank" not in table))
        )
    shown["upqi"] = _fixed(table["upqi"], 4)
    for one in PHENOMENA:
        shown[one] = _fixed(table[f"{one}_reserve"], 3)
    shown["note"] = [
        ", ".join(filter(None, [_exposure(at_risk, sensitive_to), mark]))
        for at_risk, sensitive_to, mark in zip(
            table["at_risk"],
            table["sensitive_to"],
            table["complete"].map({True: "", False: "incomplete"}),
            strict=True,
        )
    ]
    print_table(shown, "table", _TITLES[method])
    print_paragraph("Under each phenomenon is its reserve, 1 - level / threshold.")


def _exposure(at_risk: bool, sensitive_to: str) -> str:
    if at_risk:
        return "at risk"
    return "sensitive" if sensitive_to else ""


def _fixed(values: "pd.Series[float]", decimals: int) -> list[str]:
    return ["" if math.isnan(value) else f"{value: .{decimals}f}" for value in values]


def _with(sites: pd.DataFrame, column: str) -> str:
    return first_few(map("{} ({})".format, sites["site"], sites[column]))
