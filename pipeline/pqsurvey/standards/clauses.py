"""The names of clauses. A name is a quantity's stem, an order, and a suffix for a second limit."""

from typing import NamedTuple

from pqparsers.model.channels import HIGHEST_ORDER, Channel, Phase
from pqparsers.model.quantities import QUANTITIES, Quantity

ORDERS = range(2, HIGHEST_ORDER + 1)

_BY_STEM = {quantity.clause: quantity for quantity in QUANTITIES.values() if quantity.clause}


class Clause(NamedTuple):
    """The parts of a clause's name: `h5_extreme` has the stem `h`, order 5 and a suffix."""

    stem: str
    order: int | None
    suffix: str

    @property
    def name(self) -> str:
        """The name in limit files and verdicts."""
        return self.base + self.suffix

    @property
    def base(self) -> str:
        """The name without the suffix. Clauses with the same base judge the same values."""
        return f"{self.stem}{self.order or ''}"

    @property
    def quantity(self) -> Quantity:
        """The quantity that the clause limits."""
        return _BY_STEM[self.stem]

    @property
    def is_band(self) -> bool:
        """Whether it limits the deviation from nominal on both sides."""
        return self.quantity.limit_on == "deviation from nominal"

    @property
    def is_of_current(self) -> bool:
        """Whether its limit is in % of the site's demand current."""
        return self.quantity.limit_on == "share of demand"

    @property
    def is_of_mean(self) -> bool:
        """Whether it limits the week's mean, and not a percentile."""
        return self.suffix == "_mean"

    @property
    def unit(self) -> str:
        """The unit of its limit."""
        return "%" if self.is_band or self.is_of_current else self.quantity.stored_unit

    def channel(self, phase: Phase | None) -> Channel:
        """Return the meter's own channel for this clause on `phase`."""
        return Channel(self.quantity.name, phase, self.order)


def _clauses_of(stem: str, quantity: Quantity) -> list[Clause]:
    # The mean of a deviation that has two sides would say nothing.
    is_band = quantity.limit_on == "deviation from nominal"
    suffixes = ["", "_extreme"] if is_band else ["", "_extreme", "_mean"]
    if stem == "frequency":
        suffixes.append("_usual")
    orders = ORDERS if quantity.has_orders else [None]
    return [Clause(stem, order, suffix) for suffix in suffixes for order in orders]


_BY_NAME = {
    clause.name: clause
    for stem, quantity in _BY_STEM.items()
    for clause in _clauses_of(stem, quantity)
}
CLAUSES = tuple(_BY_NAME)
"""Every name that a limit file may use, in the order in which results list them."""
POSITION = {name: position for position, name in enumerate(CLAUSES)}


def clause_of(name: str) -> Clause:
    """Return the parts of one of the names in `CLAUSES`."""
    return _BY_NAME[name]
