"""What a profile or an answer says that a column holds."""

from typing import Any, Self

from pydantic import Field, model_validator

from pqparsers.common.tomlfile import StrictModel
from pqparsers.headers.patterns import UNIT_WORDS, simplify
from pqparsers.model.channels import HIGHEST_ORDER, Phase, Statistic
from pqparsers.model.quantities import QUANTITIES


class Rule(StrictModel):
    """What the columns that match one pattern hold."""

    quantity: str
    phase: Phase | None = None
    order: int | None = Field(None, ge=1, le=HIGHEST_ORDER)
    order_offset: int = 0
    statistic: Statistic = "mean"
    unit: str | None = None
    scale: float = Field(1.0, ge=-1e9, le=1e9)
    assumed: bool = False

    @model_validator(mode="before")
    @classmethod
    def _from_quantity(cls, given: Any) -> Any:
        return {"quantity": given} if isinstance(given, str) else given

    @model_validator(mode="after")
    def _check_unit(self) -> Self:
        if self.quantity not in QUANTITIES:
            known = ", ".join(name for name, one in QUANTITIES.items() if one.is_read)
            raise ValueError(f"'{self.quantity}' is not a quantity. Choose from: {known}")
        if not QUANTITIES[self.quantity].is_read:
            raise ValueError(f"{self.quantity} is computed, and cannot be read from a file")
        allowed = QUANTITIES[self.quantity].units
        if self.unit and UNIT_WORDS.get(simplify(self.unit), ("?",))[0] not in allowed:
            raise ValueError(f"the unit of {self.quantity} is {' or '.join(allowed) or 'left out'}")
        if not self.scale:
            raise ValueError("scale must not be 0")
        return self
