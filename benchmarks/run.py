"""Times pqsurvey beside the scripts that it replaces, and prints a Markdown table.

All of it takes about half an hour and 15 GB in the temporary folder.
"""

import compileall
import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator
from importlib.metadata import version
from pathlib import Path
from statistics import median

import click
import fleet
import pandas as pd
from processes import Cost, measure

from pqsurvey import Survey
from pqsurvey.cli.options import usable_cores

HERE = Path(__file__).parent
PQSURVEY = shutil.which("pqsurvey", path=Path(sys.executable).parent)
SONEL = sorted((HERE.parents[1] / "shared" / "exports" / "sonel").glob("*.csv"))
N_SITES, N_WEEKS = 50, 10

Row = tuple[str, str, str, bool | None]
"""What was measured, the result, the target, and whether it was met."""


def rivals(scratch: Path, repeats: int) -> Iterator[Row]:
    survey, output, cores = _fleet(scratch, N_SITES, N_WEEKS), scratch / "output", usable_cores()
    scripts = {
        "pandas, one process": ("with_pandas", 1),
        "pandas, all cores": ("with_pandas", cores),
        "Polars": ("with_polars", cores),
        "pyarrow, reading only": ("floor", cores),
    }
    times: dict[str, list[float]] = {name: [] for name in ("pqsurvey", *scripts)}
    for _ in range(repeats):
        times["pqsurvey"].append(_from_scratch(survey).seconds)
        for name, (script, jobs) in scripts.items():
            _empty(output)
            path = HERE / "rivals" / f"{script}.py"
            times[name].append(
                measure([sys.executable, path, survey / "inbox", output, jobs]).seconds
            )
            if script != "floor":
                _require_same_cp95(name, survey, output / "cp95.parquet")
    ours, alone, together, polars, floor = (median(seconds) for seconds in times.values())
    spreads = [f"{median(s):.1f} s ({min(s):.1f} to {max(s):.1f})" for s in times.values()]
    names = list(times)
    yield f"pqsurvey, {N_SITES * N_WEEKS} site-weeks", spreads[0], "", None
    for place, seconds, target, met in (
        (1, alone, "4 times faster", alone >= 4 * ours),
        (2, together, "faster", together > ours),
        (3, polars, "faster", polars > ours),
    ):
        yield names[place], f"{spreads[place]}, {seconds / ours:.2f} × ours", target, met
    yield names[4], f"{spreads[4]}; ours is {ours / floor:.2f} ×", "2.5 ×", ours <= 2.5 * floor


def scale(scratch: Path, repeats: int) -> Iterator[Row]:
    survey = _fleet(scratch, N_SITES, N_WEEKS)
    base_s = median(_from_scratch(survey).seconds for _ in range(repeats))
    for n_sites, n_weeks in ((10 * N_SITES, N_WEEKS), (N_SITES, 10 * N_WEEKS)):
        survey = _fleet(scratch, n_sites, n_weeks)
        seconds, peak_mb = _from_scratch(survey)
        result = f"{seconds:.0f} s, {seconds / base_s:.1f} ×; {peak_mb:.0f} MB"
        met = seconds <= 11 * base_s and peak_mb < 2000
        yield f"{n_sites} sites of {n_weeks} weeks", result, "11 ×; 2,000 MB", met
    sizes = {part: _size(survey / "store" / part) for part in ("originals", "measurements", "")}
    parts = [f"{size / n_sites / n_weeks / 1e6:.2f}" for size in sizes.values()]
    yield "MB a site-week: originals, Parquet, all", ", ".join(parts), "", None


def weekly(scratch: Path, repeats: int) -> Iterator[Row]:
    """Many sites get their new week at once, or starting the program would be all that shows."""
    survey = _fleet(scratch, N_SITES, 1)
    new_s = median(_from_scratch(survey).seconds for _ in range(repeats))
    survey = _fleet(scratch, N_SITES, 52)
    _from_scratch(survey)
    measure(_pqsurvey(survey, "report"))
    times, reports = [], []
    for week in range(52, 52 + repeats):
        for site in range(N_SITES):
            fleet.write_week(survey, site, week)
        _settle(survey)
        times.append(measure(_pqsurvey(survey, "ingest"), _pqsurvey(survey, "assess")).seconds)
        reports.append(measure(_pqsurvey(survey, "report")).seconds / N_SITES)
    old_s, report_s = median(times), median(reports)
    result = f"{old_s:.1f} s against {new_s:.1f} s, {old_s / new_s:.2f} ×"
    yield f"A new week for {N_SITES} sites that hold a year", result, "1.5 ×", old_s <= 1.5 * new_s
    yield "Their report, for each changed site", f"{report_s:.2f} s", "1 s", report_s < 1


def idle(scratch: Path, repeats: int) -> Iterator[Row]:
    survey = _fleet(scratch, 1000, 2)
    first_s = measure(_pqsurvey(survey, "run")).seconds
    yield "First `run`, 1,000 sites of 2 weeks, with the report", f"{first_s:.0f} s", "", None
    yield _within("`run` with nothing new, 1,000 sites", _pqsurvey(survey, "run"), 3, repeats)


def start(_: Path, repeats: int) -> Iterator[Row]:
    yield _within("`pqsurvey --help`", [PQSURVEY, "--help"], 0.2, 3 * repeats)
    if SONEL:
        yield _within("`check` on the real Sonel pair", [PQSURVEY, "check", *SONEL], 2, 3 * repeats)


PARTS: dict[str, Callable[[Path, int], Iterator[Row]]] = {
    part.__name__: part for part in (rivals, scale, weekly, idle, start)
}


def _within(name: str, command: list[object], target_s: float, repeats: int) -> Row:
    seconds = median(measure(command).seconds for _ in range(repeats))
    return name, f"{seconds:.2f} s", f"{target_s:g} s", seconds < target_s


def _pqsurvey(survey: Path, command: str) -> list[object]:
    return [PQSURVEY, "-C", survey, command]


def _fleet(scratch: Path, n_sites: int, n_weeks: int) -> Path:
    _empty(scratch)
    fleet.write_survey(scratch / "survey", n_sites, n_weeks)
    _settle(scratch / "survey")
    return scratch / "survey"


def _settle(survey: Path) -> None:
    """pqsurvey waits a second for a file that was just written, in case it is still growing."""
    for path in survey.glob("inbox/*/*"):
        os.utime(path, (0, 0))
    _flush()


def _from_scratch(survey: Path) -> Cost:
    _empty(survey / "store")
    return measure(_pqsurvey(survey, "ingest"), _pqsurvey(survey, "assess"))


def _empty(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    _flush()


def _flush() -> None:
    """One program should not pay for writing out the files of the one before."""
    if hasattr(os, "sync"):
        os.sync()


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())


def _require_same_cp95(rival: str, survey: Path, path: Path) -> None:
    theirs = pd.read_parquet(path).set_index("week").rename(columns=fleet.stored_names())
    ours = Survey(survey).sql("SELECT site, week_start, channel, cp95 FROM cp95")
    ours["week"] = ours["site"] + "_" + ours["week_start"].map(fleet.week_of)
    ours = ours.pivot(index="week", columns="channel", values="cp95")[theirs.columns]
    # pandas parses a number to within its last bit.
    if len(ours) != len(theirs) or not ((ours - theirs).abs() <= 1e-12 * theirs).all(axis=None):
        raise SystemExit(f"{rival} and pqsurvey give different CP95 values.")


@click.command()
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
@click.option("--repeats", default=3, show_default=True, help="The median of so many counts.")
def main(parts: tuple[str, ...], repeats: int) -> None:
    """Run the named parts of the benchmark, or all of them."""
    # An installed wheel is compiled, and a checkout may not be.
    for root in ("parsers", "pipeline"):
        compileall.compile_dir(HERE.parent / root, quiet=1)
    libraries = ", ".join(f"{n} {version(n)}" for n in ("duckdb", "pyarrow", "pandas", "polars"))
    click.echo(f"{usable_cores()} cores, Python {platform.python_version()}, {libraries}\n")
    click.echo("| Measure | Result | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="pqsurvey-bench-") as scratch:
        for part in parts or PARTS:
            for *cells, met in PARTS[part](Path(scratch), repeats):
                outcome = {None: "", True: "met", False: "**missed**"}[met]
                click.echo(f"| {' | '.join([*cells, outcome])} |")


if __name__ == "__main__":
    main()
