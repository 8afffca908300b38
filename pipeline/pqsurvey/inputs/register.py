"""`sites.csv`: the register of sites, as people keep it in Excel."""

import difflib
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from pydantic import Field

from pqparsers.common.tomlfile import validate
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.settings import SITE_PARTICULARS, Settings, SiteSettings
from pqsurvey.inputs.site_names import check_length, folded, sites_of_folder
from pqsurvey.inputs.tables import Row, half_width, read_rows

log = logging.getLogger(__name__)

REGISTER_FILE = "sites.csv"

_TOTAL = re.compile(
    r"(grand )?(total[est]?|totaal|sum|sum?m[ae]|gesamt|razem|yhteensä|итого|всего)\W*"
)
_RATIOS = ("voltage_ratio", "current_ratio")
_CURRENTS = ("short_circuit_current_a", "demand_current_a")
_NUMBERS = ("nominal_frequency", "overdue_days")


class Site(SiteSettings):
    """One row of `sites.csv`, with the survey's defaults for its empty cells."""

    site: str
    customer_group: str | None = None
    load_type: str | None = None
    load_mix: str | None = None
    node: str | None = None
    standard: str | None = None
    extra: dict[str, str | None] = Field(default_factory=dict)
    """The register's other columns, as text."""

    def columns(self) -> dict[str, Any]:
        """Return the site's value in each column, including the columns that set nothing."""
        known = {name: getattr(self, name) for name in COLUMNS}
        return known | self.extra


COLUMNS = tuple(dict.fromkeys(["site", *(name for name in Site.model_fields if name != "extra")]))


class Register(Mapping[str, Site]):
    """The sites by name, in the register's order."""

    def __init__(self, sites: Iterable[Site], path: Path) -> None:
        self.path = path
        self._by_name = {site.site: site for site in sites}
        self._by_folded_name = {folded(name): site for name, site in self._by_name.items()}

    def __getitem__(self, name: str) -> Site:
        return self._by_name[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._by_name)

    def __len__(self) -> int:
        return len(self._by_name)

    def find(self, name: str) -> Site:
        """Return the site that a user means by `name`, in any letter case."""
        if site := self._by_folded_name.get(folded(name)):
            return site
        if _TOTAL.fullmatch(folded(name)):
            raise SurveyError(
                f"{self.path} has no site '{name}', or only a last row that is taken for a sum. "
                "Give the site a row, and a folder in the inbox."
            )
        close = difflib.get_close_matches(name, self._by_name, n=1)
        hint = f"Did you mean '{close[0]}'? If not, add" if close else "Add"
        raise SurveyError(f"{self.path} has no site '{name}'. {hint} a row for it.")

    def owner_of(self, folder: str) -> Site:
        """Return the site whose downloads a folder of the inbox holds."""
        if folded(folder) in self._by_folded_name or not (names := sites_of_folder(folder, self)):
            return self.find(folder)
        if len(names) > 1:
            raise SurveyError(
                f"The folder '{folder}' could be that of '{names[0]}' or of '{names[1]}'. "
                "Give one of them another name with 'pqsurvey rename'."
            )
        return self[names[0]]

    def respelt(self, spellings: Mapping[str, str]) -> "Register":
        """Return the register with some site names in another spelling."""
        sites = (s.model_copy(update={"site": spellings.get(n, n)}) for n, s in self.items())
        return Register(sites, self.path)

    def about(self, site: str, message: str) -> str:
        """Return the message, with the site's name in front if there is more than one site."""
        return f"{site}: {message}" if len(self) > 1 else message

    def select(self, names: Iterable[str] | None) -> list[Site]:
        """Return the named sites, or all sites if none is named."""
        chosen = {self.find(n).site for n in ([names] if isinstance(names, str) else names or ())}
        return [site for name, site in self._by_name.items() if name in chosen or not chosen]


def read_register(folder: Path, settings: Settings, with_data: Iterable[str] = ()) -> Register:
    """Read `sites.csv`.

    A last row such as Total is taken for a spreadsheet's sum, unless that name is in `with_data`.
    """
    path = folder / REGISTER_FILE
    rows = read_rows(path, ["site"], settings.encoding)
    last = folded(rows[-1].text("site") or "") if rows else ""
    if _TOTAL.fullmatch(last) and last not in map(folded, with_data):
        rows.pop()
    other_columns = [c for c in dict.fromkeys(c for r in rows for c in r.cells) if c not in COLUMNS]
    meaningful = ["standard", *SiteSettings.model_fields, *SITE_PARTICULARS]
    for column in (one for one in other_columns if one not in SITE_PARTICULARS):
        if close := difflib.get_close_matches(column, meaningful, n=1, cutoff=0.85):
            log.warning("%s: '%s' sets nothing. Did you mean '%s'?", path, column, close[0])
    defaults = settings.site_defaults()
    sites: list[Site] = []
    line_of: dict[str, int] = {}
    for row in rows:
        site = _site(row, defaults, other_columns)
        if (earlier := line_of.setdefault(folded(site.site), row.line)) != row.line:
            raise SurveyError(
                f"{row.place}: site '{site.site}' is on line {earlier} too. Keep one row for it."
            )
        sites.append(site)
    return Register(sites, path)


def _site(row: Row, defaults: dict[str, Any], other_columns: list[str]) -> Site:
    name = row.text("site")
    if name is None:
        raise SurveyError(f"{row.place}: the site has no name. Name it, or delete the row.")
    check_length(name, row.place)
    given = {column: _value(row, column) for column in COLUMNS if row.text(column)}
    extra = {column: row.text(column) for column in other_columns}
    return validate(Site, defaults | given | {"extra": extra}, row.place)


def _value(row: Row, column: str) -> str | float | None:
    cell = row.cells[column]
    if column == "nominal_voltage":
        # No supply has 11.000 V, so the mark parts the thousands.
        cell = re.sub(r"(?i)^([1-4]?\d)[.,](\d{3}) ?v?$", r"\1\2", half_width(cell))
        return _amount(row, column, cell, "v")
    if column in _CURRENTS:
        return _current(row, column)
    if column in _RATIOS and len(sides := re.split("[/:]", cell)) == 2:
        primary, secondary = (_number(row, column, side) for side in sides)
        return primary / secondary if secondary else cell
    return row.number(column) if column in _RATIOS + _NUMBERS else cell


def _current(row: Row, column: str) -> float | None:
    """A register could hold any text in these columns before they had a meaning."""
    try:
        amperes = _amount(row, column, half_width(row.cells[column]), "a")
    except SurveyError as error:
        log.warning("%s Until then it is not used.", error)
        return None
    if amperes <= 0:
        log.warning("%s: %s is not above 0, and is not used.", row.place, column)
    return amperes if amperes > 0 else None


def _amount(row: Row, column: str, text: str, unit: str) -> float:
    factor = 1000 if text.lower().endswith(f"k{unit}") else 1
    return round(_number(row, column, re.sub(rf"(?i)(?<=[\d ])k?{unit}$", "", text)) * factor, 6)


def _number(row: Row, column: str, text: str) -> float:
    return replace(row, cells={column: text.strip()}).number(column) or 0.0
