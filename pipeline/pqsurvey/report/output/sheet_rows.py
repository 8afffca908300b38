"""Writes a table's rows directly as a sheet's XML, in a fifth of the time that XlsxWriter takes."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from datetime import date, datetime, time, timedelta
from functools import cache
from html import escape
from typing import Any

from xlsxwriter.utility import xl_col_to_name
from xlsxwriter.worksheet import Worksheet

from pqsurvey.report import cells
from pqsurvey.report.content import Row, Table

_FILLS = {"fail": "#f4c7c3", "pass": "#e3f2e9", "insufficient": "#fdf0cf"}
_DAY_ZERO = datetime(1899, 12, 30)
_LONGEST_TEXT_BYTES = 2 * 32_767
# Excel reads _x0041_ as "A", unless its underscore is written that way too.
_LIKE_A_CODE = re.compile(r"_(?=x[0-9a-fA-F]{4}_)")


class Sheet(Worksheet):  # type: ignore[misc]
    """A worksheet whose first row is written as usual, and whose other rows are given as XML."""

    _later_rows: Sequence[str] = ()

    def set_later_rows(self, rows: Sequence[str]) -> None:
        """Set the XML of the rows below the header."""
        self._later_rows = rows
        self.dim_rowmax = len(rows)

    def _write_rows(self) -> None:
        if self._later_rows:
            self.dim_rowmax = 0
        super()._write_rows()
        self.fh.writelines(self._later_rows)


class RowWriter:
    """Turns rows into XML. It caches each value's XML, apart from the cell's address."""

    def __init__(self, style: Callable[..., Any]) -> None:
        self._style = cache(lambda **properties: style(**properties)._get_xf_index())
        self._number = cache(self._new_number)
        self._time = cache(self._new_time)
        self._text = cache(self._new_text)

    def later_rows(self, table: Table, rows: Sequence[Row]) -> list[str]:
        """Return the XML of each row, numbered from 2 to follow the header."""
        columns = [
            self._column(xl_col_to_name(place), rows, key, cells.holds_verdicts(table, key))
            for place, key in enumerate(table.columns)
        ]
        return [
            f'<row r="{number}">{"".join(row)}</row>'
            for number, row in enumerate(zip(*columns, strict=True), start=2)
        ]

    def _column(
        self, letter: str, rows: Sequence[Row], key: str, has_verdicts: bool
    ) -> Iterator[str]:
        for number, row in enumerate(rows, start=2):
            value = row.get(key)
            if value is None:
                yield ""
                continue
            if isinstance(value, str):
                cell = self._text(value, has_verdicts)
            elif isinstance(value, float) and math.isfinite(value):
                cell = self._number(value, *cells.precision_of(row, key))
            elif isinstance(value, int) and not isinstance(value, bool):
                cell = f"><v>{value}</v></c>"
            elif isinstance(value, date):
                cell = self._time(value, getattr(value, "tzinfo", None))
            else:
                cell = self._text(cells.cell_text(value), False)
            yield f'<c r="{letter}{number}"{cell}'

    def _new_number(self, value: float, limit: float | None, digits: int) -> str:
        """Return a cell that holds the unrounded number, and shows the same digits as the page."""
        text = cells.number(value, limit, digits)
        shown = "0.00E+00" if "e" in text else f"0.{'0' * len(text.partition('.')[2])}"
        return f' s="{self._style(num_format=shown.rstrip("."))}"><v>{value:.16G}</v></c>'

    def _new_time(self, value: date, _clock: object) -> str:
        """Return a cell that holds the local time.

        `_clock` is part of the cache's key, because Python treats one instant on two clocks as
        equal.
        """
        if isinstance(value, datetime):
            shown, local = "yyyy-mm-dd hh:mm:ss", value.replace(tzinfo=None)
        else:
            shown, local = "yyyy-mm-dd", datetime.combine(value, time())
        days = (local - _DAY_ZERO) / timedelta(days=1)
        return f' s="{self._style(num_format=shown)}"><v>{days:.16G}</v></c>'

    def _new_text(self, text: str, is_verdict: bool) -> str:
        style = self._style(bg_color=_FILLS[text]) if is_verdict and text in _FILLS else 0
        fitting = cells.printable(text).encode("utf-16-le")[:_LONGEST_TEXT_BYTES]
        plain = escape(_LIKE_A_CODE.sub("_x005F_", fitting.decode("utf-16-le", "ignore")), False)
        return f' s="{style}" t="inlineStr"><is><t xml:space="preserve">{plain}</t></is></c>'
