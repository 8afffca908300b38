"""Takes from the results all that a site's page shows, so that any worker can draw it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pqparsers.common.zones import zone
from pqparsers.model.value_grid import PLT_S
from pqsurvey.analysis.diagnosis.cases import SiteCases, site_cases
from pqsurvey.analysis.events import chatter, distinct_events, event_list
from pqsurvey.analysis.severity import severity_table
from pqsurvey.common.times import WEEK_S, Period, overlap_s
from pqsurvey.compliance.batch import Rules
from pqsurvey.inputs.register import Site
from pqsurvey.inputs.settings import Particulars
from pqsurvey.report.content import Row
from pqsurvey.report.letterhead import of_site
from pqsurvey.results.cache import rows_of
from pqsurvey.results.workspace import Selection, Workspace
from pqsurvey.standards.clauses import clause_of
from pqsurvey.store.ledger import Ledger, recorded_spans
from pqsurvey.store.read.matrices import StoredFile, stored_files
from pqsurvey.store.status import file_table

_MOST_ORDERS = 3
_VIEWS = (
    "weeks",
    "verdicts",
    "worst",
    "unassessed",
    "lapses",
    "findings",
    "distributions",
    "excluded",
    "channels",
    "outages",
    "exclusions",
    "exclusion_effects",
)


@dataclass(frozen=True)
class SiteFacts:
    site: Site
    particulars: Particulars
    rules: Rules
    summary: Row
    """Its row of `site_verdicts`."""
    tables: dict[str, pa.Table]
    """Those of sql/site.sql, the events and their severity."""
    files: list[Row]
    chatter: list[str]
    period: Period | None
    """From the first to the last value in the weeks shown."""
    partitions: list[StoredFile]
    details: list[StoredFile]
    is_of_period: bool
    cases: SiteCases | None

    @property
    def clock(self) -> tzinfo:
        return clock_of(self.site)

    @cached_property
    def notable_orders(self) -> list[str]:
        """Of the voltage and of the current, the few orders that failed, or else the nearest."""
        notable = []
        for quantity in ("h", "i"):
            rows = [r for r in self.rows["worst"] if clause_of(r["clause"]).quantity == quantity]
            rows.sort(
                key=lambda r: (
                    r["verdict"] != "fail",
                    r["verdict"] == "insufficient",
                    -r["share_of_limit"],
                )
            )
            chosen = [row for row in rows if row["verdict"] == "fail"] or rows[:1]
            bases = dict.fromkeys(clause_of(row["clause"]).base for row in chosen)
            notable += list(bases)[:_MOST_ORDERS]
        return notable

    @cached_property
    def rows(self) -> dict[str, list[Row]]:
        """The tables, with their times on the site's clock."""
        return {name: self._local_rows(table) for name, table in self.tables.items()}

    def _local_rows(self, table: pa.Table) -> list[Row]:
        columns, clock = {}, self.clock
        for field, column in zip(table.schema, table.columns, strict=True):
            if pa.types.is_timestamp(field.type):
                # A week's start comes a hundred times, and is converted once.
                distinct = column.unique()
                times = [time.astimezone(clock) if time else None for time in distinct.to_pylist()]
                columns[field.name] = [times[n] for n in pc.index_in(column, distinct).to_pylist()]
            else:
                columns[field.name] = column.to_pylist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def sql_text(name: str) -> str:
    return (Path(__file__).parent / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def sound_ledgers(workspace: Workspace, sites: Sequence[Site]) -> dict[str, Ledger]:
    """A site whose ledger is damaged has that as a finding, and must not stop the report."""
    return workspace.ledgers([site for site in sites if site.site not in workspace.updater.errors])


def recorded_within(ledger: Ledger, start_s: float, end_s: float) -> list[Period]:
    spans = ((max(a, int(start_s)), min(b, int(end_s))) for a, b in recorded_spans(ledger))
    return [(start, end) for start, end in spans if start < end]


def clock_of(site: Site) -> tzinfo:
    return zone(site.timezone or "UTC")


def site_facts(
    workspace: Workspace, selection: Selection, sites: Sequence[Site]
) -> Iterator[SiteFacts]:
    chosen = replace(selection, sites=[site.site for site in sites])
    with workspace.database(chosen) as database:
        database.execute(sql_text("site"))
        tables = {name: database.sql(f"FROM shown_{name}").to_arrow_table() for name in _VIEWS}
        summaries = {row["site"]: row for row in rows_of(database, "FROM site_verdicts")}
        events = event_list(database)
        once = distinct_events(events)
        severity = severity_table(workspace, database, once)
    hovering = chatter(events)
    for name, frame in (("events", once), ("severity", severity)):
        tables[name] = pa.Table.from_pandas(frame, preserve_index=False)
    found = {name: _by_site(table.combine_chunks(), sites) for name, table in tables.items()}
    ledgers = sound_ledgers(workspace, sites)
    cases = site_cases(workspace, selection, sites)
    files: dict[str, list[Row]] = {site.site: [] for site in sites}
    for row in file_table(workspace.store.root, ledgers, all_refused=False).to_pylist():
        files[row["site"]].append(row)
    for site in sites:
        name = site.site
        weeks, period, near = found["weeks"][name], None, []
        if weeks.num_rows:
            start, end = weeks["week_start"][0].as_py(), weeks["week_end"][-1].as_py()
            spans = recorded_within(ledgers[name], start.timestamp(), end.timestamp())
            period = (spans[0][0], spans[-1][1]) if spans else None
        if period:
            reach = (period[0] - PLT_S, period[1])
            near = [
                one
                for one in ledgers[name]["partitions"]
                if overlap_s((one["start_s"], one["start_s"] + WEEK_S), reach)
            ]
        yield SiteFacts(
            site=site,
            particulars=of_site(workspace.settings.report, site),
            rules=workspace.rules_of(site.site),
            summary=summaries[name],
            tables={key: by_site[name] for key, by_site in found.items()},
            files=files[name],
            chatter=list(hovering["message"][hovering["site"] == name]),
            period=period,
            partitions=stored_files(workspace.store.root, "measurements", name, near),
            details=stored_files(workspace.store.root, "details", name, near),
            is_of_period=bool(selection.start or selection.end),
            cases=cases.get(name),
        )


def _by_site(table: pa.Table, sites: Sequence[Site]) -> dict[str, pa.Table]:
    names, rest = table["site"], table.drop_columns("site")
    return {site.site: rest.filter(pc.equal(names, site.site)) for site in sites}
