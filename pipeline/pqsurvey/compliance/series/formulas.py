"""The formulas for values that a clause needs and the store does not hold."""

from collections.abc import Sequence

import numpy as np

from pqparsers.model.value_grid import PLT_S
from pqparsers.normalise.convert import root_sum_of_squares
from pqsurvey.common.arrays import Floats, Mask
from pqsurvey.compliance.screening.channel_series import Series, derive
from pqsurvey.compliance.screening.plt import sliding_plt
from pqsurvey.compliance.screening.timeline import Timeline


def plt_of(pst: Series, timeline: Timeline, *, sliding: bool) -> Series:
    """Return Plt on the last interval of its two hours (IEC 61000-4-15).

    Unless it is `sliding`, its blocks end on even hours of UTC. That is this project's choice.
    """
    ends_s = (timeline.starts_s // pst.steps_s + 1) * pst.steps_s
    last = np.minimum((ends_s - timeline.first_s) // timeline.length_s - 1, timeline.n - 1)
    is_kept = sliding | (ends_s % PLT_S == 0)
    return derive(lambda one: np.where(is_kept, sliding_plt(one, timeline)[last], np.nan), pst)


def sum_of_orders(orders: Sequence[Series], n_wanted: int) -> tuple[Series, Mask]:
    """Return the root sum of squares, and the intervals in which all `n_wanted` orders are there.

    In the other intervals the sum is a lower bound.
    """
    total = derive(lambda *rows: root_sum_of_squares(np.array(rows)), *orders)
    n_recorded = np.sum([one.is_recorded for one in orders], axis=0)
    return total, n_recorded == n_wanted


def distortion_from_fundamental(thd_pct: Floats, fundamental_a: Floats) -> Floats:
    """Return the r.m.s. value of all harmonic currents, in amperes."""
    return thd_pct * fundamental_a / 100


def distortion_from_rms(thd_pct: Floats, rms_a: Floats) -> Floats:
    """Return the r.m.s. value of all harmonic currents from the whole current, in amperes."""
    return np.asarray(rms_a / np.hypot(100 / thd_pct.clip(1e-9), 1))
