"""The user's answers for single columns. They add to a profile or to an inferred layout."""

import hashlib
import re
from collections.abc import Iterable, Mapping
from functools import lru_cache
from pathlib import Path
from typing import Any, Literal

from pqparsers.common.errors import ReadError
from pqparsers.common.tomlfile import read_toml, validate
from pqparsers.headers.patterns import simplify
from pqparsers.headers.rule import Rule
from pqparsers.model.quantities import QUANTITIES

NOT_NEEDED, FLAG = "not needed", "flag"
Answer = Rule | Literal["not needed", "flag"]
Answers = tuple[tuple[str, Answer], ...]
"""Each header as the user wrote it, with its answer."""

_FILE_NAME = re.compile(r"layout-[0-9a-f]{6}\.toml", re.IGNORECASE)


def answer_file_name(headers: Iterable[str]) -> str:
    """Return the name of the file of answers for a table with these headers.

    The name follows from the headers, so an answer for "Ch 5" of one meter never reaches another.
    """
    names = sorted({simplify(header) for header in headers} - {""})
    return f"layout-{hashlib.sha256(repr(names).encode()).hexdigest()[:6]}.toml"


def is_answer_file(path: Path) -> bool:
    """Return whether a file in the profiles folder holds answers, and is no whole profile."""
    return bool(_FILE_NAME.fullmatch(path.name))


def read_answers(folder: Path | None, name: str) -> Answers:
    """Return the answers in a file of the profiles folder. There are none if it is absent."""
    if folder is None or not (path := folder / name).is_file():
        return ()
    try:
        return _load(path, path.read_bytes())
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror}. Close it in other programs.") from None


def find_answer(answers: Answers, header: str) -> Answer | None:
    """Return the answer for a header. Only letter case and spaces may differ."""
    return next((answer for own, answer in answers if is_same_header(own, header)), None)


def is_same_header(one: str, other: str) -> bool:
    """Return whether two spellings mean one header. "P+" and "P-" do not."""
    return "".join(one.casefold().split()) == "".join(other.casefold().split())


@lru_cache(maxsize=256)
def _load(path: Path, _content_as_cache_key: bytes) -> Answers:
    lines: dict[str, Any] = {}
    for key, value in read_toml(path).items():
        # The two tables of a profile mean the same here.
        if key == "ignore" and isinstance(value, Mapping):
            lines |= dict.fromkeys(value, NOT_NEEDED)
        elif key == "columns" and isinstance(value, Mapping):
            lines |= value
        else:
            lines[key] = value
    return tuple((header, _answer(header, value, path)) for header, value in lines.items())


def _answer(header: str, value: Any, path: Path) -> Answer:
    if isinstance(value, str) and simplify(value) in (NOT_NEEDED, FLAG):
        return "flag" if simplify(value) == FLAG else "not needed"
    place = f'{path}, the line for "{header}"'
    if not isinstance(value, str | Mapping):
        raise ReadError(f'{place}: write a quantity such as "unbalance", or "{NOT_NEEDED}".')
    rule = validate(Rule, {"quantity": value} if isinstance(value, str) else value, place)
    quantity = QUANTITIES[rule.quantity]
    if (quantity.needs_phase and not rule.phase) or quantity.has_orders != bool(rule.order):
        order = ", order = 5" if quantity.has_orders else ""
        phase = ', phase = "L1"' if quantity.needs_phase else ""
        raise ReadError(f'{place}: write it as {{ quantity = "{rule.quantity}"{phase}{order} }}.')
    return rule
