"""Verdicts on one screen: what failed, what came closest and what was not assessed."""

import functools
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import tzinfo
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text

from pqparsers.common.phrases import count_of, first_few, quoted
from pqparsers.common.zones import zone
from pqsurvey.cli.output import console
from pqsurvey.cli.screens.paragraphs import print_paragraph
from pqsurvey.results.bands import excursion_sentences, value_and_limit
from pqsurvey.results.cache import Connection, rows_of
from pqsurvey.results.site_summary import (
    SiteSummary,
    describe_partial_weeks,
    list_not_assessed,
    read_site_summaries,
)
from pqsurvey.results.workspace import Workspace
from pqsurvey.standards.wording import (
    clause_list,
    clause_name,
    duration,
)
from pqsurvey.store.ledger import parts_in_use

Row = dict[str, Any]

_MOST_LINES = 6
_MOST_DOUBTS = 3
_MOST_HEADERS = 12
_N_CLOSEST = 3
_PARTIAL = " (partial)"
_STYLES = {"fail": "bold red", "pass": "green"}
_WORST_FIRST = ("fail", "insufficient", "not_measured", "indicative", "pass")
_WEEKS = """(
    SELECT *,
        count(*) FILTER (NOT is_partial) OVER (PARTITION BY site ORDER BY week_start) AS week
    FROM marked_weeks
)"""
_WEEK_NUMBERS = f"(SELECT site, week_start, week FROM {_WEEKS}) USING (site, week_start)"
_NUMBERED = f"SELECT * FROM worst_by_clause JOIN {_WEEK_NUMBERS}"
_DECIDED_BY_FLAGS = f"""
    SELECT site, verdict = 'fail' AS failed, list(clause) AS clauses, list(DISTINCT week) AS weeks
    FROM verdict_details JOIN {_WEEK_NUMBERS} WHERE flags_decide GROUP BY ALL
"""
_OUTAGES = "FROM outages WHERE off_s > 0"
_DECISIVE_EXCLUSIONS = "FROM exclusions WHERE changed_verdict"


def print_screen(workspace: Workspace, database: Connection) -> None:
    """Print the verdicts. Each rule set has its own part, as their results cannot be compared."""
    sites = list(read_site_summaries(database, workspace.standards).values())
    if not any(site.n_weeks for site in sites):
        console().print("There are no measurements to assess.")
        return
    titles = [title for title, _ in Counter(site.standard.title for site in sites).most_common()]
    for title in titles:
        if title != titles[0]:
            console().print()
        database.execute("SET VARIABLE shown_standard = ?", [title])
        members = [site for site in sites if site.standard.title == title]
        _print_rule_set(workspace, database, members, is_alone=len(titles) == 1)
    meters = _unconfirmed_meters(workspace, [site.site for site in sites if site.n_weeks])
    profiles = [meter for meter in meters if meter != "inferred"]
    _paragraph("Profiles not confirmed on a real export", profiles, _MOST_LINES, ", ")
    if "inferred" in meters:
        print_paragraph("Some columns were inferred. Check them with 'pqsurvey inspect'.")


def _rows(database: Connection, query: str, order: str = "ALL") -> list[Row]:
    """Those of the sites under the rule set that is being shown."""
    chosen = "SELECT site FROM site_standards WHERE standard = getvariable('shown_standard')"
    return rows_of(database, f"FROM ({query}) WHERE site IN ({chosen}) ORDER BY {order}")


def _print_rule_set(
    workspace: Workspace, database: Connection, sites: Sequence[SiteSummary], *, is_alone: bool
) -> None:
    rows, screen = functools.partial(_rows, database), console()
    clocks = {s.site: zone(workspace.register[s.site].timezone or "UTC") for s in sites}
    worst = functools.partial(_worst_clauses, database)
    failed = worst("'fail'")
    if is_one_site := is_alone and len(sites) == 1:
        _print_site(screen, sites[0], failed, rows(f"FROM {_WEEKS}"), clocks[sites[0].site])
    else:
        _print_sites(screen, sites)
    closest = []
    if is_alone or not failed:
        closest = worst("'pass', 'indicative'", _N_CLOSEST) or worst("'insufficient'", _N_CLOSEST)
    _print_clauses(screen, failed, closest, clocks, several=not is_one_site)
    _print_caveats(database, sites, is_one_site)
    not_assessed = list_not_assessed(sites)
    _paragraph("Not assessed", not_assessed, most=len(not_assessed))
    headers = [_at(one.site, sites) + quoted(h) for one in sites for h in one.not_understood]
    _paragraph("Columns not understood", headers, _MOST_HEADERS)
    marked = rows(
        "SELECT DISTINCT site, clause FROM verdict_details WHERE unconfirmed AND n_valid > 0"
    )
    if marked:
        clauses = clause_list(row["clause"] for row in marked)
        _paragraph("Limits not confirmed from the standard", [clauses])


def _worst_clauses(database: Connection, verdicts: str, most: int | None = None) -> list[Row]:
    """Every site's worst comes before any site's second."""
    place = "row_number() OVER (PARTITION BY site ORDER BY share_of_limit DESC, position)"
    order = f"{place}, share_of_limit DESC, site" + (f" LIMIT {most}" if most else "")
    return _rows(database, f"{_NUMBERED} WHERE verdict IN ({verdicts})", order)


def _print_caveats(database: Connection, sites: Sequence[SiteSummary], is_one_site: bool) -> None:
    rows = functools.partial(_rows, database)
    doubts = [(site.site, doubt) for site in sites for doubt in site.doubts]
    for name, doubt in doubts[:_MOST_DOUBTS]:
        clauses = _at(name, sites) + clause_list(doubt.clauses)
        print_paragraph(f"In doubt: {clauses}: {doubt.cause}. To settle it, {doubt.remedy}.")
    if n_hidden := len(doubts[_MOST_DOUBTS:]):
        print_paragraph(f"{count_of(n_hidden, 'more doubt')}: see the notes of --format csv.")
    outages = [
        _at(r["site"], sites) + duration(r["off_s"]) for r in rows(_OUTAGES, "off_s DESC, site")
    ]
    _paragraph("The supply was off for about", outages)
    changed = [
        f"{_at(r['site'], sites)}{r['reason']} ({r['changes']})" for r in rows(_DECISIVE_EXCLUSIONS)
    ]
    _paragraph("Exclusions that changed a verdict", changed)
    decisive = rows(_DECIDED_BY_FLAGS)
    for label, failed_already in (("would fail", False), ("would not fail", True)):
        alike = (row for row in decisive if row["failed"] == failed_already)
        found = [_at(row["site"], sites) + _in_weeks(row, is_one_site) for row in alike]
        _paragraph(f"With the flagged intervals, these {label}", found)


def _unconfirmed_meters(workspace: Workspace, names: Sequence[str]) -> list[str]:
    ledgers = workspace.ledgers([workspace.register[name] for name in names]).values()
    parts = (part for ledger in ledgers for _, part, _ in parts_in_use(ledger))
    # The plain CSV is this program's own format, so there is nothing to confirm.
    meters = {
        "inferred" if part["evidence"] == "inferred" else part["meter"]
        for part in parts
        if part["evidence"] != "real file"
    }
    return sorted(meters - {"plain"})


def _print_site(
    screen: Console, site: SiteSummary, failed: Sequence[Row], weeks: Sequence[Row], clock: tzinfo
) -> None:
    level = f"{site.voltage_level or ''} {site.nominal_v:g} V".strip()
    verdict = _verdict(site.verdict).append(_PARTIAL * site.is_partial_pass, "yellow")
    screen.print(verdict, f"{site.site}: {site.standard.title}, {level}", sep="  ")
    for sentence in excursion_sentences(failed):
        print_paragraph(sentence)
    whole = [week for week in weeks if not week["is_partial"]]
    shown = sorted(whole, key=lambda week: _WORST_FIRST.index(week["verdict"]))[:_MOST_LINES]
    table = _table("Week", f"From ({clock})", "Recorded", "Verdict")
    for week in sorted(shown, key=lambda week: week["week"]):
        start = f"{week['week_start'].astimezone(clock):%a %Y-%m-%d %H:%M}"
        recorded = f"{week['recorded_pct']:.1f} %"
        table.add_row(str(week["week"]), start, recorded, _verdict(week["verdict"]))
    screen.print("", table)
    if len(whole) > len(shown):
        screen.print(f"In all: {_tally(week['verdict'] for week in whole)}.")
    if partial_weeks := describe_partial_weeks(weeks):
        screen.print(partial_weeks)


def _print_sites(screen: Console, sites: Sequence[SiteSummary]) -> None:
    title = sites[0].standard.title
    screen.print(
        f"{title}, {count_of(len(sites), 'site')}: {_tally(site.verdict for site in sites)}",
        style="bold",
    )
    for verdict in _WORST_FIRST:
        names = [s.site + _PARTIAL * s.is_partial_pass for s in sites if s.verdict == verdict]
        _paragraph(_verdict(verdict).plain, names, separator=", ", most=2 * _MOST_LINES)


def _print_clauses(
    screen: Console,
    failed: Sequence[Row],
    closest: Sequence[Row],
    clocks: dict[str, tzinfo],
    *,
    several: bool,
) -> None:
    """Each clause appears once for a site, with its worst week and phase."""
    # A site's name takes the room of the counts.
    where, counts = (["Site", "Week from"], []) if several else (["Week"], ["Exceeding"])
    table = _table("", *where, "Clause", "Value", "Limit", *counts)
    other = "Undecided" if closest and closest[0]["verdict"] == "insufficient" else "Closest"
    for label, found in (("Failed", failed[:_MOST_LINES]), (other, closest)):
        for index, row in enumerate(found):
            day = f"{row['week_start'].astimezone(clocks[row['site']]):%Y-%m-%d}"
            week = [row["site"], day] if several else [str(row["week"])]
            week[-1] += f" +{row['n_weeks_failed'] - 1}" if row["n_weeks_failed"] > 1 else ""
            value, limit = value_and_limit(row)
            cells = [
                label if index == 0 else "",
                *week,
                f"{clause_name(row['clause'])} {row['phase'] or ''}",
                value,
                f"≥{limit}" if row["is_below"] else limit,
            ]
            cells += [f"{row['n_exceeding']} of {row['n_valid']}"] if counts else []
            table.add_row(*map(Text, cells), style=_STYLES["fail"] if label == "Failed" else None)
    if table.row_count:
        screen.print("", table)
    if any(row["n_weeks_failed"] > 1 for row in failed[:_MOST_LINES]):
        screen.print("+N: it failed in N more weeks.")
    if hidden := failed[_MOST_LINES:]:
        screen.print(
            f"{count_of(len(hidden), 'more clause')} failed. --format csv gives every row."
        )
    screen.print()


def _in_weeks(row: Row, is_one_site: bool) -> str:
    """Weeks have numbers only where the screen lists them."""
    numbers = first_few(map(str, sorted(row["weeks"])))
    when = f"week {numbers}" if is_one_site else count_of(len(row["weeks"]), "week")
    return f"{clause_list(row['clauses'])} in {when}"


def _at(site: str, sites: Sequence[SiteSummary]) -> str:
    return f"{site}: " if len(sites) > 1 else ""


def _paragraph(label: str, items: Sequence[str], most: int = 3, separator: str = "; ") -> None:
    if items:
        print_paragraph(f"{label}: {first_few(items, most, separator)}.")


def _tally(verdicts: Iterable[str]) -> str:
    counts = Counter(verdicts)
    return ", ".join(f"{counts[v]} {v.replace('_', ' ')}" for v in _WORST_FIRST if counts[v])


def _verdict(verdict: str) -> Text:
    return Text(verdict.replace("_", " ").upper(), style=_STYLES.get(verdict, "yellow"))


def _table(*headers: str) -> Table:
    return Table(*headers, box=None, pad_edge=False)
