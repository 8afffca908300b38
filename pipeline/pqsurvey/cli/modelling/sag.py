"""`pqsurvey model sag`."""

from pathlib import Path
from typing import Any

import click
from click.core import ParameterSource

from pqsurvey.cli.modelling.options import (
    chart_option,
    map_option,
    network_argument,
    run_model,
    show_option,
)
from pqsurvey.cli.options import CommandT, format_option

_OHMS = click.FloatRange(min=0)
_SAG_OPTIONS = (
    click.option("--fault-node", metavar="NODE", help="Where the fault is."),
    click.option(
        "--fault-type",
        type=click.Choice(["three-phase", "line-to-line", "line-to-earth", "double-line-to-earth"]),
        help="A fault of one line is in L1, and of two in L2 and L3.",
    ),
    click.option("--fault-r-ohm", type=_OHMS, metavar="OHM", help="The fault's resistance."),
    click.option("--fault-x-ohm", type=_OHMS, metavar="OHM", help="The fault's reactance."),
    click.option("--node", metavar="NODE", help="Where the sensitive load is."),
)


def sag_options(command: CommandT) -> CommandT:
    """Add the options that replace keys of the file's `[sag]` table to a command."""
    for option in reversed(_SAG_OPTIONS):
        command = option(command)
    return command


@click.command(short_help="Find sags, the area of vulnerability, or dips a year.")
@network_argument
@show_option("voltages", "vulnerability", "dips", "feeders")
@sag_options
@click.option(
    "--site",
    metavar="ID",
    help="Take the sensitive node from the survey's register, and show the site's measured dips "
    "beside the predicted ones. Implies --show dips.",
)
@chart_option
@map_option
@format_option
@click.pass_obj
def sag(folder: Path, /, show: str, output_format: str, **options: Any) -> None:
    """Find the sag that a fault causes, a load's area of vulnerability, or its dips a year.

    The file's [sag] table holds the study, and options replace its keys. The chart and the map
    follow --show.

    \b
    Example:
      pqsurvey model sag network.toml --fault-node A2 --fault-type line-to-line --map sag.png
    """
    from pqsurvey.cli.modelling import screens
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands.modelling.run_sag import SagVoltages

    is_chosen = click.get_current_context().get_parameter_source("show") != ParameterSource.DEFAULT
    result = run_model("sag", show=show if is_chosen else None, survey=folder, **options)
    if output_format != "table" or show == "feeders":
        print_table(result.table, output_format, result.title)
    elif isinstance(result, SagVoltages):
        screens.print_sag(result)
    elif show == "vulnerability":
        screens.print_vulnerability(result)
    else:
        screens.print_dips(result)
