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
    from pqsurvey.report.build import REPORT_FOLDER
    from pqsurvey.report.planning import PLANNING_FILES

    log.info("The demo is a simulated zone substation. None of its data were measured.")
    write_demo(folder)
    run_survey(folder)
    for title, name in PLANNING_FILES.items():
        if (path := folder / REPORT_FOLDER / name).is_file():
            click.echo(f"{title}: {path}")
    click.echo(f'Next, try: pqsurvey -C "{folder}" validate')
