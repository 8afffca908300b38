"""A site's supply: its nominal values and phases, as registered and as the data show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from pqparsers.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.nominal import DEFAULT_NOMINAL_V, HIGHEST_LV_V, Nominal, readings
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Part

# Wide enough for a supply that is truly out of its band, and far from a mix-up by root 3.
_FIT_STATED = 0.20
_FIT_ASSUMED = 0.15


@dataclass(frozen=True)
class Supply:
    nominal: Nominal
    frequency_hz: float
    phases: tuple[Phase, ...]
    """Those that the rules assess."""
    other_phases: tuple[Phase, ...]
    """Those that stand in where the meter recorded none of `phases`."""
    island: bool

    @property
    def nominal_v(self) -> float:
        return self.nominal.of(self.phases[0])


def supply_of(site: Site, parts: Sequence[Part]) -> Supply:
    """The reading of the site's nominal voltage that most of its recordings fit."""
    stated_v = site.nominal_voltage or DEFAULT_NOMINAL_V
    hertz = [part["frequency_hz"] for part in parts if part["frequency_hz"]]
    frequency_hz = site.nominal_frequency or (60.0 if hertz and median(hertz) > 55 else 50.0)
    candidates = [_supply(site, nominal, frequency_hz) for nominal in readings(stated_v)]
    has_line_voltages = any(part["line_to_line_v"] for part in parts)
    if site.nominal_voltage and site.wiring in (None, "three-wire") and has_line_voltages:
        # Some LV networks have 230 V between their three wires, and no neutral.
        between_lines = Nominal(stated_v / math.sqrt(3), stated_v)
        candidates.append(
            Supply(between_lines, frequency_hz, LINE_TO_LINE, TO_NEUTRAL, site.island)
        )
    if len(candidates) == 1:
        return candidates[0]
    return min(candidates, key=lambda one: sum(bool(misfit(site, one, part)) for part in parts))


def misfit(site: Site, supply: Supply, part: Part) -> float | None:
    """The recording's typical voltage, if it cannot be that of the supply."""
    for phases in filter(None, (supply.phases, supply.other_phases)):
        measured = part["line_to_line_v"] if phases == LINE_TO_LINE else part["to_neutral_v"]
        if measured:
            low, typical, high = (volts / supply.nominal.of(phases[0]) for volts in measured)
            if site.nominal_voltage is None:
                fits = abs(typical - 1) <= _FIT_ASSUMED
            else:
                fits = low <= 1 + _FIT_STATED and high >= 1 - _FIT_STATED
            return None if fits else measured[1]
    return None


def _supply(site: Site, nominal: Nominal, frequency_hz: float) -> Supply:
    if site.wiring == "single-phase":
        return Supply(nominal, frequency_hz, ("L1",), (), site.island)
    if site.wiring == "three-wire" or nominal.line_to_line_v > HIGHEST_LV_V:
        return Supply(nominal, frequency_hz, LINE_TO_LINE, TO_NEUTRAL, site.island)
    return Supply(nominal, frequency_hz, TO_NEUTRAL, LINE_TO_LINE, site.island)
