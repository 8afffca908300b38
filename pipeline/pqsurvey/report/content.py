"""What a page of the report holds. The same page becomes HTML and sheets of a workbook.

All text is plain, and is escaped on the way out. Only a chart's `svg` is taken as markup.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, Literal

if TYPE_CHECKING:
    import pandas as pd

Row = dict[str, Any]


@dataclass(frozen=True)
class Table:
    """A table whose cells are text, unrounded numbers, booleans, times or None.

    Some keys of a row mean more: `site` links to the site's page, `verdict` gets its sign, numbers
    have `digits`, and none is rounded onto or across the row's `limit`, or `<its key>_limit`.
    """

    title: str
    """The caption, and the name of the sheet, which keeps 31 characters."""
    columns: Mapping[str, str]
    """The heading of each key that is shown, in order."""
    rows: Sequence[Row]
    note: str = ""
    most_rows: int | None = None
    """HTML shows no more than these, and with 0 leaves the table to the workbook."""
    style: Literal["list", "matrix", "grid"] = "list"
    """A matrix holds counts, and a grid verdicts, after a first column of names."""

    @classmethod
    def of(
        cls,
        title: str,
        frame: "pd.DataFrame",
        columns: Mapping[str, str] | None = None,
        *,
        note: str = "",
        most_rows: int | None = None,
    ) -> "Table":
        """Return a table of a DataFrame's rows. Without `columns`, all columns keep their names."""
        cells = frame.astype(object).where(frame.notna(), None)
        rows = [dict(zip(frame.columns, row, strict=True)) for row in cells.to_numpy().tolist()]
        return cls(title, columns or {name: name for name in frame.columns}, rows, note, most_rows)


@dataclass(frozen=True)
class Chart:
    """A chart with its caption."""

    svg: str
    """The markup from `style.to_svg` or `canvas.Plot.svg`."""
    caption: str = ""
    is_half_width: bool = False


@dataclass(frozen=True)
class Section:
    """A part of a page. It shows its text, facts, figures and tables in that order.

    A table without rows is left out.
    """

    heading: str
    text: str | Sequence[str] = ()
    """A paragraph, or several."""
    tables: Sequence[Table] = ()
    figures: Sequence[Chart] = ()
    facts: Sequence[tuple[str, str]] = ()
    """Terms, each with its text. One without text is left out."""


@dataclass(frozen=True)
class Page:
    """One page of the report."""

    name: str
    """The file's path in the report, without a suffix: "planning"."""
    title: str
    sections: Sequence[Section]
    subtitle: str = ""
    particulars: Sequence[tuple[str, str]] = ()
    """Terms with their texts, to stand above the verdict."""
    verdict: tuple[str, str] | None = None
    """A verdict and a sentence, to stand at the top."""
    tally: Sequence[tuple[str, int]] = ()
    """How many sites have each verdict, to stand at the top."""
    files: Mapping[str, bytes] = field(default_factory=dict)
    """By name, what a report's folder holds beside the page, which links to them."""

    @property
    def tables(self) -> list[Table]:
        """Return the tables of all sections, except those without rows."""
        return [table for section in self.sections for table in section.tables if table.rows]
