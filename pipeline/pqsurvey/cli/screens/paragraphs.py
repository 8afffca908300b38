"""Lines of text around the tables that people read."""

import re
import textwrap

from pqsurvey.cli.output import console

_TEXT_WIDTH = 79
_KEPT_SPACE = "\0"


def print_paragraph(text: str, style: str | None = None) -> None:
    """Print text wrapped to 79 columns, with every line but the first indented.

    Text between backticks stays on one line, because the user may copy it.
    """
    joined = re.sub("`[^`]+`", lambda quote: quote[0].replace(" ", _KEPT_SPACE), text)
    lines = textwrap.fill(
        joined, _TEXT_WIDTH, subsequent_indent="  ", break_long_words=False, break_on_hyphens=False
    )
    console().print(lines.replace(_KEPT_SPACE, " "), style=style, soft_wrap=True)
