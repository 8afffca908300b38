"""Tells a site's wiring from the recorded voltages. The thresholds are this project's choice."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from statistics import mean

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.nominal import HIGHEST_LV_V
from pqparsers.model.value_grid import Floats
from pqsurvey.inputs.settings import Wiring
from pqsurvey.store.ledger import Partition

LEG_V = (95.0, 140.0)
"""The range of the voltage on a leg of a centre-tapped service."""


@dataclass(frozen=True)
class Voltages:
    """A site's live mean voltages, as points with weights."""

    points: Mapping[Phase, tuple[Floats, Floats]]
    recorded: frozenset[Phase]
    """The phases with any channel of the voltage, live or not."""
    has_unbalance: bool

    @classmethod
    def of(cls, partitions: Iterable[Partition]) -> "Voltages":
        """Gather the voltage levels that the ledger keeps for each partition."""
        found: dict[Phase, list[tuple[float, int]]] = {}
        has_unbalance = False
        for partition in partitions:
            has_unbalance |= partition["has_unbalance"]
            for phase, level in partition["levels"].items():
                found.setdefault(phase, []).extend((volts, level["n"]) for volts in level["volts"])
        ordered = {phase: np.array(sorted(pairs)) for phase, pairs in found.items() if pairs}
        points = {phase: (pairs[:, 0], pairs[:, 1]) for phase, pairs in ordered.items()}
        return cls(points, frozenset(found), has_unbalance)

    def live(self, phases: Iterable[Phase]) -> tuple[Phase, ...]:
        """Return those of `phases` on which a live voltage was recorded."""
        return tuple(phase for phase in phases if phase in self.points)

    def typical_v(self, phase: Phase) -> float:
        """Return the median voltage of a live phase."""
        volts, weights = self.points[phase]
        return float(volts[np.searchsorted(weights.cumsum(), weights.sum() / 2)])

    def share_near(self, nominals_v: Mapping[Phase, float], tolerance: float) -> float:
        """Return the share of the values on these phases that lie near their nominal voltage."""
        near = total = 0.0
        for phase in self.live(nominals_v):
            volts, weights = self.points[phase]
            near += weights[abs(volts / nominals_v[phase] - 1) <= tolerance].sum()
            total += weights.sum()
        return near / total


def tell_wiring(voltages: Voltages) -> Wiring | None:
    """Return the wiring that the voltages show, or None if they show the usual three phases."""
    legs, lines = voltages.live(TO_NEUTRAL), voltages.live(LINE_TO_LINE)
    legs_v = sorted(map(voltages.typical_v, legs))
    lines_v = [voltages.typical_v(phase) for phase in lines]
    if not legs or legs_v[-1] > HIGHEST_LV_V:
        return None
    if len(legs) == 1:
        is_alone = len(voltages.recorded - {"N"}) == 1 and not voltages.has_unbalance
        return "single-phase" if is_alone else None
    across_v = legs_v[0] + legs_v[1]
    has_leg_voltage = LEG_V[0] <= across_v / 2 <= LEG_V[1]
    if len(legs) == 3:
        # A star whose neutral is lost can look the same, but not at these voltages.
        is_delta = all(abs(volts / across_v - 1) < 0.07 for volts in lines_v)
        is_high = legs_v[1] < 1.25 * legs_v[0] and 1.55 < legs_v[2] / mean(legs_v[:2]) < 1.9
        return "high-leg-delta" if has_leg_voltage and is_delta and is_high else None
    if lines_v:
        # Two phases of a star have only 0.87 of their sum between them.
        return "split-phase" if max(lines_v) > 0.95 * across_v else None
    has_third = len(voltages.recorded & set(TO_NEUTRAL)) == 3 or voltages.has_unbalance
    return "split-phase" if has_leg_voltage and not has_third else None


def single_phase(voltages: Voltages) -> Phase:
    """Return the one phase that was recorded, or else L1."""
    for phases in (
        voltages.live(TO_NEUTRAL),
        voltages.live(LINE_TO_LINE),
        tuple(voltages.recorded & set(TO_NEUTRAL)),
        tuple(voltages.recorded & set(LINE_TO_LINE)),
    ):
        if phases:
            return phases[0] if len(phases) == 1 else "L1"
    return "L1"


def is_leg(voltages: Voltages, phase: Phase) -> bool:
    """Return whether a live phase has the voltage of one leg of a centre-tapped service."""
    return LEG_V[0] <= voltages.typical_v(phase) <= LEG_V[1]


def split_legs(voltages: Voltages) -> tuple[Phase, ...]:
    """Return L1 and L2, unless two other inputs are live and lie at one level."""
    legs = voltages.live(TO_NEUTRAL)
    if len(legs) == 2 and max(map(voltages.typical_v, legs)) < 1.5 * min(
        map(voltages.typical_v, legs)
    ):
        return legs
    return ("L1", "L2")
