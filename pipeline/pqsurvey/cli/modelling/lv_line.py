"""`pqsurvey model lv-line`."""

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


@click.command("lv-line", short_help="Find the voltages and unbalance along a four-wire line.")
@network_argument
@show_option("nodes", "phases", "risk", "bands")
@click.option(
    "--station", metavar="NODE", help="Where the LV network starts, if there are several."
)
@click.option(
    "--load-model",
    type=click.Choice(["constant-power", "fixed-current"]),
    help="Default: as in the file, else constant-power.",
)
@click.option(
    "--size-mm2",
    type=float,
    multiple=True,
    metavar="MM2",
    help="A conductor size for risk and bands. Repeat it to compare sizes.",
)
@click.option(
    "--draws",
    type=int,
    metavar="N",
    help="Draws for risk and bands. Default: as in the file, else 10000.",
)
@click.option(
    "--node", metavar="NODE", help="The node for risk and bands. Default: each draw's worst."
)
@click.option(
    "--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Fixes the draws."
)
@click.option("--load-pct", type=float, metavar="PCT", help="Scale every load. Default: 100.")
@click.option(
    "--generation-pct", type=float, metavar="PCT", help="Scale every generator. Default: 100."
)
@chart_option
@map_option
@format_option
def lv_line(show: str, output_format: str, **options: Any) -> None:
    """Find the voltages and unbalance along a four-wire line, or its risk of breaking limits.

    The tables "nodes" and "phases" solve the file's phase loads. "risk" and "bands" share each
    load among the phases at random. Options replace keys of the file's [lv_line] table.

    \b
    Example:
      pqsurvey model lv-line network.toml --show risk --size-mm2 50 --size-mm2 95
    """
    from pqsurvey.cli.modelling import screens
    from pqsurvey.cli.output import print_table

    result = run_model("lv_line", show=show, **options)
    if output_format == "table" and show == "nodes":
        screens.print_line(result)
    elif output_format == "table" and show == "risk":
        screens.print_risk(result)
    else:
        print_table(result.table, output_format, result.title)
