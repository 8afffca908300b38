"""`pqsurvey calibrate`."""

import logging
from pathlib import Path

import click

from pqsurvey.cli.model_options import show_option
from pqsurvey.cli.options import EXISTING_FILE, NEW_FILE, format_option

log = logging.getLogger(__name__)


@click.command()
@click.option(
    "--table",
    "table_file",
    type=EXISTING_FILE,
    required=True,
    help="A CSV table with the columns site, load_type, order, i1_cp95 and ih_cp95.",
)
@click.option(
    "--output",
    "output_file",
    type=NEW_FILE,
    help="Write the ratios to this CSV file, for `model harmonics --ratios`.",
)
@show_option("ratios", "exponents")
@format_option
def calibrate(table_file: Path, output_file: Path | None, show: str, output_format: str) -> None:
    """Fit each load type's harmonic current ratio, and the summation exponent.

    \b
    Example:
      pqsurvey calibrate --table currents.csv --output ratios.csv
    """
    from pqsurvey.calibration import ratios
    from pqsurvey.cli.output import print_table
    from pqsurvey.inputs.observations import read_observations
    from pqsurvey.inputs.ratios import write_ratios

    if output_file and output_file.exists() and output_file.samefile(table_file):
        raise click.UsageError("--output would overwrite the --table file. Choose another name.")
    result = ratios.calibrate(read_observations(table_file))
    ratios.log_findings(result)
    if output_file:
        write_ratios(result.ratios, output_file)
        log.info("Wrote %s.", output_file)
    print_table(result.ratios if show == "ratios" else result.exponents, output_format)
