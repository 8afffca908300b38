"""How a site was measured during a period, and its transformer ratios."""

from dataclasses import dataclass
from typing import NamedTuple

from pqparsers.model.quantities import Unit


class Ratios(NamedTuple):
    """Transformer ratios, each the primary value over the secondary value."""

    voltage: float = 1.0
    current: float = 1.0

    def factor(self, unit: Unit) -> float:
        """Return what turns a secondary value in `unit` into a primary value."""
        if unit in ("W", "var", "VA"):
            return self.voltage * self.current
        return self.voltage if unit == "V" else self.current if unit == "A" else 1.0


NO_RATIOS = Ratios()


@dataclass(frozen=True)
class SitePeriod:
    """A site's meter, ratios, nominal voltage and wiring between two times."""

    nominal_voltage: float | None = None
    """In primary volts."""
    ratios: Ratios = NO_RATIOS
    """The ratios that the user gives, which multiply the values of each file."""
    meter: str | None = None
    wiring: str | None = None
    start_s: int | None = None
    """Seconds since 1970 UTC, or None for a period without a start."""
    end_s: int | None = None
    """Seconds since 1970 UTC, or None for a period without an end."""
