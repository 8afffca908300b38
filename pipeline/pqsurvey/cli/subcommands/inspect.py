"""The `inspect` command."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import EXISTING_FILE, format_option, read_options


@click.command()
@click.argument("file", type=EXISTING_FILE)
@read_options
@format_option
@click.pass_obj
def inspect(folder: Path, /, file: Path, output_format: str, **settings: Any) -> None:
    """Show how a file is read: its meter, period, clock and columns.

    The table joins like columns where they are many; CSV and JSON list each one.
    Each column is read, is not needed or is not understood, with the reason.
    For an unknown meter, show the grounds for each guess, and write a draft
    profile to the survey's profiles folder.

    \b
    Example:
      pqsurvey inspect download.csv --timezone Europe/Helsinki
    """
    import logging

    import pyarrow as pa

    from pqparsers.model.export import ReadOptions
    from pqsurvey.cli.output import console, print_table
    from pqsurvey.commands import inspecting as inspection

    options = ReadOptions(profile_folder=folder / "profiles", **settings)
    downloads = inspection.inspect_file(file, options)
    if output_format == "table":
        screen = console()
        for download in downloads:
            for label, text in inspection.summary(download, options):
                screen.print(f"{label:9}{text}")
            if columns := inspection.columns_for_people(download):
                screen.print()
                print_table(pa.Table.from_pylist(columns), output_format)
            grounds = inspection.reasons_for_people(download)
            screen.print("", *grounds, *inspection.other_columns_for_people(download), sep="\n")
            for line in inspection.answers_for_people(download, folder / "profiles"):
                screen.print(line, soft_wrap=True)
    else:
        records = [record for d in downloads for record in inspection.column_records(d)]
        print_table(pa.Table.from_pylist(records), output_format)
    for download in downloads:
        for note in download.notes:
            logging.getLogger(__name__).warning("%s: %s", download.name, note)
    if saved := inspection.save_draft(downloads, file, options):
        click.echo(saved, err=True)
