"""`survey.toml`: the rules of a survey, and the defaults for its sites."""

import datetime
import re
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, field_validator

from pqparsers.common.errors import ReadError
from pqparsers.common.tomlfile import StrictModel, read_toml, validate
from pqparsers.common.zones import zone
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.tables import half_width

FORMAT = 1
SETTINGS_FILE = "survey.toml"

WeekKind = Literal["survey", "calendar", "sliding"]
Wiring = Literal["four-wire", "three-wire", "single-phase", "split-phase", "high-leg-delta"]
Positive = Annotated[float, Field(gt=0)]
Percent = Annotated[float, Field(gt=0, le=100)]


class SiteSettings(StrictModel):
    """What `survey.toml` may set for all sites, and `sites.csv` for one."""

    nominal_voltage: Positive | None = None
    nominal_frequency: Positive | None = None
    timezone: str | None = None
    wiring: Wiring | None = None
    island: bool = False
    voltage_ratio: Positive = 1.0
    current_ratio: Positive = 1.0
    meter: str | None = None
    shared_meter: bool = False
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None
    short_circuit_current_a: Positive | None = None
    demand_current_a: Positive | None = None
    overdue_days: Annotated[float, Field(ge=0)] = 10.0

    @field_validator(
        "wiring", "date_order", "weeks", "exclude_flagged", mode="before", check_fields=False
    )
    @classmethod
    def _in_any_case(cls, value: Any) -> Any:
        return "-".join(half_width(value).lower().split()) if isinstance(value, str) else value

    @field_validator("nominal_voltage", mode="before")
    @classmethod
    def _with_unit(cls, value: Any) -> Any:
        if isinstance(value, str) and (kv := re.fullmatch(r"(?i)(\d+([.,]\d+)?) ?kv", value)):
            return round(1000 * float(kv[1].replace(",", ".")), 6)
        return value.rstrip(" vV") if isinstance(value, str) else value

    @field_validator("nominal_voltage")
    @classmethod
    def _in_volts(cls, volts: float | None) -> float | None:
        if volts is not None and volts < 50:
            raise ValueError(f"give it in volts, as {volts * 1000:g} for {volts:g} kV")
        return volts

    @field_validator("timezone")
    @classmethod
    def _known_zone(cls, name: str | None) -> str | None:
        try:
            return name and str(zone(name))
        except ReadError as error:
            raise ValueError(str(error)) from None


class PlanningLevels(StrictModel):
    """They weight the unified index. The defaults are Abdelrahman, Liao and Milanović's."""

    thd: Positive = 2.5
    unbalance: Positive = 1.6
    flicker: Positive = 0.7


class Particulars(StrictModel):
    """The `[report]` table: what a report says of its issuer, the customer and the instrument."""

    organisation: str | None = None
    logo: str | None = None
    date: str | None = None
    report_number: str | None = None
    author: str | None = None
    customer: str | None = None
    point_of_measurement: str | None = None
    instrument: str | None = None
    instrument_class: str | None = None
    accuracy: str | None = None
    calibration: str | None = None

    @field_validator("*", mode="before")
    @classmethod
    def _as_text(cls, value: Any) -> Any:
        """TOML takes a date or a number without quotes."""
        return str(value) if isinstance(value, datetime.date | int | float) else value


SITE_PARTICULARS = tuple(
    name for name in Particulars.model_fields if name not in ("organisation", "logo", "date")
)
"""Those that a column of `sites.csv` may give for one site."""


class Settings(SiteSettings):
    """The content of `survey.toml`."""

    format: int = FORMAT
    title: str = "Power-quality survey"
    standard: str = "en50160-2022"
    weeks: WeekKind = "survey"
    min_recorded_pct: Percent = 95.0
    min_valid_pct: Percent = 50.0
    exclude_flagged: Literal["except-voltage", "always", "never"] = "except-voltage"
    synthetic: bool = False
    """Every page of the report then says that the data are not measurements."""
    network: str | None = None
    thresholds: str | None = None
    planning_levels: PlanningLevels = Field(default_factory=PlanningLevels)
    report: Particulars = Field(default_factory=Particulars)

    def site_defaults(self) -> dict[str, Any]:
        """Return the settings that a site takes where its row gives none."""
        return {name: getattr(self, name) for name in SiteSettings.model_fields}


def read_settings(folder: Path) -> Settings:
    """Read a survey's `survey.toml`, or raise an error that says how to mend it."""
    path = folder / SETTINGS_FILE
    if not path.is_file():
        raise SurveyError(
            f"{folder.resolve()} holds no {SETTINGS_FILE}. Name the survey's folder with -C, "
            "or start one with 'pqsurvey init DIR'."
        )
    content = read_toml(path)
    if isinstance(stated := content.get("format"), int) and stated > FORMAT:
        raise SurveyError(
            f"{path} has format {stated}, from a newer pqsurvey. This one reads format {FORMAT}. "
            "Upgrade pqsurvey."
        )
    return validate(Settings, content, str(path))
