"""Times the readers on the files that recur, and prints a Markdown table.

Run it with another release on PYTHONPATH to compare. Times are CPU, the least of several runs.
"""

import io
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import click
import fleet
from python_calamine import CalamineWorkbook

from pqparsers.parse import ReadOptions, parse

OPTIONS = ReadOptions(timezone="UTC+02:00")
FOOTER = b"End of export;;\nRows;1008\n"


def least_ms(jobs: dict[str, Callable[[], object]], repeats: int) -> dict[str, float]:
    """The jobs take turns, so that a busy moment slows them all."""
    times: dict[str, list[float]] = {name: [] for name in jobs}
    for _ in range(repeats):
        for name, job in jobs.items():
            start = time.process_time()
            job()
            times[name].append(time.process_time() - start)
    return {name: 1000 * min(seconds) for name, seconds in times.items()}


def parsing(data: bytes) -> Callable[[], object]:
    return lambda: parse(data, "file", OPTIONS)


def clean_week() -> bytes:
    with tempfile.TemporaryDirectory(prefix="pqsurvey-bench-") as scratch:
        fleet.write_week(Path(scratch), 1, 0)
        return next(Path(scratch).glob("inbox/*/*")).read_bytes()


def with_stray_line(week: bytes) -> bytes:
    middle = week.index(b"\n", len(week) // 2) + 1
    return week[:middle] + b"Recording resumed\n" + week[middle:] + FOOTER


def load_with_calamine(data: bytes) -> object:
    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    return [book.get_sheet_by_name(name).to_python() for name in book.sheet_names]


@click.command()
@click.option("--exports", type=Path, default=Path(__file__).parents[2] / "shared" / "exports")
@click.option("--repeats", default=7, show_default=True)
def main(exports: Path, repeats: int) -> None:
    """The real files are timed if EXPORTS holds them."""
    week = clean_week()
    texts = {
        "A clean week of text": parsing(week),
        "The same with a stray line and a footer": parsing(with_stray_line(week)),
    }
    times_ms = least_ms(texts, 5 * repeats)
    if exports.is_dir():
        workbook = (exports / "chauvin-arnoux" / "ca8336.xlsx").read_bytes()
        day = (exports / "pqdif" / "lv-day.pqd").read_bytes()
        times_ms |= least_ms({"A day of PQDIF, `lv-day.pqd`": parsing(day)}, repeats)
        workbooks = {
            "The Chauvin Arnoux workbook": parsing(workbook),
            "The same with calamine alone": lambda: load_with_calamine(workbook),
        }
        times_ms |= least_ms(workbooks, repeats)
    click.echo("| Reading | ms |\n|---|---|")
    for name, milliseconds in times_ms.items():
        click.echo(f"| {name} | {milliseconds:.1f} |")


if __name__ == "__main__":
    main()
