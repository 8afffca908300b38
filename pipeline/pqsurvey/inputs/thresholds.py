"""The unified index's tables: sites' own thresholds, and levels given without a survey."""

import difflib
from contextlib import suppress
from datetime import date, datetime
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.register import Register
from pqsurvey.inputs.settings import PlanningLevels
from pqsurvey.inputs.tables import Row, read_rows

PHENOMENA = tuple(PlanningLevels.model_fields)

_THRESHOLD_COLUMNS = ("site", "phenomenon", "threshold", "start", "end")
# Excel saves dates as the region writes them. These forms cannot be mistaken for another day.
_DATE_FORMS = ("%Y-%m-%d", "%d.%m.%Y", "%Y/%m/%d")


class Threshold(NamedTuple):
    """A user's threshold for one phenomenon: in % for THD and unbalance, and Plt for flicker.

    `site` is None if it applies to all sites. `start` and `end` are days in UTC, and both count.
    """

    site: str | None
    phenomenon: str
    start: date
    end: date
    value: float

    @property
    def is_dated(self) -> bool:
        """Return whether the threshold has a start or an end."""
        return (self.start, self.end) != (date.min, date.max)


def read_thresholds(path: Path, register: Register) -> list[Threshold]:
    """Return the thresholds in a CSV table, with each site spelt as in the register."""
    thresholds = []
    line_of: dict[object, int] = {}
    for row in read_rows(path, _THRESHOLD_COLUMNS[:3]):
        _refuse_misnamed_dates(row)
        start, end = _day(row, "start") or date.min, _day(row, "end") or date.max
        if start > end:
            raise SurveyError(f"{row.place}: the period starts after its end. Swap the dates.")
        one = Threshold(_registered(row, register), _phenomenon(row), start, end, _threshold(row))
        if (earlier := line_of.setdefault(one[:4], row.line)) != row.line:
            raise SurveyError(
                f"{row.place}: line {earlier} has the same site, phenomenon and period. Keep one."
            )
        thresholds.append(one)
    return thresholds


def read_levels(path: Path) -> pd.DataFrame:
    """Return one row for each site, with `thd_level`, `thd_threshold` and so on, or NaN."""
    sites: dict[str, dict[str, float | None]] = {}
    line_of: dict[tuple[str, str], int] = {}
    for row in read_rows(path, ["site", "phenomenon", "level", "threshold"]):
        if not (site := row.text("site")):
            raise SurveyError(f"{row.place}: the site is empty. Name it on every line.")
        phenomenon, level = _phenomenon(row), row.number("level")
        if (earlier := line_of.setdefault((site, phenomenon), row.line)) != row.line:
            raise SurveyError(
                f"{row.place}: '{site}' has {phenomenon} on line {earlier} too. "
                "Keep the line of its worst phase and week."
            )
        if level is not None and level < 0:
            raise SurveyError(f"{row.place}: level is {level:g}. Give the CP95, not a reserve.")
        is_blank = level is None and not row.text("threshold")
        sites.setdefault(site, {}).update(
            {
                f"{phenomenon}_level": level,
                f"{phenomenon}_threshold": None if is_blank else _threshold(row),
            }
        )
    if not sites:
        raise SurveyError(f"{path} has only a header. Add a line for each site and phenomenon.")
    columns = [f"{one}_{part}" for one in PHENOMENA for part in ("level", "threshold")]
    levels = pd.DataFrame(list(sites.values()), list(sites), columns, dtype=float)
    return levels.reset_index(names="site")


def _phenomenon(row: Row) -> str:
    given = row.text("phenomenon") or ""
    if given.lower() not in PHENOMENA:
        raise SurveyError(
            f"{row.place}: phenomenon is '{given}'. Write one of {', '.join(PHENOMENA)}."
        )
    return given.lower()


def _threshold(row: Row) -> float:
    value = row.number("threshold")
    if value is None or value <= 0:
        found = "empty" if value is None else f"{value:g}"
        raise SurveyError(
            f"{row.place}: threshold is {found}. Give a number above 0: in % for thd and "
            "unbalance, and Plt for flicker."
        )
    return value


def _registered(row: Row, register: Register) -> str | None:
    try:
        return register.find(name).site if (name := row.text("site")) else None
    except SurveyError as error:
        raise SurveyError(f"{row.place}: {error}") from None


def _day(row: Row, column: str) -> date | None:
    if not (cell := row.text(column)):
        return None
    for form in _DATE_FORMS:
        with suppress(ValueError):
            return datetime.strptime(cell, form).date()
    raise SurveyError(f"{row.place}: {column} '{cell}' is not a date. Write it as 2026-01-31.")


def _refuse_misnamed_dates(row: Row) -> None:
    """Raise SurveyError for a column such as "from", whose dates would otherwise be ignored."""
    for column, cell in row.cells.items():
        if column in _THRESHOLD_COLUMNS or not cell:
            continue
        words = set(column.split("_"))
        if words & {"from", "to", "until", "start", "end", "period"} or difflib.get_close_matches(
            column, ("start", "end"), cutoff=0.75
        ):
            raise SurveyError(
                f"{row.place}: the column '{column}' sets nothing. Name a period's columns "
                "'start' and 'end'."
            )
