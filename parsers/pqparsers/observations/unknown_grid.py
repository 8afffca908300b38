"""Puts the values of a trend that is not understood on the UTC grid, at 10 minutes or coarser."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_SPAN_DAYS
from pqparsers.common.usual_steps import USUAL_STEPS_S, on_grid_s
from pqparsers.common.zones import utc_candidates_s
from pqparsers.formats.pqdif.observation import Floats
from pqparsers.formats.pqdif.problems import Remarks, UnusableError
from pqparsers.formats.pqdif.series_steps import RUN_LENGTH, EvenPart, split_by_step
from pqparsers.model.export import Block
from pqparsers.model.no_value import find_marks
from pqparsers.model.value_grid import INTERVAL_S
from pqparsers.normalise.unknown_values import Starts, aggregate_unknown, keep_highest
from pqparsers.observations.meter_clock import Clock


class RawValues(NamedTuple):
    """What one observation gives of a trend. NaN is missing, and infinite is unreadable."""

    times_s: Floats | None
    """On the meter's clock. They are None if they cannot be read."""
    values: Floats
    are_ends: bool = False
    """The file itself shows that the times are the intervals' ends."""


def put_on_grid(
    pieces: Sequence[RawValues], blocks: Sequence[Block], clock: Clock, are_starts: bool
) -> Iterator[tuple[int, Starts, Floats]]:
    """Yield the step, the interval starts and the values, for each step that a trend has.

    `blocks` are the trends that were read. Values far outside their period are dropped.
    """
    by_step: dict[int, list[tuple[Starts, Floats]]] = {}
    parts = [*_timed_parts(pieces, clock, are_starts), *_spread_untimed(pieces, blocks)]
    for step_s, start_s, values in parts:
        is_mark = np.isfinite(values) & find_marks(values, is_signed=True)
        kept = ~(np.isnan(values) | is_mark) & _is_near(start_s, blocks)
        if kept.any():
            part = start_s[kept], values[kept]
            part = part if step_s >= INTERVAL_S else aggregate_unknown(*part)
            by_step.setdefault(max(step_s, INTERVAL_S), []).append(part)
    for step_s, same in sorted(by_step.items()):
        yield step_s, *keep_highest(*map(np.concatenate, zip(*same, strict=True)))


def _timed_parts(
    pieces: Sequence[RawValues], clock: Clock, are_starts: bool
) -> Iterator[tuple[int, Starts, Floats]]:
    """Long pieces show their own step. Short ones, such as an observation a sample, are pooled."""
    timed = [(t, values, are_ends) for t, values, are_ends in pieces if t is not None]
    groups = [[each] for each in timed if len(each[0]) >= RUN_LENGTH]
    if short := [each for each in timed if len(each[0]) < RUN_LENGTH]:
        groups.append(short)
    for group in groups:
        utc_s = _to_utc(np.concatenate([each[0] for each in group]), clock, len(group) > 1)
        values = np.concatenate([each[1] for each in group])
        are_ends = not are_starts or all(each[2] for each in group)
        try:
            parts = split_by_step(utc_s, INTERVAL_S)
        except UnusableError:
            parts = [EvenPart(1, np.arange(len(utc_s)))]
        for own_step_s, at in parts:
            # Without a usual step, each value stands for the 10 minutes in which it lies.
            step_s = own_step_s if own_step_s in USUAL_STEPS_S else 1
            stamp_s = on_grid_s(np.rint(utc_s[at] * 1000).astype(np.int64), step_s)
            yield step_s, stamp_s - are_ends * step_s, values[at]


def _to_utc(times_s: Floats, clock: Clock, is_pooled: bool) -> Floats:
    quiet = replace(clock, remarks=Remarks())
    try:
        return quiet.to_utc(times_s) if is_pooled else quiet.series_to_utc(times_s)
    except ReadError:
        before_s, _ = utc_candidates_s(np.round(times_s).astype(np.int64), clock.zone)
        return before_s.astype(np.float64)


def _spread_untimed(
    pieces: Sequence[RawValues], blocks: Sequence[Block]
) -> Iterator[tuple[int, Starts, Floats]]:
    """Values without times are spread evenly over the intervals of the recording."""
    untimed = [each.values for each in pieces if each.times_s is None]
    if untimed and blocks:
        main, values = max(blocks, key=lambda block: block.values.size), np.concatenate(untimed)
        start_s = main.start_s
        if main.step_s < INTERVAL_S:
            start_s = np.unique(start_s // INTERVAL_S * INTERVAL_S)
        # A few values may be of one event. Twelve intervals share one Plt.
        if 12 * (len(values) + 1) >= len(start_s):
            n = np.arange(count := max(len(values), len(start_s)))
            spread = start_s[n * len(start_s) // count], values[n * len(values) // count]
            yield max(main.step_s, INTERVAL_S), *spread


def _is_near(start_s: Starts, blocks: Sequence[Block]) -> NDArray[np.bool_]:
    """With these values, the file still spans no more than its limit."""
    edges_s = [block.start_s[at] for block in blocks for at in (0, -1)] or [start_s[0]]
    middle_s = (min(edges_s) + max(edges_s)) // 2
    return np.asarray(np.abs(start_s - middle_s) <= MAX_SPAN_DAYS * 86_400 // 2)
