"""`pqsurvey demo`."""

import csv
import logging
from pathlib import Path

import click

from pqsurvey.cli.subcommands.run import run_survey

log = logging.getLogger(__name__)

_MOST_NODES = 3


@click.command(short_help="Make a synthetic survey, and run all of it.")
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
    from pqsurvey.report.file_names import INDEX, PLANNING_FILES

    log.info("The demo is a simulated zone substation. None of its data were measured.")
    write_demo(folder)
    run_survey(folder)
    report = folder / REPORT_FOLDER
    ratios, estimates = (report / name for name in PLANNING_FILES.values())
    _print_ratios(ratios)
    _print_estimates(estimates)
    click.echo(f"\nOpen in a browser: {(report / f'{INDEX}.html').resolve().as_uri()}")
    click.echo(f'Next, try: pqsurvey -C "{folder}" validate')


def _print_ratios(path: Path) -> None:
    if rows := [row for row in _rows(path) if row["order"] == "5" and row["ratio"]]:
        click.echo(f"\nCalibrated 5th-harmonic current, as a share of the fundamental ({path}):")
    for row in rows:
        ratio, low, high = (row[key] for key in ("ratio", "ratio_low", "ratio_high"))
        interval = f", 95 % interval {float(low):.3f} to {float(high):.3f}" if low and high else ""
        paper = f"; the paper has {row['paper_ratio']}" if row["paper_ratio"] else ""
        click.echo(f"  {row['load_type']:<12} {float(ratio):.3f}{interval}{paper}")


def _print_estimates(path: Path) -> None:
    rows = [row for row in _rows(path) if row.get("metered") == "false" and row.get("h5_cp95_pct")]
    if rows:
        click.echo(f"Highest estimated 5th-harmonic voltage (CP95) without a meter ({path}):")
    for row in sorted(rows, key=lambda row: -float(row["h5_cp95_pct"]))[:_MOST_NODES]:
        level, low, high = (float(row[f"h5_{part}_pct"]) for part in ("cp95", "low", "high"))
        click.echo(f"  {row['node']:<12} {level:.2f} %, 95 % band {low:.2f} to {high:.2f}")


def _rows(path: Path) -> list[dict[str, str]]:
    """Return the rows of a CSV file. The file may be missing if the user changed the demo."""
    if not path.is_file():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))
