"""Lines of text around the tables that people read."""

import textwrap
from collections.abc import Iterable

from pqsurvey.cli.output import console

_TEXT_WIDTH = 79
_MOST_NAMED = 6


def print_paragraph(text: str, style: str | None = None) -> None:
    lines = textwrap.fill(text, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    console().print(lines, style=style)


def first_few(items: Iterable[str], separator: str = ", ") -> str:
    every = list(items)
    more = f" and {len(every) - _MOST_NAMED:,} more" if len(every) > _MOST_NAMED else ""
    return separator.join(every[:_MOST_NAMED]) + more
