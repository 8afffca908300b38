"""The `run` command."""

from contextlib import ExitStack, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pqparsers.common.phrases import count_of, first_few
from pqsurvey.cli.notes import few_notes
from pqsurvey.cli.options import (
    BREACH_STATUS,
    breach_option,
    format_option,
    usable_cores,
    worker_options,
)
from pqsurvey.cli.subcommands.store import describe_outcomes

if TYPE_CHECKING:
    from pqsurvey.commands.running import Run

_MOST_NAMED = 8
_MOST_SPELT_OUT = 3
_OTHER_NOTES = "see 'pqsurvey status --show files' and 'pqsurvey export findings'"


@click.command()
@worker_options
@breach_option
@click.option(
    "--notify",
    is_flag=True,
    help="Send new breaches and problems to the e-mail or webhook address in the environment "
    "variable PQSURVEY_NOTIFY, and in any PQSURVEY_NOTIFY_NAME.",
)
@format_option
@click.pass_obj
def run(survey: Path, /, fail_on_breach: bool, **options: Any) -> None:
    """Ingest the inbox, assess what changed, and refresh the report. Safe to repeat.

    With --fail-on-breach, a new breach counts, and so does one that no later week has cleared.
    Each run leaves run-summary.json, with new breaches, refused files and overdue sites.

    \b
    Example:
      pqsurvey -C north-grid run --fail-on-breach
    """
    if run_survey(survey, **options) and fail_on_breach:
        raise click.exceptions.Exit(BREACH_STATUS)


def run_survey(
    folder: Path,
    output_format: str = "table",
    jobs: int | None = None,
    scheduler: str | None = None,
    notify: bool = False,
) -> bool:
    """Run and print the result. Return whether there is a breach."""
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands.notifying import send_news, telling_of_a_stop
    from pqsurvey.commands.opening import open_survey
    from pqsurvey.commands.running import running

    with (
        telling_of_a_stop(folder) if notify else nullcontext(),
        open_survey(folder, jobs=jobs or usable_cores(), scheduler=scheduler) as workspace,
        ExitStack() as stack,
    ):
        with few_notes(_OTHER_NOTES if output_format == "table" else None):
            result = stack.enter_context(running(workspace))
        if output_format == "table":
            _print_lines(result)
        else:
            print_table(result.alerts(), output_format)
        if notify:
            send_news(workspace, result)
    return result.is_breached


def _print_lines(result: "Run") -> None:
    from pqsurvey.standards.wording import clause_list, clause_name

    summary = result.summary
    click.echo(describe_outcomes(result.outcomes))
    for title, counts in (summary["standards"] or {summary["standard"]: {}}).items():
        tally = [f"{n} {verdict.replace('_', ' ')}" for verdict, n in counts.items()]
        click.echo(f"Sites under {title}: {', '.join(tally) or 'none in sites.csv'}.")
    by_site: dict[str, list[dict[str, Any]]] = {}
    for breach in summary["new_breaches"]:
        by_site.setdefault(breach["site"], []).append(breach)
    click.echo("New breaches:" if by_site else "No new breach.")
    for site, breaches in list(by_site.items())[:_MOST_NAMED]:
        days = sorted({breach["week_start"][:10] for breach in breaches})
        when = "the week" if len(days) == 1 else count_of(len(days), "week")
        failed = dict.fromkeys(breach["clause"] for breach in breaches)
        is_few = len(failed) <= _MOST_SPELT_OUT
        clauses = ", ".join(map(clause_name, failed)) if is_few else clause_list(failed)
        click.secho(f"  {site}: {clauses}, in {when} from {days[0]}", fg="red")
    if len(by_site) > _MOST_NAMED:
        click.echo(f"  and {count_of(len(by_site) - _MOST_NAMED, 'more site')}")
    _print_names("Still in breach", [s for s in summary["sites_in_breach"] if s not in by_site])
    _print_names("In doubt", [row["site"] for row in summary["doubts"]])
    problems = [row for row in summary["problems"] if not row["message"].startswith("In doubt")]
    _print_names("Data problems", [row["site"] for row in problems])
    _print_names("Download overdue", [row["site"] for row in summary["overdue_sites"]])
    click.echo(f"Report, with what was not assessed: {result.report}")


def _print_names(label: str, names: list[str]) -> None:
    if names:
        click.echo(f"{label}: {first_few(names, _MOST_NAMED)}.")
