"""One channel's values on a timeline, with the alternative values that its doubts allow."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pqparsers.model.doubt import UNREADABLE, Doubt
from pqsurvey.common.arrays import Floats, Mask, Seconds
from pqsurvey.compliance.screening.timeline import Timeline


@dataclass(frozen=True, eq=False)
class Series:
    """One value for each interval of a timeline."""

    values: Floats
    """NaN means missing or unknown. An unknown value has an alternative in one of `doubts`."""
    steps_s: Seconds
    """The step at which each value was recorded."""
    doubts: tuple[Doubt[Floats], ...] = ()
    stuck: Doubt[Floats] | None = None
    """It holds the values that were taken out because the channel was stuck."""
    is_assumed: bool = False
    """Its unit or scale was guessed."""
    is_approximate: bool = False
    """It is a sum that lacks orders, or it was converted at the nominal voltage."""

    @cached_property
    def is_recorded(self) -> Mask:
        """Where the meter recorded something, even if the value is unknown."""
        recorded: Mask = ~np.isnan(self.values)
        for doubt in self.doubts:
            recorded |= ~np.isnan(doubt.alternatives)
        return recorded

    def with_doubt(self, doubt: Doubt[Any], alternatives: Floats) -> "Series":
        """Return the series with alternative values. NaN marks an interval that is certain."""
        if np.isnan(alternatives).all():
            return self
        return replace(self, doubts=(*self.doubts, doubt.with_alternatives(alternatives)))

    def without(self, where: Mask) -> "Series":
        """Return the series without some of its values. Their alternatives stay."""
        return replace(self, values=np.where(where, np.nan, self.values))

    def only(self, where: Mask) -> "Series":
        """Return the series with a gap, and no doubt, wherever `where` is false."""
        return self.map(lambda values: np.where(where, values, np.nan))

    def with_unknown(self, doubt: Doubt[Any], where: Mask) -> "Series":
        """Return the series in which the values recorded at `where` could be anything."""
        where = where & self.is_recorded
        return self.without(where).with_doubt(doubt, np.where(where, UNREADABLE, np.nan))

    def map(self, function: Callable[[Floats], Floats]) -> "Series":
        """Apply `function` to the values and to every array of alternatives."""
        doubts = tuple(one.with_alternatives(function(one.alternatives)) for one in self.doubts)
        stuck = self.stuck and self.stuck.with_alternatives(function(self.stuck.alternatives))
        values = function(self.values)
        return Series(values, self.steps_s, doubts, stuck, self.is_assumed, self.is_approximate)

    def moved(self, old: Timeline, new: Timeline) -> "Series":
        """Return the series on another timeline, whose intervals are no longer."""
        if new == old:
            return self
        result = self.map(lambda values: new.take_from(old, values, np.nan))
        return replace(result, steps_s=new.take_from(old, self.steps_s, self.steps_s.min()))

    def values_if(self, doubt: Doubt[Any]) -> Floats:
        """Return the values if the alternatives of `doubt` hold. Other doubts only fill gaps."""
        values = self.values
        for one in self.doubts:
            is_replaced = ~np.isnan(one.alternatives) if one == doubt else np.isnan(values)
            values = np.where(is_replaced, one.alternatives, values)
        return values

    def values_with_stuck(self) -> Floats:
        """Return the values with the stuck ones put back."""
        return np.fmax(self.values, self.stuck.alternatives) if self.stuck else self.values


def one_step(step_s: int, timeline: Timeline) -> Seconds:
    """Return `steps_s` for a series that was recorded at one step. It takes no memory."""
    return np.broadcast_to(np.int64(step_s), timeline.n)


def distinct_steps_s(steps_s: Seconds) -> list[int]:
    """Return the different steps in rising order."""
    if steps_s.strides == (0,):  # The array was made by `one_step`.
        return [int(steps_s[0])] if len(steps_s) else []
    steps: list[int] = np.unique(steps_s).tolist()
    return steps


def fill_gaps(series: Series, other: Series, where: Mask | None = None) -> Series:
    """Return `series` with the values and doubts of `other` at `where`, by default in its gaps."""
    where = ~series.is_recorded if where is None else where
    filler = other.only(where)
    stuck = series.stuck or other.stuck
    return Series(
        np.where(where, other.values, series.values),
        np.where(where, other.steps_s, series.steps_s),
        (*series.doubts, *filler.doubts),
        stuck,
        series.is_assumed or other.is_assumed,
        series.is_approximate or other.is_approximate,
    )


def derive(formula: Callable[..., Floats], *inputs: Series) -> Series:
    """Apply `formula` to the inputs. Each doubt about an input becomes a doubt about the result."""
    with np.errstate(invalid="ignore", over="ignore"):
        result = Series(
            formula(*(one.values for one in inputs)),
            inputs[0].steps_s,
            is_assumed=any(one.is_assumed for one in inputs),
            is_approximate=any(one.is_approximate for one in inputs),
        )
        for doubt in dict.fromkeys(doubt for one in inputs for doubt in one.doubts):
            other = formula(*(one.values_if(doubt) for one in inputs))
            result = result.with_doubt(doubt, np.where(other != result.values, other, np.nan))
        if stuck := next((one.stuck for one in inputs if one.stuck), None):
            other = formula(*(one.values_with_stuck() for one in inputs))
            lost = np.where(np.isnan(result.values), other, np.nan)
            result = replace(result, stuck=stuck.with_alternatives(lost))
    return result
