"""Lines of text around the tables that people read."""

import textwrap

from pqsurvey.cli.output import console

_TEXT_WIDTH = 79


def print_paragraph(text: str, style: str | None = None) -> None:
    """Print text wrapped to 79 columns, with every line but the first indented."""
    lines = textwrap.fill(text, _TEXT_WIDTH, subsequent_indent="  ", break_on_hyphens=False)
    console().print(lines, style=style)
