"""The `plot` command."""

from datetime import datetime
from pathlib import Path

import click

from pqsurvey.cli.options import NEW_FILE, period_options


@click.command(short_help="Write a page on which a site's channels zoom together.")
@click.option("--site", metavar="ID", required=True, help="The site to plot.")
@click.option(
    "--channel",
    "channels",
    metavar="NAME...",
    multiple=True,
    help="Only these channels, such as voltage_l1_v, voltage_h5_pct for every phase, or "
    "'current_*'. Default: all, to be chosen on the page.",
)
@click.argument("more_channels", nargs=-1, metavar="")
@period_options
@click.option("--output", type=NEW_FILE, metavar="FILE.html", required=True, help="The page.")
@click.pass_obj
def plot(
    survey: Path,
    /,
    site: str,
    channels: tuple[str, ...],
    more_channels: tuple[str, ...],
    start: datetime | None,
    end: datetime | None,
    output: Path,
) -> None:
    """Write an offline page on which a site's channels zoom together, with limits and events.

    \b
    Example:
      pqsurvey -C north-grid plot --site mill --output mill.html
    """
    from pqsurvey.commands.opening import open_survey, select
    from pqsurvey.report.plot.page import write_plot

    with open_survey(survey) as workspace:
        selection = select([site], start, end)
        click.echo(write_plot(workspace, selection, channels + more_channels, output))
