"""Finds channels that are dead or frozen, which a loose lead or a hung meter gives."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, channel_of
from pqparsers.model.value_grid import Floats, Grid
from pqparsers.normalise.live_voltages import DEAD_SHARE, LIVE_V
from pqsurvey.common.times import HOUR_S, overlap_s
from pqsurvey.store.ledger import Ledger, Stretch, recorded_spans

_VOLTAGE_S = 12 * HOUR_S
"""A shorter loss of one phase is real, and a voltage may be steady for less."""
_OTHER_S = 48 * HOUR_S
_COARSEST_S = 2 * HOUR_S
"""Twelve hours hold too few coarser values to show that they are frozen."""


def partition_stretches(grid: Grid) -> Iterator[Stretch]:
    """The long stretches, and those at either end, which may go on in the next partition."""
    is_off = np.zeros(len(grid.start_s), np.bool_)
    for phases in (LINE_TO_LINE, TO_NEUTRAL):
        channels = [Channel("voltage", phase) for phase in phases]
        volts = np.array([grid.series(channel) for channel in channels])
        highest_v = np.fmax.reduce(volts)
        is_off = np.where(np.isnan(highest_v), is_off, highest_v <= LIVE_V)
        for channel, phase_v in zip(channels, volts, strict=True):
            level_v = np.where(phase_v < DEAD_SHARE * highest_v, 0.0, phase_v)
            yield from _stretches(channel, np.where(highest_v > LIVE_V, level_v, np.nan), grid)
    for row in _rows_with_repeats(grid.values):
        channel, values = grid.keys[row][0], grid.values[row]
        least = _least_suspect(channel, grid)
        if np.count_nonzero(abs(values) >= least):
            found = _stretches(channel, np.where(is_off, np.nan, values), grid)
            yield from (one for one in found if abs(one["value"]) >= least)


def site_stretches(ledger: Ledger) -> list[Stretch]:
    """The stretches that are long once joined, or that are dead for a whole recording."""
    found: list[Stretch] = []
    latest: dict[str, Stretch] = {}
    for stretch in (one for partition in ledger["partitions"] for one in partition["stretches"]):
        before, (start_s, end_s) = latest.get(stretch["channel"]), stretch["period"]
        # Plt may come only every two hours.
        is_next = before is not None and 0 <= start_s - before["period"][1] < 2 * HOUR_S
        if before and is_next and before["value"] == stretch["value"]:
            before["period"] = (before["period"][0], end_s)
            before["seconds"] += stretch["seconds"]
        else:
            latest[stretch["channel"]] = {**stretch, "period": (start_s, end_s)}
            found.append(latest[stretch["channel"]])
    spans = recorded_spans(ledger)

    def fills_a_recording(stretch: Stretch) -> bool:
        return any(
            overlap_s(stretch["period"], span) >= 0.9 * (span[1] - span[0]) for span in spans
        )

    return [
        stretch
        for stretch in found
        if stretch["seconds"] >= _suspect_after_s(channel_of(stretch["channel"]))
        or (is_dead(stretch) and fills_a_recording(stretch))
    ]


def is_dead(stretch: Stretch) -> bool:
    channel = channel_of(stretch["channel"])
    return channel == Channel("voltage", channel.phase) and stretch["value"] == 0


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


def _stretches(channel: Channel, values: Floats, grid: Grid) -> Iterator[Stretch]:
    """Outages and gaps neither end a stretch nor add to it."""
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
        yield Stretch(
            channel=channel.key,
            period=(int(start_s[first]), int(start_s[last]) + grid.step_s),
            seconds=int(seconds[at]),
            value=float(levels[first]),
        )


def _spacing_s(start_s: NDArray[np.int64]) -> int:
    return min(int(np.median(np.diff(start_s))), 2 * HOUR_S) if len(start_s) > 1 else 0
