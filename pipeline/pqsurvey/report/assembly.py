"""Draws pages: the sites' on the workers, and the survey's own in this process."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from pathlib import Path

from pqsurvey.inputs.register import Site
from pqsurvey.report.content import Page
from pqsurvey.report.facts import SiteFacts, site_facts
from pqsurvey.report.file_names import INDEX, WORKBOOK, site_page_name
from pqsurvey.report.letterhead import Letterhead, of_site, read_logo
from pqsurvey.report.output.folder import Folder, Sizes, write_files
from pqsurvey.report.output.markup import Frame, to_html
from pqsurvey.report.output.workbook import to_workbook
from pqsurvey.report.pages.overview_page import overview_page
from pqsurvey.report.pages.planning_page import planning_page
from pqsurvey.report.pages.site_findings import UNREADABLE_FINDINGS
from pqsurvey.report.pages.site_page import UNREADABLE_TRENDS, site_page
from pqsurvey.report.pages.summary_page import summary_page
from pqsurvey.results.workspace import Selection, Workspace

# The facts of so many sites are in memory at once.
_SITES_IN_A_BATCH = 100
_SECONDS_A_SITE = 0.1
_OVERVIEW = (INDEX, "Overview")


@dataclass(frozen=True)
class _SiteTask:
    facts: SiteFacts
    frame: Frame
    folder: Path


def draw_folder(
    workspace: Workspace, selection: Selection, folder: Folder, stale: Mapping[str, str | None]
) -> None:
    """Draw the stale pages into the report's folder.

    `stale` has the new fingerprint of each group of files, or None to remove the group.
    """
    chosen = workspace.register.select(selection.sites)
    sites = [site for site in chosen if site_page_name(site.site) in stale]
    wanted = {group: made_of for group, made_of in stale.items() if made_of}
    contents = _survey_files(workspace, selection) if INDEX in stale else {}
    names = {
        group: [f"{group}.html", f"{group}.xlsx"] if group in wanted else [] for group in stale
    }
    if contents:
        names[INDEX] = list(contents)
    folder.claim(names)
    # A site's page does not count or link the other sites, so that it stays current as they change.
    frame = replace(_frame(workspace, replace(selection, sites=None)), menu=[_OVERVIEW])
    for label, batch in _batches(sites):
        tasks = [
            _SiteTask(one, frame, folder.path) for one in site_facts(workspace, selection, batch)
        ]
        estimate_s = _SECONDS_A_SITE * len(sites)
        for name, sizes, is_whole in workspace.workers.map(_draw_site, tasks, label, estimate_s):
            folder.record(name, wanted[name] if is_whole else None, sizes)
        folder.save()
    if contents:
        folder.record(INDEX, wanted[INDEX], write_files(folder.path, contents))
    for group in stale.keys() - wanted.keys():
        folder.record(group, None, {})
    folder.save()


def draw_single_file(workspace: Workspace, selection: Selection, *, is_to_sign: bool) -> str:
    """Return the HTML of a report in one file."""
    sites = workspace.register.select(selection.sites)
    pages = _survey_pages(workspace, selection) if len(sites) != 1 else []
    frame = _frame(workspace, selection if pages else replace(selection, sites=None), pages)
    if not pages:
        frame = _for_site(frame, sites[0])
    if is_to_sign:
        given = frame.letterhead.particulars
        dated = given.model_copy(update={"date": given.date or date.today().isoformat()})
        frame = replace(frame, letterhead=Letterhead(dated, frame.letterhead.logo, is_to_sign))
    for label, batch in _batches(sites):
        facts = list(site_facts(workspace, selection, batch))
        drawn = workspace.workers.map(site_page, facts, label, _SECONDS_A_SITE * len(sites))
        by_site = {page.title: page for page in drawn}
        pages += [by_site[site.site] for site in batch]
    return to_html(pages, frame)


def _draw_site(task: _SiteTask) -> tuple[str, Sizes, bool]:
    """The page's name, its files, and whether it lacks nothing that another try might give."""
    # A copy, so that the rows made of the facts are freed with it.
    page = site_page(replace(task.facts))
    frame = replace(_for_site(task.frame, task.facts.site), workbook=f"{page.name}.xlsx")
    contents = {
        f"{page.name}.html": to_html([page], frame).encode(),
        f"{page.name}.xlsx": to_workbook([page], frame),
    }
    is_whole = all(one not in page.sections for one in (UNREADABLE_TRENDS, UNREADABLE_FINDINGS))
    return page.name, write_files(task.folder, contents), is_whole


def _for_site(frame: Frame, site: Site) -> Frame:
    own = of_site(frame.letterhead.particulars, site)
    return replace(frame, letterhead=replace(frame.letterhead, particulars=own))


def _batches(sites: Sequence[Site]) -> Iterator[tuple[str, Sequence[Site]]]:
    """Each with a label for its progress."""
    for first in range(0, len(sites), _SITES_IN_A_BATCH):
        batch = sites[first : first + _SITES_IN_A_BATCH]
        yield f"Drawing sites {first + 1} to {first + len(batch)} of {len(sites)}", batch


def _survey_files(workspace: Workspace, selection: Selection) -> dict[str, bytes]:
    pages = _survey_pages(workspace, selection)
    frame = replace(_frame(workspace, selection, pages), workbook=WORKBOOK)
    contents = {f"{page.name}.html": to_html([page], frame).encode() for page in pages}
    files = {name: data for page in pages for name, data in page.files.items()}
    return contents | files | {WORKBOOK: to_workbook(pages, frame)}


def _survey_pages(workspace: Workspace, selection: Selection) -> list[Page]:
    with workspace.database(selection) as database:
        pages = [overview_page(workspace, selection, database), summary_page(workspace, database)]
    return [page for page in [*pages, planning_page(workspace, selection)] if page]


def _frame(workspace: Workspace, selection: Selection, pages: Sequence[Page] = ()) -> Frame:
    sites = {site.site for site in workspace.register.select(selection.sites)}
    scope = []
    if selection.sites:
        scope.append(f"{len(sites):,} of the survey's {len(workspace.register):,} sites")
    if selection.start or selection.end:
        start = f" from {selection.start:%Y-%m-%d}" if selection.start else ""
        end = f" up to {selection.end - timedelta(days=1):%Y-%m-%d}" if selection.end else ""
        scope.append(f"the weeks that reach into the period{start}{end}")
    particulars = workspace.settings.report
    return Frame(
        workspace.settings.title,
        f"This covers only {', and '.join(scope)}." if scope else "",
        workspace.settings.synthetic,
        Letterhead(particulars, read_logo(workspace.folder, particulars)),
        menu=[_OVERVIEW if page.name == INDEX else (page.name, page.title) for page in pages],
        sites=sites if pages else frozenset(),
    )
