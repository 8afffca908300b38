"""`pqsurvey calibrate`."""

import logging
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING

import click

from pqsurvey.cli.modelling.options import show_option
from pqsurvey.cli.options import EXISTING_FILE, NEW_FILE, format_option, selection_options

if TYPE_CHECKING:
    import pandas as pd

log = logging.getLogger(__name__)

_SCREEN_ROWS = 24


@click.command(short_help="Fit each load type's harmonic currents to measurements.")
@selection_options
@click.option(
    "--short-weeks",
    is_flag=True,
    help="Also use sites with no covered week but at least 18 hours, and mark their ratios.",
)
@click.option(
    "--table",
    "table_file",
    type=EXISTING_FILE,
    help="In place of a survey, a CSV table with the columns site, load_type, order, i1_cp95 "
    "and ih_cp95.",
)
@click.option(
    "--output",
    "output_file",
    type=NEW_FILE,
    help="Write the ratios to this CSV file, for `model harmonics --ratios`.",
)
@show_option("ratios", "exponents")
@format_option
@click.pass_obj
def calibrate(
    survey: Path,
    /,
    sites: tuple[str, ...],
    start: datetime | None,
    end: datetime | None,
    short_weeks: bool,
    table_file: Path | None,
    output_file: Path | None,
    show: str,
    output_format: str,
) -> None:
    """Fit each load type's harmonic current ratio, and the summation exponent.

    \b
    Example:
      pqsurvey -C north-grid calibrate --output ratios.csv
      pqsurvey calibrate --table currents.csv
    """
    from pqsurvey.calibration.fitting import ratios
    from pqsurvey.cli.output import print_table
    from pqsurvey.planning.files.ratios_file import write_ratios

    if table_file and (sites or start or end or short_weeks):
        raise click.UsageError(
            "--site, --start, --end and --short-weeks choose from a survey, not from --table."
        )
    inputs = [table_file] if table_file else [survey / "sites.csv", survey / "survey.toml"]
    if output_file and output_file.resolve() in map(Path.resolve, inputs):
        what = "the --table file" if table_file else "a file of the survey"
        raise click.UsageError(f"--output would overwrite {what}. Choose another name.")
    if table_file:
        from pqsurvey.calibration.fitting.observations import read_observations

        result = ratios.calibrate(read_observations(table_file))
        ratios.log_findings(result)
    else:
        from pqsurvey.calibration.fitting.currents import calibrate_survey
        from pqsurvey.commands.opening import open_survey, select

        with open_survey(survey) as workspace:
            result = calibrate_survey(workspace, select(sites, start, end), short_weeks=short_weeks)
    if output_file:
        write_ratios(result.ratios, output_file)
        log.info("Wrote %s.", output_file)
    table = result.ratios if show == "ratios" else result.exponents
    print_table(_for_one_screen(table) if output_format == "table" else table, output_format)


def _for_one_screen(table: "pd.DataFrame") -> "pd.DataFrame":
    from pqsurvey.planning.models.harmonics.summation import MAIN_ORDERS

    main = table[table["order"].isin([3, *MAIN_ORDERS])]
    if len(table) <= _SCREEN_ROWS or len(main) in (0, len(table)):
        return table
    log.info("These are the main orders. --format csv and --output give them all.")
    return main
