"""Joins the samples of each step into one block."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from pqparsers.formats.pqdif.observation import Allowance
from pqparsers.formats.pqdif.problems import Remarks, UnusableError
from pqparsers.formats.pqdif.series_steps import split_by_step
from pqparsers.headers.column_layout import not_needed
from pqparsers.model.channels import Channel
from pqparsers.model.doubt import Doubt
from pqparsers.model.export import Block
from pqparsers.model.quantities import Unit
from pqparsers.observations.accounts import Accounts
from pqparsers.observations.doubts import join_samples
from pqparsers.observations.timing import PLT_STEP_S, PST_STEP_S, Samples
from pqparsers.observations.trends import Flags

_HIGHEST_POWER_FACTOR = 2


def choose_channels(placed: list[Samples], accounts: Accounts, remarks: Remarks) -> list[Samples]:
    """Return the samples of one channel for each quantity and step.

    Writers give the tags of a main channel to lesser ones, such as the fundamental's power or the
    interharmonics, and define those later. Such a channel is left out whole.
    """
    by_channel: dict[tuple[object, ...], list[Samples]] = {}
    for each in sorted(placed, key=lambda each: each.trace.rank):
        channel = each.trace.column.channel
        if channel.quantity == "power_factor" and (abs(each.values) > _HIGHEST_POWER_FACTOR).all():
            why = not_needed("its values are too large for a power factor")
            accounts.leave_out(each.trace.label, why)
        else:
            key = (each.step_s, each.trace.name, channel.quantity, channel.phase)
            by_channel.setdefault(key, []).append(each)
    owners: dict[tuple[int, Channel, Unit | None], str] = {}
    chosen = []
    for samples in by_channel.values():
        name = samples[0].trace.name
        claims = [_claim(each) for each in samples]
        taken = [claim for claim in claims if owners.get(claim, name) != name]
        if taken:
            why = not_needed(f"its tags give the same quantity as '{owners[taken[0]]}'")
            for label in {each.trace.label for each in samples}:
                accounts.leave_out(label, why)
            remarks.note(
                "Where several channels are tagged as one quantity, the first defined was used."
            )
        # A spectrum is no copy of a channel that holds only the fundamental.
        if all(channel.order == 1 for _, channel, _ in taken):
            for each, claim in zip(samples, claims, strict=True):
                if claim not in taken:
                    owners[claim] = name
                    chosen.append(each)
    return chosen


def build_blocks(
    chosen: list[Samples], are_starts: bool, allowance: Allowance, remarks: Remarks
) -> tuple[list[Block], list[Doubt[Block]]]:
    """Return one block for each step, and the doubts about its values."""
    by_step: dict[int, list[Samples]] = {}
    known: dict[tuple[int, bool, bool], tuple[int, NDArray[np.int64]]] = {}
    for each in chosen:
        is_plt = each.trace.column.channel.quantity == "plt"
        if (key := (id(each.stamp_s), each.are_ends, is_plt)) not in known:
            known[key] = _step_and_starts_s(each, are_starts and not each.are_ends, is_plt)
        step_s, start_s = known[key]
        by_step.setdefault(step_s, []).append(Samples(each.trace, step_s, start_s, *each[3:]))
    built = [join_samples(by_step[step_s], allowance, remarks) for step_s in sorted(by_step)]
    guesses = {c.channel.definition for block, _ in built for c in block.columns if c.assumed}
    if any(quantity.is_component for quantity in guesses):
        remarks.note("Harmonics in % were taken to be in % of the fundamental.")
    if not all(quantity.is_component for quantity in guesses):
        remarks.note("THD or unbalance without a unit was taken to be in %.")
    return [block for block, _ in built], [doubt for _, doubts in built for doubt in doubts]


def add_flags(blocks: list[Block], flags: list[Flags], are_starts: bool) -> list[Block]:
    """Return the blocks with each sample flagged that a raised flag overlaps in UTC."""
    if not flags or not blocks:
        return blocks
    main_step_s = max(blocks, key=lambda block: len(block.columns)).step_s
    spans = [_flag_spans_s(each, main_step_s, are_starts) for each in flags]
    opens_s, closes_s = np.sort(np.concatenate(spans, axis=1), axis=1)
    flagged = []
    for block in blocks:
        n_opened = np.searchsorted(opens_s, block.start_s + block.step_s)
        n_closed = np.searchsorted(closes_s, block.start_s, side="right")
        flagged.append(replace(block, flagged=n_opened > n_closed))
    return flagged


def _claim(samples: Samples) -> tuple[int, Channel, Unit | None]:
    channel, unit = samples.trace.column.key
    return samples.step_s, channel, unit if channel.order == 1 else None


def _step_and_starts_s(
    samples: Samples, are_starts: bool, is_plt: bool
) -> tuple[int, NDArray[np.int64]]:
    start_s = samples.stamp_s - (0 if are_starts else samples.step_s)
    if is_plt and (start_s % samples.step_s).any():
        # Off the grid of its own step, a Plt keeps its place as its last 10 minutes.
        return PST_STEP_S, start_s + samples.step_s - PST_STEP_S
    return samples.step_s, start_s


def _flag_spans_s(flags: Flags, main_step_s: int, are_starts: bool) -> NDArray[np.float64]:
    """Where each raised flag opens (first row) and closes (second row)."""
    if flags.durations_s is not None:
        spans_s = np.array([flags.times_s, flags.times_s + np.maximum(flags.durations_s, 1e-3)])
        return spans_s[:, flags.raised]
    step_s = main_step_s
    # A list of nothing but raised flags has no step of its own.
    if not flags.raised.all():
        with suppress(UnusableError):
            step_s = min(split_by_step(flags.times_s, main_step_s)[0].step_s, PLT_STEP_S)
    opens_s = np.floor(flags.times_s[flags.raised] / step_s + 0.5) * step_s
    opens_s -= 0 if are_starts else step_s
    return np.array([opens_s, opens_s + step_s])
