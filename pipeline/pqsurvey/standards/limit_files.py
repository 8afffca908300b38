"""Limit files: the built-in standards, and a user's own that extend them."""

import difflib
import math
import re
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field

from pqparsers.common.tomlfile import StrictModel, read_toml, validate
from pqparsers.model.event_thresholds import DIP_BELOW_PCT
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.settings import Positive
from pqsurvey.standards.clauses import CLAUSES, ORDERS, POSITION, clause_of
from pqsurvey.standards.standard import ISLAND, Level, Standard, Terms

_BUILT_IN = Path(__file__).parent / "built_in"

_ISLAND_CLAUSES = (f"{ISLAND}frequency", f"{ISLAND}frequency_usual")
_GROUPS = {"harmonics": "h", "currents": "i"}
_ORDERS = re.compile(r"([hi])(\d+)(?:-(\d+)(?:-(even|odd))?)?(_extreme|_mean|)")
_SIZES = ("limit", "limit_below", "times", "highest_v", "lowest_v")
_ONLY_FOR = {
    "limit_below": ("voltage", "frequency"),
    "usual": ("voltage", "frequency"),
    "interval_s": ("voltage", "frequency"),
    "highest_v": ("voltage",),
    "lowest_v": ("voltage",),
    "sliding": ("flicker",),
    "relative_to": ("thd", "h"),
}


class _Heading(StrictModel):
    title: str | None = None
    extends: str | None = None
    source: str | None = None
    interruption_below_pct: Annotated[float, Field(gt=0, lt=DIP_BELOW_PCT)] = 5.0
    harmonics_relative_to: Literal["fundamental", "nominal"] = "fundamental"
    distortion_to_neutral: bool = False
    thd_to_order: Literal[40, 50] = 40
    not_assessed: tuple[str, ...] = ()


class _LevelHeading(StrictModel):
    up_to_kv: Positive | None = None
    short_circuit_ratios: tuple[Positive, ...] = ()
    unconfirmed: tuple[str, ...] = ()


@cache
def built_in_names() -> tuple[str, ...]:
    """Return the names of the rule sets that come with the program."""
    return tuple(sorted(path.stem for path in _BUILT_IN.glob("*.toml")))


def names_a_standard(name: str, folder: Path) -> bool:
    """Return whether `name` is a built-in rule set, or is meant as the path of a limit file."""
    return (
        name.lower() in built_in_names()
        or name.lower().endswith(".toml")
        or Path(folder / name).is_file()
    )


def load_standard(name: str, folder: Path, _children: tuple[Path, ...] = ()) -> Standard:
    """Load a built-in rule set by its name, or a limit file by its path from `folder`."""
    if name.lower() in built_in_names():
        return _built_in(name.lower())
    if not (folder / name).is_file():
        raise SurveyError(
            f"The standard '{name}' is neither built in nor a file in {folder.resolve()}. "
            f"Give a limit file, or one of: {', '.join(built_in_names())}."
        )
    return _load((folder / name).resolve(), _children)


@cache
def _built_in(name: str) -> Standard:
    return _load(_BUILT_IN / f"{name}.toml", ())


def _load(path: Path, children: tuple[Path, ...]) -> Standard:
    if path in children:
        raise SurveyError(f"{path}: 'extends' leads back to this file. Extend another one.")
    content = read_toml(path)
    tables = {key.lower(): value for key, value in content.items() if isinstance(value, dict)}
    scalars = {key: value for key, value in content.items() if not isinstance(value, dict)}
    heading = validate(_Heading, scalars, str(path))
    facts = heading.model_dump(exclude={"title", "extends"})
    levels: dict[str, Level] = {}
    if heading.extends:
        parent = load_standard(heading.extends, path.parent, (*children, path))
        facts |= {key: getattr(parent, key) for key in facts if key not in scalars}
        levels = dict(parent.levels)
    for key, table in tables.items():
        several = [name.strip() for name in key.split(",")]
        for name in several if set(several) <= levels.keys() | tables.keys() else [key]:
            levels[name] = _level(name, table, levels.get(name), f"{path}, [{key}]")
    if len({level.up_to_kv for level in levels.values()}) < len(levels):
        raise SurveyError(
            f"{path}: two of the levels {', '.join(levels)} reach the same voltage. "
            "Check their names, and give each but the highest its own up_to_kv."
        )
    for level in levels.values():
        _check_columns(level, f"{path}, [{level.name}]")
    return Standard(title=heading.title or path.stem, levels=levels, **facts)


def _level(name: str, table: dict[str, Any], parent: Level | None, place: str) -> Level:
    own = {key: table[key] for key in _LevelHeading.model_fields if key in table}
    heading = validate(_LevelHeading, own, place)
    terms = dict(parent.terms) if parent else {}
    entries = [(key, given) for key, given in table.items() if key not in own]
    # The group goes first, so that a single order can differ from it.
    for key, given in sorted(entries, key=lambda entry: entry[0].lower() not in _GROUPS):
        for clause, value in _by_clause(key.lower(), given, place):
            if value is False:
                terms.pop(clause, None)
            else:
                terms[clause] = _terms(clause, value, terms.get(clause), f"{place} {key}")
            _carry_to_usual_band(clause, value, terms)
    for key in heading.unconfirmed:
        for clause in terms.keys() & _clauses_named(key.lower(), place):
            terms[clause] = terms[clause].model_copy(update={"unconfirmed": True})
    return Level(
        name,
        heading.up_to_kv or (parent.up_to_kv if parent else math.inf),
        heading.short_circuit_ratios or (parent.short_circuit_ratios if parent else ()),
        terms,
    )


def _by_clause(key: str, given: Any, place: str) -> Iterator[tuple[str, Any]]:
    """A group can be a table by order, as in `harmonics = { 3 = 5, 6-24-even = 0.5 }`."""
    group, _, suffix = key.partition("_")
    is_table = group in _GROUPS and isinstance(given, dict)
    by_order = (
        {name: limit for name, limit in given.items() if name[:1].isdigit()} if is_table else {}
    )
    if not by_order:
        yield from ((clause, given) for clause in _clauses_named(key, place))
    for orders, limit in by_order.items():
        shared = {name: value for name, value in given.items() if name not in by_order}
        name = "_".join(filter(None, (_GROUPS[group] + orders, suffix)))
        for clause in _clauses_named(name, place):
            yield clause, limit if limit is False else shared | {"limit": limit}


def _clauses_named(key: str, place: str) -> list[str]:
    if key in POSITION or key in _ISLAND_CLAUSES:
        return [key]
    group, joint, suffix = key.partition("_")
    name = f"{_GROUPS[group]}2-{ORDERS[-1]}{joint}{suffix}" if group in _GROUPS else key
    if found := _ORDERS.fullmatch(name):
        letter, first, last, parity, suffix = found.groups()
        orders = range(int(first), int(last or first) + 1)
        if orders and orders[0] in ORDERS and orders[-1] in ORDERS:
            skipped = {"even": 1, "odd": 0}.get(parity)
            return [f"{letter}{order}{suffix}" for order in orders if order % 2 != skipped]
    close = difflib.get_close_matches(key, (*CLAUSES, *_ISLAND_CLAUSES, *_GROUPS), n=1)
    fix = f"Did you mean '{close[0]}'?" if close else "See the clauses in docs/standards.md."
    raise SurveyError(f"{place}: '{key}' is not a clause. {fix}")


def _terms(name: str, given: Any, inherited: Terms | None, place: str) -> Terms:
    if isinstance(given, bool):
        raise SurveyError(f"{place}: true is no limit. Give a number, or false for none.")
    kept = inherited.model_dump(exclude={"unconfirmed"}, exclude_unset=True) if inherited else {}
    if not isinstance(given, dict):
        # A bare number is the whole limit, so it replaces both sides of a band.
        given, kept = {"limit": given}, {key: kept[key] for key in kept if key not in _SIZES}
    elif "limit" in given:
        kept = {key: kept[key] for key in kept if key not in ("times", "highest_v", "lowest_v")}
    terms, clause = validate(Terms, kept | given, place), clause_of(name.removeprefix(ISLAND))
    if not clause.is_band and (terms.limit_below or terms.usual):
        raise SurveyError(f"{place}: {name} has an upper limit only. Give just 'limit'.")
    for key, quantities in _ONLY_FOR.items():
        if getattr(terms, key) and clause.stem not in quantities:
            raise SurveyError(
                f"{place}: '{key}' is only for {' and '.join(quantities)}. Remove it."
            )
    if bool(terms.highest_v) != bool(terms.lowest_v):
        raise SurveyError(f"{place}: give both highest_v and lowest_v.")
    if not (terms.limit or terms.highest_v or (clause.suffix and terms.times != 1)):
        raise SurveyError(f"{place}: {name} has no limit yet. Give 'limit'.")
    if clause.is_of_mean and terms.window == "year":
        raise SurveyError(f"{place}: a mean is of one week. Remove 'window'.")
    return terms


def _carry_to_usual_band(clause: str, given: Any, terms: dict[str, Terms]) -> None:
    """Files of format 1 set or remove the narrow frequency band through the wide one."""
    narrow = f"{clause}_usual"
    if narrow in terms and given is False:
        del terms[narrow]
    elif narrow in terms and isinstance(given, dict) and "usual" in given:
        terms[narrow] = terms[narrow].model_copy(update={"limit": terms[clause].usual})


def _check_columns(level: Level, place: str) -> None:
    ratios = level.short_circuit_ratios
    if list(ratios) != sorted(set(ratios)):
        raise SurveyError(f"{place}: give short_circuit_ratios in rising order.")
    for name, terms in level.terms.items():
        if not isinstance(terms.limit, tuple):
            continue
        if not clause_of(name.removeprefix(ISLAND)).is_of_current:
            raise SurveyError(f"{place}: only a current has a list of limits. Give {name} one.")
        if len(terms.limit) != len(ratios) + 1:
            raise SurveyError(
                f"{place}: {name} has {len(terms.limit)} limits. Give one below each of the "
                f"{len(ratios)} short_circuit_ratios, and one for above the last."
            )
