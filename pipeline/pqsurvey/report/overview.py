"""The first page: which sites need attention, and how all sites and weeks stand."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from itertools import groupby

from pqsurvey.compliance.results import Connection
from pqsurvey.compliance.wording import clause_list, count_of
from pqsurvey.compliance.workspace import Selection, Workspace
from pqsurvey.indices.upqi import site_ranking, weekly_index
from pqsurvey.report.basis import not_assessed_anywhere, rule_facts
from pqsurvey.report.cells import SIGNS, against_limit, capital, clause_label, listed, rounded_down
from pqsurvey.report.facts import period_within, rows_of, sound_ledgers, sql_text
from pqsurvey.report.folder import INDEX
from pqsurvey.report.pages import Page, Row, Section, Table
from pqsurvey.report.site_page import VERDICT_COLUMNS
from pqsurvey.store.status import file_table
from pqsurvey.times import instant

_NEAR_PCT = 90
_WEEKS_IN_A_GRID = 53
_MOST_SITES_SHOWN = 100
_MOST_VERDICTS = 10_000
_NO_VERDICT = {
    "insufficient": "No week has enough sound data for a verdict.",
    "not_measured": "No measurements that could be assessed.",
}
_KEY = (
    "✓ pass · ✕ fail · ≈ indicative: too coarse to prove · ? insufficient data · – not measured · "
    "blank: no recording. A week stands under the Monday of the calendar week that holds most of "
    "it; of several, the worst."
)


def overview_page(workspace: Workspace, selection: Selection, database: Connection) -> Page:
    database.execute(f"SET VARIABLE near_share = {_NEAR_PCT / 100}")
    database.execute(sql_text("overview"))
    sites = rows_of(database, "FROM site_verdicts JOIN coverage USING (site, n_weeks)")
    sites.sort(key=lambda row: (list(SIGNS).index(row["verdict"]), _natural(row["site"])))
    ledgers = sound_ledgers(workspace, workspace.register.select(selection.sites))
    for row in sites:
        bounds = (row["first_s"], row["last_s"])
        if period := row["n_weeks"] and period_within(ledgers[row["site"]], *bounds):
            row |= {"first": instant(period[0]).date(), "last": instant(period[1] - 1).date()}
    files = file_table(workspace.store.root, ledgers, all_refused=not selection.sites)
    refused = files.filter(files["state"].to_numpy() == "refused").to_pylist()
    standard, verdicts = workspace.rules.standard, Counter(row["verdict"] for row in sites)
    subtitle = [standard.title, count_of(len(sites), "site")]
    if dated := [row for row in sites if "first" in row]:
        subtitle.append(count_of(sum(row["n_weeks"] for row in sites), "site-week"))
        subtitle.append(f"{min(r['first'] for r in dated)} to {max(r['last'] for r in dated)}")
    unassessed = (
        f"{capital('; '.join(not_assessed_anywhere(standard)))}. A pass covers only the clauses "
        "that a site's meter recorded: its page lists the others."
    )
    sections = [
        Section("", facts=[("Not assessed", unassessed)]),
        _attention(database, sites, refused),
        Section("Verdicts by week", tables=list(_grids(database, sites))),
        _ranking(workspace, database),
        _coverage(sites, refused),
        Section("Rules", facts=rule_facts(workspace.rules), tables=[_verdicts(database)]),
    ]
    return Page(
        INDEX,
        workspace.settings.title,
        [
            section
            for section in sections
            if section.facts or any(t.rows for t in section.tables) or section.text
        ],
        subtitle=" · ".join(subtitle),
        tally=[(verdict, verdicts[verdict]) for verdict in SIGNS],
    )


def _natural(name: str) -> list[str | int]:
    """Site 2 comes before site 10."""
    parts = re.split("([0-9]+)", name.casefold())
    return [*(int(part) if n % 2 else part for n, part in enumerate(parts)), -1, name]


def _attention(database: Connection, sites: Sequence[Row], refused: Sequence[Row]) -> Section:
    notable: dict[str, list[Row]] = defaultdict(list)
    for row in rows_of(database, "FROM notable"):
        notable[row["site"]].append(row)
    problems: dict[str, list[str]] = defaultdict(list)
    for row in rows_of(database, "FROM findings WHERE severity <> 'note' ORDER BY ALL"):
        problems[row["site"]].append(row["message"].partition(". ")[0].rstrip(".") + ".")
    for site, count in Counter(row["site"] for row in refused).items():
        problems[site].append(f"{count_of(count, 'file')} refused.")
    rows = [
        site | {"why": "\n".join(reasons)}
        for site in sites
        if (reasons := list(_reasons(site, notable[site["site"]], problems[site["site"]])))
    ]
    rows.sort(key=lambda row: -row["n_weeks_failed"])
    note = "† The limit is not confirmed from the standard." * any("†" in r["why"] for r in rows)
    columns = {"site": "Site", "verdict": "Verdict", "why": "Why"}
    table = Table("Sites that need attention", columns, rows, note, _MOST_SITES_SHOWN)
    calm = f"No site failed, came within {100 - _NEAR_PCT} % of a limit or had a problem with its data."
    return Section(table.title, "" if rows else calm if sites else "There are no sites.", [table])


def _reasons(site: Row, notable: Sequence[Row], problems: Sequence[str]) -> Iterator[str]:
    def described(row: Row) -> str:
        return f"{clause_label(row)}, {against_limit(row)}{' †' * row['unconfirmed']}"

    if site["verdict"] == "fail":
        failed = listed((described(row) for row in notable if row["has_failed"]), 3)
        yield f"Failed in {site['n_weeks_failed']} of {count_of(site['n_weeks'], 'week')}: {failed}."
    elif near := [row for row in notable if (row["share_of_limit"] or 0) >= _NEAR_PCT / 100]:
        yield f"Near a limit: {listed(map(described, near), 2)}."
    if site["verdict"] in _NO_VERDICT:
        yield _NO_VERDICT[site["verdict"]]
    if decided := [row["clause"] for row in notable if row["flags_decide"]]:
        yield f"The flagged intervals would change a verdict on {clause_list(decided)}."
    if doubts := [row["doubt"] for row in notable if row["doubt"]]:
        yield f"Implausible data: {listed(sorted(doubts), 2)}."
    if problems:
        yield listed(problems, 2, " ")


def _grids(database: Connection, sites: Sequence[Row]) -> Iterator[Table]:
    """One grid, or one for each year if the weeks would not fit across a page."""
    cells = database.sql("SELECT site, monday::VARCHAR, verdict FROM grid").to_arrow_table()
    by_site: dict[str, Row] = defaultdict(dict)
    for site, monday, verdict in zip(*cells.to_pydict().values(), strict=True):
        by_site[site][monday] = verdict
    mondays = sorted(cells[1].unique().to_pylist())
    is_long = len(mondays) > _WEEKS_IN_A_GRID
    for year, days in groupby(mondays, key=lambda day: f", {day[:4]}" * is_long):
        columns = {day: day for day in days}
        rows = [
            {"site": site["site"]} | weeks
            for site in sites
            if not (weeks := by_site[site["site"]]).keys().isdisjoint(columns)
        ]
        title = f"Verdicts by week{year}"
        yield Table(title, {"site": "Site"} | columns, rows, _KEY, style="grid")


def _ranking(workspace: Workspace, database: Connection) -> Section:
    ranking = site_ranking(weekly_index(workspace, database))
    rows = Table.of("", ranking).rows
    for row in rows:
        remarks = (
            row["exceeded"] and f"over its threshold: {row['exceeded']}",
            row["sensitive_to"] and f"sensitive to {row['sensitive_to']}",
            not row["complete"] and f"not ranked: no {row['missing']}",
        )
        row["note"] = capital("; ".join(filter(None, remarks)).replace("thd", "THD"))
        row["week"] = row["week_start"].date() if row["upqi"] is not None else None
    columns = {"rank": "Rank", "site": "Site", "upqi": "Index", "week": "Worst week"}
    columns |= {"thd_level": "THD (%)", "unbalance_level": "Unbalance (%)", "flicker_level": "Plt"}
    text = (
        "The unified index joins the reserves that THD, unbalance and flicker leave to the site's "
        "thresholds, in its worst week. Rank 1 is the worst. A site that lacks one of the three "
        "is not ranked."
    )
    table = Table(
        "Ranking by unified index", columns | {"note": "Note"}, rows, "", _MOST_SITES_SHOWN
    )
    return Section(table.title, text if rows else "", [table])


def _coverage(sites: Sequence[Row], refused: Sequence[Row]) -> Section:
    rows = [
        site | {"recorded_pct": site["recorded_pct"] and rounded_down(site["recorded_pct"])}
        for site in sorted(sites, key=lambda site: _natural(site["site"]))
    ]
    columns = {"site": "Site", "verdict": "Verdict", "first": "Data from", "last": "To"}
    columns |= {"n_weeks": "Weeks", "n_weeks_judged": "With a verdict", "n_weeks_failed": "Failed"}
    columns |= {"n_weeks_listed": "With an event list", "recorded_pct": "Recorded (%)"}
    why = {"site": "Site", "file": "File", "note": "Why"}
    return Section(
        "Data coverage",
        tables=[
            Table("Data coverage", columns, rows, "Dates are in UTC."),
            Table("Refused files", why, refused, "None of their data is used.", _MOST_SITES_SHOWN),
        ],
    )


def _verdicts(database: Connection) -> Table:
    """For the workbook. A fleet's millions of rows are in its sites' own workbooks."""
    query = "FROM verdict_details {} ORDER BY site, week_start, position, phase"
    n_rows, n_failed = rows_of(
        database,
        "SELECT count(*) AS a, count(*) FILTER (verdict = 'fail') AS b FROM verdict_details",
    )[0].values()
    title, note = "Verdicts", "Times are in UTC."
    if n_rows > _MOST_VERDICTS:
        title, query = "Breaches", query.format("WHERE verdict = 'fail'")
        note += " Each site's own workbook has all of its verdicts."
    if n_failed > _MOST_VERDICTS:
        note += f" These are the first {_MOST_VERDICTS:,} of {n_failed:,} breaches."
    columns = {"site": "Site", "week_start": "Week from", "clause": "Clause", "phase": "Phase"}
    rows = rows_of(database, f"{query.format('')} LIMIT {_MOST_VERDICTS}")
    return Table(title, columns | VERDICT_COLUMNS, rows, note, most_rows=0)
