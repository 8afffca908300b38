"""Times the jobs that recur, beside release 1.1.0 and two scripts, and prints a Markdown table.

All of it takes about half an hour and 15 GB in the temporary folder.
"""

import os
import platform
import shutil
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from importlib.metadata import version
from pathlib import Path
from statistics import median
from typing import NamedTuple

import click
import fleet
import pandas as pd
from processes import Cost, measure
from trees import Tree, release_and_now

from pqsurvey import Survey
from pqsurvey.cli.options import usable_cores

HERE = Path(__file__).parent
N_WEEKS, WEEKS_OF_HISTORY = 10, 4

Row = tuple[str, str, str]
"""What was measured, and the results of the release and of this checkout."""


class Bench(NamedTuple):
    trees: tuple[Tree, Tree]
    scratch: Path
    exports: Path
    repeats: int
    n_sites: int


def weekly(bench: Bench) -> Iterator[Row]:
    n_sites = 2 * bench.n_sites
    first = _fleet(bench.scratch, n_sites, WEEKS_OF_HISTORY)
    surveys = first, shutil.copytree(first, first.with_name("copy"), copy_function=os.link)

    def run_after(sites: Sequence[int], week: int) -> list[Cost]:
        costs = []
        for tree, survey in zip(bench.trees, surveys, strict=True):
            for site in sites:
                fleet.write_week(survey, site, week)
            _settle(survey)
            costs.append(tree.pqsurvey("-C", survey, "run"))
        return costs

    name = f"First `run`, {n_sites} sites of {WEEKS_OF_HISTORY} weeks"
    yield _row(name, "{:.0f} s", [cost.seconds for cost in run_after([], 0)])
    costs = run_after(range(n_sites), WEEKS_OF_HISTORY)
    name = "Weekly `run`, a new week for each: CPU a site"
    yield _row(name, "{:.2f} s", [cost.cpu_s / n_sites for cost in costs])
    runs = [run_after([site], WEEKS_OF_HISTORY + 1) for site in range(1, bench.repeats + 1)]
    yield _row("`run` after one site changed", "{:.1f} s", _medians(runs))
    runs = [run_after([], 0) for _ in range(bench.repeats)]
    yield _row("`run` with nothing new", "{:.1f} s", _medians(runs))


def reading(bench: Bench) -> Iterator[Row]:
    tables = (tree.output_of("reading.py", "--exports", bench.exports) for tree in bench.trees)
    for lines in zip(*(table.splitlines()[2:] for table in tables), strict=True):
        (name, before), (_, after) = (line.strip("| ").split(" | ") for line in lines)
        yield _row(f"{name}: CPU", "{:,.0f} ms", [float(before), float(after)])


def daily(bench: Bench) -> Iterator[Row]:
    if (day := bench.exports / "pqdif" / "lv-day.pqd").exists():
        seconds = [tree.output_of("daily_pqdif.py", day).split() for tree in bench.trees]
        for place, which in enumerate(("first", "seventh")):
            name = f"Ingesting a week's {which} daily PQDIF file: CPU"
            yield _row(name, "{:.2f} s", [float(one[place]) for one in seconds])


def large(bench: Bench) -> Iterator[Row]:
    _empty(bench.scratch)
    path = fleet.write_ten_second_rows(bench.scratch)
    options = "--timezone", "UTC+02:00", "--nominal-voltage", 230
    costs = [tree.pqsurvey("check", path, *options) for tree in bench.trees]
    name = f"`check` on {path.stat().st_size / 1e6:.0f} MB of 10-second rows: memory"
    yield _row(name, "{:.2f} GB", [cost.peak_mb / 1000 for cost in costs])


def rivals(bench: Bench) -> Iterator[Row]:
    survey, output = _fleet(bench.scratch, bench.n_sites, N_WEEKS), bench.scratch / "output"
    scripts = {
        "pandas script, one process": ("with_pandas", 1),
        "pandas script, all cores": ("with_pandas", usable_cores()),
        "Polars script": ("with_polars", usable_cores()),
    }
    runs = []
    for _ in range(bench.repeats):
        costs = [_from_scratch(tree, survey) for tree in bench.trees]
        for name, (script, jobs) in scripts.items():
            _empty(output)
            path = HERE / "rivals" / f"{script}.py"
            costs.append(measure([sys.executable, path, survey / "inbox", output, jobs]))
            _require_same_cp95(name, survey, output / "cp95.parquet")
        runs.append(costs)
    before, ours, *theirs = _medians(runs)
    name = f"`ingest` and `assess`, {bench.n_sites * N_WEEKS} site-weeks"
    yield _row(name, "{:.1f} s", [before, ours])
    cpu_s = [median(costs[place].cpu_s for costs in runs) for place in range(len(bench.trees))]
    yield _row("The same: CPU", "{:.1f} s", cpu_s)
    for name, seconds in zip(scripts, theirs, strict=True):
        yield f"The {name}", "", f"{seconds:.1f} s, {seconds / ours:.2f} times ours"


def scale(bench: Bench) -> Iterator[Row]:
    now, survey = bench.trees[1], _fleet(bench.scratch, bench.n_sites, N_WEEKS)
    base = sorted(_from_scratch(now, survey) for _ in range(bench.repeats))[bench.repeats // 2]
    for n_sites, n_weeks in ((10 * bench.n_sites, N_WEEKS), (bench.n_sites, 10 * N_WEEKS)):
        survey = _fleet(bench.scratch, n_sites, n_weeks)
        seconds, cpu_s, peak_mb = _from_scratch(now, survey)
        result = f"{seconds / base.seconds:.1f} times as long, {peak_mb / 1000:.2f} GB"
        result += f", {cpu_s / base.cpu_s:.1f} times the CPU" if base.cpu_s else ""
        yield f"Ten times the data: {n_sites} sites of {n_weeks} weeks", "", result
    sizes = {part: _size(survey / "store" / part) for part in ("originals", "measurements", "")}
    parts = [f"{size / n_sites / n_weeks / 1e6:.2f}" for size in sizes.values()]
    yield "MB a site-week: originals, Parquet, all", "", ", ".join(parts)


def start(bench: Bench) -> Iterator[Row]:
    commands: dict[str, list[object]] = {"`pqsurvey --help`": ["--help"]}
    if sonel := sorted((bench.exports / "sonel").glob("*.csv")):
        commands["`check` on the real Sonel pair"] = ["check", *sonel]
    for name, words in commands.items():
        runs = [[tree.pqsurvey(*words) for tree in bench.trees] for _ in range(bench.repeats)]
        yield _row(name, "{:.2f} s", _medians(runs))


PARTS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    part.__name__: part for part in (weekly, reading, daily, large, rivals, scale, start)
}


def _row(name: str, form: str, results: Sequence[float]) -> Row:
    before, after = results
    share = f" ({after / before:.2f})" if before else ""
    return name, form.format(before), form.format(after) + share


def _medians(runs: Sequence[Sequence[Cost]]) -> list[float]:
    """Each run has a cost for each program. They take turns, so that a busy time slows them all."""
    return [median(cost.seconds for cost in costs) for costs in zip(*runs, strict=True)]


def _from_scratch(tree: Tree, survey: Path) -> Cost:
    _empty(survey / "store")
    ingest, assess = (tree.pqsurvey("-C", survey, command) for command in ("ingest", "assess"))
    peak_mb = max(ingest.peak_mb, assess.peak_mb)
    return Cost(ingest.seconds + assess.seconds, ingest.cpu_s + assess.cpu_s, peak_mb)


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
@click.option("--sites", default=50, show_default=True, help="The weekly jobs have twice as many.")
@click.option("--exports", type=Path, default=HERE.parents[1] / "shared" / "exports")
def main(parts: tuple[str, ...], repeats: int, sites: int, exports: Path) -> None:
    """Run the named parts of the benchmark, or all. Real files are timed if EXPORTS holds them."""
    libraries = ", ".join(f"{n} {version(n)}" for n in ("duckdb", "pyarrow", "pandas", "polars"))
    click.echo(f"{usable_cores()} cores, Python {platform.python_version()}, {libraries}\n")
    click.echo("| Job | Release 1.1.0 | Now (share of the release's) |\n|---|---|---|")
    with tempfile.TemporaryDirectory(prefix="pqsurvey-bench-") as scratch:
        trees = release_and_now(Path(scratch))
        bench = Bench(trees, Path(scratch, "data"), exports, repeats, sites)
        for part in parts or PARTS:
            for row in PARTS[part](bench):
                click.echo(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    main()
