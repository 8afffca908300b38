"""Options that several commands share, so that they are spelt alike."""

import os
import sys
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
    """Add the options `timezone`, `meter`, `date_order`, `decimal_mark` and `encoding`."""
    for option in reversed(_READ_OPTIONS):
        command = option(command)
    return command


def rule_options(command: CommandT) -> CommandT:
    """Add the options `standard` and `weeks` to a command. Each is None unless it is given."""
    standard = click.option(
        "--standard",
        metavar="ID",
        help="A rule set for all sites, such as en50160-2010, ieee519-2022 or norway, or a limit "
        "file. Default: as in sites.csv or survey.toml, else en50160-2022.",
    )
    weeks = click.option(
        "--weeks",
        type=click.Choice(["survey", "calendar", "sliding"], case_sensitive=False),
        help="How time is cut into weeks. Default: as in survey.toml, else survey.",
    )
    return standard(weeks(command))


sites_option = click.option(
    "--site", "sites", metavar="ID", multiple=True, help="Only this site. May be repeated."
)


def selection_options(command: CommandT) -> CommandT:
    """Add the options `sites`, `start` and `end` to a command."""
    return sites_option(period_options(command))


def period_options(command: CommandT) -> CommandT:
    """Add the options `start` and `end` to a command."""
    day = click.DateTime(["%Y-%m-%d"])
    start = click.option("--start", type=day, metavar="DATE", help="The first day, in UTC.")
    end = click.option("--end", type=day, metavar="DATE", help="The last day, in UTC.")
    return start(end(command))


def worker_options(command: CommandT) -> CommandT:
    """Add the options `jobs` and `scheduler` to a command."""
    jobs = click.option(
        "--jobs",
        type=click.IntRange(min=1),
        default=usable_cores,
        help="The most processes to use. Default: one for each core.",
    )
    scheduler = click.option(
        "--scheduler",
        metavar="ADDRESS",
        help="Work on this Dask cluster, whose workers see the survey at the same path.",
    )
    return jobs(scheduler(command))


def usable_cores() -> int:
    """Return how many cores this process may use."""
    if sys.platform == "linux":
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


BREACH_STATUS = 3

breach_option = click.option(
    "--fail-on-breach", is_flag=True, help=f"Exit with status {BREACH_STATUS} if a limit is broken."
)
