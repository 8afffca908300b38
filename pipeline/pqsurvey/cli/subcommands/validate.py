"""`pqsurvey validate`."""

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pqsurvey.calibration.table_names import TABLES
from pqsurvey.cli.modelling.options import show_option
from pqsurvey.cli.options import format_option, selection_options

if TYPE_CHECKING:
    import pandas as pd

_WIDEST = 110


@click.command(short_help="Hold the models and the index against the measurements.")
@show_option(*TABLES)
@selection_options
@format_option
@click.pass_obj
def validate(survey: Path, /, show: str, output_format: str, **chosen: Any) -> None:
    """Hold the VDF, the harmonic model and the unified index against the measurements.

    The first two need a network in survey.toml, and each site's node in sites.csv.

    \b
    Example:
      pqsurvey -C north-grid validate --show estimates --format csv
    """
    from pqsurvey.calibration.validation import validation_table
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands.opening import open_survey, select

    with open_survey(survey) as workspace:
        table = validation_table(workspace, select(**chosen), show)
    if show == "conclusions" and output_format == "table":
        _print_conclusions(table)
    else:
        print_table(table, output_format)


def _print_conclusions(table: "pd.DataFrame") -> None:
    from pqsurvey.cli.output import console

    screen = console()
    width = min(screen.width, _WIDEST)
    for topic, rows in table.groupby("topic", sort=False):
        screen.print(topic, style="bold")
        for sentence in rows["conclusion"]:
            screen.print(
                textwrap.fill(sentence, width, initial_indent="  ", subsequent_indent="    ")
            )
    screen.print("--show gives the tables behind these, such as vdf-sites and estimates.")
