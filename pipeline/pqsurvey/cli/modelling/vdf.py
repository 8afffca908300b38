"""`pqsurvey model vdf`."""

from typing import Any

import click

from pqsurvey.cli.modelling.options import (
    chart_option,
    map_option,
    network_argument,
    run_model,
    show_option,
)
from pqsurvey.cli.options import format_option


@click.command(short_help="Rank the nodes by their voltage disturbance figure.")
@network_argument
@show_option("nodes", "ranking", "contributions", "monitors", "spread")
@click.option(
    "--node",
    metavar="NODE",
    help="The node for the contributions and the chart. Default: the worst.",
)
@click.option(
    "--monitors",
    type=click.IntRange(min=1),
    metavar="N",
    help="Place N monitors, and mark them in the table of nodes and on the map. "
    "Default: 5 with --show monitors, otherwise none.",
)
@chart_option
@map_option
@format_option
def vdf(output_format: str, **options: Any) -> None:
    """Rank the nodes by their voltage disturbance figure, and place monitors.

    \b
    Example:
      pqsurvey model vdf network.toml --show monitors --monitors 4 --map vdf.png
    """
    from pqsurvey.cli.output import print_table

    print_table(run_model("vdf", **options).table, output_format)
