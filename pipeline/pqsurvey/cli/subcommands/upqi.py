"""The `upqi` command."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import EXISTING_FILE, format_option, selection_options


@click.command(short_help="Rank the sites by the unified power-quality index.")
@click.option(
    "--method",
    type=click.Choice(["reserve", "gosbell", "meyer"], case_sensitive=False),
    default="reserve",
    show_default=True,
    help="By reserve and meyer, below 0 is beyond a threshold. By gosbell, above 1 is.",
)
@click.option(
    "--show",
    type=click.Choice(["weeks", "sites", "sensitive"]),
    help="Each site's weeks, the sites' ranking, or the sensitive sites. Default: an overview, "
    "or as CSV and JSON the weeks.",
)
@click.option(
    "--table",
    "table_file",
    type=EXISTING_FILE,
    help="Instead of a survey: a CSV table with the columns site, phenomenon, level and threshold.",
)
@click.option(
    "--planning-level",
    "planning_levels",
    metavar="NAME=LEVEL",
    multiple=True,
    help="For thd, unbalance or flicker. May be repeated. Default: as in survey.toml, else "
    "2.5, 1.6 and 0.7.",
)
@selection_options
@format_option
@click.pass_obj
def upqi(
    survey: Path,
    /,
    method: str,
    show: str | None,
    table_file: Path | None,
    planning_levels: tuple[str, ...],
    output_format: str,
    **chosen: Any,
) -> None:
    """Give the reserves and the unified power-quality index of each site and week.

    \b
    Examples:
      pqsurvey -C north-grid upqi
      pqsurvey upqi --table levels.csv --method meyer
    """
    from pqsurvey.analysis.upqi import upqi_of_file, upqi_table
    from pqsurvey.cli.output import print_table
    from pqsurvey.cli.screens.upqi_screen import print_overview, print_rows
    from pqsurvey.commands.opening import open_survey, select

    planned = dict(map(_planning_level, planning_levels))
    is_overview = output_format == "table" and show is None
    if table_file:
        if any(chosen.values()) or show == "weeks":
            raise click.UsageError(
                "--site, --start, --end and --show weeks are for a survey. Leave them out, "
                "or leave out --table."
            )
        table = upqi_of_file(table_file, method, show or "sites", planned)
    else:
        with open_survey(survey) as workspace:
            show = show or ("sites" if is_overview else "weeks")
            table = upqi_table(workspace, select(**chosen), method, show, planned)
    if is_overview:
        print_overview(table, method, all_sites=bool(table_file))
    elif output_format == "table" and show == "sensitive" and table.empty:
        click.echo("No site is sensitive: none has a threshold below the planning level.")
    elif output_format == "table":
        print_rows(table, method)
    else:
        print_table(table, output_format)


def _planning_level(given: str) -> tuple[str, float]:
    name, _, level = given.partition("=")
    try:
        return name.strip().lower(), float(level.replace(",", "."))
    except ValueError:
        message = f"'{given}' is not NAME=LEVEL. Write it as thd=3."
        raise click.BadParameter(message, param_hint="--planning-level") from None
