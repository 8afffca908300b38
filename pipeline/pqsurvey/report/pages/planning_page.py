"""The report's planning page: calibration, validation, and estimates for the nodes.

The heavy imports wait until a page is drawn, so that a run with nothing new stays quick.
"""

import io

import pyarrow as pa

from pqsurvey.common.spreadsheet import write_csv
from pqsurvey.report.content import Page, Table
from pqsurvey.report.file_names import PLANNING_FILES
from pqsurvey.results.workspace import Selection, Workspace


def planning_page(workspace: Workspace, selection: Selection) -> Page | None:
    """Return the planning page, or None if there is nothing to calibrate or validate.

    A mistake in the network or in the sites' load types is logged as an error and shown on the
    page.
    """
    from pqsurvey.report.pages.planning_sections import planning_sections

    sections = planning_sections(workspace, selection)
    subtitle = "The models against this survey, and estimates for the nodes without a meter"
    files = {
        PLANNING_FILES[table.title]: _csv(table)
        for section in sections
        for table in section.tables
        if table.rows and table.title in PLANNING_FILES
    }
    return Page("planning", "Planning", sections, subtitle, files=files) if sections else None


def _csv(table: Table) -> bytes:
    text = io.BytesIO()
    write_csv(pa.Table.from_pylist(list(table.rows)).to_reader(), text)
    return text.getvalue()
