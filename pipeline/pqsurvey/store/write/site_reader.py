"""Reads a site's files with the site's settings, and describes them for the ledger."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pqparsers.common.errors import ReadError
from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.export import Export, ReadOptions
from pqparsers.model.site_period import NO_RATIOS, Ratios, SitePeriod
from pqparsers.model.value_grid import Floats
from pqparsers.normalise.live_voltages import live_voltages
from pqparsers.normalise.site import apply_site
from pqparsers.parse import meters_with_ratios, parse, profile_fingerprint
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Ledger, Part, parts_in_use

PROFILE_FOLDER = "profiles"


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

    def read(self, data: bytes, name: str) -> list[Export]:
        """Return a file's exports in primary values, or raise `ReadError`."""
        try:
            return [apply_site(one, self.period) for one in parse(data, name, self.options)]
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

    def may_hide_doubled_ratios(self, ledger: Ledger) -> bool:
        """Return whether files were stored without the check for a ratio that is applied twice.

        It is False unless the site has a ratio, and a file of a kind that can state its own.
        """
        is_checked = all("ratio_warnings" in partition for partition in ledger["partitions"])
        if is_checked or self.period.ratios == NO_RATIOS:
            return False
        meters = {part["meter"] for _, part, _ in parts_in_use(ledger)}
        try:
            return bool(meters & meters_with_ratios(self.options))
        except ReadError:
            return True  # Reading the files again reports the faulty profile.


def describe_part(export: Export) -> Part:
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
    )


def _deciles(values: Floats) -> list[float] | None:
    """The first, fifth and ninth."""
    ordered = np.sort(values)
    count = len(ordered)
    return [round(float(ordered[count * k // 10]), 1) for k in (1, 5, 9)] if count else None
