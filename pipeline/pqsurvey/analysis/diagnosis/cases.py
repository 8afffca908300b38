"""Takes from the results what a site's diagnosis needs, so that any worker can make it."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import datetime
from typing import NamedTuple

from pqparsers.model.channels import Phase
from pqsurvey.analysis.queries import sql_text
from pqsurvey.common.times import WEEK_S, Period
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.inputs.register import Site
from pqsurvey.results.cache import Connection, rows_of
from pqsurvey.results.workspace import Selection, Workspace

_PEER_FINGERPRINTS = """
    SELECT site, md5(string_agg(DISTINCT seen, ' ' ORDER BY seen)) AS fingerprint
    FROM (
        SELECT site, concat(clause, phase, if(comes_near, case_peers::VARCHAR, '')) AS seen
        FROM case_peers
    )
    GROUP BY site
"""
_WEEKS = """
    SELECT site, epoch(week_start)::BIGINT, epoch(week_end)::BIGINT
    FROM weeks SEMI JOIN cases USING (site) ORDER BY ALL
"""
_PEERS = """
    SELECT site, clause, phase, peer, comes_near, epoch(peer_start)::BIGINT
    FROM case_peers ORDER BY peer
"""


class WorstVerdict(NamedTuple):
    """The verdict of a clause's worst week on one phase."""

    site: str
    clause: str
    phase: Phase | None
    week_start: datetime
    verdict: str
    value: float | None
    limit: float
    unit: str
    doubt: str | None
    n_weeks_failed: int
    badness: list[float]
    """As in the view `verdict_details`."""


@dataclass(frozen=True)
class Case:
    """A clause that failed on a phase, or came near its limit."""

    worst: WorstVerdict
    peers: list[StoredWeeks]
    """The other sites that recorded the clause in the worst week, and came near the same value."""
    has_other_sites: bool

    @property
    def worst_week(self) -> Period:
        """The seven days from the start of the worst week."""
        start_s = int(self.worst.week_start.timestamp())
        return start_s, start_s + WEEK_S


@dataclass(frozen=True)
class SiteCases:
    """All that there is to diagnose at one site."""

    site: Site
    cases: list[Case]
    stored: StoredWeeks


def site_cases(
    workspace: Workspace, selection: Selection, sites: Sequence[Site]
) -> dict[str, SiteCases]:
    """Return the cases of those `sites` that have any. Any site of the survey may be a peer."""
    with _case_views(workspace, selection, sites) as database:
        query = "SELECT * EXCLUDE (position) FROM cases ORDER BY site, position, phase"
        worst = [WorstVerdict(**row) for row in rows_of(database, query)]
        weeks, peers = database.sql(_WEEKS).fetchall(), database.sql(_PEERS).fetchall()
    periods, near, compared = defaultdict(list), defaultdict(list), set()
    for site, start_s, end_s in weeks:
        periods[site].append((start_s, end_s))
    for site, clause, phase, peer, comes_near, start_s in peers:
        compared.add((site, clause, phase))
        if comes_near:
            near[site, clause, phase].append((peer, start_s))

    def peer_weeks(peer: str, start_s: int, own_start_s: float) -> StoredWeeks:
        """Return the peer's compared week, and its other weeks that overlap the case's week."""
        chosen = [
            week.period
            for week in workspace.plan_of(peer).weeks
            if week.period[0] == start_s or abs(week.period[0] - own_start_s) < WEEK_S
        ]
        return workspace.stored_weeks(peer, chosen)

    cases = defaultdict(list)
    for row in worst:
        key, own_start_s = (row.site, row.clause, row.phase), row.week_start.timestamp()
        stored = [peer_weeks(*peer, own_start_s) for peer in near[key]]
        cases[row.site].append(Case(row, stored, key in compared))
    return {
        name: SiteCases(workspace.register[name], some, workspace.stored_weeks(name, periods[name]))
        for name, some in cases.items()
    }


def worst_of_each_clause(cases: Sequence[Case]) -> list[Case]:
    """Return one site's worst case of each clause, the worst first."""
    worst: dict[str, Case] = {}
    for case in sorted(cases, key=lambda case: case.worst.badness, reverse=True):
        worst.setdefault(case.worst.clause, case)
    return list(worst.values())


def peer_fingerprints(workspace: Workspace, selection: Selection) -> dict[str, str]:
    """Return by site a hash of what its diagnosis takes from other sites."""
    with _case_views(workspace, selection, workspace.register.select(selection.sites)) as database:
        return {row["site"]: row["fingerprint"] for row in rows_of(database, _PEER_FINGERPRINTS)}


@contextmanager
def _case_views(
    workspace: Workspace, selection: Selection, sites: Sequence[Site]
) -> Iterator[Connection]:
    with workspace.database(replace(selection, sites=None)) as database:
        names = [site.site for site in sites]
        database.execute("SET VARIABLE diagnosed_sites = ?::VARCHAR[]", [names])
        database.execute(sql_text("cases"))
        yield database
