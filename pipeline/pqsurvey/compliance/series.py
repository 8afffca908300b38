"""A channel's values over time, with the other values that doubts leave open."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.doubt import UNREADABLE
from pqparsers.model.value_grid import Floats
from pqsurvey.common.times import Period

Mask = NDArray[np.bool_]


class Doubt(NamedTuple):
    cause: str
    remedy: str


class Slots(NamedTuple):
    """Equal slices of time. A longer interval repeats its value in each, and so weighs more."""

    first_s: int
    length_s: int
    n: int

    @classmethod
    def over(cls, period: Period, length_s: int) -> "Slots":
        first_s = period[0] // length_s * length_s
        return cls(first_s, length_s, len(range(first_s, period[1], length_s)))

    @property
    def period(self) -> Period:
        return self.first_s, self.first_s + self.n * self.length_s

    @property
    def starts_s(self) -> NDArray[np.int64]:
        return np.arange(*self.period, self.length_s, dtype=np.int64)

    def starting_in(self, period: Period) -> slice:
        first, end = (len(range(self.first_s, edge_s, self.length_s)) for edge_s in period)
        return slice(min(first, self.n), min(end, self.n))

    def touching(self, start_s: float, end_s: float) -> slice:
        first = int((start_s - self.first_s) // self.length_s)
        end = max(-int((self.first_s - end_s) // self.length_s), first + 1)
        return slice(max(first, 0), max(end, 0))

    def mask(self, period: Period) -> Mask:
        inside = np.zeros(self.n, np.bool_)
        inside[self.touching(*period)] = True
        return inside

    def taken_from(self, other: "Slots", values: NDArray[Any], missing: float) -> NDArray[Any]:
        """`values`, whose last axis is on the `other` slots, on these."""
        places = (self.starts_s - other.first_s) // other.length_s
        taken = values.take(places, axis=-1, mode="clip")
        taken[..., (places < 0) | (places >= other.n)] = missing
        return taken


@dataclass(frozen=True, slots=True)
class Series:
    values: Floats
    """NaN is a gap, or a value that counts only if a doubt is settled against the supply."""
    steps_s: NDArray[np.int64]
    """The length of the interval that each slot's value stands for."""
    rivals: tuple[tuple[Doubt, Floats], ...] = ()
    """What the values may be instead. NaN is not in doubt, and `UNREAD` may be anything."""
    frozen: Doubt | None = None
    is_assumed: bool = False
    is_approximate: bool = False

    @property
    def is_recorded(self) -> Mask:
        recorded: Mask = ~np.isnan(self.values)
        for _, rival in self.rivals:
            recorded |= ~np.isnan(rival)
        return recorded

    def range_of_steps_s(self, where: Mask) -> tuple[int, int]:
        """The finest and the coarsest step there, or anywhere if `where` is nowhere."""
        if self.steps_s.strides == (0,):  # made by `one_step`
            return (int(self.steps_s[0]),) * 2
        steps_s = self.steps_s[where] if where.any() else self.steps_s
        return int(steps_s.min()), int(steps_s.max())

    def or_else(self, doubt: Doubt, rival: Floats) -> "Series":
        if np.isnan(rival).all():
            return self
        return replace(self, rivals=(*self.rivals, (doubt, rival)))

    def without(self, where: Mask) -> "Series":
        return replace(self, values=np.where(where, np.nan, self.values))

    def unknown(self, doubt: Doubt, where: Mask) -> "Series":
        """What was recorded there may be anything."""
        where = where & self.is_recorded
        return self.without(where).or_else(doubt, np.where(where, UNREADABLE, np.nan))

    def settled_by(self, doubt: Doubt) -> Floats:
        """The values if this doubt is settled the other way. Other doubts only fill gaps."""
        values = self.values
        for one, rival in self.rivals:
            values = np.where(~np.isnan(rival) if one == doubt else np.isnan(values), rival, values)
        return values

    def cut(self, part: slice) -> "Series":
        rivals = tuple((doubt, rival[part]) for doubt, rival in self.rivals)
        return Series(
            self.values[part],
            self.steps_s[part],
            rivals,
            self.frozen,
            self.is_assumed,
            self.is_approximate,
        )


def one_step(step_s: int, slots: Slots) -> NDArray[np.int64]:
    """`steps_s` for a series whose intervals are all alike."""
    return np.broadcast_to(np.int64(step_s), slots.n)


def derived(formula: Callable[..., Floats], *inputs: Series) -> Series:
    """`formula` of the inputs' values, and of the values that each of their doubts allows."""
    with np.errstate(invalid="ignore", over="ignore"):
        result = Series(
            formula(*(one.values for one in inputs)),
            inputs[0].steps_s,
            frozen=next((one.frozen for one in inputs if one.frozen), None),
            is_assumed=any(one.is_assumed for one in inputs),
            is_approximate=any(one.is_approximate for one in inputs),
        )
        for doubt in dict.fromkeys(doubt for one in inputs for doubt, _ in one.rivals):
            other = formula(*(one.settled_by(doubt) for one in inputs))
            result = result.or_else(doubt, np.where(other != result.values, other, np.nan))
    return result


def shifted(values: NDArray[Any], by: int, missing: float = np.nan) -> NDArray[Any]:
    """The values, each `by` slots later."""
    moved = np.roll(values, by)
    moved[slice(by) if by >= 0 else slice(by, None)] = missing
    return moved


def in_runs_of(least: int, mask: Mask) -> Mask:
    """Where `mask` holds for at least so many slots on end."""
    long = np.zeros_like(mask)
    if mask.any():
        edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
        for first, end in edges.reshape(-1, 2).tolist():
            long[first:end] = end - first >= least
    return long
