"""The table of quantities. Each quantity is declared here and nowhere else.

To add a quantity with a limit, add its row here, name it in a meter's profile, and give its
`clause` a limit in a limit file.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

Unit = Literal["V", "A", "Hz", "W", "var", "VA", "", "%", "%nominal", "%rms"]
"""A plain "%" is of the fundamental, or of the positive sequence for an unbalance."""

_SHARE_OF_VOLTAGE: tuple[Unit, ...] = ("%", "%nominal", "%rms", "V")
_PERCENT = (0.0, 100.0)
_FLICKER = (0.0, 998.0)  # Meters write 999 and more for "over range".
_METER_RESOLUTION_PCT = 0.5

LOWEST_SUPPLY_V = 45
"""A column of lower numbers is no supply's voltage in volts."""


@dataclass(frozen=True)
class Quantity:
    """What the program knows about one measured or derived quantity."""

    name: str
    """The name in profiles, and the start of the names of its channels."""
    label: str
    """The name for people, as it stands in the middle of a sentence."""
    units: tuple[Unit, ...]
    """The first unit is stored. A reader may deliver any of them."""
    measured_on: Literal["voltage", "current", "power", "three phases", "supply"]
    """The first three have a value for each phase. The last two have one value for the site."""
    aggregation: Literal["rms", "mean", "cubic", "max"] = "rms"
    """How finer samples become one 10-minute value (IEC 61000-4-30)."""
    possible: tuple[float, float] = (-math.inf, math.inf)
    """The values that a supply can give. Values in volts have their own rule: see `impossible`."""
    is_signed: bool = False
    has_orders: bool = False
    stuck_from: float | None = None
    """A value of this size or more that never changes shows a stuck meter.

    It is None where any value may stay the same for days.
    """
    finest_step_s: int | None = None
    """Values are also kept at this step, because a rule set judges them at it."""
    clause: str | None = None
    """Its name in limit files and verdicts, or None if no limit can apply."""
    limit_on: Literal["value", "deviation from nominal", "share of demand"] = "value"
    """What a limit is compared with. For a signed quantity, "value" means the magnitude."""
    is_read: bool = True
    """False for the quantities that the program makes itself."""
    stands_in_for: str | None = None
    """The measured quantity that this derived quantity replaces where the meter gave none."""
    derived_from: str | None = None
    """The inputs of a derived quantity, for people."""
    is_total_distortion: bool = False
    """It sums a spectrum. A column of it that names no unit is in percent."""
    of_current: str | None = None
    """The same quantity of the current, with which a header may confuse it."""
    usual: tuple[float, float] = (0.0, math.inf)
    """A column that names no unit, and whose median is outside this range, may be scaled."""
    has_decimals: bool = False
    """Its values are small, so a column of whole numbers holds a meter's raw counts."""
    is_essential: bool = False
    """A survey needs it. A column that may hold it is a doubt if it cannot be read."""

    @cached_property
    def stored_unit(self) -> Unit:
        """The unit of its values in the store."""
        return self.units[0]

    @property
    def has_phases(self) -> bool:
        """Whether each phase has its own value."""
        return self.measured_on in ("voltage", "current", "power")

    @property
    def needs_phase(self) -> bool:
        """Whether every channel has a phase. A power may also be the total of all phases."""
        return self.measured_on in ("voltage", "current")

    @property
    def has_lower_limit(self) -> bool:
        """Whether a value can break a limit by being too low."""
        return self.limit_on == "deviation from nominal"

    @property
    def is_power(self) -> bool:
        """Whether it is an active, reactive or apparent power."""
        return self.stored_unit in ("W", "var", "VA")

    @property
    def is_flicker(self) -> bool:
        """Whether it is a flicker severity, whose values span 10 minutes or more."""
        return self.aggregation == "cubic"

    @property
    def is_component(self) -> bool:
        """Whether it is one part of the waveform, given in volts or amperes or as a share."""
        has_both_forms = "%" in self.units and ("V" in self.units or "A" in self.units)
        return has_both_forms and not self.is_total_distortion


# Verdicts and reports list the clauses in the order of these rows.
_TABLE = (
    Quantity(
        "voltage",
        "voltage",
        ("V", "%nominal"),
        "voltage",
        stuck_from=0,
        finest_step_s=60,
        clause="voltage",
        limit_on="deviation from nominal",
        of_current="current",
        is_essential=True,
    ),
    Quantity(
        "plt",
        "flicker (Plt)",
        ("",),
        "voltage",
        "cubic",
        _FLICKER,
        stuck_from=0,
        clause="flicker",
        usual=(0, 15),
        has_decimals=True,
        is_essential=True,
    ),
    Quantity(
        "pst",
        "flicker (Pst)",
        ("",),
        "voltage",
        "cubic",
        _FLICKER,
        stuck_from=0,
        clause="pst",
        usual=(0, 15),
        has_decimals=True,
        is_essential=True,
    ),
    Quantity(
        "unbalance",
        "unbalance",
        ("%",),
        "three phases",
        possible=_PERCENT,
        stuck_from=0,
        clause="unbalance",
        of_current="current_unbalance",
        usual=(0.05, 25),
        has_decimals=True,
        is_essential=True,
    ),
    Quantity(
        "zero_unbalance",
        "zero-sequence unbalance",
        ("%",),
        "three phases",
        possible=_PERCENT,
        stuck_from=0,
        clause="zero_unbalance",
    ),
    Quantity(
        "dc",
        "DC component",
        _SHARE_OF_VOLTAGE,
        "voltage",
        possible=(-100.0, 100.0),
        is_signed=True,
        stuck_from=_METER_RESOLUTION_PCT,
        clause="dc",
    ),
    Quantity(
        "thd",
        "THD",
        _SHARE_OF_VOLTAGE,
        "voltage",
        possible=_PERCENT,
        stuck_from=0,
        clause="thd",
        is_total_distortion=True,
        of_current="current_thd",
        usual=(0.15, 25),
        is_essential=True,
    ),
    Quantity(
        "voltage_harmonic",
        "harmonic",
        _SHARE_OF_VOLTAGE,
        "voltage",
        possible=_PERCENT,
        has_orders=True,
        stuck_from=_METER_RESOLUTION_PCT,
        clause="h",
        of_current="current_harmonic",
        is_essential=True,
    ),
    Quantity(
        "tdd", "TDD", ("A",), "current", clause="tdd", limit_on="share of demand", is_read=False
    ),
    Quantity(
        "current_harmonic",
        "harmonic current",
        ("A", "%", "%rms"),
        "current",
        has_orders=True,
        stuck_from=_METER_RESOLUTION_PCT,  # in % of the phase's highest current
        clause="i",
        limit_on="share of demand",
    ),
    Quantity(
        "frequency",
        "frequency",
        ("Hz",),
        "supply",
        "mean",
        (40.0, 70.0),
        finest_step_s=10,
        clause="frequency",
        limit_on="deviation from nominal",
        is_essential=True,
    ),
    Quantity("current", "current", ("A",), "current"),
    Quantity("current_thd", "current THD", ("%", "%rms", "A"), "current", is_total_distortion=True),
    Quantity("current_unbalance", "current unbalance", ("%",), "supply"),
    Quantity("active_power", "active power", ("W",), "power", "mean", is_signed=True),
    Quantity("reactive_power", "reactive power", ("var",), "power", "mean", is_signed=True),
    Quantity("apparent_power", "apparent power", ("VA",), "power", "mean"),
    Quantity("power_factor", "power factor", ("",), "power", "mean", is_signed=True),
    Quantity(
        "derived_thd",
        "THD",
        ("%",),
        "voltage",
        possible=_PERCENT,
        stuck_from=0,
        is_read=False,
        stands_in_for="thd",
        derived_from="the harmonics",
    ),
    Quantity(
        "derived_unbalance",
        "unbalance",
        ("%",),
        "three phases",
        is_read=False,
        stands_in_for="unbalance",
        derived_from="line-to-line voltages",
    ),
    Quantity("flag", "flag", ("",), "supply", "max", is_read=False),
)

QUANTITIES = {quantity.name: quantity for quantity in _TABLE}
