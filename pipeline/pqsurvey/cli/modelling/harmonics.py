"""`pqsurvey model harmonics`."""

import math
from typing import Any

import click

from pqsurvey.cli.modelling.options import (
    chart_option,
    map_option,
    network_argument,
    run_model,
    show_option,
)
from pqsurvey.cli.options import EXISTING_FILE, format_option


def _not_nan(
    _context: click.Context, _option: click.Parameter, value: float | None
) -> float | None:
    if value is not None and math.isnan(value):  # which passes click's range check
        raise click.BadParameter("nan is not a number.")
    return value


@click.command(short_help="Predict each node's harmonic current and voltage.")
@network_argument
@show_option("nodes", "capacitors", "sensitivity", "sweep", "scan", "resonances")
@click.option(
    "--order", type=click.IntRange(2, 50), default=5, show_default=True, help="The harmonic order."
)
@click.option(
    "--ratios",
    type=EXISTING_FILE,
    help="Ih / I1 by load type, as `calibrate` writes it. Default: the paper's, for order 5.",
)
@click.option(
    "--exponent",
    type=click.FloatRange(1, 3),
    callback=_not_nan,
    help="The summation exponent. Default: the ratios file's, or else 1 below order 5, "
    "1.4 up to order 10, and 2 above.",
)
@click.option(
    "--background-pct",
    type=click.FloatRange(0, 100),
    callback=_not_nan,
    metavar="PCT",
    help="The supply's own distortion at this order, in %. Default: by the proportional rule.",
)
@click.option(
    "--sum-from",
    type=click.Choice(["busbar", "source"]),
    default="busbar",
    show_default=True,
    help="Count a feeder's impedances from the busbar, as the paper does, or from the source, "
    "which gives higher levels.",
)
@click.option(
    "--standard",
    metavar="ID",
    help="The planning levels: a standard's name, or a limit file. Default: iec61000-3-6, with "
    "EN 50160 at LV.",
)
@click.option(
    "--node",
    metavar="NODE",
    help="The node for the sensitivities, the sweep and the scan. Default: the busbar.",
)
@chart_option
@map_option
@format_option
def harmonics(output_format: str, **options: Any) -> None:
    """Predict each node's CP95 harmonic current and voltage, and its margin, or find resonances.

    \b
    Example:
      pqsurvey model harmonics network.toml --ratios ratios.csv --chart fifth.png
    """
    from pqsurvey.cli.output import print_table

    result = run_model("harmonics", **options)
    print_table(result.table, output_format, result.title)
