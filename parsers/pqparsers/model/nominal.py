"""What one stated nominal voltage means, to neutral and between lines."""

import math
from typing import NamedTuple

from pqparsers.model.channels import LINE_TO_LINE, Phase

DEFAULT_NOMINAL_V = 230.0
HIGHEST_LV_V = 1000.0


class Nominal(NamedTuple):
    """The two nominal voltages of a three-phase system."""

    to_neutral_v: float
    line_to_line_v: float

    def of(self, phase: Phase | None) -> float:
        """Return the nominal voltage of a phase, or of a pair of lines, in volts."""
        return self.line_to_line_v if phase in LINE_TO_LINE else self.to_neutral_v


# Standard pairs are rounded, so 400 V means 230 V to neutral and not 230.94 V.
_STANDARD_SYSTEMS = tuple(
    Nominal(*pair)
    for pair in (
        (230, 400),
        (220, 380),
        (240, 415),
        (277, 480),
        (120, 208),
        (127, 220),
        (347, 600),
        (400, 690),
    )
)


def readings(stated_v: float) -> tuple[Nominal, ...]:
    """Return the three-phase systems that `stated_v` may name, the likeliest first."""
    if standard := tuple(system for system in _STANDARD_SYSTEMS if stated_v in system):
        return standard
    to_neutral = Nominal(stated_v, stated_v * math.sqrt(3))
    between_lines = Nominal(stated_v / math.sqrt(3), stated_v)
    return (to_neutral, between_lines) if stated_v < 300 else (between_lines, to_neutral)
