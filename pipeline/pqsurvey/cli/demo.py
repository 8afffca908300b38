"""`pqsurvey demo`."""

import logging
from pathlib import Path

import click

from pqsurvey.cli.run import run_survey

log = logging.getLogger(__name__)


@click.command()
@click.argument(
    "folder",
    metavar="[DIR]",
    type=click.Path(file_okay=False, path_type=Path),
    default="pqsurvey-demo",
)
def demo(folder: Path) -> None:
    """Make a synthetic survey in DIR, and take it from exports to calibrated estimates.

    DIR is pqsurvey-demo unless given. It must be new, empty, or an earlier demo, which is run
    again as it stands.

    \b
    Example:
      pqsurvey demo
    """
    from pqsurvey.demo.survey import write_demo

    log.info("The demo is a simulated zone substation. None of its data were measured.")
    write_demo(folder)
    run_survey(folder)
