"""The record of a site's supply."""

from dataclasses import dataclass

from pqparsers.model.channels import TO_NEUTRAL, Phase
from pqparsers.model.nominal import Nominal
from pqsurvey.inputs.settings import Wiring


@dataclass(frozen=True)
class Supply:
    """A site's wiring and nominal values, from the register and from the data."""

    nominal: Nominal
    wiring: Wiring
    phases: tuple[Phase, ...]
    """The phases that are assessed."""
    other_phases: tuple[Phase, ...]
    """The phases that stand in for an interval in which the meter recorded none of `phases`."""
    level_v: float
    """The line-to-line voltage that chooses the limits."""
    own_nominals_v: tuple[tuple[Phase, float], ...] = ()
    """The phases whose nominal voltage does not follow from `nominal`, such as a high leg."""
    fits_data: bool = True
    """False if the recorded voltages are far from the nominal voltage."""
    may_have_more_phases: bool = False
    """The register gives no wiring, and the site may have three phases to neutral."""
    frequency_hz: float = 50.0
    island: bool = False
    short_circuit_a: float | None = None
    demand_a: float | None = None
    is_demand_estimated: bool = False
    """The register gives no demand current, so `demand_a` is the highest half hour recorded."""
    has_low_currents: bool = False
    """The site's currents never reach a tenth of the demand current in the register."""

    @property
    def nominal_v(self) -> float:
        """The nominal voltage of the assessed phases."""
        return self.nominal_of(self.phases[0])

    @property
    def current_phases(self) -> tuple[Phase, ...]:
        """The conductors whose currents are assessed."""
        if len(self.phases) == 3:
            return TO_NEUTRAL
        return self.phases if self.phases[0] in TO_NEUTRAL else ("L1",)

    def nominal_of(self, phase: Phase | None) -> float:
        """Return the nominal voltage of a phase, or between two phases, in volts."""
        for own_phase, volts in self.own_nominals_v:
            if own_phase == phase:
                return volts
        return self.nominal.of(phase)
