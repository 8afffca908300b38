"""Finds the meter's inputs that were not connected, interval by interval.

A free input records about 0 V. When the next meter is connected in another way, that 0 V must not
be taken for an interruption. The rules in this file are this project's choice.
"""

from collections.abc import Sequence

import numpy as np

from pqparsers.model.channels import TO_NEUTRAL, Channel, Phase
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.common.times import HOUR_S
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.screening.phase_voltages import CLEARLY_LIVE_PU, per_unit
from pqsurvey.compliance.screening.timeline import in_runs_of
from pqsurvey.compliance.supply.supply import Supply

_FREE_BELOW_PU = 0.1


def find_unused_inputs(channels: Channels, supply: Supply) -> dict[Phase, Mask]:
    """Return for each input the intervals in which other inputs carried the supply."""
    if not supply.other_phases:
        return {}
    if supply.wiring == "single-phase":
        return _at_single_phase_site(channels, supply)
    lines = supply.other_phases
    unused = {}
    if supply.wiring == "split-phase":
        lines = tuple(phase for phase in lines if phase not in TO_NEUTRAL)
        for spare in set(supply.other_phases) - set(lines):
            unused[spare] = ~(_highest_pu(channels, supply, [spare])[0] > CLEARLY_LIVE_PU)
    # The voltages to neutral cannot all be lost while those between the lines are live.
    for free, live in ((supply.phases, lines), (lines, supply.phases)):
        is_free = np.fmax.reduce(_highest_pu(channels, supply, free)) < _FREE_BELOW_PU
        if is_free.any():
            is_free &= np.fmin.reduce(per_unit(channels, supply, live, "mean")) > CLEARLY_LIVE_PU
            unused |= dict.fromkeys(free, is_free)
    return unused


def drop_unused_inputs(channels: Channels, unused: dict[Phase, Mask], supply: Supply) -> None:
    """Turn the channels of an input into gaps while that input was unused.

    A three-phase meter's currents do not depend on how its voltage leads are connected.
    """
    for channel, series in channels.series.items() if unused else ():
        is_of_input = channel.definition.measured_on == "voltage" or len(supply.phases) < 3
        if is_of_input and channel.phase in unused and unused[channel.phase].any():
            channels.series[channel] = series.only(~unused[channel.phase])


def _at_single_phase_site(channels: Channels, supply: Supply) -> dict[Phase, Mask]:
    inputs, timeline = (*supply.phases, *supply.other_phases), channels.timeline
    volts = per_unit(channels, supply, inputs, "mean")
    is_live = volts > CLEARLY_LIVE_PU
    # During an outage or a gap, an input is as it was when the supply was last seen.
    last_seen = np.maximum.accumulate(np.where(is_live.any(axis=0), np.arange(timeline.n), 0))
    was_free = (volts <= CLEARLY_LIVE_PU) & is_live.any(axis=0)
    is_unused = was_free[:, last_seen] & ~(_highest_pu(channels, supply, inputs) > CLEARLY_LIVE_PU)
    # An input that is live beside the site's own for over an hour is another phase. It does not
    # replace the site's own input, whose loss is then a real interruption.
    longer_than_an_hour = HOUR_S // timeline.length_s + 1
    is_other_phase = [in_runs_of(longer_than_an_hour, one & is_live[0]).any() for one in is_live]
    replacements = is_live[1:][~np.array(is_other_phase[1:])]
    is_unused[0] &= replacements[:, last_seen].any(axis=0)
    return dict(zip(inputs, is_unused, strict=True))


def _highest_pu(channels: Channels, supply: Supply, phases: Sequence[Phase]) -> Floats:
    """Return each phase's mean, or a higher alternative. An input that may be live is not free."""
    highest = per_unit(channels, supply, phases, "mean")
    for row, phase in enumerate(phases):
        series = channels.series.get(Channel("voltage", phase))
        for doubt in series.doubts if series else ():
            highest[row] = np.fmax(highest[row], doubt.alternatives / supply.nominal_of(phase))
    return highest
