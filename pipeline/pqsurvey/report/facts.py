"""Takes from the results all that a site's page shows, so that any worker can draw it."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import tzinfo
from functools import cached_property
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from pqparsers.common.zones import zone
from pqsurvey.analysis.diagnosis.cases import SiteCases, site_cases
from pqsurvey.analysis.diagnosis.examination import clauses_to_examine, is_channel_to_examine
from pqsurvey.analysis.events import chatter, distinct_events, event_list
from pqsurvey.analysis.severity import severity_table
from pqsurvey.analysis.site_series import SiteSeries, read_series
from pqsurvey.common.times import Period
from pqsurvey.compliance.assess import read_assessed_series
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.inputs.register import Site
from pqsurvey.inputs.settings import Particulars
from pqsurvey.report.content import Row
from pqsurvey.report.letterhead import of_site
from pqsurvey.results.joined_weeks import Joined, join_weeks
from pqsurvey.results.site_summary import SiteSummary, read_site_summaries
from pqsurvey.results.workspace import Selection, Workspace
from pqsurvey.standards.clauses import clause_of
from pqsurvey.store.column_records import shared_column_rows
from pqsurvey.store.ledger import Ledger, recorded_spans
from pqsurvey.store.status import file_table

_MOST_ORDERS = 3
_VIEWS = (
    "weeks",
    "verdicts",
    "worst",
    "missing_parameters",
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
    """All that one site's page shows, in a form that can be sent to a worker."""

    site: Site
    particulars: Particulars
    rules: Rules
    summary: SiteSummary
    tables: dict[str, pa.Table]
    """Those of sql/site.sql, the events and their severity."""
    files: list[Row]
    columns: list[Row]
    """The use of each column. Files with the same columns share their rows."""
    chatter: list[str]
    period: Period | None
    """From the first to the last value in the weeks shown."""
    stored: StoredWeeks | None
    """The weeks shown, if there are any."""
    is_of_period: bool
    cases: SiteCases | None

    @property
    def clock(self) -> tzinfo:
        """The site's time zone."""
        return clock_of(self.site)

    @cached_property
    def notable_orders(self) -> list[str]:
        """The few orders of voltage and current that failed, or else those nearest to a limit."""
        notable = []
        for stem in ("h", "i"):
            rows = [r for r in self.rows["worst"] if clause_of(r["clause"]).stem == stem]
            rows.sort(key=lambda row: row["badness"], reverse=True)
            chosen = [row for row in rows if row["verdict"] == "fail"] or rows[:1]
            bases = dict.fromkeys(clause_of(row["clause"]).base for row in chosen)
            notable += list(bases)[:_MOST_ORDERS]
        return notable

    @cached_property
    def drawn_clauses(self) -> list[str]:
        """The first clause of each measured quantity. Of the orders, only the notable ones."""
        first: dict[str, str] = {}
        for row in sorted(self.rows["verdicts"], key=lambda row: row["position"]):
            clause = clause_of(row["clause"])
            if row["channel"] and (not clause.order or clause.base in self.notable_orders):
                first.setdefault(clause.base, clause.name)
        return list(first.values())

    @cached_property
    def exceeded_clauses(self) -> set[str]:
        """The clauses with a counted value beyond their limit."""
        return {row["clause"] for row in self.rows["verdicts"] if row["n_exceeding"]}

    @cached_property
    def assessed(self) -> Joined:
        """The assessed values that the page needs. Reading them may raise OSError."""
        clauses = {*self.drawn_clauses, *self.exceeded_clauses}
        clauses |= clauses_to_examine(self.cases) if self.cases else set()
        return join_weeks(read_assessed_series(self.stored, clauses)) if self.stored else {}

    @cached_property
    def measurements(self) -> SiteSeries:
        """The stored channels that the page needs. Reading them may raise OSError."""
        shown = {row["channel"] for row in self.rows["channels"]}
        return read_series(
            self.stored.files["measurements"] if self.stored else [],
            lambda name: name in shown or (self.cases and is_channel_to_examine(name)),
        )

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
    """Return the text of one of the report's SQL files."""
    return (Path(__file__).parent / "sql" / f"{name}.sql").read_text(encoding="utf-8")


def sound_ledgers(workspace: Workspace, sites: Sequence[Site]) -> dict[str, Ledger]:
    """Read the ledgers that are not damaged. A damaged one is a finding, and stops no report."""
    return workspace.ledgers([site for site in sites if site.site not in workspace.updater.errors])


def recorded_within(ledger: Ledger, start_s: float, end_s: float) -> list[Period]:
    """Return the periods between two times in which the site has measurements."""
    spans = ((max(a, int(start_s)), min(b, int(end_s))) for a, b in recorded_spans(ledger))
    return [(start, end) for start, end in spans if start < end]


def clock_of(site: Site) -> tzinfo:
    """Return the site's time zone, or UTC if it has none."""
    return zone(site.timezone or "UTC")


def site_facts(
    workspace: Workspace, selection: Selection, sites: Sequence[Site]
) -> Iterator[SiteFacts]:
    """Yield the facts of each site, which one pass over the results gathers for all."""
    chosen = replace(selection, sites=[site.site for site in sites])
    with workspace.database(chosen) as database:
        database.execute(sql_text("site"))
        tables = {name: database.sql(f"FROM shown_{name}").to_arrow_table() for name in _VIEWS}
        summaries = read_site_summaries(database, workspace.standards)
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
        edges = (found["weeks"][name][key].to_pylist() for key in ("week_start", "week_end"))
        weeks = [(int(a.timestamp()), int(b.timestamp())) for a, b in zip(*edges, strict=True)]
        spans = recorded_within(ledgers[name], weeks[0][0], weeks[-1][1]) if weeks else []
        yield SiteFacts(
            site=site,
            particulars=of_site(workspace.settings.report, site),
            rules=workspace.rules_of(site.site),
            summary=summaries[name],
            tables={key: by_site[name] for key, by_site in found.items()},
            files=files[name],
            columns=list(shared_column_rows(ledgers[name])) if name in ledgers else [],
            chatter=list(hovering["message"][hovering["site"] == name]),
            period=(spans[0][0], spans[-1][1]) if spans else None,
            stored=workspace.stored_weeks(name, weeks) if weeks else None,
            is_of_period=bool(selection.start or selection.end),
            cases=cases.get(name),
        )


def _by_site(table: pa.Table, sites: Sequence[Site]) -> dict[str, pa.Table]:
    names, rest = table["site"], table.drop_columns("site")
    return {site.site: rest.filter(pc.equal(names, site.site)) for site in sites}
