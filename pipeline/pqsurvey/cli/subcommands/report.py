"""The `report` command."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import rule_options, selection_options, worker_options


@click.command(short_help="Write the report, as HTML with Excel workbooks or as a PDF.")
@selection_options
@rule_options
@click.option(
    "--output",
    type=Path,
    metavar="DIR|FILE.html|FILE.pdf",
    help="A folder, or one self-contained file. Default: report in the survey's folder, or for "
    "some sites, a period or other rules, a folder beside it that is named after them.",
)
@worker_options
@click.pass_obj
def report(survey: Path, /, output: Path | None, **options: Any) -> None:
    """Write the report, as HTML with Excel workbooks or as a PDF, and print where it is.

    \b
    Example:
      pqsurvey -C north-grid report --site mill --start 2026-01-01 --output mill.pdf
    """
    from pqsurvey.commands.opening import open_survey, select
    from pqsurvey.report.build import make_report

    selection = select(*(options.pop(name) for name in ("sites", "start", "end")))
    with open_survey(survey, **options) as workspace:
        click.echo(make_report(workspace, selection, output))
