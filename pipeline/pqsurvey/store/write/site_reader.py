"""Reads a site's files with the site's settings, and describes them for the ledger."""

import hashlib
from dataclasses import astuple, dataclass, replace
from pathlib import Path

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.export import ReadOptions
from pqparsers.model.value_grid import Floats
from pqparsers.normalise.prepare import Installation, Prepared, prepare
from pqparsers.parse import parse, profile_fingerprint
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Part

PROFILE_FOLDER = "profiles"


@dataclass(frozen=True)
class Reader:
    """All that decides which values a file yields."""

    options: ReadOptions
    installation: Installation

    @classmethod
    def for_site(cls, site: Site, survey_folder: Path, *, assume_utc: bool) -> "Reader":
        meter = site.meter
        if meter and meter.lower().endswith(".toml"):
            meter = str(survey_folder / meter)
        options = ReadOptions(
            timezone=site.timezone,
            meter=meter,
            profile_folder=survey_folder / PROFILE_FOLDER,
            date_order=site.date_order,
            decimal_mark=site.decimal_mark,
            encoding=site.encoding,
            assume_utc=assume_utc,
            nominal_voltage=site.nominal_voltage and site.nominal_voltage / site.voltage_ratio,
        )
        ratios = site.voltage_ratio, site.current_ratio
        return cls(options, Installation(site.nominal_voltage, *ratios))

    def read(self, data: bytes, name: str) -> list[Prepared]:
        try:
            return [prepare(one, self.installation) for one in parse(data, name, self.options)]
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            # One file that nobody foresaw must not stop the run of every site.
            raise ReadError(
                f"{name} has a form that the reader does not expect ({error!r}). Export it in "
                "another format, and report this with the file."
            ) from error

    def digest(self) -> str:
        """It leaves out the survey's place, so that a survey can move."""
        meter = self.options.meter and Path(self.options.meter).name
        portable = replace(self.options, meter=meter, profile_folder=None)
        settings = (astuple(portable), tuple(self.installation), profile_fingerprint(self.options))
        return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def describe_part(prepared: Prepared, reader: Reader) -> Part:
    download = prepared.download
    stated_v = download.nominal_voltage
    hertz = np.concatenate([[], *(grid.series(Channel("frequency")) for grid in prepared.grids)])
    frequency = _deciles(hertz[hertz > 0])
    to_neutral_v, line_to_line_v = (
        _deciles(prepared.live_voltages(phases)) for phases in (TO_NEUTRAL, LINE_TO_LINE)
    )
    has_voltage = any(
        not np.isnan(grid.series(Channel("voltage", phase))).all()
        for grid in prepared.grids
        for phase in (*TO_NEUTRAL, *LINE_TO_LINE)
    )
    return Part(
        meter=download.meter,
        evidence=download.evidence,
        serial=download.serial,
        period=prepared.period_s,
        n_events=None if download.events is None else len(download.events),
        to_neutral_v=to_neutral_v,
        line_to_line_v=line_to_line_v,
        is_dead=has_voltage and not (to_neutral_v or line_to_line_v),
        frequency_hz=frequency[1] if frequency else None,
        nominal_voltage=stated_v and stated_v * reader.installation.voltage_ratio,
    )


def _deciles(values: Floats) -> list[float] | None:
    """The first, fifth and ninth."""
    ordered = np.sort(values)
    count = len(ordered)
    return [round(float(ordered[count * k // 10]), 1) for k in (1, 5, 9)] if count else None
