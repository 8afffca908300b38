"""The tables of pages as an Excel workbook, in which text is never a formula or a link."""

import io
import re
from collections.abc import Sequence
from datetime import datetime
from functools import cache
from typing import Any

import xlsxwriter

from pqsurvey.report import cells
from pqsurvey.report.content import Page, Table
from pqsurvey.report.output.folder import GENERATOR
from pqsurvey.report.output.markup import Frame
from pqsurvey.report.output.sheet_rows import RowWriter, Sheet

_EXCEL_ROWS = 1_048_576
_LONGEST_SHEET_NAME = 31
_WIDEST_COLUMN = 70
_ROWS_MEASURED = 40
_ABOUT = "About"
# A fixed date, so that the same tables give the same bytes.
_CREATED = datetime(2000, 1, 1)


def to_workbook(pages: Sequence[Page], frame: Frame) -> bytes:
    """Return the tables of the pages as the bytes of an Excel workbook.

    The first sheet says what the pages say in words, and lists the other sheets.
    """
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as workbook:
        workbook.set_properties({"comments": GENERATOR, "created": _CREATED})
        writer = _Writer(workbook, frame)
        about = writer.add_sheet(_ABOUT)
        lines = _about(pages[0], frame)
        for table in (table for page in pages for table in page.tables):
            sheet = writer.add_sheet(table.title)
            cut = "" if writer.fill(sheet, table) else "Excel has no room for the later rows."
            lines.append((f"Sheet: {sheet.name}", f"{table.title}. {table.note} {cut}".strip()))
        writer.fill_about(about, lines)
    return buffer.getvalue()


def _about(page: Page, frame: Frame) -> list[tuple[str, str]]:
    issued = frame.letterhead.particulars
    lines = [
        ("Organisation", issued.organisation),
        ("Report number", issued.report_number),
        ("Date", issued.date),
        ("Author", issued.author),
        ("Survey", frame.title),
        ("Subject", f"{page.title}. {page.subtitle}"),
        ("Synthetic data", "These values are not measurements." if frame.is_synthetic else ""),
        ("Extract", frame.scope),
    ]
    if page.verdict:
        lines.append(("Verdict", f"{cells.verdict_word(page.verdict[0])}. {page.verdict[1]}"))
    lines += page.particulars
    lines += [fact for section in page.sections for fact in section.facts]
    return [(term, text) for term, text in lines if text]


class _Writer:
    def __init__(self, workbook: Any, frame: Frame) -> None:
        self._workbook = workbook
        self._header = "Synthetic data" if frame.is_synthetic else ""
        self._taken = {"history"}  # Excel keeps this name for itself
        self._style = cache(lambda **properties: workbook.add_format(properties))
        self._rows = RowWriter(self._style)

    def add_sheet(self, title: str) -> Any:
        plain = " ".join(re.sub(r"[\[\]:*?/\\']", " ", cells.printable(title)).split()) or "Table"
        name, count = plain[:_LONGEST_SHEET_NAME].strip(), 1
        while name.casefold() in self._taken:
            count += 1
            name = f"{plain[: _LONGEST_SHEET_NAME - 5]} {count}"
        self._taken.add(name.casefold())
        sheet = self._workbook.add_worksheet(name, Sheet)
        sheet.set_paper(9)
        sheet.set_landscape()
        sheet.fit_to_pages(1, 0)
        sheet.set_header(self._header)
        sheet.set_footer("&L&A&RPage &P of &N")
        return sheet

    def fill_about(self, sheet: Any, lines: Sequence[tuple[str, str]]) -> None:
        sheet.set_column(0, 0, 38, self._style(bold=True, valign="top"))
        sheet.set_column(1, 1, 110, self._style(text_wrap=True, valign="top"))
        for index, line in enumerate(lines):
            for column, text in enumerate(line):
                self._write_text(sheet, index, column, text)

    def fill(self, sheet: Any, table: Table) -> bool:
        """Return whether all rows fitted."""
        rows = table.rows[: _EXCEL_ROWS - 1]
        head = self._style(bold=True, bottom=1, bg_color="#e2eefa")
        for column, (key, heading) in enumerate(table.columns.items()):
            texts = [cells.cell_text(row.get(key)) for row in rows[:_ROWS_MEASURED]]
            width = max(len(heading) + 2, *map(len, texts)) + 3
            sheet.set_column(column, column, min(width, _WIDEST_COLUMN))
            self._write_text(sheet, 0, column, heading, head)
        sheet.set_later_rows(self._rows.later_rows(table, rows))
        sheet.freeze_panes(1, 1)
        sheet.repeat_rows(0)
        sheet.autofilter(0, 0, len(rows), len(table.columns) - 1)
        return len(rows) == len(table.rows)

    def _write_text(self, sheet: Any, index: int, column: int, text: str, *style: Any) -> None:
        # XlsxWriter would copy text of this shape into the file as its own rich-text XML.
        is_like_xml = text.startswith("<r>") and text.endswith("</r>")
        padding = " " if is_like_xml else ""
        sheet.write_string(index, column, cells.printable(text) + padding, *style)
