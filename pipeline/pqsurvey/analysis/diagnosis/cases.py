"""Takes from the results what a site's diagnosis needs, so that any worker can make it."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from pqsurvey.analysis.diagnosis.measure import Measure
from pqsurvey.analysis.site_series import files_within
from pqsurvey.common.times import WEEK_S, Period
from pqsurvey.inputs.register import Site
from pqsurvey.results.cache import Connection, rows_of
from pqsurvey.results.workspace import Selection, Workspace
from pqsurvey.store.read.matrices import StoredFile

Row = dict[str, Any]

_ItemT = TypeVar("_ItemT")
_SQL = Path(__file__).parents[1] / "sql" / "cases.sql"
_PEER_FINGERPRINTS = """
    SELECT site, md5(string_agg(DISTINCT seen, ' ' ORDER BY seen)) AS fingerprint
    FROM (
        SELECT site, concat(clause, phase, if(comes_near, case_peers::VARCHAR, '')) AS seen
        FROM case_peers
    )
    GROUP BY site
"""


class Peer(NamedTuple):
    """Another site that recorded a clause in the same week, and came near the same value."""

    site: str
    measures: list[Measure]
    files: tuple[StoredFile, ...]


@dataclass(frozen=True)
class Case:
    """A clause that failed on a phase, or came near its limit."""

    worst: Row
    """The verdict of its worst week."""
    weeks: list[Row]
    """The channel and limits of each week, on every phase of the clause."""
    peers: list[Peer]
    has_other_sites: bool

    @property
    def worst_week(self) -> Period:
        return _week_of(self.worst)


@dataclass(frozen=True)
class SiteCases:
    site: Site
    cases: list[Case]
    exclusions: list[Row]
    files: list[StoredFile]


def site_cases(
    workspace: Workspace, selection: Selection, sites: Sequence[Site]
) -> dict[str, SiteCases]:
    """Of those `sites` that have a case. Any site of the survey may be a peer."""
    with _case_views(workspace, selection, sites) as database:
        worst = _grouped(database, "cases ORDER BY site, position, phase", "site")
        weeks = _grouped(database, "case_weeks", "site", "clause")
        exclusions = _grouped(database, "case_exclusions", "site")
        peers = _grouped(database, "case_peers ORDER BY peer", "site", "clause", "phase")
    names = {name for (name,) in worst}
    names |= {row["peer"] for rows in peers.values() for row in rows if row["comes_near"]}
    sound = names - workspace.updater.errors.keys()
    ledgers = workspace.ledgers([workspace.register[name] for name in sound])

    def files(site: str, period: Period) -> list[StoredFile]:
        root = workspace.store.root
        return files_within(root, site, ledgers[site], period) if site in ledgers else []

    def case(row: Row) -> Case:
        others, week = peers[row["site"], row["clause"], row["phase"]], _week_of(row)
        near = [
            Peer(one["peer"], _measures(one), tuple(files(one["peer"], week)))
            for one in others
            if one["comes_near"]
        ]
        return Case(row, weeks[row["site"], row["clause"]], near, bool(others))

    found = {}
    for (name,), rows in worst.items():
        cases = [case(row) for row in rows]
        edges = [week[key] for one in cases for week in one.weeks for key in ("start_s", "end_s")]
        own_files = files(name, (min(edges), max(edges))) if edges else []
        found[name] = SiteCases(workspace.register[name], cases, exclusions[name,], own_files)
    return found


def worst_of_each_clause(
    items: Iterable[_ItemT], verdict_of: Callable[[_ItemT], Row]
) -> list[_ItemT]:
    """One for each site and clause: failures first, and then by their share of the limit."""

    def badness(item: _ItemT) -> tuple[bool, float]:
        row = verdict_of(item)
        return row["verdict"] == "fail", (row["value"] or 0) / row["limit"]

    worst: dict[tuple[str, str], _ItemT] = {}
    for item in sorted(items, key=badness, reverse=True):
        worst.setdefault((verdict_of(item)["site"], verdict_of(item)["clause"]), item)
    return list(worst.values())


def peer_fingerprints(workspace: Workspace, selection: Selection) -> dict[str, str]:
    """By site, of what its diagnosis takes from other sites."""
    with _case_views(workspace, selection, workspace.register.select(selection.sites)) as database:
        return {row["site"]: row["fingerprint"] for row in rows_of(database, _PEER_FINGERPRINTS)}


@contextmanager
def _case_views(
    workspace: Workspace, selection: Selection, sites: Sequence[Site]
) -> Iterator[Connection]:
    with workspace.database(replace(selection, sites=None)) as database:
        names = [site.site for site in sites]
        database.execute("SET VARIABLE diagnosed_sites = ?::VARCHAR[]", [names])
        database.execute(_SQL.read_text(encoding="utf-8"))
        yield database


def _grouped(database: Connection, source: str, *keys: str) -> dict[tuple[Any, ...], list[Row]]:
    groups: dict[tuple[Any, ...], list[Row]] = defaultdict(list)
    for row in rows_of(database, f"FROM {source}"):
        groups[tuple(row[key] for key in keys)].append(row)
    return groups


def _measures(peer: Row) -> list[Measure]:
    return [Measure.of(peer | source) for source in peer["sources"]]


def _week_of(verdict: Row) -> Period:
    start_s = int(verdict["week_start"].timestamp())
    return start_s, start_s + WEEK_S
