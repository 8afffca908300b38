"""Keeps the means of the trends that are not understood, so that a breach in them is no pass.

No trouble in such a trend refuses the file.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from pqparsers.formats.pqdif.observation import (
    THROUGH_TRANSDUCER,
    Allowance,
    Floats,
    Instance,
    Observation,
    Series,
    decode_points,
)
from pqparsers.formats.pqdif.problems import DamageError, UnsupportedError
from pqparsers.formats.pqdif.source import ChannelDefinition
from pqparsers.formats.pqdif.tags import Measured
from pqparsers.formats.pqdif.time_axis import TimeAxis
from pqparsers.headers.column_layout import LeftOut, not_needed
from pqparsers.headers.infer.unused import why_superfluous
from pqparsers.model.column_use import Hint, UnknownColumn
from pqparsers.model.export import Block, Column
from pqparsers.model.site_period import NO_RATIOS, Ratios
from pqparsers.observations.accounts import Accounts
from pqparsers.observations.meter_clock import Clock
from pqparsers.observations.unknown_grid import RawValues, put_on_grid
from pqparsers.observations.unused import Part, explain_channel, explain_series


@dataclass
class _Trend:
    label: str
    why: LeftOut
    ratios: Ratios = NO_RATIOS
    """The file's ratios that are not yet in the values."""
    pieces: list[RawValues] = field(default_factory=list)
    has_values: bool = False


class UnknownTrends:
    """The trends that are not understood, by their headers. Explain each before adding to it."""

    def __init__(self, accounts: Accounts, file_bytes: int) -> None:
        self._accounts = accounts
        # They have an allowance of their own, so they cannot use up that of the other channels.
        self._allowance = Allowance(file_bytes)
        self._trends: dict[str, _Trend] = {}
        self._explained: dict[tuple[object, ...], LeftOut] = {}

    def explain(
        self, definition: ChannelDefinition, means: Series | None, part: Part, reason: str
    ) -> LeftOut:
        """Record and return the use of a trend that cannot be read for `reason`."""
        key = (definition.identity, means and means.definition, part, reason)
        if (why := self._explained.get(key)) is None:
            if means is None:
                why = not_needed("it has no means")
            else:
                why = explain_series(definition, means.definition, part, reason)
            self._explained[key] = why
            self._record(definition.label, part.header, why)
        return why

    def explain_column(self, label: str, header: str, column: Column, reason: str) -> bool:
        """Record the use of a column whose times fit no grid. Return whether to keep its values."""
        why = explain_channel(column.channel, column.unit, reason)
        self._record(label, header, why)
        return not why.is_understood

    def add_log(
        self,
        observation: Observation,
        instance: Instance,
        means: Series,
        part: Part,
        axis: TimeAxis | None,
        is_doubtful: bool,
    ) -> None:
        """Keep the means of one observation. `axis` is None if their times cannot be read."""
        trend, definition = self._trends[part.header], instance.definition
        try:
            points = observation.spending(self._allowance).points(instance, means)
        except (DamageError, UnsupportedError):
            points = None
        if points and not len(points.stored):
            return
        trend.has_values = True
        if means.definition.units not in THROUGH_TRANSDUCER:
            ratio = observation.settings.ratio(definition)
            is_current = definition.measured == Measured.CURRENT
            trend.ratios = Ratios(current=ratio) if is_current else Ratios(voltage=ratio)
        is_named = bool(trend.why.hint and trend.why.hint.quantities)
        if axis and (points is None or (is_doubtful and is_named)):
            with suppress(UnsupportedError):
                self._allowance.spend(len(axis.stamps_s))
                unreadable = np.full(len(axis.stamps_s), np.inf)
                trend.pieces.append(RawValues(axis.stamps_s, unreadable, axis.is_paired))
        elif points:
            (values,) = decode_points([points])
            if axis is None:
                trend.pieces.append(RawValues(None, values))
            elif len(values) != len(axis.times_s):
                at = np.arange(len(values)) * len(axis.stamps_s) // len(values)
                trend.pieces.append(RawValues(axis.stamps_s[at], values, axis.is_paired))
            else:
                values = np.fmax(values[::2], values[1::2]) if axis.is_paired else values
                trend.pieces.append(RawValues(axis.stamps_s, values, axis.is_paired))

    def add_values(
        self, header: str, times_s: Floats, values: Floats, are_ends: bool = False
    ) -> None:
        """Keep values that are already decoded. An unreadable value is infinite."""
        self._trends[header].has_values = True
        self._trends[header].pieces.append(RawValues(times_s, values, are_ends))

    def build_columns(
        self, blocks: Sequence[Block], clock: Clock, are_starts: bool, answer_file: str
    ) -> tuple[UnknownColumn, ...]:
        """Return the trends on the UTC grid.

        A trend that is empty, or whose channel the `blocks` give, is recorded as not needed.
        """
        given = {
            column.channel
            for block in (blocks if self._trends else ())
            for column, values in zip(block.columns, block.values, strict=True)
            if not np.isnan(values).all()
        }
        columns = []
        for header, trend in self._trends.items():
            channel, hint = trend.why.channel, trend.why.hint or Hint()
            if not trend.has_values:
                self._accounts.reconsider(trend.label, header, "no values")
            elif channel and (reason := why_superfluous(channel, given)):
                self._accounts.reconsider(trend.label, header, reason)
            else:
                columns += [
                    UnknownColumn(header, hint, answer_file, *placed, *trend.ratios)
                    for placed in put_on_grid(trend.pieces, blocks, clock, are_starts)
                ]
        return tuple(columns)

    def _record(self, label: str, header: str, why: LeftOut) -> None:
        self._accounts.leave_out(label, why, header)
        if not why.is_understood:
            self._trends.setdefault(header, _Trend(label, why))
