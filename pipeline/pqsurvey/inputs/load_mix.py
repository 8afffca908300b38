"""Reads the load type of a load or a site, or its shares of several types."""

import math
import re
from collections.abc import Mapping

_PART = re.compile(r"([^=:]+?)\s*[=:]\s*(\d+(?:[.,]\d+)?|\.\d+)\s*%?[\s;,]*")
_ROUNDING = 0.0101  # three shares of 33 % will do


def load_type_name(text: str) -> str:
    """Return a load type's name in lower case, with single spaces."""
    return " ".join(text.lower().split())


def stated_mix(load_type: str | None, mix: str | None) -> dict[str, float]:
    """Return the shares that a row's `load_type` and `load_mix` cells give, or none.

    It raises ValueError as `parse_load_mix` does, and also if both cells are filled.
    """
    if not mix:
        return {load_type_name(load_type): 1.0} if load_type else {}
    if load_type:
        raise ValueError("there is a load_type and a load_mix. Keep one")
    try:
        return parse_load_mix(mix)
    except ValueError as error:
        raise ValueError(f"load_mix is '{mix}': {error}") from None


def parse_load_mix(mix: str | Mapping[str, object]) -> dict[str, float]:
    """Return shares that sum to 1, from `residential=85; commercial=15` or a mapping.

    It raises ValueError with the cause and the fix. The caller adds the place.
    """
    parts = _split(mix) if isinstance(mix, str) else list(mix.items())
    shares: dict[str, float] = {}
    for name, share in parts:
        if isinstance(share, bool) or not isinstance(share, int | float) or not share >= 0:
            raise ValueError(f"the share of '{name}' should be a number, 0 or more")
        if load_type_name(name) in shares:
            raise ValueError(f"'{name}' is there twice. Keep one")
        shares[load_type_name(name)] = share
    total = sum(shares.values())
    if not any(math.isclose(total, whole, rel_tol=_ROUNDING) for whole in (1, 100)):
        raise ValueError(f"the shares add up to {total:g}. Make them add up to 100, or to 1")
    return {name: share / total for name, share in shares.items() if share}


def _split(text: str) -> list[tuple[str, object]]:
    parts: list[tuple[str, object]] = []
    position = 0
    while position < len(text):
        if not (part := _PART.match(text, position)):
            raise ValueError("write each type with its share, as in residential=85; commercial=15")
        parts.append((part[1].strip(), float(part[2].replace(",", "."))))
        position = part.end()
    return parts
