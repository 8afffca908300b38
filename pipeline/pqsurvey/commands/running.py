"""The scheduled run: ingest, assess, report, and say what needs attention."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from importlib.metadata import version
from pathlib import Path
from typing import Any

import pyarrow as pa

from pqsurvey.commands import storing
from pqsurvey.common.files import write_atomically
from pqsurvey.common.spreadsheet import with_iso_times
from pqsurvey.report.build import REPORT_FOLDER, write_report
from pqsurvey.results.workspace import EVERYTHING, Workspace
from pqsurvey.store.announced import ANNOUNCED_FILE, BreachKey, announced_text, read_announced
from pqsurvey.store.status import site_table

SUMMARY_FILE = "run-summary.json"

Row = dict[str, Any]

_ALERT_KINDS = {
    "new_breaches": "new breach",
    "refused_files": "refused file",
    "waiting_files": "waiting file",
    "overdue_sites": "overdue site",
    "problems": "problem",
}
_ALERTS = pa.schema(
    dict.fromkeys(("kind", "site", "week_start", "clause", "phase"), pa.string())
    | dict.fromkeys(("value", "limit"), pa.float64())
    | dict.fromkeys(("unit", "file", "last_data", "message"), pa.string())
)
_BREACHES = """
    SELECT site, week_start, clause, phase, value, "limit", unit, n_exceeding, n_valid
    FROM verdict_details WHERE verdict = 'fail' ORDER BY site, week_start, position, phase
"""
# Only a later result on the same clause and phase ends a breach. A week that lacks them does not.
_IN_BREACH = """
    SELECT DISTINCT site FROM verdict_details
    SEMI JOIN (FROM verdict_details WHERE verdict = 'fail') USING (site, position)
    WHERE verdict IN ('pass', 'indicative', 'fail')
    GROUP BY site, position, phase HAVING arg_max(verdict, week_start) = 'fail' ORDER BY site
"""
_PROBLEMS = """
    SELECT site, severity, message FROM findings WHERE severity <> 'note'
    UNION
    SELECT site, 'warning', format('In doubt: {}. To settle it, {}.', doubt, remedy)
    FROM verdict_details WHERE doubt IS NOT NULL
    ORDER BY ALL
"""
_DOUBTS = """
    SELECT site, week_start, doubt, remedy, list(DISTINCT clause ORDER BY clause) AS clauses
    FROM doubts GROUP BY ALL ORDER BY ALL
"""


@dataclass(frozen=True)
class Run:
    """What one scheduled run did and found."""

    summary: dict[str, Any]
    outcomes: pa.Table
    report: Path
    breaches: list[Row]
    """All of them, new or not."""
    assessed: set[str]

    @property
    def is_breached(self) -> bool:
        """Whether a breach is new, or a site is still in breach."""
        return bool(self.summary["new_breaches"] or self.summary["sites_in_breach"])

    def to_remember(self, told: set[BreachKey]) -> set[BreachKey]:
        """Return the breaches that count as announced after this run.

        The breaches of a site that could not be assessed stay, so they are not new when it returns.
        """
        waiting = {key for key in told if key[0] not in self.assessed}
        return waiting | set(map(breach_key, self.breaches))

    def alerts(self) -> pa.Table:
        """Return the summary's lists as one table."""
        rows = [r | {"kind": kind} for key, kind in _ALERT_KINDS.items() for r in self.summary[key]]
        return pa.Table.from_pylist(rows, _ALERTS)


@contextmanager
def running(workspace: Workspace) -> Iterator[Run]:
    """Breaches count as announced only once the caller is through, so a kill loses no alert."""
    with workspace.store.writing():
        _ = workspace.standards, workspace.exclusions  # a mistake shows before any file is read
        outcomes = storing.ingest(workspace)
        with workspace.database() as database:
            workspace.log_findings(database)
            breaches, in_breach, problems, sites, doubts = (
                _rows(database.sql(query).to_arrow_table())
                for query in (_BREACHES, _IN_BREACH, _PROBLEMS, "FROM site_verdicts", _DOUBTS)
            )
        report = write_report(workspace, EVERYTHING, workspace.folder / REPORT_FOLDER)
        announced = read_announced(workspace.store.root)
        now = datetime.now(UTC)
        summary = {
            "format": 1,
            "version": version("pqsurvey"),
            "finished": f"{now:%Y-%m-%dT%H:%M:%SZ}",
            "standard": workspace.rules.standard.title,
            "sites_by_verdict": dict(sorted(Counter(row["verdict"] for row in sites).items())),
            "standards": _by_standard(sites),
            "doubts": doubts,
            "sites_in_breach": [row["site"] for row in in_breach],
            "new_breaches": new_breaches(breaches, announced),
            "ingested_files": _files(outcomes, "ingested"),
            "refused_files": _files(outcomes, "refused"),
            "waiting_files": _files(outcomes, "waiting"),
            "overdue_sites": _overdue(workspace, now),
            "problems": problems + _store_problems(workspace),
        }
        write_atomically(workspace.folder / SUMMARY_FILE, json.dumps(summary, indent=1) + "\n")
        assessed = workspace.register.keys() - workspace.updater.errors.keys()
        yield (run := Run(summary, outcomes, report, breaches, assessed))
        if (current := run.to_remember(announced)) != announced:
            write_atomically(workspace.store.root / ANNOUNCED_FILE, announced_text(current))


def _rows(table: pa.Table) -> list[Row]:
    return list(with_iso_times(table).to_pylist())


def _by_standard(sites: list[Row]) -> dict[str, dict[str, int]]:
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for row in sites:
        tallies[row["standard"]][row["verdict"]] += 1
    return {title: dict(sorted(tallies[title].items())) for title in sorted(tallies)}


def breach_key(breach: Row) -> tuple[str, ...]:
    """Return what identifies a breach from one run to the next."""
    return breach["site"], breach["week_start"], breach["clause"], breach["phase"] or ""


def new_breaches(breaches: list[Row], announced: set[tuple[str, ...]]) -> list[Row]:
    """Return the breaches that were not announced before.

    A corrected time zone moves a week by some hours, and that makes no breach new.
    """
    starts: dict[tuple[str, ...], list[datetime]] = defaultdict(list)
    for site, start, clause, phase in announced - set(map(breach_key, breaches)):
        starts[site, clause, phase].append(datetime.fromisoformat(start))

    def has_moved(site: str, start: str, clause: str, phase: str) -> bool:
        now = datetime.fromisoformat(start)
        return any(abs(now - before) < timedelta(days=1) for before in starts[site, clause, phase])

    return [
        row for row in breaches if not (breach_key(row) in announced or has_moved(*breach_key(row)))
    ]


def _store_problems(workspace: Workspace) -> list[Row]:
    found = {"warning": workspace.unregistered_sites(), "error": workspace.updater.postponed}
    return [
        {"site": site, "severity": severity, "message": message}
        for severity, messages in found.items()
        for site, message in messages.items()
    ]


def _files(outcomes: pa.Table, status: str) -> list[Row]:
    return [
        {"site": row["site"], "file": row["file"], "message": row["note"]}
        for row in outcomes.to_pylist()
        if row["status"] == status
    ]


def _overdue(workspace: Workspace, now: datetime) -> list[Row]:
    sites = [s for s in workspace.register.values() if s.site not in workspace.updater.errors]
    rows = _rows(site_table(sites, workspace.ledgers(sites), now))
    return [{"site": row["site"], "last_data": row["end"]} for row in rows if row["overdue"]]
