"""An open survey: its settings, register and store, and SQL over its data and results."""

import logging
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from pathlib import Path

import pyarrow as pa

from pqparsers.merge.tables import EVENTS, MEASUREMENTS
from pqsurvey.common.errors import FileInUseError
from pqsurvey.common.times import Period
from pqsurvey.common.workers import Workers
from pqsurvey.compliance.findings.of_data import shared_findings
from pqsurvey.compliance.plan import SiteInputs, SitePlan, plan_site
from pqsurvey.compliance.rules import Rules
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.inputs.exclusions import Exclusion, read_exclusions
from pqsurvey.inputs.register import Register, Site
from pqsurvey.inputs.register_table import register_table
from pqsurvey.inputs.settings import Settings
from pqsurvey.results import cache
from pqsurvey.results.refresh import refresh
from pqsurvey.standards.limit_files import load_standard
from pqsurvey.standards.site_standards import SiteStandard, site_standards
from pqsurvey.standards.standard import Standard
from pqsurvey.store import status, store_paths
from pqsurvey.store.column_records import column_table
from pqsurvey.store.ledger import Ledger
from pqsurvey.store.read.parquet_tables import parquet_source
from pqsurvey.store.transaction import Store
from pqsurvey.store.write.ingest import Updater

log = logging.getLogger(__name__)

RESULT_VIEWS = (
    "verdicts",
    "site_verdicts",
    "weeks",
    "cp95",
    "events",
    "excluded",
    "findings",
    "doubts",
    "exclusions",
)
STORE_VIEWS = ("sites", "files", "columns", "measurements", "event_entries")

_STORED_TABLES: dict[str, tuple[store_paths.Table, pa.Schema]] = {
    "measurements": ("measurements", MEASUREMENTS),
    "event_entries": ("events", EVENTS),
}
_LOG_LEVELS = {"error": logging.ERROR, "warning": logging.WARNING, "note": logging.INFO}
_MOST_FINDINGS_LOGGED = 20


@dataclass(frozen=True)
class Selection:
    """Sites, and a period. A week belongs to the period if any of it lies there."""

    sites: Sequence[str] | None = None
    start: datetime | None = None
    end: datetime | None = None


EVERYTHING = Selection()


class Workspace:
    """An open survey. Every command works through one."""

    def __init__(
        self, folder: Path, settings: Settings, register: Register, workers: Workers
    ) -> None:
        self.folder = folder
        self.settings = settings
        self.register = register
        self.workers = workers
        self.store = Store(folder)
        self.updater = Updater(self.store, register, workers)
        self.overrides_standards = False
        """Whether the survey's standard was chosen for this run, and so holds for all sites."""
        self._results: Path | None = None
        self._inputs: dict[str, SiteInputs] = {}
        self._plans: dict[str, SitePlan] = {}

    @cached_property
    def rules(self) -> Rules:
        """The survey's rules, with the rule set of the sites that name none."""
        settings = self.settings
        return Rules(
            load_standard(settings.standard, self.folder),
            settings.weeks,
            settings.min_recorded_pct,
            settings.min_valid_pct,
            settings.exclude_flagged,
        )

    @cached_property
    def _site_standards(self) -> dict[str, SiteStandard]:
        if self.overrides_standards:
            return dict.fromkeys(self.register, SiteStandard(self.rules.standard))
        return site_standards(self.register, self.rules.standard, self.folder)

    @cached_property
    def standards(self) -> dict[str, Standard]:
        """The rule set of each site."""
        return {site: one.standard for site, one in self._site_standards.items()}

    @cached_property
    def exclusions(self) -> dict[str, list[Exclusion]]:
        """The lines of `exclusions.csv`, by site."""
        return read_exclusions(self.folder, self.register, self.settings.encoding)

    def rules_of(self, site: str) -> Rules:
        """Return the survey's rules with this site's rule set."""
        return replace(self.rules, standard=self.standards[site])

    def ledgers(self, sites: Sequence[Site]) -> dict[str, Ledger]:
        """Read the ledgers of these sites."""
        with self.store.reading():
            return {site.site: self.updater.ledger(site.site) for site in sites}

    def assess(self) -> Path:
        """Bring the results up to date, once, and return their database's path."""
        if self._results is None:
            rules, standards, excluded = self.rules, self._site_standards, self.exclusions
            with self.store.writing():
                self.updater.follow_settings()
                for message in self.unregistered_sites().values():
                    log.warning("%s", message)
                sound = [s for s in self.register.values() if s.site not in self.updater.errors]
                ledgers = {name: one for name, one in self.ledgers(sound).items() if one["files"]}
                shared = shared_findings(self.register, ledgers)
                sites = {
                    name: SiteInputs(
                        self.register[name],
                        ledger,
                        standards[name],
                        excluded.get(name, ()),
                        shared.get(name, ()),
                    )
                    for name, ledger in ledgers.items()
                }
                self._results, self._inputs = self._refresh(sites, rules), sites
        return self._results

    def plan_of(self, site: str) -> SitePlan:
        """Return the plan by which a site that has results was assessed."""
        self.assess()
        if site not in self._plans:
            self._plans[site] = plan_site(self._inputs[site], self.rules)
        return self._plans[site]

    def stored_weeks(self, site: str, weeks: Sequence[Period]) -> StoredWeeks:
        """Return what `read_assessed_series` needs for some of a site's assessed weeks."""
        return self.plan_of(site).stored_weeks(self.store.root, weeks)

    def _refresh(self, sites: dict[str, SiteInputs], rules: Rules) -> Path:
        """A site with a file that another program keeps to itself is left out."""
        while True:
            try:
                return refresh(self.store, sites, rules, self.workers)
            except FileInUseError as error:
                if not sites.pop(site := store_paths.site_of(error.args[0]) or "", None):
                    raise
                self.updater.errors[site] = str(error)

    @contextmanager
    def database(
        self, selection: Selection = EVERYTHING, views: Collection[str] = RESULT_VIEWS
    ) -> Iterator[cache.Connection]:
        """Yield a connection with `sites` and at least the named `views`, cut to `selection`.

        The store is held for reading meanwhile, so keep it short.
        """
        sites = self.register.select(selection.sites)
        # Assessing first reads the files again if an answer or a profile has changed.
        path = self.assess() if set(views) & {*RESULT_VIEWS, "columns"} else None
        with cache.opened(self.store, path) as database:
            start = selection.start or datetime(1900, 1, 1, tzinfo=UTC)
            end = selection.end or datetime(9000, 1, 1, tzinfo=UTC)
            database.execute("SET VARIABLE period_start = ?::TIMESTAMPTZ", [start.isoformat()])
            database.execute("SET VARIABLE period_end = ?::TIMESTAMPTZ", [end.isoformat()])
            cache.define_channel_macros(database)
            database.register("register", register_table(sites))
            database.execute("CREATE TEMP VIEW sites AS FROM register")
            if path:
                database.register("site_errors", self._error_table())
                database.register("site_standards", self._standard_table())
            if "files" in views:
                ledgers, whole = self.ledgers(sites), not selection.sites
                database.register(
                    "files", status.file_table(self.store.root, ledgers, all_refused=whole)
                )
            if "columns" in views:
                database.register("columns", column_table(self.ledgers(sites)))
            for view in _STORED_TABLES.keys() & set(views):
                self._add_stored_view(database, view, sites if selection.sites else None)
            yield database

    def log_findings(self, database: cache.Connection) -> None:
        """Log the gravest findings. A message that several sites share is logged once."""
        query = """
            SELECT severity, message, min(site) AS site, count(*) - 1 AS n_others FROM findings
            GROUP BY severity, message
            ORDER BY severity <> 'error', severity <> 'warning', site, message
        """
        found = database.sql(query).to_arrow_table()
        for one in found.slice(0, _MOST_FINDINGS_LOGGED).to_pylist():
            others = f" and {one['n_others']} more" if one["n_others"] else ""
            message = self.register.about(one["site"] + others, one["message"])
            log.log(_LOG_LEVELS[one["severity"]], "%s", message)
        if (hidden := found.num_rows - _MOST_FINDINGS_LOGGED) > 0:
            log.info("%d more findings are listed by 'pqsurvey export findings'.", hidden)

    def _standard_table(self) -> pa.Table:
        titles = [standard.title for standard in self.standards.values()]
        columns = {"site": list(self.standards), "standard": titles}
        return pa.table({name: pa.array(cells, pa.string()) for name, cells in columns.items()})

    def _error_table(self) -> pa.Table:
        errors = self.updater.errors
        warnings = {site: one.warning for site, one in self._site_standards.items() if one.warning}
        columns = {
            "site": [*errors, *warnings],
            "severity": ["error"] * len(errors) + ["warning"] * len(warnings),
            "message": [*errors.values(), *warnings.values()],
        }
        return pa.table({name: pa.array(cells, pa.string()) for name, cells in columns.items()})

    def _add_stored_view(
        self, database: cache.Connection, view: str, sites: Sequence[Site] | None
    ) -> None:
        table, schema = _STORED_TABLES[view]
        names = [site.site for site in sites] if sites else self.store.sites()
        if not (source := parquet_source(database, self.store, table, names)):
            source = f"no_{view}"
            database.register(source, schema.append(pa.field("site", pa.string())).empty_table())
        columns = ", ".join(schema.names).replace(
            "channel,",
            "channel, quantity_of(channel) AS quantity, phase_of(channel) AS phase, "
            "order_of(channel) AS harmonic_order,",
        )
        database.execute(
            f"CREATE TEMP VIEW {view} AS SELECT site, {columns} FROM {source} "
            "WHERE time >= getvariable('period_start') AND time < getvariable('period_end')"
        )

    def unregistered_sites(self) -> dict[str, str]:
        """Return a message for each site with stored data that the register lacks."""
        return {
            name: f"The store holds site '{name}', which {self.register.path.name} lacks. Its data "
            "are kept but not assessed. Add its row, or use 'pqsurvey rename' if it has a new name."
            for name in self.store.sites()
            if name not in self.register
        }
