"""The one summary of a site that every screen and page shows."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import Any, NamedTuple

from pqparsers.common.phrases import count_of
from pqsurvey.results.cache import Connection, rows_of
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.standard import Standard
from pqsurvey.standards.wording import clause_list, duration

_DOUBTS = """
    SELECT
        site, doubt AS cause, remedy, list(DISTINCT clause ORDER BY clause) AS clauses,
        coalesce(list(DISTINCT phase ORDER BY phase) FILTER (phase IS NOT NULL), []) AS phases,
        list(DISTINCT week_start ORDER BY week_start) AS week_starts
    FROM verdict_details WHERE doubt IS NOT NULL
    GROUP BY site, doubt, remedy
    ORDER BY site, min((week_start, position)), doubt
"""


class NotAssessed(NamedTuple):
    """A clause that no week of a site could pass or fail, or that a week passed without."""

    clause: str
    reason: str
    is_missing_at_times: bool
    """Other weeks of the site did assess the clause."""
    phases: str | None
    """None means all phases."""


class DecidingDoubt(NamedTuple):
    """A doubt that keeps some of a site's verdicts undecided."""

    cause: str
    remedy: str
    clauses: Sequence[str]
    phases: Sequence[str]
    week_starts: Sequence[datetime]


@dataclass(frozen=True)
class SiteSummary:
    """A site's outcome, what was not assessed, and the doubts that decided something."""

    site: str
    verdict: str
    n_weeks: int
    n_weeks_passed: int
    n_weeks_failed: int
    voltage_level: str | None
    nominal_v: float | None
    nominal_frequency_hz: float | None
    wiring: str | None
    phases: tuple[str, ...]
    standard: Standard
    not_assessed: Sequence[NotAssessed]
    doubts: Sequence[DecidingDoubt]
    not_understood: Sequence[str]
    """The headers of the columns that were not understood."""

    @property
    def is_partial_pass(self) -> bool:
        """Whether the site passed without a clause that a survey usually assesses.

        The frequency does not count here, because 10-minute data can never prove it.
        """
        lacking = (clause_of(one.clause).stem != "frequency" for one in self.not_assessed)
        return self.verdict == "pass" and any(lacking)


def read_site_summaries(
    database: Connection, standards: Mapping[str, Standard]
) -> dict[str, SiteSummary]:
    """Return the summary of each site that the connection was cut to, in the order of names."""
    not_assessed, doubts = defaultdict(list), defaultdict(list)
    for row in rows_of(database, "FROM unassessed ORDER BY ALL"):
        not_assessed[row.pop("site")].append(NotAssessed(**row))
    for row in rows_of(database, _DOUBTS):
        doubts[row.pop("site")].append(DecidingDoubt(**row))
    headers = {row["site"]: row["headers"] for row in rows_of(database, "FROM not_understood")}
    return {
        row["site"]: SiteSummary(
            site=row["site"],
            verdict=row["verdict"],
            n_weeks=row["n_weeks"],
            n_weeks_passed=row["n_weeks_passed"],
            n_weeks_failed=row["n_weeks_failed"],
            voltage_level=row["voltage_level"],
            nominal_v=row["nominal_v"],
            nominal_frequency_hz=row["nominal_frequency_hz"],
            wiring=row["wiring"],
            phases=tuple((row["phases"] or "").split()),
            standard=standards[row["site"]],
            not_assessed=not_assessed[row["site"]],
            doubts=doubts[row["site"]],
            not_understood=headers.get(row["site"], ()),
        )
        for row in rows_of(database, "FROM site_verdicts ORDER BY site")
    }


def list_not_assessed(sites: Sequence[SiteSummary]) -> list[str]:
    """Return what was not assessed at some sites under one rule set, grouped by the reason.

    Among several sites, a clause is listed if any of them lacks it.
    """
    groups: dict[str, list[tuple[str, str]]] = defaultdict(list)
    for site in sites:
        for one in site.not_assessed:
            on_phases = f" on {one.phases}" if one.phases and len(sites) == 1 else ""
            groups[one.reason + on_phases].append((site.site, one.clause))
    found = ["every clause"] if not any(site.n_weeks for site in sites) else []
    for reason, group in groups.items():
        n_lacking = len({name for name, _ in group})
        where = f" at {count_of(n_lacking, 'site')}" if len(sites) > 1 else ""
        found.append(f"{clause_list(clause for _, clause in group)} ({reason}{where})")
    return [*found, *sites[0].standard.not_assessed]


def describe_partial_weeks(weeks: Iterable[Mapping[str, Any]]) -> str:
    """Return a sentence on the hours beside a site's whole weeks, from its `marked_weeks`."""
    seconds = sum(
        week["recorded_pct"] / 100 * (week["week_end"].timestamp() - week["week_start"].timestamp())
        for week in weeks
        if week["is_partial"]
    )
    return f"The other {duration(seconds)} of data make no whole week." if seconds else ""
