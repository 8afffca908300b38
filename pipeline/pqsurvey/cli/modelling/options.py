"""What the `model` commands have in common."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click

import pqsurvey
from pqsurvey.cli.options import NEW_FILE, CommandT
from pqsurvey.common.errors import OptionConflictError

network_argument = click.argument(
    "network_file", metavar="NETWORK.toml", type=click.Path(exists=True, path_type=Path)
)

chart_option = click.option(
    "--chart", "chart_file", type=NEW_FILE, help="Draw the model's chart: .png, .svg or .pdf."
)

map_option = click.option(
    "--map", "map_file", type=NEW_FILE, help="Draw the network map: .png, .svg or .pdf."
)


def show_option(*tables: str) -> Callable[[CommandT], CommandT]:
    """Return the `--show` option, which chooses among `tables`. The first is the default."""
    return click.option(
        "--show",
        type=click.Choice(tables),
        default=tables[0],
        show_default=True,
        help="Which table to print.",
    )


def run_model(
    model: str, network_file: Path, chart_file: Path | None, map_file: Path | None, **options: Any
) -> "pqsurvey.ModelResult":
    """Run the model, save the figures that were asked for, and return the result."""
    try:
        result = pqsurvey.Network(network_file).result(model, **options)
    except OptionConflictError as error:
        raise click.UsageError(str(error)) from None
    for path, draw in ((chart_file, result.chart), (map_file, result.map)):
        if path:
            from pqsurvey.planning.charts.style import save_figure

            save_figure(draw(), path)
    return result
