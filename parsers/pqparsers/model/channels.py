"""Channels and their names. A channel is one quantity on one phase."""

import re
from functools import cache
from typing import Literal, NamedTuple, cast

from pqparsers.model.quantities import QUANTITIES, Quantity, Unit

Phase = Literal["L1", "L2", "L3", "L12", "L23", "L31", "N"]
Statistic = Literal["mean", "min", "max"]

TO_NEUTRAL: tuple[Phase, ...] = ("L1", "L2", "L3")
LINE_TO_LINE: tuple[Phase, ...] = ("L12", "L23", "L31")
HIGHEST_ORDER = 50

PHASE_IN_NAME = r"_(l\d+|n)(_|$)"
"""The phase within a stored name, and the character after it. SQL uses this pattern too."""
_KEY = re.compile(
    r"(?P<stem>\w+?)(_h(?P<order>\d+))?(_(?P<statistic>min|max))?(_(?P<phase>l\d+|n))?"
    r"(_(v|a|hz|w|var|va|pct))?"
)


class Channel(NamedTuple):
    """One measured series.

    `phase` is None for a total or a quantity of the whole system. `order` is 1 to 50 for a
    harmonic, else None.
    """

    quantity: str
    phase: Phase | None = None
    order: int | None = None
    statistic: Statistic = "mean"

    @property
    def definition(self) -> Quantity:
        """Its quantity's row in the table of quantities."""
        return QUANTITIES[self.quantity]

    @property
    def stored_unit(self) -> Unit:
        """The unit of its values in the store."""
        if self.order == 1 and self.quantity == "voltage_harmonic":
            return "V"
        return QUANTITIES[self.quantity].stored_unit

    @property
    def name(self) -> str:
        """The name without the phase: `voltage_min_v`, `current_h5_a`, `pst`."""
        return _name(self._replace(phase=None))

    @property
    def key(self) -> str:
        """The stored name: `voltage_min_l1_v`, `current_h5_l1_a`, `pst_l1`."""
        return _name(self)


@cache
def _name(channel: Channel) -> str:
    stem = channel.quantity
    if channel.definition.has_orders:
        stem = f"{stem.removesuffix('_harmonic')}_h{channel.order}"
    statistic = "" if channel.statistic == "mean" else channel.statistic
    unit = channel.stored_unit.replace("%", "pct")
    return "_".join(part for part in (stem, statistic, channel.phase, unit) if part).lower()


@cache
def channel_of(key: str) -> Channel:
    """Return the channel whose stored name is `key`."""
    found = _KEY.fullmatch(key)
    if not found:
        raise ValueError(f"{key} is no channel's name")
    harmonic = f"{found['stem']}_harmonic"
    quantity = harmonic if found["order"] and harmonic in QUANTITIES else found["stem"]
    return Channel(
        quantity,
        cast("Phase", found["phase"].upper()) if found["phase"] else None,
        int(found["order"]) if found["order"] else None,
        cast("Statistic", found["statistic"] or "mean"),
    )
