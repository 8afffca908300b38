"""The Python interface: a method for each command, which returns its table as a DataFrame."""

from collections.abc import Sequence
from contextlib import AbstractContextManager, nullcontext
from os import PathLike
from pathlib import Path
from typing import Self

import pandas as pd
import pyarrow as pa

from pqsurvey.analysis.diagnosis.diagnosis_tables import diagnosis_table
from pqsurvey.analysis.events import event_table
from pqsurvey.analysis.summary import summary_table
from pqsurvey.analysis.upqi import upqi_table
from pqsurvey.commands import querying, renaming, storing
from pqsurvey.commands.checking import checked
from pqsurvey.commands.notifying import send_news, telling_of_a_stop
from pqsurvey.commands.opening import Day, open_survey, select, start_survey
from pqsurvey.commands.running import running
from pqsurvey.common.errors import SurveyError
from pqsurvey.report.build import make_report
from pqsurvey.report.plot.page import write_plot
from pqsurvey.results.workspace import EVERYTHING, Selection, Workspace

Location = str | PathLike[str]
Locations = Location | Sequence[Location]
Sites = Sequence[str] | None


class Survey:
    """A survey's folder. Each call reads `survey.toml` and `sites.csv` afresh.

    Warnings, assumptions and refused files go to the `pqsurvey` logger. With `jobs` above 1, a
    script must start its work under `if __name__ == "__main__"`. `scheduler` is the address of a
    Dask cluster. `start` and `end` are days in UTC, and both belong to the period.
    """

    def __init__(self, folder: Location, *, jobs: int = 1, scheduler: str | None = None) -> None:
        self._folder = Path(folder).absolute()
        self._jobs = jobs
        self._scheduler = scheduler
        with self._open():
            pass  # a wrong folder shows here, not at the first use

    def __repr__(self) -> str:
        return f"Survey({str(self._folder)!r})"

    @classmethod
    def init(cls, folder: Location) -> Self:
        """Start a survey. Files that are there stay as they are."""
        start_survey(Path(folder))
        return cls(folder)

    def ingest(self, paths: Locations = (), *, site: str | None = None) -> pd.DataFrame:
        """Read files or folders, by default the inbox. Each row gives a file's `status`."""
        with self._open() as workspace:
            return _frame(storing.ingest(workspace, _paths(paths), site))

    def withdraw(self, files: str | Sequence[str], *, site: str) -> pd.DataFrame:
        """Take files out of a site's data, by name or source."""
        names = [files] if isinstance(files, str) else files
        with self._open() as workspace:
            return _frame(storing.withdraw(workspace, names, site))

    def rebuild(self, *, sites: Sites = None) -> pd.DataFrame:
        """Read the kept originals again, and return the sites' status."""
        with self._open() as workspace:
            return _frame(storing.rebuild(workspace, sites))

    def rename(self, old: str, new: str) -> pd.DataFrame:
        """Rename a site in the store, the inbox and the survey's tables, and return its status."""
        with self._open() as workspace:
            _, new = renaming.rename(workspace, old, new)
        sites = self.status()
        return sites[sites["site"] == new].reset_index(drop=True)

    def status(
        self, *, show: str = "sites", sites: Sites = None, verify: bool = False
    ) -> pd.DataFrame:
        """Show "sites", "files" or "gaps". With `verify`, damage to the store is an error."""
        with self._open() as workspace:
            return _frame(storing.status(workspace, sites, show, verify=verify))

    def assess(
        self,
        *,
        sites: Sites = None,
        start: Day = None,
        end: Day = None,
        standard: str | None = None,
        weeks: str | None = None,
    ) -> pd.DataFrame:
        """Return one row for each site, week, clause and phase."""
        with self._open(standard, weeks) as workspace:
            return _verdicts(workspace, select(sites, start, end))

    def events(
        self, *, show: str = "counts", sites: Sites = None, start: Day = None, end: Day = None
    ) -> pd.DataFrame:
        """Return the standard's "counts", each site's "severity", or the "list" of events."""
        with self._open() as workspace, workspace.database(select(sites, start, end)) as database:
            return event_table(workspace, database, show)

    def diagnose(
        self, *, show: str = "findings", sites: Sites = None, start: Day = None, end: Day = None
    ) -> pd.DataFrame:
        """Return the "findings", shared "events", fleet's "weeks", or sites that "drift"."""
        with self._open() as workspace:
            return _frame(diagnosis_table(workspace, select(sites, start, end), show))

    def plot(
        self,
        output: Location,
        *,
        site: str,
        channels: str | Sequence[str] = (),
        start: Day = None,
        end: Day = None,
    ) -> Path:
        """Write a page on which a site's channels zoom together. It needs the extra `plot`."""
        names = [channels] if isinstance(channels, str) else channels
        with self._open() as workspace:
            return write_plot(workspace, select([site], start, end), names, Path(output))

    def run(self, *, notify: bool = False) -> pd.DataFrame:
        """Ingest the inbox, assess and report. Each row is something that needs attention.

        `notify` also sends what is new to the address in the variable PQSURVEY_NOTIFY.
        """
        with (
            telling_of_a_stop(self._folder) if notify else nullcontext(),
            self._open() as workspace,
            running(workspace) as result,
        ):
            if notify:
                send_news(workspace, result)
            return _frame(result.alerts())

    def report(
        self,
        output: Location | None = None,
        *,
        sites: Sites = None,
        start: Day = None,
        end: Day = None,
        standard: str | None = None,
        weeks: str | None = None,
    ) -> Path:
        """Write the report into a folder, or as one .html or .pdf file. Return its first page."""
        with self._open(standard, weeks) as workspace:
            return make_report(workspace, select(sites, start, end), _path(output))

    def summary(
        self,
        *,
        by: str = "customer_group",
        show: str = "levels",
        sites: Sites = None,
        start: Day = None,
        end: Day = None,
    ) -> pd.DataFrame:
        """Return the survey's "levels", "groups", "worst" groups, "events" or "durations"."""
        with self._open() as workspace:
            return summary_table(workspace, select(sites, start, end), by, show)

    def upqi(
        self,
        *,
        method: str = "reserve",
        show: str = "weeks",
        sites: Sites = None,
        start: Day = None,
        end: Day = None,
    ) -> pd.DataFrame:
        """Return the unified index of the "weeks", the ranked "sites", or the "sensitive" ones."""
        with self._open() as workspace:
            return upqi_table(workspace, select(sites, start, end), method, show, {})

    def calibrate(
        self,
        *,
        show: str = "ratios",
        short_weeks: bool = False,
        sites: Sites = None,
        start: Day = None,
        end: Day = None,
    ) -> pd.DataFrame:
        """Return the harmonic current "ratios" of each load type, or the summation "exponents"."""
        # Imported here, as SciPy takes longer to load than most other calls take.
        from pqsurvey.calibration.fitting.currents import calibrate_survey

        if show not in ("ratios", "exponents"):
            raise SurveyError(f"Cannot show '{show}'. Choose ratios or exponents.")
        with self._open() as workspace:
            fit = calibrate_survey(workspace, select(sites, start, end), short_weeks=short_weeks)
        return fit.ratios if show == "ratios" else fit.exponents

    def validate(
        self, *, show: str = "conclusions", sites: Sites = None, start: Day = None, end: Day = None
    ) -> pd.DataFrame:
        """Return the "conclusions", or another table that `pqsurvey validate --help` lists."""
        from pqsurvey.calibration.validation import validation_table

        with self._open() as workspace:
            return validation_table(workspace, select(sites, start, end), show)

    def sql(self, query: str) -> pd.DataFrame:
        """Run a DuckDB query on the tables that `pqsurvey sql --help` lists."""
        with self._open() as workspace:
            return _frame(querying.sql(workspace, query))

    def export(
        self,
        table: str = "measurements",
        *,
        sites: Sites = None,
        start: Day = None,
        end: Day = None,
        wide: bool = False,
    ) -> pd.DataFrame:
        """Return a whole table. `wide` gives each channel of the measurements a column."""
        selection = select(sites, start, end)
        with self._open() as space, querying.rows_of(space, table, selection, wide=wide) as rows:
            return _frame(rows.read_all())

    def _open(
        self, standard: str | None = None, weeks: str | None = None
    ) -> AbstractContextManager[Workspace]:
        return open_survey(
            self._folder, jobs=self._jobs, scheduler=self._scheduler, standard=standard, weeks=weeks
        )


def check(
    files: Locations,
    *,
    standard: str | None = None,
    weeks: str | None = None,
    report: Location | None = None,
    **site: str | float | bool | None,
) -> pd.DataFrame:
    """Assess one site's files without a survey, and return the rows that `Survey.assess` would.

    `site` takes the settings that `sites.csv` has, such as `nominal_voltage` and `timezone`.
    `report` names an .html or .pdf file to write.
    """
    with checked(_paths(files), site, standard, weeks, _path(report)) as workspace:
        return _verdicts(workspace, EVERYTHING)


def _verdicts(workspace: Workspace, selection: Selection) -> pd.DataFrame:
    with workspace.database(selection) as database:
        workspace.log_findings(database)
        return _frame(database.sql("FROM verdicts").to_arrow_table())


def _path(given: Location | None) -> Path | None:
    return None if given is None else Path(given)


def _paths(given: Locations) -> list[Path]:
    return [Path(given)] if isinstance(given, str | PathLike) else [Path(one) for one in given]


def _frame(table: pa.Table) -> pd.DataFrame:
    frame: pd.DataFrame = table.to_pandas()
    return frame
