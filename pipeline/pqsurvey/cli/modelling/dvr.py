"""`pqsurvey model dvr`."""

from typing import Any, cast

import click

from pqsurvey.cli.modelling.options import (
    chart_option,
    map_option,
    network_argument,
    run_model,
    show_option,
)
from pqsurvey.cli.modelling.sag import sag_options
from pqsurvey.cli.options import format_option


@click.command(short_help="Test and size a voltage restorer.")
@network_argument
@show_option("outcome", "timeline")
@sag_options
@chart_option
@map_option
@format_option
def dvr(show: str, output_format: str, **options: Any) -> None:
    """Say whether a voltage restorer carries its load through a sag, and what ratings would.

    The file's [dvr] table describes the restorer and [sag] the fault. Options replace keys of
    [sag].

    \b
    Example:
      pqsurvey model dvr network.toml --fault-node A1 --chart timeline.png
    """
    from pqsurvey.cli.modelling import screens
    from pqsurvey.cli.output import print_table
    from pqsurvey.commands.modelling.run_dvr import RestorerResult

    result = cast(RestorerResult, run_model("dvr", show=show, **options))
    if output_format != "table":
        print_table(result.table, output_format)
    elif show == "timeline":
        screens.print_timeline(result)
    else:
        screens.print_ratings(result)
