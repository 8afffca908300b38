"""What the `model` commands have in common."""

from collections.abc import Callable

import click

from pqsurvey.cli.options import EXISTING_FILE, NEW_FILE, CommandT

network_argument = click.argument("network_file", metavar="NETWORK.toml", type=EXISTING_FILE)

chart_option = click.option(
    "--chart", "chart_file", type=NEW_FILE, help="Draw the model's chart: .png, .svg or .pdf."
)

map_option = click.option(
    "--map", "map_file", type=NEW_FILE, help="Draw the network map: .png, .svg or .pdf."
)


def show_option(*tables: str) -> Callable[[CommandT], CommandT]:
    """`--show`, which chooses among a command's tables. The first is the default."""
    return click.option(
        "--show",
        type=click.Choice(tables),
        default=tables[0],
        show_default=True,
        help="Which table to print.",
    )
