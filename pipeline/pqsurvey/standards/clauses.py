"""The names of clauses: a quantity, and a suffix where it has several limits."""

import re
from functools import cache
from typing import NamedTuple

from pqparsers.model.channels import HIGHEST_ORDER

ORDERS = range(2, HIGHEST_ORDER + 1)
HARMONICS = tuple(f"h{order}" for order in ORDERS)
CURRENT_HARMONICS = tuple(f"i{order}" for order in ORDERS)
SUFFIXES = ("", "_extreme", "_mean")

_GROUPS = (
    *(
        (name,)
        for name in ("voltage", "flicker", "pst", "unbalance", "zero_unbalance", "dc", "thd")
    ),
    HARMONICS,
    ("tdd",),
    CURRENT_HARMONICS,
    ("frequency",),
)
_ALL = [name + suffix for group in _GROUPS for suffix in SUFFIXES for name in group]
CLAUSES = (*(c for c in _ALL if c not in ("voltage_mean", "frequency_mean")), "frequency_usual")
POSITION = {clause: position for position, clause in enumerate(CLAUSES)}


class Clause(NamedTuple):
    quantity: str
    """A clause's name without order and suffix, such as `thd`, `h` or `i`."""
    order: int | None
    suffix: str

    @property
    def base(self) -> str:
        return f"{self.quantity}{self.order or ''}"

    @property
    def is_band(self) -> bool:
        """It limits the deviation from nominal on both sides."""
        return self.quantity in ("voltage", "frequency")

    @property
    def is_of_current(self) -> bool:
        return self.quantity in ("tdd", "i")


@cache
def clause_of(name: str) -> Clause:
    found = re.fullmatch(r"(\D+?)(\d*)(_extreme|_mean|_usual|)", name)
    if not found:
        raise ValueError(f"{name} is no clause")
    return Clause(found[1], int(found[2]) if found[2] else None, found[3])
