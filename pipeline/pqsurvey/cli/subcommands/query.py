"""Commands that take data out of a survey."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import NEW_FILE, format_option, selection_options


@click.command()
@click.argument("query")
@format_option
@click.pass_obj
def sql(survey: Path, query: str, output_format: str) -> None:
    """Run a DuckDB query.

    The tables are sites, files, columns, measurements, event_entries, verdicts, site_verdicts,
    weeks, assessed_values, cp95, events, excluded, exclusions, doubts and findings.

    \b
    Example:
      pqsurvey -C north-grid sql "SELECT * FROM cp95 WHERE quantity = 'current_h5_a'"
      pqsurvey -C north-grid sql "FROM assessed_values WHERE site = 'mill' AND exceeds"
    """
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands import querying
    from pqsurvey.commands.opening import open_survey

    with open_survey(survey) as workspace:
        print_table(querying.sql(workspace, query), output_format)


@click.command()
@click.argument("table", default="measurements")
@click.option("--output", type=NEW_FILE, help="A .csv or .parquet file. Default: print the rows.")
@click.option("--wide", is_flag=True, help="Give each channel a column, as for Excel.")
@selection_options
@click.option(
    "--format",
    "output_format",
    type=click.Choice(["table", "csv", "json"]),
    default="csv",
    show_default=True,
    help="How to print the rows.",
)
@click.pass_obj
def export(
    survey: Path, /, table: str, output: Path | None, wide: bool, output_format: str, **chosen: Any
) -> None:
    """Write out the measurements, or another table that `sql` has.

    \b
    Example:
      pqsurvey -C north-grid export --site mill --wide --output mill.csv
    """
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands import querying
    from pqsurvey.commands.opening import open_survey, select

    with (
        open_survey(survey) as workspace,
        querying.rows_of(workspace, table, select(**chosen), wide=wide) as rows,
    ):
        if output:
            querying.save(rows, output)
        else:
            print_table(rows, output_format)
