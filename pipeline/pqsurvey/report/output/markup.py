"""Pages as HTML that needs nothing from outside its own file."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from datetime import date
from functools import cache
from html import escape
from importlib.metadata import version
from pathlib import Path
from typing import Any

import jinja2

from pqsurvey.report import cells
from pqsurvey.report.content import Page, Row, Table
from pqsurvey.report.file_names import site_page_name
from pqsurvey.report.letterhead import Letterhead
from pqsurvey.report.output.folder import GENERATOR

_LONGEST_FOOTER = 90
_LONGEST_UNBROKEN = 20


@dataclass(frozen=True)
class Frame:
    """What surrounds every page: the title, the letterhead and the menu."""

    title: str
    scope: str
    """Says that this is an extract, if it is one."""
    is_synthetic: bool
    letterhead: Letterhead
    menu: Sequence[tuple[str, str]] = ()
    """The name and title of each page to link to."""
    sites: Collection[str] = frozenset()
    """The sites that have a page."""
    workbook: str | None = None
    version: str = field(default_factory=lambda: version("pqsurvey"))


def to_html(pages: Sequence[Page], frame: Frame) -> str:
    """Return the pages as one HTML file.

    If the frame names a workbook, the file is one page in a report's folder, and its links lead to
    other files. Otherwise the file is the whole report, and its links stay inside it.
    """
    root = "../" * pages[0].name.count("/")

    def link(name: str) -> str:
        return f"{root}{name}.html" if frame.workbook else f"#{name}"

    def cell(table: Table, row: Row, key: str, is_numeric: bool) -> str:
        value: Any = row.get(key)
        text = escape(cells.text_of(row, key))
        if key == "site" and value in frame.sites:
            return f'<td class="name"><a href="{link(site_page_name(value))}">{text}</a>'
        if value in cells.SIGNS and cells.holds_verdicts(table, key):
            if table.style == "grid":
                return f'<td class="{value}">{cells.SIGNS[value]}'
            return f"<td>{_badge(value)}"
        if table.style == "matrix" and isinstance(value, int):
            return f'<td class="number {"some" if value else "none"}">{text}'
        kind = "number" if is_numeric else "file" if key == "file" else _kind(value)
        return f'<td class="{kind}">{text}' if kind else f"<td>{text}"

    named = pages[0].title if len(pages) == 1 and pages[0].title not in frame.title else None
    title = cells.printable(f"{named} · {frame.title}" if named else frame.title)
    number = frame.letterhead.particulars.report_number
    footer = cells.printable(f"Report {number} · {title}") if number else title
    return _template().render(
        pages=pages,
        frame=frame,
        title=title,
        footer=_css_string(footer[:_LONGEST_FOOTER]),
        generator=GENERATOR,
        root=root,
        link=link,
        cell=cell,
    )


def _kind(value: object) -> str:
    if isinstance(value, int | float) and not isinstance(value, bool):
        return "number"
    is_short = isinstance(value, str) and len(value) <= _LONGEST_UNBROKEN
    return "short" if is_short or isinstance(value, date) else ""


def _numeric_keys(table: Table) -> set[str]:
    rows = table.rows[: table.most_rows] if table.style != "grid" else ()
    return {key for key in table.columns if any(_kind(row.get(key)) == "number" for row in rows)}


def _badge(verdict: str) -> str:
    word = cells.verdict_word(verdict)
    return f'<span class="badge {verdict}">{cells.SIGNS[verdict]}&nbsp;{word}</span>'


def _css_string(text: str) -> str:
    return "".join(c if c.isalnum() else f"\\{ord(c):x} " for c in text)


@cache
def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).with_name("templates")),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals |= {"badge": _badge, "numeric_keys": _numeric_keys, "signs": cells.SIGNS}
    environment.filters |= {"text": cells.cell_text, "word": cells.verdict_word}
    return environment.get_template("report.html")
