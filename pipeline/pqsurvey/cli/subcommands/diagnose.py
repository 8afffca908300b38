"""The `diagnose` command."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pqparsers.common.phrases import count_of
from pqsurvey.cli.options import format_option, selection_options, worker_options

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_EXPLAINED = 3
_MOST_LISTED = 12
_NOTHING = {
    "findings": "No clause failed or came within a tenth of its limit, in the weeks assessed.",
    "events": "No event was seen at several sites at once.",
    "weeks": "No week has been assessed.",
    "drift": "No site shows a drift toward a limit. It takes 12 weeks to show a rise, and "
    "15 months to tell it from a season.",
}


@click.command(short_help="Say when a limit was broken, with what, and the likely origin.")
@click.option(
    "--show",
    type=click.Choice(list(_NOTHING)),
    default="findings",
    show_default=True,
    help="Each clause that failed or is near its limit, the events that several sites saw, the "
    "share of sites that comply in each week, or the sites that drift toward a limit.",
)
@selection_options
@worker_options
@format_option
@click.pass_obj
def diagnose(
    survey: Path, /, show: str, output_format: str, jobs: int, scheduler: str | None, **chosen: Any
) -> None:
    """Say when each limit was broken, together with what, and where the cause probably lies.

    \b
    Examples:
      pqsurvey -C north-grid diagnose --site mill
      pqsurvey -C north-grid diagnose --show drift
    """
    from pqsurvey.analysis.diagnosis.diagnosis_tables import diagnosis_table
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands.opening import open_survey, select

    with open_survey(survey, jobs=jobs, scheduler=scheduler) as workspace:
        table = diagnosis_table(
            workspace, select(**chosen), show, with_badness=output_format == "table"
        )
    if output_format != "table":
        print_table(table, output_format)
    elif not table.num_rows:
        click.echo(_NOTHING[show])
    elif show == "findings":
        _print_findings(table, explain_all=bool(chosen["sites"]))
    elif show == "drift":
        _print_drifts(table)
    else:
        print_table(table.drop_columns(["sites"]) if show == "events" else table, output_format)


def _print_drifts(table: "pa.Table") -> None:
    from pqsurvey.cli.screens.paragraphs import print_paragraph
    from pqsurvey.standards.wording import clause_name

    for row in table.slice(0, _MOST_LISTED).to_pylist():
        level = f"{clause_name(row['clause'])} is at {row['level_pct']:.0f} % of its limit"
        print_paragraph(f"{row['site']}: {level}. {row['explanation']}")
    if (n_hidden := table.num_rows - _MOST_LISTED) > 0:
        click.echo(f"--format csv gives {n_hidden:,} more.")


def _print_findings(table: "pa.Table", explain_all: bool) -> None:
    """Print each clause's worst phase. Among many sites, only the worst findings are explained."""
    from pqsurvey.cli.screens.paragraphs import print_paragraph

    worst: dict[tuple[str, str], dict[str, Any]] = {}
    for row in sorted(table.to_pylist(), key=lambda row: row["badness"], reverse=True):
        worst.setdefault((row["site"], row["clause"]), row)
    rows = list(worst.values())
    rest, sites = [], set[str]()
    for row in rows:
        has_room = row["site"] not in sites and len(sites) < _MOST_EXPLAINED
        if explain_all or has_room or len(rows) <= _MOST_EXPLAINED:
            sites.add(row["site"])
            print_paragraph(_heading(row), "bold")
            print_paragraph(f"  {row['explanation']}")
            click.echo()
        else:
            rest.append(row)
    for row in rest[:_MOST_LISTED]:
        print_paragraph(_heading(row))
    if rest:
        n_hidden = len(rest) - _MOST_LISTED
        more = f"{count_of(n_hidden, 'more finding')}. " if n_hidden > 0 else ""
        click.echo(f"{more}--site explains a site's findings, and --format csv every phase.")


def _heading(row: dict[str, Any]) -> str:
    from pqsurvey.analysis.diagnosis.explanation import state_of
    from pqsurvey.standards.wording import clause_name

    label = f"{clause_name(row['clause'])} {row['phase'] or ''}".rstrip()
    return f"{row['site']}: {label}, {state_of(row['verdict'])}; origin {row['likely_origin']}"
