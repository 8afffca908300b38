"""What the voltages of all phases together show of each interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pqparsers.model.channels import Channel, Phase, Statistic
from pqparsers.model.value_grid import Floats
from pqsurvey.compliance.recorded import Recorded
from pqsurvey.compliance.series import Mask
from pqsurvey.compliance.supply import Supply

DIP, SWELL = 0.9, 1.1


@dataclass(frozen=True)
class PhaseVoltages:
    """Per unit. Each is the extreme over the phases, or NaN."""

    lowest_mean: Floats
    highest_mean: Floats
    has_minima: Mask
    is_disturbed: Mask
    is_lost: Mask
    may_be_lost: Mask
    may_be_outside: Mask
    """A doubt allows a mean outside the band."""
    slots_a_step: int


def phase_voltages(recorded: Recorded, supply: Supply, lost_below: float) -> PhaseVoltages:
    """The assessed phases tell an interval's state, unless only the others have minima."""
    own, other = (
        _family(recorded, supply, lost_below, one) for one in (supply.phases, supply.other_phases)
    )
    has_means = ~np.isnan(own.highest_mean)
    by_other = ~own.has_minima & (other.has_minima | ~has_means)
    return PhaseVoltages(
        np.where(has_means, own.lowest_mean, other.lowest_mean),
        np.where(has_means, own.highest_mean, other.highest_mean),
        own.has_minima | other.has_minima,
        np.where(by_other, other.is_disturbed, own.is_disturbed),
        np.where(by_other, other.is_lost, own.is_lost),
        np.where(by_other, other.may_be_lost, own.may_be_lost),
        own.may_be_outside | (other.may_be_outside & ~has_means),
        own.slots_a_step if has_means.any() else other.slots_a_step,
    )


def _family(
    recorded: Recorded, supply: Supply, lost_below: float, phases: Sequence[Phase]
) -> PhaseVoltages:
    nominals_v = np.array([supply.nominal_of(phase) for phase in phases])[:, None]

    def per_unit(statistic: Statistic) -> Floats:
        channels = [Channel("voltage", phase, None, statistic) for phase in phases]
        return np.asarray(recorded.values(channels) / nominals_v).round(11)

    means, minima, maxima = per_unit("mean"), per_unit("min"), per_unit("max")
    lowest = np.fmin(means, minima)
    is_under = lowest < lost_below
    seems_lost = is_under.any(axis=0) & (is_under | np.isnan(lowest)).all(axis=0)
    is_open = np.zeros(recorded.slots.n, np.bool_)
    for where in _may_be_live(recorded, supply, lost_below, phases) if seems_lost.any() else ():
        is_open |= where
    steps_s, may_be_outside = [], np.zeros(recorded.slots.n, np.bool_)
    for phase in phases:
        if series := recorded.series.get(Channel("voltage", phase)):
            steps_s.append(series.steps_s.max())
            for _, rival in series.rivals:
                may_be_outside |= abs(rival / supply.nominal_of(phase) - 1) > SWELL - 1
    return PhaseVoltages(
        lowest_mean=np.fmin.reduce(means, initial=np.nan),
        highest_mean=np.fmax.reduce(means, initial=np.nan),
        has_minima=np.logical_or.reduce(~np.isnan(minima)),
        is_disturbed=np.logical_or.reduce((minima < DIP) | (maxima > SWELL)),
        is_lost=seems_lost & ~is_open,
        may_be_lost=seems_lost & is_open,
        may_be_outside=may_be_outside,
        slots_a_step=max(int(max(steps_s, default=0)) // recorded.slots.length_s, 1),
    )


def _may_be_live(
    recorded: Recorded, supply: Supply, lost_below: float, phases: Sequence[Phase]
) -> Iterator[Mask]:
    """Where a doubt allows that a phase stayed up."""
    for phase in phases:
        lost_v = lost_below * supply.nominal_of(phase)
        mean, minimum = (
            recorded.series.get(Channel("voltage", phase, None, statistic))
            for statistic in ("mean", "min")
        )
        if mean:
            shown_by_minimum = minimum.values < lost_v if minimum else False
            yield from (
                (rival >= lost_v) & ~np.asarray(shown_by_minimum) for _, rival in mean.rivals
            )
        if minimum:
            shown_by_mean = mean.values < lost_v if mean and not mean.rivals else False
            yield from (
                (rival >= lost_v) & ~np.asarray(shown_by_mean) for _, rival in minimum.rivals
            )
