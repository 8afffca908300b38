"""Series that a clause needs and the store does not hold: Plt, TDD and other intervals."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from pqparsers.model.channels import Channel
from pqparsers.model.value_grid import PLT_S, Floats
from pqparsers.normalise.aggregate import LEAST_SHARE, power_of_mean
from pqparsers.normalise.convert import root_sum_of_squares
from pqsurvey.compliance.recorded import filled
from pqsurvey.compliance.series import Series, Slots, derived


def sliding_plt(pst: Floats, slots: Slots) -> Floats:
    """The cubic mean of the two hours that end with each slot, if none of them is missing."""
    if PLT_S % slots.length_s:
        return np.full_like(pst, np.nan)
    n = PLT_S // slots.length_s
    cubes = np.concatenate([np.full(n - 1, np.nan), pst * pst * pst])
    return np.asarray(np.cbrt(sliding_window_view(cubes, n).mean(axis=1)).round(9))


def plt_of(pst: Series, slots: Slots, *, sliding: bool) -> Series:
    """On the last interval of its two hours. Blocks end on even hours of UTC."""
    ends_s = (slots.starts_s // pst.steps_s + 1) * pst.steps_s
    last_slots = np.minimum((ends_s - slots.first_s) // slots.length_s - 1, slots.n - 1)
    is_kept = sliding | (ends_s % PLT_S == 0)
    return derived(lambda one: np.where(is_kept, sliding_plt(one, slots)[last_slots], np.nan), pst)


def sum_of_orders(orders: Sequence[Series], n_wanted: int) -> Series:
    """A lower bound, and so approximate, where an order is missing."""
    total = derived(lambda *rows: root_sum_of_squares(np.array(rows)), *orders)
    is_recorded = np.array([one.is_recorded for one in orders])
    is_short = len(orders) < n_wanted or (is_recorded.any(axis=0) != is_recorded.all(axis=0)).any()
    return replace(total, is_approximate=total.is_approximate or bool(is_short))


def moved(series: Series, old: Slots, new: Slots) -> Series:
    result = derived(lambda values: new.taken_from(old, values, np.nan), series)
    return replace(result, steps_s=new.taken_from(old, series.steps_s, series.steps_s.min()))


def aggregated(channel: Channel, series: Series, slots: Slots, step_s: int) -> tuple[Series, Slots]:
    """At `step_s`, if the series is finer and fits into it. Otherwise as it is."""
    steps_s = np.unique(series.steps_s[series.is_recorded])
    if step_s % slots.length_s or (step_s % steps_s).any() or (steps_s == step_s).all():
        return series, slots
    coarse = Slots.over(slots.period, step_s)
    fine = Slots.over(coarse.period, slots.length_s)
    power = power_of_mean(channel)

    def mean(values: Floats) -> Floats:
        rows = fine.taken_from(slots, values, np.nan).reshape(coarse.n, -1)
        n = (~np.isnan(rows)).sum(axis=1)
        means = np.nansum(rows**power, axis=1) / np.where(
            n >= LEAST_SHARE * rows.shape[1], n, np.nan
        )
        return np.asarray((means ** (1 / power)).round(9))

    return replace(derived(mean, series), steps_s=np.full(coarse.n, step_s)), coarse


def with_coarser(
    fine: Series, fine_slots: Slots, coarse: Series, coarse_slots: Slots
) -> tuple[Series, Slots]:
    """The fine values, and the coarse ones for intervals that have no fine value at all."""
    slots = Slots.over(coarse_slots.period, math.gcd(fine_slots.length_s, coarse_slots.length_s))
    fine = moved(fine, fine_slots, slots)
    has_fine = fine.is_recorded.reshape(coarse_slots.n, -1).any(axis=1)
    rest = derived(lambda values: np.where(has_fine, np.nan, values), coarse)
    return filled(fine, moved(rest, coarse_slots, slots)), slots
