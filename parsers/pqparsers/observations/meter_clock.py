"""The meter's clock: its zone, and its readings in UTC."""

import re
from contextlib import suppress
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, timezone, tzinfo

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.errors import ReadError
from pqparsers.common.zones import (
    TIMEZONE_OPTION,
    UTC_ASSUMED,
    local_to_utc,
    refuse_clock_change,
    utc_candidates_s,
    zone,
)
from pqparsers.formats.pqdif.problems import Remarks, UnsupportedError
from pqparsers.formats.pqdif.source import Source
from pqparsers.model.export import ReadOptions


@dataclass(frozen=True)
class Clock:
    """The zone of a file's times."""

    zone: tzinfo
    file_name: str
    remarks: Remarks
    is_assumed: bool = False

    def __str__(self) -> str:
        return f"{self.zone} (assumed)" if self.is_assumed else str(self.zone)

    def check_trend(self, readings_s: NDArray[np.float64]) -> None:
        """Raise `ReadError` if the zone is only assumed and the times show a clock change."""
        if self.is_assumed:
            refuse_clock_change(np.round(readings_s).astype(np.int64), self.file_name)

    def to_utc(self, readings_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return separate readings of the clock in UTC. They must be in the order written."""
        whole_s = np.round(readings_s).astype(np.int64)
        return readings_s + (local_to_utc(whole_s, self.zone, self.file_name) - whole_s)

    def series_to_utc(self, readings_s: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return one observation's times in UTC.

        They may be clock readings, or the seconds elapsed since the first. Readings jump at a clock
        change, so times that run evenly through one have elapsed.
        """
        whole_s = np.round(readings_s).astype(np.int64)
        before_s, after_s = utc_candidates_s(whole_s, self.zone)
        starts_plainly = before_s[0] == after_s[0]
        if starts_plainly and (before_s != after_s).any() and (np.diff(whole_s) > 0).all():
            self.remarks.note(
                "Times run evenly through a clock change, and were read as time elapsed since "
                "the observation's start. If the meter ignores daylight saving, give "
                f"{TIMEZONE_OPTION} its fixed offset."
            )
            return np.asarray(readings_s + (before_s[0] - whole_s[0]), dtype=np.float64)
        return self.to_utc(readings_s)


def find_clock(
    source: Source, name: str, options: ReadOptions, standard_at_s: float | None, remarks: Remarks
) -> Clock:
    """Return the file's clock, or raise `UnsupportedError` if nobody names its zone.

    `standard_at_s` is a time in a file whose stamps are standard time all year.
    """
    if known := _known_zone(source, options.timezone, remarks):
        if standard_at_s is not None and known.utcoffset(None) is None:
            remarks.note(f"The file's tags put its times in the standard time of {known}.")
            known = _standard_time(known, standard_at_s)
        return Clock(known, name, remarks)
    if options.assume_utc:
        remarks.note(UTC_ASSUMED)
        return Clock(UTC, name, remarks, is_assumed=True)
    stated = f" ('{source.zone_name}' does not settle it)" if source.zone_name else ""
    raise UnsupportedError(
        f"it does not say which time zone its times are in{stated}. Give {TIMEZONE_OPTION}: the "
        "zone of the meter's clock, or UTC if its software writes that."
    )


def _standard_time(local: tzinfo, time_s: float) -> tzinfo:
    year = datetime.fromtimestamp(time_s, UTC).year
    offsets = (local.utcoffset(datetime(year, month, 1)) or timedelta() for month in (1, 7))
    return timezone(min(offsets))


def _known_zone(source: Source, given: str | None, remarks: Remarks) -> tzinfo | None:
    if source.is_utc:
        if given and zone(given) is not UTC:
            remarks.note(f"The file's tags put its times in UTC, so {given} was not applied.")
        return UTC
    if given:
        return zone(given)
    # EST may or may not have daylight saving, and CST is three different zones.
    if source.zone_name and not re.fullmatch("(?!UTC|GMT)[A-Z]{3,4}", source.zone_name.upper()):
        with suppress(ReadError):
            named = zone(source.zone_name)
            if named is not UTC:
                remarks.note(
                    f"Times were read as local to {named}, the zone that the file names. If the "
                    f"meter's software writes UTC, give {TIMEZONE_OPTION} as UTC."
                )
            return named
    return None
