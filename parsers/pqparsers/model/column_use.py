"""What became of each column of a file. Nothing that is not understood may lead to a pass."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.phrases import some_of
from pqparsers.model.channels import Channel, Phase

Use = Literal["read", "not needed", "not understood"]


class ColumnUse(NamedTuple):
    """The record of one column of a table, or of one channel of a PQDIF file."""

    header: str
    use: Use
    channel: str | None = None
    """The stored name of the channel that it became. A time or a setting becomes none."""
    reason: str = ""
    """A phrase that says why it has this use."""
    grounds: str | None = None
    """For a column that no profile knows, what this file's values show of its meaning."""


class Hint(NamedTuple):
    """The part of a header that was understood. It narrows what the column may hold."""

    quantities: tuple[str, ...] = ()
    """The quantities that the words name, the likeliest first. Without any, it may be anything."""
    phase: Phase | None = None
    order: int | None = None
    unit: str = ""
    """One of "V", "A", "Hz", "%" and "pu". It is empty if the unit is absent or unknown."""
    scale: float = 1.0
    """From the numbers to that unit, such as 1000 for kV."""
    is_deviation: bool = False
    """The numbers are the difference from the nominal value."""


@dataclass(frozen=True)
class UnknownColumn:
    """The numbers of a column that was not understood. The assessment tests them for a breach."""

    header: str
    hint: Hint
    answer_file: str
    """The name of the file in the profiles folder in which the user can say what it holds."""
    step_s: int
    """It is 10 minutes or more. Finer rows are aggregated."""
    start_s: NDArray[np.int64]
    values: NDArray[np.float64]
    """As written, without the hint's scale. None is NaN, and an unreadable cell is infinite."""
    voltage_ratio: float = 1.0
    current_ratio: float = 1.0
    """The transformer ratios that would apply if it held volts or amperes."""


def describe_not_understood(columns: Sequence[ColumnUse]) -> str | None:
    """Return the note about the columns that are not understood, or None if there are none."""
    if not (unclear := [one for one in columns if one.use == "not understood"]):
        return None
    return (
        f"Could not understand {some_of([one.header for one in unclear])}: {unclear[0].reason}. "
        "`pqsurvey inspect` shows how to say what a column holds."
    )


def write_answer(header: str, meaning: str) -> str:
    """Return the line that says what a column holds. `meaning` is the TOML after the = sign."""
    return f"{json.dumps(header, ensure_ascii=False)} = {meaning}"


def describe_answer(header: str, meaning: str, answer_file: str) -> str:
    """Return the remedy for a doubt about a column."""
    return (
        f"add the line `{write_answer(header, meaning)}` to profiles/{answer_file} if that is "
        'right, or write "not needed" after its = sign'
    )


def write_meaning(channel: Channel, hint: Hint) -> str:
    """Return the TOML that names a channel in an answer, with the unit that its header lacks."""
    quantity = channel.definition
    keys: dict[str, object] = {
        "quantity": quantity.name,
        "phase": channel.phase,
        "order": channel.order,
    }
    if "%" in quantity.units and hint.unit not in quantity.units:
        keys["unit"] = "%" if len(quantity.units) > 1 or hint.unit == "pu" else None
        keys["scale"] = 100 if hint.unit == "pu" else None
    given = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value]
    return json.dumps(quantity.name) if len(given) == 1 else f"{{ {', '.join(given)} }}"
