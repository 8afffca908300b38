"""A whole survey's events on one screen: the standard's tables, and the worst sites."""

import pandas as pd

from pqparsers.common.phrases import count_of
from pqsurvey.analysis.events import cell_counts, distinct_events, event_list, log_caveats
from pqsurvey.analysis.severity import SARFI, severity_table
from pqsurvey.cli.output import console, print_table
from pqsurvey.cli.screens.paragraphs import print_paragraph
from pqsurvey.results.cache import Connection
from pqsurvey.results.workspace import Workspace

_MOST_SITES = 5
_KINDS = ("dip", "swell", "interruption")


def print_events(workspace: Workspace, database: Connection, *, with_cells: bool) -> None:
    """Print the survey's event totals and its sites' SARFI.

    `with_cells` adds the standard's dip and swell tables, and lists only the five worst sites.
    """
    log_caveats(database)
    events, screen = distinct_events(event_list(database)), console()
    sites = severity_table(workspace, database, events)
    if sites.empty:
        screen.print("There is no event list to count from.")
        return
    totals = [count_of(sites[f"n_{kind}s"].sum(), kind) for kind in _KINDS]
    place = sites["site"][0] if len(sites) == 1 else count_of(len(sites), "site")
    screen.print(f"{place}: {', '.join(totals)}\n", style="bold")
    for kind in _KINDS if with_cells else ():
        if rows := [row for row in cell_counts(events, kind) if _has_events(row)]:
            print_table(pd.DataFrame(rows).rename(columns={"voltage": f"{kind}s"}), "table")
            screen.print()
    shown = sites[:_MOST_SITES] if with_cells else sites
    print_table(_for_people(shown), "table")
    notes = ["SARFI counts dips and interruptions of up to 60 s. In brackets: the rate a year."]
    if n_unknown := sites["n_unknown_depth"].sum():
        notes.append(f"Only in SARFI-90, for want of a voltage: {n_unknown:,}.")
    if n_hidden := len(sites) - len(shown):
        notes.append(f"--show severity lists {count_of(n_hidden, 'more site')}.")
    print_paragraph(" ".join(notes))


def _has_events(row: dict[str, str | int]) -> bool:
    return any(cell for key, cell in row.items() if key != "voltage")


def _for_people(sites: pd.DataFrame) -> pd.DataFrame:
    columns = {"site": sites["site"], "days": sites["days_observed"].round(1)}
    columns |= {"dips": sites["n_dips"], "swells": sites["n_swells"]}
    columns |= {"interr.": sites["n_interruptions"]}
    for name, title in SARFI.items():
        rates = sites[f"{name}_per_year"].map(" ({:,.0f})".format, na_action="ignore")
        columns[title] = sites[name].astype(str) + rates.astype(object).fillna("")
    return pd.DataFrame(columns)
