"""Finds the meter input that a single-phase site was connected to, interval by interval."""

import numpy as np

from pqparsers.model.channels import Channel, Phase
from pqsurvey.common.arrays import Mask
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.supply.supply import Supply

_LIVE_FROM_PU = 0.5


def find_unused_inputs(channels: Channels, supply: Supply) -> dict[Phase, Mask]:
    """Return for each input of the meter the intervals in which another input carried the supply.

    A three-phase meter at a single-phase site records about 0 V on its free inputs. When the next
    meter is connected by another input, that 0 V must not be taken for an interruption. This is
    this project's choice.
    """
    if supply.wiring != "single-phase" or not supply.other_phases:
        return {}
    inputs = (*supply.phases, *supply.other_phases)
    volts = channels.values([Channel("voltage", phase) for phase in inputs])
    nominals_v = np.array([supply.nominal_of(phase) for phase in inputs])[:, None]
    is_live = volts > _LIVE_FROM_PU * nominals_v
    # An input that is ever live beside the site's own is another phase, and no replacement.
    replaces = ~(is_live & is_live[0]).any(axis=1)
    is_in_use = is_live & (replaces[:, None] | np.isnan(volts[0]))
    return {phase: is_in_use.any(axis=0) & ~is_live[row] for row, phase in enumerate(inputs)}


def drop_unused_inputs(channels: Channels, unused: dict[Phase, Mask]) -> None:
    """Turn all channels of an input into gaps while that input was unused."""
    for channel, series in channels.series.items():
        if channel.phase in unused and unused[channel.phase].any():
            channels.series[channel] = series.only(~unused[channel.phase])
