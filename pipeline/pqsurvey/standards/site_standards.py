"""Finds the rule set that binds each site of a register."""

import os
import re
from collections.abc import Iterator
from dataclasses import replace
from difflib import SequenceMatcher, get_close_matches
from pathlib import Path
from typing import NamedTuple

from pqparsers.model.doubt import Doubt
from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.register import Register, Site
from pqsurvey.inputs.settings import SETTINGS_FILE
from pqsurvey.standards.limit_files import built_in_names, load_standard, names_a_standard
from pqsurvey.standards.standard import Standard

_LEAST_LIKENESS = 0.75
"""Of a mistyped name to the real one. "norwey" has 0.83, and the unrelated "normal" 0.67."""
_ON_RULES = re.compile(r"standard|norm|rule|regulat|limit|^std")
_OTHER_NAMES = {
    "norway": "norw|norsk|norge|leveringskvalitet",
    "netherlands": "dutch|nederland|netcode|systeemcode",
    "peru": "^peru|ntcse",
}


class SiteStandard(NamedTuple):
    """The rule set under which a site is assessed."""

    standard: Standard
    warning: str | None = None
    doubt: Doubt[None] | None = None
    """It is set if the register seems to ask for another rule set. The site then cannot pass."""


def site_standards(register: Register, default: Standard, folder: Path) -> dict[str, SiteStandard]:
    """Return each site's rule set. A site that names none gets `default`."""
    loaded: dict[str | None, Standard] = {None: default}
    found = {}
    for site in register.values():
        name = site.standard and (_as_built_in(site.standard) or site.standard)
        if not name:
            found[site.site] = _check_other_columns(site, default, folder, register.path.name)
        elif not names_a_standard(name, folder):
            found[site.site] = _fall_back(name, default, folder, register.path.name)
        else:
            try:
                if name not in loaded:
                    loaded[name] = _with_own_title(load_standard(name, folder), name, loaded)
            except SurveyError as error:
                raise SurveyError(f"{register.path}, site '{site.site}': {error}") from None
            found[site.site] = SiteStandard(loaded[name])
    return found


def _fall_back(text: str, default: Standard, folder: Path, file: str) -> SiteStandard:
    """An older register may hold any text in this column, so an unrelated word only warns."""
    problem = f"The standard '{text}' in {file} is neither built in nor a limit file"
    if meant := _rule_set_meant(text, default, folder):
        remedy = f"correct the standard in {file}, perhaps to {meant}"
        doubt = Doubt(f"the site's standard '{text}' is not a known rule set", remedy, None)
        warning = f"{problem}. Did you mean '{meant}'? The site cannot pass until you correct it."
        return SiteStandard(default, warning, doubt)
    warning = (
        f"{problem}, so {default.title} applies. Write one of {', '.join(built_in_names())}, "
        "or rename the column."
    )
    return SiteStandard(default, warning)


def _check_other_columns(site: Site, default: Standard, folder: Path, file: str) -> SiteStandard:
    """Look for a rule set's name under a header such as `standards`, which sets nothing."""
    for column, text in site.extra.items():
        is_like_standard = (
            _ON_RULES.search(column) or _likeness(column, "standard") >= _LEAST_LIKENESS
        )
        if text and is_like_standard and _rule_set_meant(text, default, folder):
            cause = f"'{text}' stands in the column '{column}', which sets nothing"
            remedy = f"rename that column of {file} to 'standard'"
            warning = f"{cause}. The site cannot pass until you {remedy}."
            return SiteStandard(default, warning, Doubt(cause, remedy, None))
    return SiteStandard(default)


def _rule_set_meant(text: str, default: Standard, folder: Path) -> str | None:
    """Return the rule set whose name `text` resembles, unless the text describes `default`."""
    letters = _letters(text)
    names = {_letters(name): name for name in _known_names(folder)}
    if letters in names and names[letters] in built_in_names():
        return None if load_standard(names[letters], folder) == default else names[letters]
    if _letters(default.title).startswith(letters):
        return None  # such as "EN 50160" in a survey under EN 50160:2022
    if files := [name for name in (text, f"{text}.toml") if _is_limit_file(name, folder)]:
        return files[0]
    if named := [name for name, words in _OTHER_NAMES.items() if re.search(words, letters)]:
        return named[0]
    if close := get_close_matches(letters, names, n=1, cutoff=_LEAST_LIKENESS):
        return names[close[0]]
    # A longer text may hold a name or a standard's number, as in "IEEE Std 519 (currents)".
    words = _key_words(text.lower())
    holding = [name for name in built_in_names() if words & _key_words(name.partition("-")[0])]
    return max(holding, key=lambda name: _likeness(letters, _letters(name)), default=None)


def _is_limit_file(name: str, folder: Path) -> bool:
    # Unlike Path.is_file, this gives False for a text that is too long to be a file's name.
    return name.lower().endswith(".toml") and os.path.isfile(folder / name)  # noqa: PTH113


def _key_words(text: str) -> set[str]:
    return set(re.findall(r"[a-z]{4,}|\d{3,}", text))


def _known_names(folder: Path) -> Iterator[str]:
    yield from built_in_names()
    yield from (path.name for path in sorted(folder.glob("*.toml")) if path.name != SETTINGS_FILE)


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text.lower().removesuffix(".toml"))


def _likeness(first: str, second: str) -> float:
    return SequenceMatcher(None, first, second).ratio()


def _as_built_in(text: str) -> str | None:
    """People write "EN 50160:2010" for en50160-2010."""
    if text.lower().endswith(".toml"):
        return None
    return {_letters(name): name for name in built_in_names()}.get(_letters(text))


def _with_own_title(standard: Standard, name: str, known: dict[str | None, Standard]) -> Standard:
    """Results are grouped by title, so two rule sets may not share one."""
    if any(one.title == standard.title and one != standard for one in known.values()):
        return replace(standard, title=f"{standard.title} ({name})")
    return standard
