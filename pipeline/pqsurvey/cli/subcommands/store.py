"""Commands that start a survey, and that change or show its store."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from pqsurvey.cli.options import format_option, sites_option, worker_options

if TYPE_CHECKING:
    import pyarrow as pa

_MOST_FILES_LISTED = 15


@click.command()
@click.argument("folder", metavar="[DIR]", required=False, type=click.Path(path_type=Path))
@click.pass_obj
def init(survey: Path, folder: Path | None) -> None:
    """Start a survey: survey.toml, sites.csv and inbox/. Existing files stay as they are.

    \b
    Example:
      pqsurvey init north-grid
    """
    from pqsurvey.commands.opening import start_survey

    folder = folder or survey
    start_survey(folder)
    click.echo(
        f"The survey is in {folder}. Next:\n"
        f"  1. Add a row for each site to {folder / 'sites.csv'}.\n"
        f"  2. Put each site's downloads in {folder / 'inbox' / '<site>'}.\n"
        f'  3. Run: pqsurvey -C "{folder}" run'
    )


@click.command()
@click.argument("paths", metavar="[PATH]...", nargs=-1, type=click.Path(path_type=Path))
@click.option("--site", metavar="ID", help="The site of the files. Default: their inbox folder.")
@worker_options
@format_option
@click.pass_obj
def ingest(
    survey: Path, /, paths: tuple[Path, ...], site: str | None, output_format: str, **workers: Any
) -> None:
    """Read downloads into the store. Without paths, those in inbox/<site>/.

    Your files are never moved or changed. A file that cannot be read is refused whole, and the
    others go on.

    \b
    Example:
      pqsurvey -C north-grid ingest week-12.csv --site mill
    """
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands import storing
    from pqsurvey.commands.opening import open_survey

    with open_survey(survey, **workers) as workspace:
        outcomes = storing.ingest(workspace, paths, site)
    if output_format != "table":
        print_table(outcomes, output_format)
        return
    if 0 < outcomes.num_rows <= _MOST_FILES_LISTED:
        print_table(outcomes.drop_columns("note"), output_format)
    click.echo(describe_outcomes(outcomes))


def describe_outcomes(outcomes: "pa.Table") -> str:
    """Return a line that counts the ingested files by their status."""
    counts = Counter(outcomes["status"].to_pylist())
    listed = ", ".join(f"{count:,} {status}" for status, count in sorted(counts.items()))
    return f"Files: {listed or 'none new'}."


@click.command()
@click.option(
    "--show",
    type=click.Choice(["sites", "files", "gaps"]),
    default="sites",
    show_default=True,
    help="Each site's coverage, each file, or each gap in the data.",
)
@click.option("--verify", is_flag=True, help="Check every stored file against its checksum.")
@sites_option
@format_option
@click.pass_obj
def status(
    survey: Path, /, show: str, verify: bool, sites: tuple[str, ...], output_format: str
) -> None:
    """Show the store's files, coverage and gaps.

    \b
    Example:
      pqsurvey -C north-grid status --show gaps
    """
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands import storing
    from pqsurvey.commands.opening import open_survey

    with open_survey(survey) as workspace:
        table = storing.status(workspace, sites, show, verify=verify)
    if show == "files" and output_format == "table":
        table = table.select(["site", "file", "state", "source", "meter", "start", "end"])
    print_table(table, output_format)


@click.command()
@click.argument("files", metavar="FILE...", nargs=-1, required=True)
@click.option("--site", metavar="ID", required=True, help="The site that holds the files.")
@click.pass_obj
def withdraw(survey: Path, files: tuple[str, ...], site: str) -> None:
    """Take files out of a site's data.

    Give the name or source that `status --show files` lists. A withdrawn file stays out even if
    it is still in the inbox. To bring it back, ingest it by its path.

    \b
    Example:
      pqsurvey -C north-grid withdraw week-12.csv --site mill
    """
    from pqsurvey.commands import storing
    from pqsurvey.commands.opening import open_survey

    with open_survey(survey) as workspace:
        for row in storing.withdraw(workspace, files, site).to_pylist():
            click.echo(f"Withdrew {row['file']} from {row['site']}.")


@click.command(short_help="Read the kept originals again.")
@sites_option
@worker_options
@format_option
@click.pass_obj
def rebuild(survey: Path, /, sites: tuple[str, ...], output_format: str, **workers: Any) -> None:
    """Read the kept originals again, with today's settings and profiles.

    A site whose zone, ratio or profile has changed is also rebuilt by the next command that
    ingests or assesses.

    \b
    Example:
      pqsurvey -C north-grid rebuild --site mill
    """
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands import storing
    from pqsurvey.commands.opening import open_survey

    with open_survey(survey, **workers) as workspace:
        print_table(storing.rebuild(workspace, sites), output_format)


@click.command()
@click.argument("old")
@click.argument("new")
@click.pass_obj
def rename(survey: Path, old: str, new: str) -> None:
    """Give a site another name. It keeps its data.

    The name changes in the store, the inbox, sites.csv, the exclusions and the thresholds. If you
    have changed it in sites.csv already, the rest follows.

    \b
    Example:
      pqsurvey -C north-grid rename mill "Mill Road"
    """
    from pqsurvey.commands import renaming
    from pqsurvey.commands.opening import open_survey

    with open_survey(survey) as workspace:
        old, new = renaming.rename(workspace, old, new)
    click.echo(f"Renamed {old} to {new}.")
