"""What a reader makes of one file: the meter's own samples, on the UTC clock."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.channels import Channel, Phase
from pqparsers.model.quantities import Unit

Evidence = Literal["real file", "described", "assumed", "inferred"]

UNREAD = math.inf
"""In a doubt's block: a value that could be anything."""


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
    """The site's, in the file's own volts, before the site's ratio. Dips are found against it."""


class Column(NamedTuple):
    """How one column was understood. Prefixes such as kilo are already multiplied out."""

    header: str
    channel: Channel
    unit: Unit
    assumed: bool = False
    """The unit or scale is a guess: neither stated by the file nor cross-checked in it."""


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

    def without(self, rows: Collection[int]) -> "Block":
        if not rows:
            return self
        kept = [row for row in range(len(self.columns)) if row not in rows]
        columns = tuple(self.columns[row] for row in kept)
        return replace(self, columns=columns, values=self.values[kept])


class Doubt(NamedTuple):
    """Another reading of some of a file's values, which the file does not rule out."""

    cause: str
    """A phrase for the user, without the file's name: "6 cells hold no number, such as ..."."""
    remedy: str
    """What would settle it, as an order without a full stop: "export the file again"."""
    block: Block
    """The other value of each cell in doubt, or `UNREAD`. NaN is not in doubt. It has no flags."""


class Event(NamedTuple):
    """One entry of an event list. A magnitude is the residual voltage, or a swell's highest."""

    start_ms: int
    duration_s: float
    kind: Literal["dip", "swell", "interruption"] | None = None
    phase: Phase | None = None
    voltage_v: float | None = None
    voltage_pct: float | None = None


@dataclass(frozen=True)
class Download:
    """One file, or one member of an archive."""

    name: str
    meter: str
    evidence: Evidence
    clock: str
    """For people: how the stamps were read, as in "end stamps, Europe/Warsaw"."""
    blocks: tuple[Block, ...] = ()
    events: tuple[Event, ...] | None = None
    """None where the file is no event list; empty where it is one and nothing happened."""
    serial: str | None = None
    nominal_voltage: float | None = None
    """What the meter was set to: the base of its "%nominal" values."""
    ignored: dict[str, str] = field(default_factory=dict)
    """The header of each column that was left out, with the reason."""
    notes: tuple[str, ...] = ()
    """Assumptions, repairs and skipped rows, each a sentence for the user."""
    doubts: tuple[Doubt, ...] = ()
    """A cell that is `UNREAD` in one of them is NaN in `blocks`."""
