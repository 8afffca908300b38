"""Numbers that no supply can give. Where one stands, the true value is unknown."""

import math

from pqparsers.model.channels import Channel
from pqparsers.model.quantities import Unit


def possible_range(channel: Channel, unit: Unit, nominal_v: float) -> tuple[float, float]:
    """Return the lowest and highest value in `unit`, on a phase with this nominal voltage."""
    if unit == "V":
        return -math.inf, 2 * nominal_v
    # The fundamental is about 100 %, so the range of the other orders does not apply to it.
    return (-math.inf, math.inf) if channel.order == 1 else channel.definition.possible
