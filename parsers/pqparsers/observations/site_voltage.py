"""The site's nominal voltage, against which events are found whatever base the file has."""

from typing import NamedTuple

from pqparsers.model.channels import Phase
from pqparsers.model.nominal import readings

_TOLERANCE = 0.2


class SiteVoltage(NamedTuple):
    stated_v: float | None

    def nearest_v(self, *hints_v: float | None) -> float | None:
        """The nominal voltage, to neutral or between lines, that the first fitting hint is near."""
        if not self.stated_v:
            return None
        candidates_v = [volts for system in readings(self.stated_v) for volts in system]
        for hint_v in filter(None, hints_v):
            error, volts = min((abs(hint_v / volts - 1), volts) for volts in candidates_v)
            if error < _TOLERANCE:
                return volts
        return None

    def of(self, phase: Phase | None) -> float | None:
        return readings(self.stated_v)[0].of(phase) if self.stated_v else None

    def rebasing(self, base_v: float | None, ratio: float) -> float:
        """From shares of the file's base, on either side of its transformer, to the site's."""
        for volts in (base_v * ratio, base_v) if base_v else ():
            if site_v := self.nearest_v(volts):
                return volts / site_v
        return 1
