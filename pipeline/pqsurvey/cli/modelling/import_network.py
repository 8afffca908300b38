"""`pqsurvey model import`."""

from pathlib import Path
from typing import Any

import click

from pqsurvey.cli.options import EXISTING_FILE, format_option


@click.command("import", short_help="Turn a pandapower file into a network folder.")
@click.argument("file", type=EXISTING_FILE)
@click.option(
    "--output",
    type=click.Path(file_okay=False, path_type=Path),
    required=True,
    metavar="DIR",
    help="The folder for network.toml and its tables.",
)
@click.option(
    "--source", metavar="BUS", help="Only what this bus feeds. Default: every supply in the file."
)
@click.option(
    "--load-type",
    metavar="NAME",
    help="The type of every load. Default: residential at LV, and a mix above.",
)
@click.option(
    "--fault-level-mva",
    type=float,
    metavar="MVA",
    help="At the source. Default: the file's least, or else that of 5 kA.",
)
@format_option
def import_(file: Path, output: Path, output_format: str, **options: Any) -> None:
    """Turn pandapower's JSON into a network folder, and say what was dropped or assumed.

    \b
    Example:
      pqsurvey model import grid.json --output north --fault-level-mva 2000
    """
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands.modelling.import_network import import_network

    print_table(import_network(file, output, **options), output_format)
