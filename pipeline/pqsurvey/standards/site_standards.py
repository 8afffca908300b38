"""Which rule set binds each site of a register."""

import re
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from pqsurvey.common.errors import SurveyError
from pqsurvey.inputs.register import Register
from pqsurvey.standards.limit_files import built_in_names, load_standard, names_a_standard
from pqsurvey.standards.standard import Standard


class SiteStandards(NamedTuple):
    standards: dict[str, Standard]
    warnings: dict[str, str]


def site_standards(register: Register, default: Standard, folder: Path) -> SiteStandards:
    by_name: dict[str | None, Standard] = {None: default}
    warnings = {}
    for site in register.values():
        if not site.standard:
            continue
        name = _as_built_in(site.standard) or site.standard
        if not names_a_standard(name, folder):
            # A register could use this column for any text before it had a meaning.
            warnings[site.site] = (
                f"The standard '{name}' in {register.path.name} is neither built in nor a limit "
                f"file, so {default.title} applies. Write one of {', '.join(built_in_names())}, "
                "or rename the column."
            )
        elif site.standard not in by_name:
            try:
                by_name[site.standard] = _titled_apart(load_standard(name, folder), name, by_name)
            except SurveyError as error:
                raise SurveyError(f"{register.path}, site '{site.site}': {error}") from None
    standards = {name: by_name.get(site.standard, default) for name, site in register.items()}
    return SiteStandards(standards, warnings)


def _as_built_in(text: str) -> str | None:
    """People write "EN 50160:2010" for en50160-2010."""
    by_letters = {re.sub(r"\W", "", name): name for name in built_in_names()}
    return by_letters.get(re.sub(r"\W", "", text.lower()))


def _titled_apart(standard: Standard, name: str, known: dict[str | None, Standard]) -> Standard:
    """Results are grouped by title, so two rule sets may not share one."""
    if any(one.title == standard.title and one != standard for one in known.values()):
        return replace(standard, title=f"{standard.title} ({name})")
    return standard
