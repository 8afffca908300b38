"""What the readers make of one file: its values and events on the UTC clock."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel, Phase
from pqparsers.model.column_use import ColumnUse, UnknownColumn
from pqparsers.model.conventions import Clue
from pqparsers.model.doubt import Doubt
from pqparsers.model.quantities import Unit
from pqparsers.model.site_period import Ratios
from pqparsers.model.value_grid import INTERVAL_S, Key

Confidence = Literal["real file", "described", "assumed", "inferred"]
"""How well the meter's format is known. Profiles and the ledger call it `evidence`."""
EventKind = Literal["dip", "swell", "interruption"]


@dataclass(frozen=True)
class ReadOptions:
    """What the user can say about a file that the file may not say itself."""

    timezone: str | None = None
    meter: str | None = None
    """A profile's name, or the path of a profile file."""
    profile_folder: Path | None = None
    """The user's own profiles, which add to the built-in ones or replace them by name."""
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    decimal_mark: Literal[".", ","] | None = None
    encoding: str | None = None
    assume_utc: bool = False
    """Where neither the file nor `timezone` names a zone, go on in UTC with a note."""
    nominal_voltage: float | None = None
    """The site's nominal voltage, in primary volts. It shows whether a column holds kilovolts."""
    clues: frozenset[Clue] = frozenset()
    """What the site's other files show of the conventions of their meters."""


class Column(NamedTuple):
    """How one column was understood. Prefixes such as kilo are already multiplied out."""

    header: str
    channel: Channel
    unit: Unit
    assumed: bool = False
    """The unit or scale is a guess: neither stated by the file nor cross-checked in it."""
    converted: bool = False
    """The file gave the values in % of the nominal voltage, and they are now in volts."""

    @property
    def key(self) -> Key:
        """The channel and the unit, which tell the columns of one block apart."""
        return self.channel, self.unit


# The files of one meter share their columns, so each of these is worked out once.
@lru_cache(maxsize=64)
def _rows_by_key(columns: tuple[Column, ...]) -> dict[Key, int]:
    return {column.key: row for row, column in enumerate(columns)}


@lru_cache(maxsize=64)
def are_signed(columns: tuple[Column, ...]) -> tuple[bool, ...]:
    """Return for each column whether its quantity can be negative."""
    return tuple(column.channel.definition.is_signed for column in columns)


@dataclass(frozen=True)
class Block:
    """Columns that share one time axis. No two have the same channel and unit."""

    step_s: int
    start_s: NDArray[np.int64]
    """Each sample's start in seconds since 1970 UTC: ascending, unique, on the step's grid."""
    columns: tuple[Column, ...]
    values: NDArray[np.float64]
    """One row for each column. NaN is missing; nothing is infinite."""
    flagged: NDArray[np.bool_] | None = None
    """None where the meter has no flag column."""

    def only(self, rows: Sequence[int]) -> "Block":
        """Return the block with only the columns at these rows of `values`."""
        columns = tuple(self.columns[row] for row in rows)
        return replace(self, columns=columns, values=self.values[list(rows)])

    def without(self, rows: Collection[int]) -> "Block":
        """Return the block without the columns at these rows of `values`."""
        if not rows:
            return self
        return self.only([row for row in range(len(self.columns)) if row not in rows])

    def series(self, channel: Channel) -> NDArray[np.float64]:
        """Return one channel's values in its stored unit, or all NaN if the block lacks it."""
        row = self._row_of.get((channel, channel.stored_unit))
        return np.full(len(self.start_s), np.nan) if row is None else self.values[row]

    @cached_property
    def _row_of(self) -> dict[Key, int]:
        return _rows_by_key(self.columns)


class Event(NamedTuple):
    """One entry of an event list. A magnitude is the residual voltage, or a swell's highest."""

    start_ms: int
    duration_s: float
    kind: EventKind | None = None
    phase: Phase | None = None
    voltage_v: float | None = None
    voltage_pct: float | None = None


class StatedEvent(NamedTuple):
    """An event as the file states it. Its `voltage_pct` is in % of the file's own base."""

    event: Event
    bases_v: tuple[float, ...] = ()
    """What the file's 100 % may stand for, the likeliest first."""


class RmsRecord(NamedTuple):
    """A fast record of one phase's r.m.s. voltage, to be searched for dips or for swells."""

    kind: EventKind
    phase: Phase | None
    times_s: NDArray[np.float64]
    """Seconds since 1970 on the meter's clock."""
    values: NDArray[np.float64]
    unit: Literal["V", "%"]
    bases_v: tuple[float, ...]
    """What the file's nominal voltage may be, the likeliest first."""
    to_utc_s: int = 0
    """What must be added to `times_s` to give UTC."""


EventSource = StatedEvent | RmsRecord


@dataclass(frozen=True)
class Export:
    """One file, or one member of an archive: its values, its events and the use of each column.

    `parse` returns the values as the file gives them. `normalise.site.apply_site` returns the
    same record in primary values, with nothing left in % of nominal and no `event_sources`.
    """

    name: str
    meter: str
    confidence: Confidence
    clock: str
    """For people: how the stamps were read, as in "end stamps, Europe/Warsaw"."""
    blocks: tuple[Block, ...] = ()
    events: tuple[Event, ...] | None = None
    """None where the file is no event list. Empty where it is one and nothing happened."""
    event_sources: tuple[EventSource, ...] = ()
    """What becomes events once the site's ratio and nominal voltage are known."""
    serial: str | None = None
    nominal_voltage: float | None = None
    """The nominal voltage that the meter was set to. It is the base of its "%nominal" values."""
    own_ratios: tuple[Ratios, ...] = ()
    """The transformer ratios that the file states. Its values already include them."""
    ratio_warning: str | None = None
    """A message for the user if the site applies a ratio on top of `own_ratios`."""
    columns: tuple[ColumnUse, ...] = ()
    """One record for each column of every sheet."""
    unknown_columns: tuple[UnknownColumn, ...] = ()
    """The numbers of the columns that were not understood."""
    flag_doubt: Doubt[None] | None = None
    """It is set if the flags come from a column that may be an alarm or a tariff instead."""
    clues: frozenset[Clue] = frozenset()
    """What this file shows of its meter's conventions."""
    conventions: frozenset[Clue] = frozenset()
    """The conventions that it took from all of the meter's files. An empty value is the default."""
    draft: str | None = None
    """The text of a profile that reads the inferred columns in the same way."""
    notes: tuple[str, ...] = ()
    """Assumptions, repairs and skipped rows, each a sentence for the user."""
    doubts: tuple[Doubt[Block], ...] = ()
    """A cell that is `UNREADABLE` in a doubt is NaN in `blocks`. A doubt's block has no flags."""
    reading_for: "Callable[[float], Export] | None" = field(default=None, compare=False)
    """Offers the other readings of a file whose voltages have no unit, and may be in V or in kV.

    Given the nominal voltage at the meter's terminals, it returns the reading that fits, or raises
    `ReadError`. At an 11 kV site, 11 is kV without a transformer, and 0.11 is kV behind 100:1.
    """

    @property
    def period_s(self) -> tuple[int, int] | None:
        """From the first to the last 10-minute interval that holds a value or an event."""
        blocks = [*self.blocks, *(doubt.alternatives for doubt in self.doubts)]
        edges = [int(t) for b in blocks for t in (b.start_s[0], b.start_s[-1] + b.step_s - 1)]
        for one in self.unknown_columns:
            edges += [int(one.start_s[0]), int(one.start_s[-1]) + one.step_s - 1]
        for event in self.events or ():
            edges += [event.start_ms // 1000, int(event.start_ms / 1000 + event.duration_s)]
        if not edges:
            return None
        return min(edges) // INTERVAL_S * INTERVAL_S, (max(edges) // INTERVAL_S + 1) * INTERVAL_S
