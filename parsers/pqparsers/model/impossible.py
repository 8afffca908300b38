"""Numbers that no supply can give. Where one stands, the true value is unknown."""

import math

from pqparsers.model.channels import Channel
from pqparsers.model.quantities import Unit

_DISTORTIONS = ("thd", "derived_thd", "voltage_harmonic", "unbalance", "zero_unbalance")
_HIGHEST_FLICKER = 998.0


def possible_range(channel: Channel, unit: Unit, nominal_v: float) -> tuple[float, float]:
    """The lowest and highest value, on a phase whose nominal voltage is `nominal_v`."""
    if channel.quantity == "frequency":
        return 40.0, 70.0
    if channel.quantity in ("pst", "plt"):
        return 0.0, _HIGHEST_FLICKER
    if unit == "V":
        return -math.inf, 2 * nominal_v
    if channel.quantity == "dc":
        return -100.0, 100.0
    if channel.quantity in _DISTORTIONS and channel.order != 1:
        return 0.0, 100.0
    return -math.inf, math.inf
