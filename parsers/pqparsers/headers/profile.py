"""Meter profiles: their keys, and loading the built-in ones and the user's own."""

import difflib
import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property, lru_cache
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, field_validator, model_validator

from pqparsers.common.errors import ReadError
from pqparsers.common.tomlfile import StrictModel, read_toml, validate
from pqparsers.common.zones import zone
from pqparsers.headers.answers import NOT_NEEDED, is_answer_file
from pqparsers.headers.patterns import check_pattern, simplify
from pqparsers.headers.rule import Rule
from pqparsers.model.channels import Phase
from pqparsers.model.export import Confidence, ReadOptions
from pqparsers.model.quantities import QUANTITIES

FORMAT = 1
"""Raise it only when a key changes its meaning, and go on reading the earlier formats."""
METER_OPTION = "--meter (meter in sites.csv or survey.toml)"

_BUILT_IN = Path(__file__).with_name("profiles")

Pattern = Annotated[str, Field(max_length=300), AfterValidator(check_pattern)]


class Clock(StrictModel):
    """The headers of a meter's time columns, and what is known of its clock."""

    start: Pattern | None = None
    end: Pattern | None = None
    date: Pattern | None = None
    milliseconds: Pattern | None = None
    timezone: str | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None

    @model_validator(mode="after")
    def _check(self) -> Self:
        if not (self.start or self.end):
            raise ValueError("give the time column's header as start or as end")
        if self.timezone:
            try:
                zone(self.timezone)
            except ReadError:
                raise ValueError("timezone is a name such as Europe/Oslo or UTC+01:00") from None
        return self


class Labels(StrictModel):
    """What the meter's settings are called, above the table or as a column."""

    serial: Pattern | None = None
    nominal_voltage: Pattern | None = None
    interval: Pattern | None = None
    voltage_ratio: Pattern | None = None
    current_ratio: Pattern | None = None


class EventColumns(StrictModel):
    """The headers of a meter's event list."""

    start: Pattern
    duration: Pattern
    voltage: Pattern
    kind: Pattern | None = None
    phase: Pattern | None = None
    milliseconds: Pattern | None = None
    voltage_unit: Literal["V", "kV", "%"] | None = None


class Keys(StrictModel):
    """The content of a profile file."""

    format: int = Field(FORMAT, ge=1)
    description: str = ""
    evidence: Confidence = "assumed"
    export: str = ""
    recognise: tuple[Pattern, ...] = ()
    flag: Pattern | None = None
    flag_bits: tuple[Annotated[int, Field(ge=0, le=63)], ...] = ()
    valid: Pattern | None = None
    over_range: int | None = Field(None, ge=999)
    only: str | None = None
    clock: Clock
    labels: Labels = Labels()
    phases: dict[str, Phase] = Field(default_factory=dict)
    columns: dict[Pattern, Rule] = Field(default_factory=dict)
    ignore: dict[Pattern, str] = Field(default_factory=dict)
    events: EventColumns | None = None

    @field_validator("phases")
    @classmethod
    def _simplify_phases(cls, phases: dict[str, Phase]) -> dict[str, Phase]:
        return {simplify(spelling): phase for spelling, phase in phases.items()}

    @model_validator(mode="after")
    def _check_columns(self) -> Self:
        for pattern, rule in self.columns.items():
            quantity = QUANTITIES[rule.quantity]
            if quantity.needs_phase and not rule.phase and "{phase}" not in pattern:
                raise ValueError(f"'{pattern}' needs {{phase}} in it, or a phase such as \"L1\"")
            if quantity.has_orders != bool(rule.order or "{order}" in pattern):
                raise ValueError(f"'{pattern}': harmonics, and only they, need {{order}} or order")
        return self


@dataclass(frozen=True, eq=False)
class Profile:
    """Compared by identity, so that it is a cheap key for caches."""

    name: str
    keys: Keys
    is_users: bool = False
    inherited: frozenset[str] = frozenset()
    """The patterns that come from the profile that this one extends."""

    @cached_property
    def rules(self) -> list[tuple[str, Rule | str]]:
        """Each pattern with its rule, or its reason for ignoring. The first that matches wins."""
        ignored = [(p, why or "the profile says so") for p, why in self.keys.ignore.items()]
        rules: list[tuple[str, Rule | str]] = [*ignored, *self.keys.columns.items()]
        return sorted(rules, key=lambda rule: rule[0] in self.inherited)


def split_meter_option(options: ReadOptions) -> tuple[ReadOptions, str | None]:
    """Return the options with only the profile of `--meter sonel@A7`, and the meter's name."""
    profile, at_sign, name = (options.meter or "").rpartition("@")
    if not at_sign or _is_path(name):
        return options, None
    return replace(options, meter=profile.strip() or None), name.strip()


def candidates(options: ReadOptions) -> tuple[Profile, ...]:
    """Return the profiles that a file may have: the one that the user named, or else all."""
    options, _ = split_meter_option(options)
    if options.meter == "inferred":
        return ()
    users = {path.stem.lower(): path for path in _users_files(options)}
    if options.meter is None:
        own = tuple(_load(path, _content(path)) for path in users.values())
        return own + tuple(_built_in(name) for name in _built_in_names() if name not in users)
    name = Path(options.meter).stem.lower() if _is_path(options.meter) else options.meter.lower()
    if path := users.get(name.strip()):
        return (_load(path, _content(path)),)
    # One make of meter may write several formats, each with a profile: memobox, memobox-pql.
    family = [n for n in _built_in_names() if f"{n}-".startswith(f"{name.strip()}-")]
    if not family:
        known = sorted({*users, *_built_in_names()})
        close = difflib.get_close_matches(name, known, n=1)
        hint = f"Did you mean '{close[0]}'? " if close else ""
        raise ReadError(
            f"There is no profile '{options.meter}'. {hint}Give {METER_OPTION} a .toml file or "
            f"one of: {', '.join(known)}."
        )
    return tuple(_built_in(member) for member in family)


def profile_fingerprint(options: ReadOptions) -> str:
    """Return a digest that changes whenever one of the user's profiles or answers does."""
    digest = hashlib.sha256()
    answers = filter(is_answer_file, _files_in(options.profile_folder))
    for path in (*_users_files(split_meter_option(options)[0]), *answers):
        digest.update(repr((path.name, _content(path))).encode())
    return digest.hexdigest()[:16]


def _is_path(meter: str) -> bool:
    return meter.lower().endswith(".toml")


def _users_files(options: ReadOptions) -> list[Path]:
    folder, meter = options.profile_folder, options.meter
    if meter and _is_path(meter):
        # A path in a survey's settings is relative to the survey, which holds the profile folder.
        places = [folder.parent / meter, folder / meter] if folder else []
        return [next((path for path in places if path.is_file()), Path(meter))]
    wanted = meter.strip().lower() if meter else None
    profiles = (path for path in _files_in(folder) if not is_answer_file(path))
    return [path for path in profiles if wanted in (None, path.stem.lower())]


def _files_in(folder: Path | None) -> list[Path]:
    files = sorted(folder.iterdir()) if folder and folder.is_dir() else []
    return [path for path in files if _is_path(path.name) and path.name[0] != "."]


def _content(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise ReadError(f"{path}: {error.strerror}. Check {METER_OPTION}.") from None


@cache
def _built_in_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _BUILT_IN.glob("*.toml")))


@cache
def _built_in(name: str) -> Profile:
    return Profile(name, validate(Keys, read_toml(_BUILT_IN / f"{name}.toml"), name))


@lru_cache(maxsize=256)
def _load(path: Path, _content_as_cache_key: bytes) -> Profile:
    own = read_toml(path)
    if isinstance(written := own.get("format"), int) and written > FORMAT:
        raise ReadError(
            f"{path}: it has format {written}, and this release reads up to {FORMAT}. Upgrade "
            "pqsurvey."
        )
    _move_unneeded_to_ignore(own)
    parent = own.pop("extends", None)
    if parent is not None and parent not in _built_in_names():
        raise ReadError(
            f"{path}: 'extends' is {parent!r}. Name one of: {', '.join(_built_in_names())}."
        )
    content = _extend(read_toml(_BUILT_IN / f"{parent}.toml"), own) if parent else own
    keys = validate(Keys, content, str(path))
    inherited = {*keys.columns, *keys.ignore} - {*own.get("columns", ()), *own.get("ignore", ())}
    return Profile(path.stem, keys, is_users=True, inherited=frozenset(inherited))


def _move_unneeded_to_ignore(own: dict[str, Any]) -> None:
    """The line that answers a doubt may also be added to a profile's [columns]."""
    columns = own.get("columns")
    if isinstance(columns, dict) and isinstance(own.get("ignore", {}), dict):
        for pattern in [pattern for pattern, rule in columns.items() if rule == NOT_NEEDED]:
            del columns[pattern]
            own.setdefault("ignore", {})[pattern] = ""


def _extend(parent: Mapping[str, Any], own: Mapping[str, Any]) -> dict[str, Any]:
    # A pattern has one rule, whichever of the two tables it is in.
    own_rules = [own[key] for key in ("columns", "ignore") if isinstance(own.get(key), dict)]
    parent = dict(parent) | {
        key: {p: rule for p, rule in parent[key].items() if not any(p in t for t in own_rules)}
        for key in {"columns", "ignore"} & parent.keys()
    }
    # The evidence for a built-in profile is none for a changed one.
    merged = {**parent, "description": "", "evidence": "assumed", **own}
    for key, table in own.items():
        if isinstance(table, dict) and isinstance(parent.get(key), dict):
            # A time column moved from `end` to `start` must not stay under both.
            replaced = {"start", "end"} if key == "clock" and {"start", "end"} & {*table} else set()
            kept = {k: v for k, v in parent[key].items() if k not in {*table, *replaced}}
            merged[key] = table | kept  # The first pattern that matches wins.
    return merged
