"""What the voltages of all phases together show of each interval."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pqparsers.model.channels import Channel, Phase, Statistic
from pqparsers.model.event_thresholds import DIP_BELOW_PU, SWELL_ABOVE_PU
from pqsurvey.common.arrays import Floats, Mask, Seconds
from pqsurvey.compliance.screening.loading import Channels
from pqsurvey.compliance.supply.supply import Supply

CLEARLY_LIVE_PU = 0.5


@dataclass(frozen=True)
class PhaseVoltages:
    """Each array has one element for each interval."""

    lowest_mean: Floats
    """The mean of the lowest phase, per unit, or NaN."""
    highest_mean: Floats
    has_minima: Mask
    is_disturbed: Mask
    """A minimum shows a dip, or a maximum shows a swell."""
    is_lost: Mask
    """All phases are below the threshold of an interruption."""
    may_be_lost: Mask
    """All phases seem lost, but a doubt allows that one stayed up."""
    may_be_outside: Mask
    """A doubt allows that a mean lies beyond the threshold of a dip or swell."""
    steps_s: Seconds
    """The step at which the means were recorded. In a gap it is the timeline's."""

    @property
    def is_outside(self) -> Mask:
        """Where a mean lies beyond the threshold of a dip or swell."""
        return (self.lowest_mean < DIP_BELOW_PU) | (self.highest_mean > SWELL_ABOVE_PU)


def phase_voltages(channels: Channels, supply: Supply, lost_below_pu: float) -> PhaseVoltages:
    """Sum up the assessed phases, or the other phases where only those have means or minima."""
    own, other = (
        _sum_up(channels, supply, lost_below_pu, one)
        for one in (supply.phases, supply.other_phases)
    )
    has_means = ~np.isnan(own.highest_mean)
    # The free inputs of a meter at a single-phase site say nothing of the supply.
    has_other_minima = other.has_minima & ~(has_means & (supply.wiring == "single-phase"))
    by_other = ~own.has_minima & (has_other_minima | ~has_means)
    return PhaseVoltages(
        np.where(has_means, own.lowest_mean, other.lowest_mean),
        np.where(has_means, own.highest_mean, other.highest_mean),
        own.has_minima | has_other_minima,
        np.where(by_other, other.is_disturbed, own.is_disturbed),
        np.where(by_other, other.is_lost, own.is_lost),
        np.where(by_other, other.may_be_lost, own.may_be_lost),
        own.may_be_outside | (other.may_be_outside & ~has_means),
        np.where(has_means, own.steps_s, np.maximum(own.steps_s, other.steps_s)),
    )


def per_unit(
    channels: Channels, supply: Supply, phases: Sequence[Phase], statistic: Statistic
) -> Floats:
    """Return the voltages divided by their nominal voltage, with a row for each phase."""
    nominals_v = np.array([supply.nominal_of(phase) for phase in phases])[:, None]
    volts = channels.values([Channel("voltage", phase, None, statistic) for phase in phases])
    return np.asarray(volts / nominals_v).round(11)


def _sum_up(
    channels: Channels, supply: Supply, lost_below_pu: float, phases: Sequence[Phase]
) -> PhaseVoltages:
    means = per_unit(channels, supply, phases, "mean")
    minima = per_unit(channels, supply, phases, "min")
    maxima = per_unit(channels, supply, phases, "max")
    lowest = np.fmin(means, minima)
    is_under = lowest < lost_below_pu
    seems_lost = is_under.any(axis=0) & (is_under | np.isnan(lowest)).all(axis=0)
    may_be_live, may_be_outside = np.zeros((2, channels.timeline.n), np.bool_)
    for where in _may_be_live(channels, supply, lost_below_pu, phases) if seems_lost.any() else ():
        may_be_live |= where
    steps_s = np.full(channels.timeline.n, channels.timeline.length_s)
    for phase in phases:
        if series := channels.series.get(Channel("voltage", phase)):
            steps_s = np.maximum(steps_s, np.where(series.is_recorded, series.steps_s, 0))
            for doubt in filter(None, (*series.doubts, series.stuck)):
                other_pu = doubt.alternatives / supply.nominal_of(phase)
                may_be_outside |= (other_pu < DIP_BELOW_PU) | (other_pu > SWELL_ABOVE_PU)
    return PhaseVoltages(
        lowest_mean=np.fmin.reduce(means, initial=np.nan),
        highest_mean=np.fmax.reduce(means, initial=np.nan),
        has_minima=np.logical_or.reduce(~np.isnan(minima)),
        is_disturbed=np.logical_or.reduce((minima < DIP_BELOW_PU) | (maxima > SWELL_ABOVE_PU)),
        is_lost=seems_lost & ~may_be_live,
        may_be_lost=seems_lost & may_be_live,
        may_be_outside=may_be_outside,
        steps_s=steps_s,
    )


def _may_be_live(
    channels: Channels, supply: Supply, lost_below_pu: float, phases: Sequence[Phase]
) -> Iterator[Mask]:
    """Yield for each doubt the intervals in which it allows that a phase stayed up."""
    for phase in phases:
        lost_v = lost_below_pu * supply.nominal_of(phase)
        mean, minimum = (
            channels.series.get(Channel("voltage", phase, None, statistic))
            for statistic in ("mean", "min")
        )
        if mean:
            is_shown_lost = np.asarray(minimum.values < lost_v if minimum else False)
            yield from ((one.alternatives >= lost_v) & ~is_shown_lost for one in mean.doubts)
        if minimum:
            is_shown_lost = np.asarray(mean.values < lost_v if mean and not mean.doubts else False)
            yield from ((one.alternatives >= lost_v) & ~is_shown_lost for one in minimum.doubts)
