"""The overview's account of the fleet: compliance by week, drifts, and shared events."""

from collections.abc import Iterator
from itertools import groupby

from pqparsers.common.phrases import count_of
from pqsurvey.analysis.diagnosis.fleet import drifting_sites, weekly_compliance
from pqsurvey.analysis.diagnosis.shared_events import CLOCK_TOLERANCE_S, shared_events
from pqsurvey.report.cells import capital, clause_label, rounded_down
from pqsurvey.report.content import Row, Section, Table
from pqsurvey.report.svg.finding_charts import compliance_chart
from pqsurvey.results.cache import Connection, rows_of

_MOST_ROWS = 12


def fleet_section(database: Connection) -> Section:
    """Return the overview's section on all sites together."""
    sites = {row["site"] for row in rows_of(database, "SELECT site FROM sites")}
    weeks = weekly_compliance(database).to_pylist()
    groups = (list(rows) for _, rows in groupby(weeks, lambda week: week["standard"]))
    fleets = [rows for rows in groups if len(rows) > 1 and max(r["n_sites"] for r in rows) > 1]
    tables = [
        _weeks(weeks if fleets else []),
        _drifts(drifting_sites(database, sites).to_pylist()),
        _events(shared_events(database, sites).to_pylist()),
    ]
    texts = [" ".join(_latest(rows)) for rows in fleets]
    return Section("The fleet", texts, tables, [compliance_chart(rows) for rows in fleets])


def _latest(weeks: list[Row]) -> Iterator[str]:
    if decided := [week for week in weeks if week["compliant_pct"] is not None]:
        week = decided[-1]
        yield (
            f"In the week from {week['week_start']:%Y-%m-%d}, {week['n_passed']:,} of "
            f"{week['n_passed'] + week['n_failed']:,} sites with a verdict passed "
            f"{week['standard']} ({rounded_down(week['compliant_pct']):g} %)."
        )
        if week["n_undecided"]:
            yield f"{count_of(week['n_undecided'], 'site')} had neither a pass nor a fail."


def _weeks(weeks: list[Row]) -> Table:
    columns = {
        "standard": "Rule set",
        "monday": "Week from",
        "n_sites": "Sites",
        "n_passed": "Passed",
    }
    columns |= {"n_failed": "Failed", "n_undecided": "Undecided", "compliant_pct": "Compliant (%)"}
    rows = [week | {"monday": week["week_start"].date()} for week in weeks]
    return Table("Compliance by week", columns, rows, most_rows=0)


def _drifts(drifts: list[Row]) -> Table:
    return Table(
        "Rising toward a limit",
        {"site": "Site", "name": "Clause", "level_pct": "Of its limit (%)"}
        | {"explanation": "Evidence"},
        [row | {"name": capital(clause_label(row))} for row in drifts],
        most_rows=_MOST_ROWS,
    )


def _events(events: list[Row]) -> Table:
    return Table(
        "Events at several sites",
        {"time": "Time (UTC)", "kind": "Kind", "n_sites": "Sites", "n_interrupted": "Interrupted"}
        | {"site": "Worst site", "magnitude_pct": "Voltage (%)", "duration_s": "Duration (s)"},
        [row | {"site": row["worst_site"]} for row in reversed(events)],
        f"The latest first. Events that start within {CLOCK_TOLERANCE_S} s are taken as one. "
        "Kind, voltage and duration are those of the worst site.",
        most_rows=_MOST_ROWS,
    )
