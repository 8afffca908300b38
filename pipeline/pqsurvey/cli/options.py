"""Options that several commands share, so that they are spelt alike."""

from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import click

CommandT = TypeVar("CommandT", bound=Callable[..., Any])

EXISTING_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)
NEW_FILE = click.Path(dir_okay=False, path_type=Path)

format_option = click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json"]),
    default="table",
    show_default=True,
    help="A table for people, or unrounded CSV or JSON for programs.",
)

_READ_OPTIONS = (
    click.option(
        "--timezone",
        metavar="ZONE",
        help="The meter's clock, where the file does not say: Europe/Helsinki, or UTC+02:00 for "
        "a clock that ignores daylight saving.",
    ),
    click.option(
        "--meter",
        metavar="PROFILE",
        help="A profile's name or file. Default: recognised from the content.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(["dmy", "mdy", "ymd"], case_sensitive=False),
        help="The order of day, month and year, where the dates cannot tell.",
    ),
    click.option(
        "--decimal-mark",
        type=click.Choice([".", ","]),
        help="The decimal mark, where the numbers cannot tell.",
    ),
    click.option(
        "--encoding",
        metavar="CODEPAGE",
        help="The code page of text that is not Unicode, such as cp1250.",
    ),
)


def read_options(command: CommandT) -> CommandT:
    """Passes `timezone`, `meter`, `date_order`, `decimal_mark` and `encoding` to a command."""
    for option in reversed(_READ_OPTIONS):
        command = option(command)
    return command
