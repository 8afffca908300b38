"""Writes the report, as a folder or as one file, drawing only what changed.

What draws is imported only when needed, so that a run with nothing new stays quick.
"""

import logging
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from datetime import timedelta
from pathlib import Path

from pqsurvey.analysis.diagnosis.cases import peer_fingerprints
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.files import write_atomically
from pqsurvey.common.fingerprints import code_fingerprint, fingerprint
from pqsurvey.inputs.settings import read_settings
from pqsurvey.inputs.site_names import sites_of_folder
from pqsurvey.report.file_names import INDEX, file_stem, site_page_name
from pqsurvey.report.letterhead import read_logo
from pqsurvey.report.output.folder import Folder
from pqsurvey.report.output.pdf import find_browser, write_pdf
from pqsurvey.results import cache
from pqsurvey.results.workspace import EVERYTHING, Selection, Workspace
from pqsurvey.store.inbox import read_seen

log = logging.getLogger(__name__)

REPORT_FOLDER = "report"

_FILE_SUFFIXES = (".html", ".htm", ".pdf")


def make_report(workspace: Workspace, selection: Selection, output: Path | None = None) -> Path:
    """Return the first page. Only a whole report goes where `run` keeps its own."""
    whole = workspace.folder / REPORT_FOLDER
    choices = list(_choices(workspace, selection))
    if output is None:
        output = whole.with_name(file_stem("_".join([whole.name, *choices]))) if choices else whole
    is_file = output.suffix.lower() in _FILE_SUFFIXES and not output.is_dir()
    if (choices or is_file) and output.resolve().is_relative_to(whole.resolve()):
        raise SurveyError(
            f"{whole} is kept for the whole survey's report under its own rules. "
            "Give --output a place outside it."
        )
    if is_file:
        return write_single_file(workspace, selection, output)
    if output.is_file() or (output.suffix.lower() == ".xlsx" and not output.is_dir()):
        raise SurveyError(
            f"{output}: a report is a folder, which holds the workbook too, or one .html or .pdf "
            "file. Give --output one of these."
        )
    return write_report(workspace, selection, output)


def write_report(workspace: Workspace, selection: Selection, folder: Path) -> Path:
    """Bring the report's folder up to date, and return the path of its first page."""
    # The pages must show one state of the store, and two runs must not share the folder.
    with workspace.store.writing():
        wanted = _fingerprints(workspace, selection)
        place = Folder(folder.resolve())
        if stale := place.stale(wanted):
            from pqsurvey.report.assembly import draw_folder

            draw_folder(workspace, selection, place, {g: wanted.get(g) for g in stale})
            for path in place.unfinished():
                log.warning("%s is in use, so it is out of date until closed and run again.", path)
    return folder / f"{INDEX}.html"


def require_single_file(path: Path) -> None:
    """Raise now whatever would keep a report from being written to `path`, after all the work."""
    if path.suffix.lower() not in _FILE_SUFFIXES:
        raise SurveyError(f"{path}: the report's name must end in .html or .pdf.")
    if path.suffix.lower() == ".pdf":
        find_browser()


def write_single_file(workspace: Workspace, selection: Selection, path: Path) -> Path:
    """Write all pages to one HTML or PDF file. For a single site, write only that site's page."""
    from pqsurvey.report.assembly import draw_single_file

    require_single_file(path)
    is_pdf = path.suffix.lower() == ".pdf"
    with workspace.store.writing():
        html = draw_single_file(workspace, selection, is_to_sign=is_pdf)
    if is_pdf:
        write_pdf(html, path)
    else:
        write_atomically(path, html)
    return path


def _choices(workspace: Workspace, selection: Selection) -> Iterator[str]:
    """A word for each way in which this report differs from the whole one."""
    if selection.sites:
        yield from (site.site for site in workspace.register.select(selection.sites))
    if selection.start:
        yield f"from-{selection.start:%Y-%m-%d}"
    if selection.end:
        yield f"to-{selection.end - timedelta(days=1):%Y-%m-%d}"
    own, used = read_settings(workspace.folder), workspace.settings
    has_own_rules = any(site.standard for site in workspace.register.values())
    if used.standard != own.standard or (workspace.overrides_standards and has_own_rules):
        yield Path(used.standard).stem
    if used.weeks != own.weeks:
        yield f"{used.weeks}-weeks"


def _fingerprints(workspace: Workspace, selection: Selection) -> dict[str, str]:
    """Of all that each site's files show, and under `INDEX`, of all that the other pages show."""
    path = workspace.assess()
    with cache.opened(workspace.store, path) as database:
        assessed = cache.site_fingerprints(database)
    refusals: dict[str, list[tuple[str, str]]] = {}
    for relative, seen in sorted(read_seen(workspace.store.root).items()):
        if seen.refusal:
            for owner in sites_of_folder(relative.partition("/")[0], workspace.register) or [""]:
                refusals.setdefault(owner, []).append((relative, seen.refusal))
    settings = workspace.settings.model_dump(exclude={"network", "thresholds", "planning_levels"})
    logo = read_logo(workspace.folder, workspace.settings.report)
    common = fingerprint(
        path.name, code_fingerprint(), settings, logo, selection.start, selection.end
    )
    peers = peer_fingerprints(workspace, selection)
    sites = {
        site_page_name(site.site): fingerprint(
            common,
            assessed.get(site.site) or site.model_dump_json(),
            workspace.updater.errors.get(site.site),
            refusals.get(site.site),
            peers.get(site.site),
        )
        for site in workspace.register.select(selection.sites)
    }
    survey = (workspace.settings, list(_side_files(workspace)), len(workspace.register), refusals)
    return sites | {INDEX: fingerprint(common, sites, survey, selection == EVERYTHING)}


def _side_files(workspace: Workspace) -> Iterator[bytes]:
    """The thresholds, the network, and the tables that the network's file names."""
    settings = workspace.settings
    paths = [workspace.folder / name for name in (settings.thresholds, settings.network) if name]
    if settings.network:
        with suppress(OSError, ValueError):
            content = tomllib.loads(paths[-1].read_text(encoding="utf-8-sig"))
            paths += [paths[-1].parent / text for text in _strings(content) if "." in text]
    for path in paths:
        with suppress(OSError, ValueError):
            yield path.read_bytes()


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, dict | list):
        for inner in value.values() if isinstance(value, dict) else value:
            yield from _strings(inner)
