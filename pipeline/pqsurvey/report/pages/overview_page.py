"""The first page: which sites need attention, and how all sites and weeks stand."""

import logging
import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from datetime import tzinfo
from itertools import groupby
from typing import NamedTuple

from pqparsers.common.phrases import count_of
from pqsurvey.analysis.upqi import site_ranking, weekly_index
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import Period, instant
from pqsurvey.inputs.thresholds import PHENOMENA
from pqsurvey.report.cells import (
    SIGNS,
    VERDICT_COLUMNS,
    capital,
    described,
    rounded_down,
    verdict_word,
)
from pqsurvey.report.content import Page, Row, Section, Table
from pqsurvey.report.facts import clock_of, recorded_within, sound_ledgers, sql_text
from pqsurvey.report.file_names import INDEX
from pqsurvey.report.pages.basis import rule_facts
from pqsurvey.report.pages.fleet_sections import fleet_section
from pqsurvey.results.cache import Connection, rows_of
from pqsurvey.results.workspace import Selection, Workspace
from pqsurvey.standards.standard import Standard
from pqsurvey.standards.wording import clause_list, listed
from pqsurvey.store.status import file_table

log = logging.getLogger(__name__)

_RANKING = "Ranking by unified index"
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


class _RuleSet(NamedTuple):
    """The sites that one rule set judges. Results of two are never counted or ranked together."""

    standard: Standard
    sites: list[Row]
    suffix: str
    """For the title of its tables, where the survey has other rule sets too."""

    @property
    def names(self) -> set[str]:
        return {site["site"] for site in self.sites}

    @property
    def tally(self) -> dict[str, int]:
        return {one: sum(site["verdict"] == one for site in self.sites) for one in SIGNS}


def overview_page(workspace: Workspace, selection: Selection, database: Connection) -> Page:
    """Return the report's first page."""
    database.execute(f"SET VARIABLE near_share = {_NEAR_PCT / 100}")
    database.execute(sql_text("overview"))
    sites = rows_of(
        database, "FROM (SELECT * EXCLUDE (n_weeks) FROM site_verdicts) JOIN coverage USING (site)"
    )
    sites.sort(key=lambda row: (*_urgency(row), _natural(row["site"])))
    ledgers = sound_ledgers(workspace, workspace.register.select(selection.sites))
    for row in (row for row in sites if row["n_weeks"]):
        spans = recorded_within(ledgers[row["site"]], row["first_s"], row["last_s"])
        row |= _extent(spans, clock_of(workspace.register[row["site"]]))
    files = file_table(workspace.store.root, ledgers, all_refused=not selection.sites)
    refused = files.filter(files["state"].to_numpy() == "refused").to_pylist()
    groups = _rule_sets(workspace, sites)
    is_mixed = len(groups) > 1
    subtitle = [f"{len(groups)} rule sets" if is_mixed else groups[0].standard.title]
    subtitle.append(count_of(len(sites), "site"))
    if dated := [row for row in sites if "first" in row]:
        subtitle.append(count_of(sum(row["n_weeks"] for row in sites), "site-week"))
        subtitle.append(f"{min(r['first'] for r in dated)} to {max(r['last'] for r in dated)}")
    unassessed = rows_of(database, "FROM unassessed")
    rules = rule_facts(workspace.rules, [group.standard for group in groups])
    sections = [
        _by_rule_set(groups) if is_mixed else _not_assessed(groups[0], unassessed),
        _attention(database, sites, refused, is_mixed),
        Section("Verdicts by week", tables=list(_grids(database, groups))),
        fleet_section(database),
        _ranking(workspace, database, groups),
        _coverage(groups, refused, unassessed),
        Section("Rules", facts=rules, tables=[_verdicts(database)]),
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
        tally=[] if is_mixed else list(groups[0].tally.items()),
    )


def _rule_sets(workspace: Workspace, sites: Sequence[Row]) -> list[_RuleSet]:
    members: dict[str, list[Row]] = defaultdict(list)
    for site in sites:
        members[site["standard"]].append(site)
    found = [
        _RuleSet(workspace.standards[some[0]["site"]], some, f": {title}" * (len(members) > 1))
        for title, some in sorted(members.items(), key=lambda pair: (-len(pair[1]), pair[0]))
    ]
    return found or [_RuleSet(workspace.rules.standard, [], "")]


def _not_assessed(group: _RuleSet, unassessed: Sequence[Row]) -> Section:
    lacking = capital("; ".join(_lacking(group, unassessed)))
    text = f"{lacking}. A pass covers only the other clauses. See Data coverage for each site."
    return Section("", facts=[("Not assessed", lacking and text)])


def _by_rule_set(groups: Sequence[_RuleSet]) -> Section:
    rows = [
        {"title": group.standard.title, "n_sites": len(group.sites)} | group.tally
        for group in groups
    ]
    columns = {"title": "Rule set", "n_sites": "Sites"}
    columns |= {verdict: f"{sign}\xa0{verdict_word(verdict)}" for verdict, sign in SIGNS.items()}
    note = (
        "Each site is judged by its own rule set, so these counts are never added up. A pass "
        "covers only the clauses that were assessed: see Data coverage."
    )
    return Section("", tables=[Table("Sites by rule set", columns, rows, note, style="matrix")])


def _urgency(site: Row) -> tuple[int, int]:
    return list(SIGNS).index(site["verdict"]), -site["n_weeks_failed"]


def _lacking(group: _RuleSet, unassessed: Sequence[Row]) -> Iterator[str]:
    """As "flicker (Plt), h2-h25 at 3 of 13 measured sites", with the commonest first."""
    yield from group.standard.not_assessed
    n_sites = sum(bool(site["n_weeks"]) for site in group.sites)
    counts = Counter(clause for _, clause in {(row["site"], row["clause"]) for row in unassessed})
    for count in sorted(set(counts.values()), reverse=True):
        clauses = clause_list(clause for clause, n in counts.items() if n == count)
        yield f"{clauses} at {count:,} of {count_of(n_sites, 'measured site')}"


def _extent(spans: Sequence[Period], clock: tzinfo) -> Row:
    if not spans:
        return {}
    start_s, end_s = spans[0][0], spans[-1][1]
    return {
        "first": instant(start_s).astimezone(clock).date(),
        "last": instant(end_s - 1).astimezone(clock).date(),
        "recorded_pct": rounded_down(100 * sum(b - a for a, b in spans) / (end_s - start_s)),
    }


def _natural(name: str) -> list[str | int]:
    """Site 2 comes before site 10."""
    parts = re.split("([0-9]+)", name.casefold())
    return [*(int(part) if n % 2 else part for n, part in enumerate(parts)), -1, name]


def _attention(
    database: Connection, sites: Sequence[Row], refused: Sequence[Row], is_mixed: bool
) -> Section:
    notable: dict[str, list[Row]] = defaultdict(list)
    for row in rows_of(database, "FROM notable"):
        notable[row["site"]].append(row)
    problems: dict[str, list[str]] = defaultdict(list)
    for row in rows_of(database, "FROM findings WHERE severity <> 'note' ORDER BY ALL"):
        problems[row["site"]].append(row["message"].partition(". ")[0].rstrip(".") + ".")
    for site, count in Counter(row["site"] for row in refused).items():
        problems[site].append(f"{count_of(count, 'file')} refused.")
    for row in rows_of(database, "SELECT DISTINCT site FROM exclusions WHERE changed_verdict"):
        problems[row["site"]].insert(0, "An exclusion changed a verdict.")
    rows = [
        site | {"why": "\n".join(reasons)}
        for site in sites
        if (reasons := list(_reasons(site, notable[site["site"]], problems[site["site"]])))
    ]
    worst = {
        site: max(row["highest_share"] or 0 for row in some)
        for site, some in notable.items()
        if some
    }
    rows.sort(key=lambda row: (*_urgency(row), -worst.get(row["site"], 0)))
    is_marked = any("†" in row["why"] for row in rows)
    note = "† The limit is not confirmed from the standard." if is_marked else ""
    columns = {"site": "Site"} | ({"standard": "Rule set"} if is_mixed else {})
    columns |= {"verdict": "Verdict", "why": "Why"}
    table = Table("Sites that need attention", columns, rows, note, _MOST_SITES_SHOWN)
    calm = f"No site failed, reached {_NEAR_PCT} % of a limit or had a problem with its data."
    return Section(table.title, "" if rows else calm if sites else "There are no sites.", [table])


def _reasons(site: Row, notable: Sequence[Row], problems: Sequence[str]) -> Iterator[str]:
    if site["verdict"] == "fail":
        failed = listed((described(row) for row in notable if row["has_failed"]), 3)
        weeks = count_of(site["n_weeks"], "week")
        yield f"Failed in {site['n_weeks_failed']} of {weeks}: {failed}."
    elif near := [row for row in notable if (row["highest_share"] or 0) >= _NEAR_PCT / 100]:
        yield f"Near a limit: {listed(map(described, near), 2)}."
    if doubted := [row["clause"] for row in notable if row["is_in_doubt"]]:
        yield f"In doubt: {clause_list(doubted)}. The site's page says what would settle it."
    elif site["verdict"] in _NO_VERDICT:
        yield _NO_VERDICT[site["verdict"]]
    # One such week is usual: the one that is still being recorded.
    elif (n_undecided := site["n_weeks"] - site["n_weeks_judged"]) > 1:
        yield f"{n_undecided} of {site['n_weeks']} weeks have no verdict."
    if decided := [row["clause"] for row in notable if row["flags_decide"]]:
        yield f"The flagged intervals would change a verdict on {clause_list(decided)}."
    if problems:
        yield listed(problems, 2, " ")


def _grids(database: Connection, groups: Sequence[_RuleSet]) -> Iterator[Table]:
    """For each rule set one grid, or one a year if the weeks would not fit across a page."""
    cells = database.sql("SELECT site, monday::VARCHAR, verdict FROM grid").to_arrow_table()
    by_site: dict[str, Row] = defaultdict(dict)
    for site, monday, verdict in zip(*cells.to_pydict().values(), strict=True):
        by_site[site][monday] = verdict
    for group in groups:
        mondays = sorted({day for name in group.names for day in by_site[name]})
        is_long = len(mondays) > _WEEKS_IN_A_GRID
        for year, days in groupby(mondays, key=lambda day: day[:4]) if is_long else [("", mondays)]:
            columns = {day: day for day in days}
            rows = [
                {"site": site["site"]} | weeks
                for site in group.sites
                if not (weeks := by_site[site["site"]]).keys().isdisjoint(columns)
            ]
            title = f"Verdicts by week{year and f', {year}'}{group.suffix}"
            key = _KEY if group is groups[-1] else ""
            yield Table(title, {"site": "Site"} | columns, rows, key, style="grid")


def _ranking(workspace: Workspace, database: Connection, groups: Sequence[_RuleSet]) -> Section:
    try:
        weekly = weekly_index(workspace, database)
    except SurveyError as error:
        # A mistake in the thresholds must not keep the verdicts from their readers.
        log.error("%s", error)
        return Section(_RANKING, f"There is no ranking. {error}")
    ranked = [
        Table.of("", site_ranking(weekly[weekly["site"].isin(group.names)])).rows
        for group in groups
    ]
    for row in (row for rows in ranked for row in rows):
        remarks = (
            f"over its threshold: {row['exceeded']}" if row["exceeded"] else "",
            f"sensitive to {row['sensitive_to']}" if row["sensitive_to"] else "",
            "" if row["complete"] else f"not ranked: no sound week of {row['missing']}",
        )
        row["note"] = capital("; ".join(filter(None, remarks)).replace("thd", "THD"))
        if row["upqi"] is not None:
            row["week"] = (
                row["week_start"].astimezone(clock_of(workspace.register[row["site"]])).date()
            )
        row |= {f"{one}_level_limit": row[f"{one}_threshold"] for one in PHENOMENA}
    columns = {"rank": "Rank", "site": "Site", "upqi": "Index", "week": "Worst week"}
    columns |= {"thd_level": "THD (%)", "unbalance_level": "Unbalance (%)", "flicker_level": "Plt"}
    text = (
        "The unified index joins the reserves that the CP95 of THD, unbalance and flicker leave to "
        "a site's thresholds, in its worst week: 1 is no disturbance, 0 is on a threshold and less "
        "is beyond it. Rank 1 is the worst. A site that lacks one of the three is not ranked."
    )
    tables = [
        Table(_RANKING + group.suffix, columns | {"note": "Note"}, rows, "", _MOST_SITES_SHOWN)
        for group, rows in zip(groups, ranked, strict=True)
        if len(rows) > 1 or not group.suffix
    ]
    return Section(_RANKING, text if any(table.rows for table in tables) else "", tables)


def _coverage(
    groups: Sequence[_RuleSet], refused: Sequence[Row], unassessed: Sequence[Row]
) -> Section:
    by_site: dict[str, dict[str, list[str]]] = defaultdict(lambda: defaultdict(list))
    for row in unassessed:
        where = f" on {row['phases']}" if row["phases"] else ""
        if row["is_missing_at_times"]:
            where += " in some weeks"
        by_site[row["site"]][where].append(row["clause"])
    columns = {"site": "Site", "verdict": "Verdict", "first": "Data from", "last": "To"}
    columns |= {"n_weeks": "Weeks", "n_weeks_judged": "With a verdict", "n_weeks_failed": "Failed"}
    columns |= {"n_weeks_listed": "With an event list", "recorded_pct": "Recorded (%)"}
    columns |= {"unassessed": "Not assessed"}
    tables = []
    for group in groups:
        rows = []
        for site in sorted(group.sites, key=lambda site: _natural(site["site"])):
            lacking = [clause_list(some) + on for on, some in sorted(by_site[site["site"]].items())]
            text = "; ".join(lacking) if site["has_judged_clause"] else "every clause"
            rows.append(site | {"unassessed": text})
        nowhere = "; ".join(group.standard.not_assessed)
        note = nowhere and f"Not assessed at any site: {nowhere}."
        tables.append(Table(f"Data coverage{group.suffix}", columns, rows, note))
    why = {"site": "Site", "file": "File", "note": "Why"}
    unused = Table("Refused files", why, refused, "None of their data is used.", _MOST_SITES_SHOWN)
    text = "Recorded is the share of the time from the first to the last value."
    return Section("Data coverage", text if groups[0].sites else "", [*tables, unused])


def _verdicts(database: Connection) -> Table:
    """For the workbook. Of a fleet's millions of rows, it takes only the breaches."""
    query = "FROM verdict_details JOIN site_standards USING (site) {}"
    query += " ORDER BY site, week_start, position, phase"
    n_rows, n_failed = rows_of(
        database,
        "SELECT count(*) AS a, count(*) FILTER (verdict = 'fail') AS b FROM verdict_details",
    )[0].values()
    title, note = "Verdicts", "Times are in UTC."
    if n_rows > _MOST_VERDICTS:
        title, query = "Breaches", query.format("WHERE verdict = 'fail'")
        note += " For every verdict, run 'pqsurvey assess --format csv'."
    if n_failed > _MOST_VERDICTS:
        note += f" These are the first {_MOST_VERDICTS:,} of {n_failed:,} breaches."
    columns = {"site": "Site", "week_start": "Week from", "clause": "Clause", "phase": "Phase"}
    rows = rows_of(database, f"{query.format('')} LIMIT {_MOST_VERDICTS}")
    return Table(
        title, columns | VERDICT_COLUMNS | {"standard": "Rule set"}, rows, note, most_rows=0
    )
