"""Finds channels that are dead or stuck, as a loose lead or a hung meter makes them."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, channel_of
from pqparsers.model.value_grid import Floats, Grid
from pqparsers.normalise.live_voltages import DEAD_SHARE, LIVE_V
from pqsurvey.common.times import HOUR_S, overlap_s
from pqsurvey.store.ledger import Ledger, StuckValue, recorded_spans

_VOLTAGE_S = 12 * HOUR_S
"""A shorter loss of one phase is real, and a voltage may be steady for less."""
_OTHER_S = 48 * HOUR_S
_COARSEST_S = 2 * HOUR_S
"""Twelve hours hold too few coarser values to show that they are stuck."""


def find_stuck_in_partition(grid: Grid) -> Iterator[StuckValue]:
    """Yield each value that stays the same for long, or at either end of the partition.

    A value at an end may go on in the next partition.
    """
    is_off = np.zeros(len(grid.start_s), np.bool_)
    for phases in (LINE_TO_LINE, TO_NEUTRAL):
        channels = [Channel("voltage", phase) for phase in phases]
        volts = np.array([grid.series(channel) for channel in channels])
        highest_v = np.fmax.reduce(volts)
        is_off = np.where(np.isnan(highest_v), is_off, highest_v <= LIVE_V)
        for channel, phase_v in zip(channels, volts, strict=True):
            level_v = np.where(phase_v < DEAD_SHARE * highest_v, 0.0, phase_v)
            yield from _find_stuck(channel, np.where(highest_v > LIVE_V, level_v, np.nan), grid)
    for row in _rows_with_repeats(grid.values):
        channel, values = grid.keys[row][0], grid.values[row]
        least = _least_suspect(channel, grid)
        if np.count_nonzero(abs(values) >= least):
            found = _find_stuck(channel, np.where(is_off, np.nan, values), grid)
            yield from (one for one in found if abs(one["value"]) >= least)


def find_stuck_values(ledger: Ledger) -> list[StuckValue]:
    """Return the values that stay the same for too long, once the partitions are joined.

    A phase that is dead for a whole recording counts too, however short the recording is.
    """
    found: list[StuckValue] = []
    latest: dict[str, StuckValue] = {}
    for stuck in (one for partition in ledger["partitions"] for one in partition["stretches"]):
        before, (start_s, end_s) = latest.get(stuck["channel"]), stuck["period"]
        # Plt may come only every two hours.
        is_next = before is not None and 0 <= start_s - before["period"][1] < 2 * HOUR_S
        if before and is_next and before["value"] == stuck["value"]:
            before["period"] = (before["period"][0], end_s)
            before["seconds"] += stuck["seconds"]
        else:
            latest[stuck["channel"]] = {**stuck, "period": (start_s, end_s)}
            found.append(latest[stuck["channel"]])
    spans = recorded_spans(ledger)

    def fills_a_recording(stuck: StuckValue) -> bool:
        return any(overlap_s(stuck["period"], span) >= 0.9 * (span[1] - span[0]) for span in spans)

    return [
        stuck
        for stuck in found
        if stuck["seconds"] >= _suspect_after_s(channel_of(stuck["channel"]))
        or (is_dead(stuck) and fills_a_recording(stuck))
    ]


def is_dead(stuck: StuckValue) -> bool:
    """Return whether a stuck value is the voltage of a dead phase."""
    channel = channel_of(stuck["channel"])
    return channel == Channel("voltage", channel.phase) and stuck["value"] == 0


def _suspect_after_s(channel: Channel) -> int:
    return _VOLTAGE_S if channel.quantity == "voltage" else _OTHER_S


def _rows_with_repeats(values: Floats) -> list[int]:
    """A quick sieve: rows that do not change at either end, or in a twentieth of their steps."""
    before, after = values[:, :-1], values[:, 1:]
    is_steady = ~((before < after) | (before > after))
    if not is_steady.size:
        return []
    is_suspect = is_steady[:, 0] | is_steady[:, -1] | (is_steady.mean(axis=1) > 0.05)
    return [int(row) for row in np.flatnonzero(is_suspect)]


def _least_suspect(channel: Channel, grid: Grid) -> float:
    """Return the smallest value that should not stay the same. It is infinite where any may."""
    least = channel.definition.stuck_from
    # The mean voltage has a search of its own, and the fundamental only follows it.
    if least is None or channel.order == 1 or channel == Channel("voltage", channel.phase):
        return np.inf
    if channel.stored_unit == "A":
        highest_a = np.fmax.reduce(grid.series(Channel("current", channel.phase)))
        return float(least / 100 * highest_a) if highest_a > 0 else np.inf
    return least


def _find_stuck(channel: Channel, values: Floats, grid: Grid) -> Iterator[StuckValue]:
    """Yield the stuck values of one channel. Outages and gaps neither end one nor add to it."""
    seen = ~np.isnan(values)
    if not seen.any():
        return
    levels, start_s = values[seen], grid.start_s[seen]
    edges = np.concatenate([[True], levels[1:] != levels[:-1], [True]]).nonzero()[0]
    lengths = edges[1:] - edges[:-1]
    seconds = lengths * (_spacing_s(start_s) if channel.quantity == "plt" else grid.step_s)
    noteworthy = seconds >= _suspect_after_s(channel)
    for end in (0, -1):
        noteworthy[end] |= lengths[end] > 1 or levels[end] == 0
    if grid.step_s > _COARSEST_S:
        noteworthy &= levels[edges[:-1]] == 0
    for at in np.flatnonzero(noteworthy):
        first, last = edges[at], edges[at + 1] - 1
        yield StuckValue(
            channel=channel.key,
            period=(int(start_s[first]), int(start_s[last]) + grid.step_s),
            seconds=int(seconds[at]),
            value=float(levels[first]),
        )


def _spacing_s(start_s: NDArray[np.int64]) -> int:
    return min(int(np.median(np.diff(start_s))), 2 * HOUR_S) if len(start_s) > 1 else 0
