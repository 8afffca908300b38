"""Puts the collected samples on the UTC clock's grid, and tells start stamps from end stamps."""

from collections import Counter
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.usual_steps import HARMLESS_SHIFT_S, as_steps_s, on_grid_s
from pqparsers.formats.pqdif.observation import Floats
from pqparsers.formats.pqdif.problems import Remarks, UnusableError
from pqparsers.formats.pqdif.series_steps import RUN_LENGTH, split_by_step
from pqparsers.model.channels import Phase
from pqparsers.observations.meter_clock import Clock
from pqparsers.observations.trends import Piece, Trace

PST_STEP_S, PLT_STEP_S = 600, 7200

_PLT_TOLERANCE = 0.002
_Flicker = dict[tuple[Phase | None, int], float]


class Samples(NamedTuple):
    """A part of a trace that has one step. Stamps are UTC, and still at the meter's own end."""

    trace: Trace
    step_s: int
    stamp_s: NDArray[np.int64]
    values: Floats
    are_ends: bool
    problem: str | None


class _Axis(NamedTuple):
    step_s: int
    stamp_s: NDArray[np.int64]
    at: NDArray[np.intp]


def place_samples(
    traces: list[Trace], clock: Clock, remarks: Remarks
) -> tuple[list[Samples], list[tuple[Trace, str]]]:
    """Return the samples of each trace on the UTC grid, split by step.

    Also return the traces whose times fit no grid, each with the reason.
    Traces of many samples go first, so that a trace of one sample can take their step.
    """
    placed: list[Samples] = []
    lost: list[tuple[Trace, str]] = []
    known: dict[tuple[bytes, bool, bool], list[_Axis]] = {}
    steps: Counter[int] = Counter()
    for trace in sorted(traces, key=_is_one_sample):
        is_plt = trace.column.channel.quantity == "plt"
        if trace.column.channel.quantity == "voltage" or not placed:
            # Each step apart: an hour with finer samples is no repeated hour.
            for times_s in _by_step(trace) if clock.is_assumed else ():
                clock.check_trend(times_s)
        n_before, unplaced, why = len(placed), [], ""
        for (times_s, values, are_ends, _), problems, is_pooled in _parts(trace):
            if (key := (times_s.tobytes(), is_pooled, is_plt)) not in known:
                utc_s = clock.to_utc(times_s) if is_pooled else clock.series_to_utc(times_s)
                commonest_s = max(steps, key=steps.__getitem__, default=PST_STEP_S)
                try:
                    known[key] = _axes(utc_s, is_plt, commonest_s, remarks)
                except UnusableError as reason:
                    why = str(reason)
                    unplaced.append(utc_s)
                    continue
            for step_s, stamp_s, at in known[key]:
                steps[step_s] += not is_plt
                placed.append(Samples(trace, step_s, stamp_s, values[at], are_ends, None))
                for problem, has_problem in problems.items():
                    if len(affected_s := stamp_s[has_problem[at]]):
                        placed.append(_unreadable_like(placed[-1], affected_s, problem))
        # The rest of the channel shows which intervals a skipped part would have filled.
        if unplaced and len(placed) > n_before:
            like = max(placed[n_before:], key=lambda each: each.step_s)
            stamp_s = np.rint(np.concatenate(unplaced) / like.step_s).astype(np.int64) * like.step_s
            placed.append(_unreadable_like(like, stamp_s, "have times that are not evenly spaced"))
        elif unplaced:
            lost.append((trace, why))
    return placed, lost


def stamps_are_starts(placed: list[Samples], remarks: Remarks) -> bool:
    """Return whether the stamps are the starts of their intervals.

    No tag says so. But a Plt is the cubic mean of the 12 Pst values up to an end stamp, or from a
    start stamp.
    """
    pst, plt = _flicker(placed, "pst", PST_STEP_S), _flicker(placed, "plt", PLT_STEP_S)
    if all(each.are_ends for each in placed):
        return False
    as_ends, as_starts = (_count_cubic_means(plt, pst, sign) for sign in (-1, 1))
    if as_ends == as_starts:
        remarks.note(
            "PQDIF does not say which end of an interval is stamped. The end was assumed, as in "
            "IEC 61000-4-30."
        )
    return as_starts > as_ends


def _is_one_sample(trace: Trace) -> bool:
    return len(trace.pieces) == 1 and len(trace.pieces[0].times_s) == 1


def _unreadable_like(like: Samples, stamp_s: NDArray[np.int64], problem: str) -> Samples:
    return like._replace(stamp_s=stamp_s, values=np.full(len(stamp_s), np.nan), problem=problem)


def _by_step(trace: Trace) -> list[Floats]:
    found: dict[int, list[Floats]] = {}
    for times_s, *_ in trace.pieces:
        is_long = len(times_s) >= RUN_LENGTH
        step_s = int(as_steps_s(np.median(np.diff(times_s), keepdims=True))[0]) if is_long else 0
        found.setdefault(step_s, []).append(times_s)
    return [np.concatenate(same) for same in found.values()]


def _parts(trace: Trace) -> list[tuple[Piece, dict[str, NDArray[np.bool_]], bool]]:
    """Long pieces show their own step. Short ones, such as an observation a sample, are pooled.

    Each comes with the samples that each problem concerns, and with whether it is pooled.
    """
    parts, short = [], []
    for piece in trace.pieces:
        if len(piece.times_s) < RUN_LENGTH:
            short.append(piece)
        else:
            problems = (
                {piece.problem: np.ones(len(piece.times_s), np.bool_)} if piece.problem else {}
            )
            parts.append((piece, problems, False))
    if short:
        times_s = np.concatenate([each.times_s for each in short])
        values = np.concatenate([each.values for each in short])
        lengths = [len(each.times_s) for each in short]
        problems = {
            problem: np.repeat([each.problem == problem for each in short], lengths)
            for problem in dict.fromkeys(each.problem for each in short)
            if problem
        }
        parts.append((Piece(times_s, values, all(each.are_ends for each in short)), problems, True))
    return parts


def _axes(utc_s: Floats, is_plt: bool, commonest_s: int, remarks: Remarks) -> list[_Axis]:
    axes = []
    for step_s, at in split_by_step(utc_s, PLT_STEP_S if is_plt else commonest_s):
        if is_plt and step_s % PLT_STEP_S == 0:
            step_s = PLT_STEP_S
        if step_s > PLT_STEP_S:
            raise UnusableError("its values are more than two hours apart")
        # Plt's two hours follow the local clock, and need not start on an even hour of UTC.
        grid_s = min(step_s, PST_STEP_S) if is_plt else step_s
        stamp_s = on_grid_s(np.rint(utc_s[at] * 1000).astype(np.int64), grid_s)
        if np.abs(stamp_s - utc_s[at]).max() > HARMLESS_SHIFT_S:
            remarks.note(f"Stamps {step_s} s apart lie off the clock's grid, and were moved to it.")
        axes.append(_Axis(step_s, stamp_s, at))
    return axes


def _flicker(placed: list[Samples], quantity: str, step_s: int) -> _Flicker:
    return {
        (channel.phase, stamp_s): value
        for each in placed
        if (channel := each.trace.column.channel).quantity == quantity
        and channel.statistic == "mean"
        and each.step_s == step_s
        and not each.problem
        for stamp_s, value in zip(each.stamp_s.tolist(), each.values.tolist(), strict=True)
    }


def _count_cubic_means(plt: _Flicker, pst: _Flicker, sign: int) -> int:
    """How many Plt values are made of the 12 Pst values up to their stamp (-1), or from it (1)."""
    twelves = [
        [pst.get((phase, stamp_s + sign * n * PST_STEP_S), np.nan) for n in range(12)]
        for phase, stamp_s in plt
    ]
    means = np.cbrt(np.mean(np.reshape(twelves, (-1, 12)) ** 3, axis=1))
    return int((np.abs(means - list(plt.values())) < _PLT_TOLERANCE).sum())
