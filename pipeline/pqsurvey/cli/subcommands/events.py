"""The `events` command."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import format_option, selection_options


@click.command(short_help="Count the dips, swells and interruptions.")
@click.option(
    "--show",
    type=click.Choice(["counts", "severity", "list"]),
    default="counts",
    show_default=True,
    help="The counts by magnitude and duration, each site's SARFI, or each event.",
)
@selection_options
@format_option
@click.pass_obj
def events(survey: Path, /, show: str, output_format: str, **chosen: Any) -> None:
    """Count the dips, swells and interruptions, and say how severe they were.

    The screen sums the chosen sites and weeks. CSV and JSON keep them apart.

    \b
    Example:
      pqsurvey -C north-grid events --site mill
    """
    from pqsurvey.analysis.events import event_table
    from pqsurvey.cli.output import print_table
    from pqsurvey.cli.screens.events_screen import print_events
    from pqsurvey.commands.opening import open_survey, select

    with open_survey(survey) as workspace, workspace.database(select(**chosen)) as database:
        if output_format == "table" and show != "list":
            print_events(workspace, database, with_cells=show == "counts")
        else:
            print_table(event_table(workspace, database, show), output_format)
