"""Reads a site's files with the site's settings, and describes them for the ledger."""

import hashlib
from collections.abc import Iterable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.conventions import Clue
from pqparsers.model.export import Export, ReadOptions
from pqparsers.model.site_period import Ratios, SitePeriod
from pqparsers.model.value_grid import Floats
from pqparsers.normalise.live_voltages import live_voltages
from pqparsers.normalise.site import apply_site
from pqparsers.parse import parse, profile_fingerprint
from pqparsers.table.file_state import UnknownFormatError
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Part

PROFILE_FOLDER = "profiles"


class Reading(NamedTuple):
    """What one file yields."""

    exports: list[Export]
    refusal: str | None = None
    """It is set if no column can be used. The export then holds only the unknown columns."""


@dataclass(frozen=True)
class Reader:
    """All that decides which values a file yields."""

    options: ReadOptions
    period: SitePeriod

    @classmethod
    def for_site(cls, site: Site, survey_folder: Path, *, assume_utc: bool) -> "Reader":
        """Return the reader for a site's row in the register."""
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
            nominal_voltage=site.nominal_voltage,
        )
        ratios = Ratios(site.voltage_ratio, site.current_ratio)
        return cls(options, SitePeriod(site.nominal_voltage, ratios, site.meter, site.wiring))

    def read(self, data: bytes, name: str, clues: Iterable[Clue] = ()) -> Reading:
        """Return a file's exports in primary values, or raise `ReadError`.

        `clues` are what the site's files show of their meters' conventions.
        """
        try:
            exports = parse(data, name, replace(self.options, clues=frozenset(clues)))
            return Reading([apply_site(one, self.period) for one in exports])
        except UnknownFormatError as error:
            if error.export is None:
                raise
            return Reading([apply_site(error.export, self.period)], str(error))
        except (ArithmeticError, LookupError, TypeError, ValueError) as error:
            # One file that nobody foresaw must not stop the run of every site.
            raise ReadError(
                f"{name} has a form that the reader does not expect ({error!r}). Export it in "
                "another format, and report this with the file."
            ) from error

    def digest(self) -> str:
        """Return a digest of the settings, which changes whenever the files must be read again.

        It leaves out the survey's folder, so that a survey can move. The ledgers of released
        stores hold it, so any change to its form rebuilds every site of every user.
        """
        options, nominal_v, ratios = self.options, self.period.nominal_voltage, self.period.ratios
        of_reading = (
            options.timezone,
            options.meter and Path(options.meter).name,
            None,
            options.date_order,
            options.decimal_mark,
            options.encoding,
            options.assume_utc,
            nominal_v and nominal_v / ratios.voltage,
        )
        settings = (of_reading, (nominal_v, *ratios), profile_fingerprint(options))
        return hashlib.sha256(repr(settings).encode()).hexdigest()[:16]


def describe_part(export: Export, columns_key: str) -> Part:
    """Return the ledger's entry for an export in primary values."""
    hertz = np.concatenate([[], *(block.series(Channel("frequency")) for block in export.blocks)])
    frequency = _deciles(hertz[hertz > 0])
    to_neutral_v, line_to_line_v = (
        _deciles(live_voltages(export.blocks, phases)) for phases in (TO_NEUTRAL, LINE_TO_LINE)
    )
    has_voltage = any(
        not np.isnan(block.series(Channel("voltage", phase))).all()
        for block in export.blocks
        for phase in (*TO_NEUTRAL, *LINE_TO_LINE)
    )
    return Part(
        meter=export.meter,
        evidence=export.confidence,
        serial=export.serial,
        period=export.period_s,
        n_events=None if export.events is None else len(export.events),
        to_neutral_v=to_neutral_v,
        line_to_line_v=line_to_line_v,
        is_dead=has_voltage and not (to_neutral_v or line_to_line_v),
        frequency_hz=frequency[1] if frequency else None,
        nominal_voltage=export.nominal_voltage,
        columns=columns_key,
        is_usable=bool(export.blocks or export.doubts) or export.events is not None,
        clues=sorted(export.clues),
        conventions=sorted(export.conventions),
    )


def _deciles(values: Floats) -> list[float] | None:
    """The first, fifth and ninth."""
    ordered = np.sort(values)
    count = len(ordered)
    return [round(float(ordered[count * k // 10]), 1) for k in (1, 5, 9)] if count else None
