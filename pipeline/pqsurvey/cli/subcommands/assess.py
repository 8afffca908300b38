"""Commands that give verdicts."""

from contextlib import AbstractContextManager, ExitStack
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pqsurvey.cli.notes import few_notes
from pqsurvey.cli.options import (
    BREACH_STATUS,
    NEW_FILE,
    breach_option,
    format_option,
    read_options,
    rule_options,
    selection_options,
    worker_options,
)

if TYPE_CHECKING:
    from pqsurvey.results.workspace import Selection, Workspace

_POSITIVE = click.FloatRange(min=0, min_open=True)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True, type=Path)
@click.option(
    "--nominal-voltage",
    metavar="V",
    help="In volts, or as 11kV; 230 and 400 mean the same. Default: the file's, or 230.",
)
@rule_options
@read_options
@click.option(
    "--wiring",
    type=click.Choice(
        ["four-wire", "three-wire", "single-phase", "split-phase", "high-leg-delta"],
        case_sensitive=False,
    ),
    help="Default: told from the voltages.",
)
@click.option("--island", is_flag=True, help="Use the frequency limits of an isolated system.")
@click.option("--short-circuit-current-a", type=_POSITIVE, help="Chooses the limits on currents.")
@click.option("--demand-current-a", type=_POSITIVE, help="What limits on currents are shares of.")
@click.option("--voltage-ratio", type=_POSITIVE, help="Multiplies secondary voltages.")
@click.option("--current-ratio", type=_POSITIVE, help="Multiplies secondary currents.")
@click.option(
    "--report",
    "report_file",
    type=NEW_FILE,
    metavar="FILE.html|FILE.pdf",
    help="Also write the report, as one self-contained file.",
)
@click.option("--all-notes", is_flag=True, help="Print every note on how the files were read.")
@breach_option
@format_option
@click.pass_obj
def check(
    folder: Path,
    /,
    files: tuple[Path, ...],
    standard: str | None,
    weeks: str | None,
    report_file: Path | None,
    all_notes: bool,
    fail_on_breach: bool,
    output_format: str,
    **site_options: Any,
) -> None:
    """Assess one site's files, with no set-up. Nothing is kept.

    Meter profiles are read from ./profiles, where `inspect` drafts them.

    \b
    Example:
      pqsurvey check mill/*.csv --nominal-voltage 230 --timezone Europe/Helsinki
    """
    from pqsurvey.commands.checking import checked
    from pqsurvey.results.workspace import EVERYTHING

    opening = checked(files, site_options, standard, weeks, report_file, folder)
    other_notes = None if all_notes else "--all-notes prints them"
    if _print_verdicts(opening, EVERYTHING, output_format, other_notes) and fail_on_breach:
        raise click.exceptions.Exit(BREACH_STATUS)


@click.command()
@selection_options
@rule_options
@worker_options
@breach_option
@format_option
@click.pass_obj
def assess(survey: Path, /, fail_on_breach: bool, output_format: str, **options: Any) -> None:
    """Give a verdict for each site, week, clause and phase.

    \b
    Example:
      pqsurvey -C north-grid assess --format csv > verdicts.csv
    """
    from pqsurvey.commands.opening import open_survey, select

    selection = select(*(options.pop(name) for name in ("sites", "start", "end")))
    opening, other_notes = open_survey(survey, **options), "see 'pqsurvey export findings'"
    if _print_verdicts(opening, selection, output_format, other_notes) and fail_on_breach:
        raise click.exceptions.Exit(BREACH_STATUS)


def _print_verdicts(
    opening: AbstractContextManager["Workspace"],
    selection: "Selection",
    output_format: str,
    other_notes: str | None,
) -> bool:
    """Return whether anything failed."""
    from pqsurvey.cli.output import print_table
    from pqsurvey.cli.screens.verdict_screen import print_screen

    with ExitStack() as stack:
        with few_notes(other_notes if output_format == "table" else None):
            workspace = stack.enter_context(opening)
            database = stack.enter_context(workspace.database(selection))
            workspace.log_findings(database)
        if output_format == "table":
            print_screen(workspace, database)
        else:
            print_table(database.sql("FROM verdicts").to_arrow_reader(50_000), output_format)
        return bool(database.sql("FROM weeks WHERE verdict = 'fail'").to_arrow_table().num_rows)
