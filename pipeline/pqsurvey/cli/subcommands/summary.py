"""The `summary` command."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import format_option, selection_options


@click.command(short_help="Give the whole survey's statistics.")
@click.option(
    "--by",
    metavar="COLUMN",
    default="customer_group",
    show_default=True,
    help="The column of sites.csv that groups the sites.",
)
@click.option(
    "--show",
    type=click.Choice(["levels", "groups", "worst", "events", "durations"]),
    help="Which table to print. Default: an overview, or as CSV and JSON the levels.",
)
@selection_options
@format_option
@click.pass_obj
def summary(survey: Path, /, by: str, show: str | None, output_format: str, **chosen: Any) -> None:
    """Give the whole survey's statistics: levels against limits, worst groups and events.

    \b
    Example:
      pqsurvey -C north-grid summary --by feeder --show worst
    """
    from pqsurvey.analysis.events import log_caveats
    from pqsurvey.analysis.summary import summary_table, tables_by_standard
    from pqsurvey.cli.output import print_table
    from pqsurvey.cli.screens import summary_screen
    from pqsurvey.commands.opening import open_survey, select

    with open_survey(survey) as workspace:
        if output_format != "table":
            table = summary_table(workspace, select(**chosen), by, show or "levels")
            print_table(table, output_format)
        else:
            with workspace.database(select(**chosen)) as database:
                if show == "events":
                    log_caveats(database)
                by_standard = tables_by_standard(workspace, database, by)
            summary_screen.print_summary(by_standard, by, show)
