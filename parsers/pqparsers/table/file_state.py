"""What the steps of reading a table hand to one another."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import PureWindowsPath
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.errors import ReadError
from pqparsers.common.size_limits import MAX_COLUMNS
from pqparsers.formats.cells import Texts
from pqparsers.formats.text.encoding import ENCODING_OPTION
from pqparsers.headers.column_layout import Layout, LeftOut, not_needed
from pqparsers.headers.profile import METER_OPTION, Profile
from pqparsers.headers.recognition import find_best_layout, find_named_profiles, recognise
from pqparsers.model.conventions import Clue, Convention, agreed_value
from pqparsers.model.doubt import Doubt
from pqparsers.model.export import Block, Export, ReadOptions
from pqparsers.model.site_period import Ratios

ROWS_ABOVE_HEADER = 200


class LostRow(NamedTuple):
    """A row of values that had to be skipped."""

    before: int
    """The next of the table's rows."""
    place: str


@dataclass(frozen=True)
class Table:
    """One table of a file: its layout, and its columns as texts or numbers."""

    layout: Layout
    above: Sequence[str]
    """The cells that precede the header, in reading order."""
    texts: dict[int, Texts]
    """The columns at the layout's text positions."""
    values: NDArray[np.float64]
    """One row for each of the layout's measured columns, as written. Infinity is unreadable."""
    place: Callable[[int], str]
    """Where a row is, for people: "line 12"."""
    lost: Sequence[LostRow] = ()
    unknown: dict[int, NDArray[np.float64]] = field(default_factory=dict)
    """By position, the numbers of the columns that are not understood. Infinity is text."""
    decimal_mark: str | None = None
    """The mark that its numbers show, if they show one."""
    sheet: str = ""
    """For people, as in "sheet 'THD'". It is empty outside a workbook."""


class UnknownFormatError(ReadError):
    """Neither a profile nor the vocabulary fits. `rows` are the file's first."""

    rows: Sequence[Sequence[str]] = ()
    draft: str | None = None
    hint = ""
    """Names a profile that knows the headers, although the file shows no sign of its meter."""
    export: Export | None = None
    """If the file has times and numbers, this holds the columns that were not understood."""


@dataclass
class FileState:
    """What is known of one file so far. Each step of reading adds to it."""

    name: str
    options: ReadOptions
    profiles: tuple[Profile, ...]
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, LeftOut] = field(default_factory=dict)
    """By header, the columns that a layout reads, but that their values then rule out."""
    doubts: list[Doubt[Block]] = field(default_factory=list)
    unreadable: dict[str, str] = field(default_factory=dict)
    """By header, the first cell that holds no number, and where it is."""
    unitless: set[str] = field(default_factory=set)
    """The headers whose unit neither they nor their profile state."""
    of_one_unit: set[str] = field(default_factory=set)
    """The headers whose unit is guessed, and for which the data rule out the other unit."""
    other_scales: dict[str, float] = field(default_factory=dict)
    """By header, a factor that would fit the data too."""
    reasons: dict[str, list[str]] = field(default_factory=dict)
    """For each header that was inferred, what its values show of its meaning."""
    own_ratios: list[Ratios] = field(default_factory=list)
    """The transformer ratios that the file states."""
    unitless_levels: list[float] = field(default_factory=list)
    """The typical number of each voltage column without a unit, which may be in V or in kV."""
    only: str | None = None
    """Which of several meters in one table to read."""
    is_named_by_file: bool = False
    """The file's name or a sheet's name had to complete its headers."""
    guessed_code_page: str | None = None
    counts_from_1904: bool = False
    is_three_wire: bool = False
    """The meter's three voltage inputs are line to line, whatever the headers call them."""
    date_order: str | None = None
    """What an earlier table of the file showed."""
    recognised: set[Profile] = field(default_factory=set)
    guessed_flags: dict[str, str] = field(default_factory=dict)
    """The header of each flag column that nobody has confirmed, with its file for answers."""
    bounds: dict[str, set[float]] = field(default_factory=dict)
    """By header, the bounds of the cells that only say "less than", such as 0.1 for "<0.1"."""
    clues: set[Clue] = field(default_factory=set)
    conventions: set[Clue] = field(default_factory=set)

    @property
    def stem(self) -> str:
        """The file's name without its folder and suffix."""
        return PureWindowsPath(self.name).stem

    @property
    def may_infer(self) -> bool:
        """Whether headers may be guessed, which they may not if the user has named a profile."""
        return not (self.options.meter and self.profiles)

    def note(self, sentence: str) -> None:
        """Add a sentence for the user, unless it is there already."""
        if sentence not in self.notes:
            self.notes.append(sentence)

    def leave_out(self, header: str, reason: str) -> None:
        """Record that no clause needs a column, with a phrase that says why."""
        self.left_out[header] = not_needed(reason)

    def take_convention(self, convention: Convention, meter: str) -> str:
        """Return what all the meter's files show of a convention. It is empty if they do not."""
        value = agreed_value(self.clues | self.options.clues, convention, meter)
        self.conventions.add(Clue(convention, meter, value))
        return value

    def error(self, message: str, place: str = "", kind: type[ReadError] = ReadError) -> ReadError:
        """Return an error whose message starts with the file's name and the place."""
        return kind(f"{self.name}{', ' if place else ''}{place}: {message}")

    def recognise(self, headers: Sequence[str], above: Sequence[str]) -> Layout | None:
        """Return the layout of the profile that knows a row of headers, or None."""
        if len(headers) > MAX_COLUMNS:
            raise self.error(
                f"{len(headers):,} columns are more than the limit of {MAX_COLUMNS:,}. "
                "Export fewer channels to each file."
            )
        if len(headers) - headers.count("") < 2:
            return None
        forced = self.options.meter is not None
        named = self.recognised | find_named_profiles(above, self.profiles)
        if layout := recognise(tuple(headers), self.profiles, named, forced):
            self.recognised.add(layout.profile)
        return layout

    def unknown(self, rows: Sequence[Sequence[str]]) -> UnknownFormatError:
        """Return the error for a file with no known table. `rows` are its first rows."""
        hint = "" if self.options.meter else self._hint(rows)
        if page := self.guessed_code_page:
            hint += (
                f"It was read as {page}: if it is in another code page, give {ENCODING_OPTION}. "
            )
        has_values = (
            sum(any(cell[:1].isdigit() for cell in row[1:]) for row in rows) > len(rows) / 2
        )
        if len(rows) > ROWS_ABOVE_HEADER and not has_values:
            hint += (
                f"The header must be within the first {ROWS_ABOVE_HEADER} rows: if it is further "
                "down, remove the rows above it. "
            )
        if not self.may_infer:
            cause = (
                f"no row has the time column and a measurement of profile '{self.options.meter}'. "
                f"{hint}Correct the profile, or leave out {METER_OPTION}."
            )
        else:
            cause = (
                "its meter is not recognised, and no table in it has times and a supply's "
                f"voltage, current, distortion or flicker. {hint}If it is a meter's export, "
                "`pqsurvey inspect` drafts a profile for it."
            )
        error = UnknownFormatError(f"{self.name}: {cause}")
        error.rows, error.hint = rows, hint
        return error

    def _hint(self, rows: Sequence[Sequence[str]]) -> str:
        for row in rows:
            layout = find_best_layout(tuple(row), self.profiles)
            if layout and layout.known_count * 3 >= len(row):
                name = layout.profile.name
                return (
                    f"Profile '{name}' knows {layout.known_count} of its headers: if it is that "
                    f"meter's, give {METER_OPTION} as {name}. "
                )
        return ""
