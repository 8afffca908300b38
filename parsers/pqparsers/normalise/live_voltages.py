"""Tells a live voltage from an outage and from a dead phase."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel, Phase
from pqparsers.model.export import Block
from pqparsers.model.value_grid import Floats

LIVE_V = 10.0
"""Below this a reading is noise at any voltage level."""

DEAD_SHARE = 0.1
"""A phase is dead while it is below this share of the highest phase."""


def is_live(volts: Floats) -> NDArray[np.bool_]:
    """Return which voltages are live. `volts` has a row for each phase."""
    return np.asarray(volts > np.maximum(LIVE_V, DEAD_SHARE * np.fmax.reduce(volts)))


def live_voltages(blocks: Iterable[Block], phases: Sequence[Phase]) -> Floats:
    """Return the mean voltages on `phases` in volts, without outages and dead phases."""
    found = [np.empty(0)]
    for block in blocks:
        volts = np.array([block.series(Channel("voltage", phase)) for phase in phases])
        found.append(volts[is_live(volts)])
    return np.concatenate(found)
