"""A doubt: a value, or a choice between values, that the data leave uncertain."""

import math
from dataclasses import dataclass, field
from typing import Generic, TypeVar

UNREADABLE = math.inf
"""An alternative value that could be anything. It exceeds every limit."""

Values = TypeVar("Values", covariant=True)
OtherValues = TypeVar("OtherValues")


@dataclass(frozen=True)
class Doubt(Generic[Values]):
    """Why some values are uncertain, what would resolve it, and what the values may be instead.

    Two doubts with the same cause and remedy are equal, whichever values they carry.
    """

    cause: str
    """A phrase for the user, without the file's name: "6 cells hold no number"."""
    remedy: str
    """An instruction without a full stop: "export the file again"."""
    alternatives: Values = field(compare=False)
    """The other value of each cell in doubt, or `UNREADABLE`. NaN marks a cell that is certain.

    Each stage holds them in the same form as its measured values. It is None for a doubt that
    offers no other values, such as a doubt whether an interval counts.
    """

    def with_alternatives(self, alternatives: OtherValues) -> "Doubt[OtherValues]":
        """Return the same doubt with other alternative values."""
        return Doubt(self.cause, self.remedy, alternatives)
