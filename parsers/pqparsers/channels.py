"""The vocabulary of measured quantities, shared by every reader."""

from typing import Literal, NamedTuple

Quantity = Literal[
    "voltage",
    "current",
    "active_power",
    "reactive_power",
    "apparent_power",
    "power_factor",
    "frequency",
    "pst",
    "plt",
    "unbalance",
    "zero_unbalance",
    "current_unbalance",
    "dc",
    "thd",
    "current_thd",
    "voltage_harmonic",
    "current_harmonic",
]
Phase = Literal["L1", "L2", "L3", "L12", "L23", "L31", "N"]
Statistic = Literal["mean", "min", "max"]
# A plain "%" is of the fundamental, or of the positive sequence for an unbalance.
Unit = Literal["V", "A", "Hz", "W", "var", "VA", "", "%", "%nominal", "%rms"]

TO_NEUTRAL: tuple[Phase, ...] = ("L1", "L2", "L3")
LINE_TO_LINE: tuple[Phase, ...] = ("L12", "L23", "L31")
HIGHEST_ORDER = 50

_VOLTAGE_SHARE: tuple[Unit, ...] = ("%", "%nominal", "%rms", "V")
# The first unit is the one that is stored; readers may deliver any of them.
UNITS: dict[Quantity, tuple[Unit, ...]] = {
    "voltage": ("V", "%nominal"),
    "current": ("A",),
    "active_power": ("W",),
    "reactive_power": ("var",),
    "apparent_power": ("VA",),
    "power_factor": ("",),
    "frequency": ("Hz",),
    "pst": ("",),
    "plt": ("",),
    "unbalance": ("%",),
    "zero_unbalance": ("%",),
    "current_unbalance": ("%",),
    "dc": _VOLTAGE_SHARE,
    "thd": _VOLTAGE_SHARE,
    "current_thd": ("%", "%rms", "A"),
    "voltage_harmonic": _VOLTAGE_SHARE,
    "current_harmonic": ("A", "%", "%rms"),
}


class Channel(NamedTuple):
    """One measured series.

    `phase` is None for a total or a quantity of the whole system. `order` is 1 to 50 for a
    harmonic, else None.
    """

    quantity: Quantity
    phase: Phase | None = None
    order: int | None = None
    statistic: Statistic = "mean"

    @property
    def stored_unit(self) -> Unit:
        is_fundamental = self.quantity == "voltage_harmonic" and self.order == 1
        return "V" if is_fundamental else UNITS[self.quantity][0]

    @property
    def name(self) -> str:
        """The stored name, without the phase: `voltage_min_v`, `current_h5_a`, `pst`."""
        stem = self.quantity.replace("harmonic", f"h{self.order}")
        statistic = "" if self.statistic == "mean" else self.statistic
        unit = self.stored_unit.replace("%", "pct").lower()
        return "_".join(part for part in (stem, statistic, unit) if part)
