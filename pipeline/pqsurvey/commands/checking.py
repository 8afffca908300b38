"""A throwaway survey of one site, which `check` fills and assesses as any other."""

import logging
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from os.path import commonprefix
from pathlib import Path
from typing import Any

from pqparsers.common.tomlfile import validate
from pqsurvey.commands import storing
from pqsurvey.commands.opening import with_rules
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import of_any_length, plain
from pqsurvey.common.workers import Workers
from pqsurvey.inputs.register import REGISTER_FILE, Register, Site
from pqsurvey.inputs.settings import Settings
from pqsurvey.report.build import require_single_file, write_single_file
from pqsurvey.results.workspace import EVERYTHING, Workspace

log = logging.getLogger(__name__)

_LONGEST_NAME_BYTES = 60


@contextmanager
def checked(
    paths: Sequence[Path],
    site_options: Mapping[str, Any],
    standard: str | None,
    weeks: str | None,
    report_file: Path | None,
    profiles_parent: Path = Path(),
) -> Iterator[Workspace]:
    """Yield a temporary survey that holds the files as one site, and then write any report.

    `site_options` are columns of the register, with None for those that were not given.
    """
    if not paths:
        raise SurveyError("There is no file to check. Name at least one.")
    if report_file:
        require_single_file(report_file)
    given = {key: value for key, value in site_options.items() if value is not None}
    if "meter" in given and Path(given["meter"]).is_file():
        given["meter"] = str(Path(given["meter"]).resolve())
    site = validate(Site, given | {"site": _site_name(paths)}, "Options")
    settings = with_rules(Settings(title=f"Power quality at {site.site}"), standard, weeks)
    parent = of_any_length(Path(tempfile.gettempdir()))  # or a long name cannot be removed again
    with tempfile.TemporaryDirectory("", "pqsurvey-", parent) as temporary, Workers() as workers:
        folder = Path(plain(temporary))
        workspace = Workspace(folder, settings, Register([site], Path(REGISTER_FILE)), workers)
        workspace.updater.assume_utc = True
        workspace.updater.profiles_parent = profiles_parent
        _ = workspace.rules  # a mistake in --standard shows before any file is read
        outcomes = storing.ingest(workspace, paths, site.site)
        if "ingested" not in outcomes["status"].to_pylist():
            raise SurveyError("No file could be read, so there is no verdict.")
        with workspace.database() as database:
            query = "SELECT message FROM findings WHERE severity = 'error' ORDER BY start"
            errors = database.sql(query).to_arrow_table()["message"].to_pylist()
        if errors:
            raise SurveyError(errors[0])
        yield workspace
        if report_file:
            log.info("Report: %s", write_single_file(workspace, EVERYTHING, report_file))


def _site_name(paths: Sequence[Path]) -> str:
    """What the files' names have in common, else the first of them."""
    stems = sorted(path.resolve().name.partition(".")[0] for path in paths)
    common = commonprefix(stems).strip(" _-")  # noqa: RUF071 (of names, not of paths)
    name = common if len(common) >= 3 else stems[0]
    return name.encode(errors="replace")[:_LONGEST_NAME_BYTES].decode(errors="ignore") or "site"
