"""A profile that reads a file as it was inferred, for the user to check and complete."""

import json
import re
from collections.abc import Collection, Iterator, Sequence
from itertools import combinations

from pqparsers.headers.column_layout import Layout, LeftOut, Measured, header_names, meaning_of
from pqparsers.headers.infer.inferred_layout import INFERRED
from pqparsers.headers.patterns import (
    PHASES,
    STATISTICS,
    compile_pattern,
    matches,
    simplify,
    split_unit,
)
from pqparsers.headers.profile import FORMAT, Clock, Keys, Profile
from pqparsers.headers.rule import Rule
from pqparsers.model.column_use import ColumnUse
from pqparsers.model.export import Column

_OPENING = """\
# A draft, inferred from one file. Check it against the meter's manual, and then set `evidence` to
# "described". A line behind a # is still open: correct it and remove the #, or delete it.
# docs/profiles.md explains every key.
format = {format}
evidence = "inferred"
"""
_MOST_SIGNS = 3

Keywords = dict[str, object]


def draft_profile(
    layouts: Sequence[Layout], above: Sequence[str], columns: Sequence[ColumnUse] = ()
) -> str:
    """Return the text of a profile that reads the tables as they were inferred.

    It has rules only for the headers that say what they hold. The other columns are inferred
    again for each file, so a draft that nobody has edited settles nothing.
    """
    unsure = {one.headers[at] for one in layouts for at, g in one.guesses.items() if not g.is_sure}
    used = {one.header for one in columns if one.grounds and one.header not in unsure}
    main = max(layouts, key=lambda layout: len(layout.measured))
    rules: dict[str, Keywords] = {}
    for layout in layouts:
        for pattern, rule in _rules(layout, used):
            rules.setdefault(pattern, rule)
    lines = [_OPENING.format(format=FORMAT).rstrip()]
    if main.profile.name != INFERRED:
        lines.append(f"extends = {_toml(main.profile.name)}")
    if rules:
        signs = [next(iter(_rules(layout, used)), ("",))[0] for layout in layouts]
        signs = [*filter(None, dict.fromkeys([*signs, *list(rules)[:_MOST_SIGNS]]))]
        lines.append(f"recognise = {_toml(signs)}")
    for key, kinds in (("flag", ("flag", "status")), ("valid", ("valid",))):
        marks = [main.headers[at] for at, kind in main.marks.items() if kind in kinds]
        if names := [simplify(header) for header in marks if header in used]:
            lines.append(f"{key} = {_toml(names[0] if len(names) == 1 else _choice(names))}")
    if main.profile.name == INFERRED or main.guesses_stamps:
        lines += _clock_and_labels(main, above)
    lines += ["", "[columns]"]
    lines += [f"{_toml(pattern)} = {_inline(rule)}" for pattern, rule in rules.items()]
    lines += _open_lines(layouts, used, columns)
    return "\n".join([*lines, ""])


def _choice(names: Sequence[str]) -> str:
    return f"{{{'|'.join(names)}}}"


def _clock_and_labels(layout: Layout, above: Sequence[str]) -> Iterator[str]:
    titles = [split_unit(re.split("[:=]", cell[:200])[0])[0] for cell in above]
    names, clock_names = header_names(layout.headers)
    *date, time = (clock_names[at] if clock_names else "" for at in layout.stamp)
    yield "\n[clock]"
    yield from (f"date = {_toml(each)}" for each in date)
    yield "# `start` or `end`, by the end of the interval that the meter stamps."
    yield f"{'end' if layout.stamps_end else 'start'} = {_toml(time)}"
    yield "\n[labels]"
    for key, pattern in layout.profile.keys.labels:
        if key in layout.labels:
            yield f"{key} = {_toml(names[layout.labels[key]][0])}"
        elif label := next((name for name in titles if matches(pattern, name)), None):
            yield f"{key} = {_toml(label)}"


def _rules(layout: Layout, used: Collection[str]) -> Iterator[tuple[str, Keywords]]:
    """For each column the widest pattern that reads no header of the table in another way."""
    wanted = {m.position: m for m in layout.measured if m.column.header in used}
    names = header_names(layout.headers)[0]
    done: set[int] = set()
    for at, measured in wanted.items() if names else ():
        for pattern, rule in () if at in done else _forms(measured):
            matching = [
                n for n, (name, _) in enumerate(names) if compile_pattern(pattern).fullmatch(name)
            ]
            profile = _profile_of(pattern, rule)
            read = {
                n: meaning_of(profile, n, layout.headers[n], *names[n])
                for n in matching
                if n not in done
            }
            if (
                at in read
                and all(_is_same(found, wanted.get(n)) for n, found in read.items() if found)
                and read[at]
            ):
                done |= {n for n, found in read.items() if found}
                yield pattern, rule
                break


def _is_same(found: Measured | LeftOut, wanted: Measured | None) -> bool:
    if isinstance(found, LeftOut):
        return wanted is None
    return wanted is not None and (found.column.key, found.scale) == (
        wanted.column.key,
        wanted.scale,
    )


def _profile_of(pattern: str, rule: Keywords) -> Profile:
    columns = {pattern: Rule.model_construct(None, **rule)}
    return Profile("", Keys.model_construct(clock=Clock.model_construct(), columns=columns))


def _forms(measured: Measured) -> Iterator[tuple[str, Keywords]]:
    """Patterns for one header, from those with most fields to the header itself."""
    header, channel = measured.column.header, measured.column.channel
    name = split_unit(header)[0]
    spellings = {
        "order": [f"0*{channel.order}"] if channel.order else [],
        "phase": [
            word for word, phase in PHASES.items() if word and phase and phase == channel.phase
        ],
        "statistic": [
            w for w, statistic in STATISTICS.items() if w and statistic == channel.statistic
        ],
    }
    fields = [field for field, words in spellings.items() if words]
    for count in range(len(fields), -1, -1):
        for chosen in combinations(fields, count):
            patterns = [name]
            for field in chosen:
                patterns = [
                    p for each in patterns for p in _with_field(each, field, spellings[field])
                ]
            rule = {key: value for key, value in _rule(measured).items() if key not in chosen}
            yield from ((pattern, rule) for pattern in patterns[:6])


def _with_field(pattern: str, field: str, spellings: Sequence[str]) -> Iterator[str]:
    for word in sorted(spellings, key=len, reverse=True):
        edge = r"\d" if word[-1].isdigit() else r"a-z"
        for found in re.finditer(rf"(?<!\d){word}(?![{edge}])(?![^{{]*}})", pattern):
            rest = pattern[found.end() :]
            if field == "order":
                rest = re.sub(r"^(st|nd|rd|th)\b", "{st|nd|rd|th}", rest)
            yield f"{pattern[: found.start()]}{{{field}}}{rest}"


def _rule(measured: Measured) -> Keywords:
    header, (channel, unit) = measured.column.header, measured.column.key
    rule: Keywords = {"quantity": channel.quantity, "phase": channel.phase, "order": channel.order}
    rule["statistic"] = None if channel.statistic == "mean" else channel.statistic
    stated = split_unit(header)[1]
    if (measured.has_unit and not stated) or (stated == "%" and unit != "%"):
        rule["unit"] = unit
    rule["scale"] = measured.scale if not stated and measured.scale != 1 else None
    rule["assumed"] = measured.column.assumed
    return {key: value for key, value in rule.items() if value}


def _open_lines(
    layouts: Sequence[Layout], used: Collection[str], columns: Sequence[ColumnUse]
) -> Iterator[str]:
    records = {one.header: one for one in columns}
    seen: set[tuple[str, str]] = set()
    for layout in layouts:
        for at in sorted({*layout.unexplained, *layout.guesses}):
            header, guess = layout.headers[at], layout.guesses.get(at)
            record = records.get(header, ColumnUse(header, "not understood"))
            if header in used or record.use == "not needed" or not simplify(header):
                continue
            rule: Keywords = {"quantity": "?"}
            if guess:
                rule = _rule(Measured(at, Column(header, guess.channel, ""), 1.0, False))
                rule["quantity"] = "?" if guess.may_be_current else rule["quantity"]
            name = re.sub(r"[{}]", " ", header).strip()
            family = re.sub(r"(?<![lL\d])\d+", "#", name)
            if sum(each == family for each, _ in seen) < _MOST_SIGNS and (family, name) not in seen:
                seen.add((family, name))
                why = f"  # {' '.join(record.reason.split())}" if guess and record.reason else ""
                yield f"# {_toml(name)} = {_inline(rule)}{why}"


def _inline(rule: Keywords) -> str:
    if list(rule) == ["quantity"] and rule["quantity"] != "?":
        return _toml(rule["quantity"])
    return "{ " + ", ".join(f"{key} = {_toml(value)}" for key, value in rule.items()) + " }"


def _toml(value: object) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", " ")
