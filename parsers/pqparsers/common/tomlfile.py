"""TOML files that people edit, checked against a pydantic model."""

import difflib
import logging
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from pqparsers.common.decoding import decode
from pqparsers.common.errors import ReadError

log = logging.getLogger(__name__)

ModelT = TypeVar("ModelT", bound=BaseModel)


class StrictModel(BaseModel):
    """A misspelt key is an error, never a silent default."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False, defer_build=True)


def read_toml(path: Path) -> dict[str, Any]:
    """Return the content of a TOML file in any encoding, or raise `ReadError`."""
    try:
        text, guessed = decode(path.read_bytes(), str(path))
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror}. Check the path.") from None
    if guessed:
        log.warning("%s is not UTF-8 and was read as %s. Save it as UTF-8.", path, guessed)
    try:
        # Text copied from a web page has no-break spaces.
        return tomllib.loads("\n".join(text.splitlines()).replace("\xa0", " "))
    except tomllib.TOMLDecodeError as error:
        raise ReadError(
            f'{path}: not valid TOML: {error}. Write each setting as key = "text" or key = 1.5, '
            "with straight quotes, a decimal point, and / in paths."
        ) from None


def validate(model: type[ModelT], content: Mapping[str, Any], place: str) -> ModelT:
    """Return `model` built from `content`, or raise a `ReadError` that starts with `place`."""
    try:
        return model.model_validate(content)
    except ValidationError as error:
        problems = [_describe(problem, model) for problem in error.errors()[:5]]
        raise ReadError(f"{place}: {' '.join(problems)}") from None


def _describe(problem: Mapping[str, Any], model: type[BaseModel]) -> str:
    key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
    if problem["type"] == "missing":
        return f"'{key}' is missing. Add it."
    if problem["type"] == "extra_forbidden":
        close = difflib.get_close_matches(key.lower(), list(model.model_fields), n=1)
        fix = f"Did you mean '{close[0]}'?" if close else "Correct or remove it."
        return f"'{key}' is not a known key. {fix}"
    cause = problem["msg"].removeprefix("Value error, ").replace("Input should", "it should")
    cause = cause.rstrip(".").removesuffix(", unable to parse string as a number")
    if key and cause.startswith(f"{problem['input']!r} "):
        return f"'{key}': {cause}."
    return f"'{key}' is {problem['input']!r}: {cause}." if key else f"{cause}."
