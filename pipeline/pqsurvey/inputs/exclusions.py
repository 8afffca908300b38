"""`exclusions.csv`: periods to which the standards do not apply, as people keep them in Excel."""

import re
from collections import defaultdict
from datetime import datetime, timedelta, tzinfo
from pathlib import Path
from typing import NamedTuple

from pqparsers.common.zones import zone
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.times import Period
from pqsurvey.inputs.register import Register, Site
from pqsurvey.inputs.tables import Row, read_rows

EXCLUSIONS_FILE = "exclusions.csv"

_MOMENT = re.compile(
    r"(?P<a>\d{1,4})[-./] ?(?P<b>\d\d?)[-./] ?(?P<c>\d{1,4})\.?"
    r"(?:[T ,]+(?P<hour>\d\d?)[:.](?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,]\d+)?)?"
    r" ?(?P<half>[ap]m)? ?(?P<offset>z|utc|[+-]\d\d:?\d\d)?)?",
    re.IGNORECASE,
)
_MONTHS = "jan feb mar apr may jun jul aug sep oct nov dec".split()  # noqa: SIM905 (shorter)
_NAMED_MONTH = re.compile(
    rf"^(\d\d?)[- ]({'|'.join(_MONTHS)})[a-z]*[- ](\d{{4}}|\d\d)", re.IGNORECASE
)
_EXCEL_EPOCH = datetime(1899, 12, 30)
_EXCEL_DAYS = (30_000, 80_000)


class Exclusion(NamedTuple):
    """A period that is left out of the assessment, with the user's reason."""

    period: Period
    reason: str

    @property
    def key(self) -> str:
        """Return a text that identifies the exclusion by its period and its reason."""
        return f"{self.period} {self.reason}"


def read_exclusions(
    folder: Path, register: Register, encoding: str | None
) -> dict[str, list[Exclusion]]:
    """Return each site's exclusions in order of time, or none if the survey has no such file.

    A row without a site applies to every site. A time without an offset is on the site's clock.
    """
    path = folder / EXCLUSIONS_FILE
    if not path.exists() and not path.with_suffix(".xlsx").exists():
        return {}
    rows = read_rows(path, ["site", "start", "end", "reason"], encoding)
    order = _date_order(rows)
    found: dict[str, set[Exclusion]] = defaultdict(set)
    for row in rows:
        reason = row.text("reason")
        if not reason:
            raise SurveyError(
                f"{row.place}: the exclusion has no reason. Give one, or delete the row."
            )
        for site in _sites(row, register):
            clock = zone(site.timezone or "UTC")
            start_s, end_s = (
                _seconds(row, c, clock, order or site.date_order) for c in ("start", "end")
            )
            if end_s <= start_s:
                raise SurveyError(
                    f"{row.place}: the end is not after the start. Correct one of them."
                )
            found[site.site].add(Exclusion((start_s, end_s), reason))
    return {site: sorted(exclusions) for site, exclusions in found.items()}


def _sites(row: Row, register: Register) -> list[Site]:
    name = row.text("site")
    try:
        return [register.find(name)] if name else list(register.values())
    except SurveyError as error:
        raise SurveyError(f"{row.place}: {error}") from None


def _date_order(rows: list[Row]) -> str | None:
    """Return the order of day and month that the table's own dates prove, or None."""
    orders = set()
    for row in rows:
        for column in ("start", "end"):
            if (found := _MOMENT.fullmatch(row.text(column) or "")) and len(found["a"]) < 4:
                is_dotted = found.string[found.end("a")] == "."
                orders |= {"dmy"} if int(found["a"]) > 12 or is_dotted else set()
                orders |= {"mdy"} if int(found["b"]) > 12 else set()
    return orders.pop() if len(orders) == 1 else None


def _seconds(row: Row, column: str, clock: tzinfo, order: str | None) -> int:
    """Return the cell's time in seconds since 1970. A date without a time covers the whole day."""
    cell = row.text(column) or ""
    try:
        moment, has_time = _moment(row, column, order)
        if column == "end" and not has_time:
            moment += timedelta(days=1)
        return round((moment if moment.tzinfo else moment.replace(tzinfo=clock)).timestamp())
    except (ValueError, OverflowError):
        raise SurveyError(
            f"{row.place}: {column} '{cell}' is no date and time. Write it as 2026-03-14 08:30."
        ) from None


def _year_first(date: re.Match[str]) -> str:
    day, month, year = date.groups()
    return f"{year if len(year) == 4 else '20' + year}-{_MONTHS.index(month.lower()) + 1}-{day}"


def _moment(row: Row, column: str, order: str | None) -> tuple[datetime, bool]:
    cell = _NAMED_MONTH.sub(_year_first, row.text(column) or "")
    found = _MOMENT.fullmatch(cell)
    if not found:
        # Excel shows a date as a count of days once the cell has lost its format.
        days = float(cell.replace(",", "."))
        if not _EXCEL_DAYS[0] < days < _EXCEL_DAYS[1]:
            raise ValueError(cell)
        return _EXCEL_EPOCH + timedelta(minutes=round(1440 * days)), not days.is_integer()
    a, b, c = (int(found[part]) for part in "abc")
    if len(found["a"]) == 4:
        year, month, day = a, b, c
    elif order in ("dmy", "mdy") or a == b or max(a, b) > 12:
        is_day_first = a > 12 or (b <= 12 and order == "dmy")
        year, month, day = (c + 2000 * (c < 100), *((b, a) if is_day_first else (a, b)))
    else:
        raise SurveyError(
            f"{row.place}: in {column} '{cell}', the day or the month may come first. "
            "Write the year first, as 2026-03-14 08:30, or set date_order."
        )
    hour, minute, second = (int(found[part] or 0) for part in ("hour", "minute", "second"))
    if found["half"]:
        hour = hour % 12 + (12 if found["half"].lower() == "pm" else 0)
    if minute > 59 or (hour, minute) > (24, 0):
        raise ValueError(cell)
    offset = (found["offset"] or "").upper().replace("UTC", "Z")
    midnight = datetime.fromisoformat(f"{year:04}-{month:02}-{day:02}T00:00{offset}")
    return midnight + timedelta(hours=hour, minutes=minute, seconds=second), bool(found["hour"])
