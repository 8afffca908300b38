"""The `pqsurvey` command: its subcommands, logging and exit status."""

import logging
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from pqparsers.common.errors import ReadError
from pqsurvey.cli import terminal
from pqsurvey.cli.modelling.group import model
from pqsurvey.cli.subcommands import (
    assess,
    calibrate,
    demo,
    diagnose,
    events,
    inspect,
    plot,
    query,
    report,
    run,
    store,
    summary,
    upqi,
    validate,
)
from pqsurvey.common.errors import FileInUseError, SurveyError
from pqsurvey.common.files import plain

_PACKAGES = ("pqparsers", "pqsurvey")


class _Program(click.Group):
    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        """Prepare the output streams and Windows's arguments, and run the program."""
        terminal.write_utf8()
        if args is None and sys.platform == "win32":
            args = list(terminal.expanded(sys.argv[1:]))
        return super().main(args, *others, **options)

    def invoke(self, ctx: click.Context) -> None:
        """Run the subcommand with its log on stderr. Exit with status 1 if it logged an error."""
        handler, loggers = _StderrHandler(), [logging.getLogger(name) for name in _PACKAGES]
        for logger in loggers:
            logger.setLevel(logging.INFO)
            logger.addHandler(handler)
        try:
            self._invoke_without_traceback(ctx)
        finally:
            for logger in loggers:
                logger.removeHandler(handler)
        # A logged error, such as a refused file, lets the work go on but is still an error.
        if handler.saw_error:
            ctx.exit(1)

    def _invoke_without_traceback(self, ctx: click.Context) -> None:
        try:
            with terminal.ending_quietly_with_the_reader():
                super().invoke(ctx)
        except (ReadError, SurveyError) as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise  # click ends quietly when the reader of a pipe has left
        except OSError as error:
            if isinstance(error, PermissionError) and error.filename:
                cause = FileInUseError(error.filename, error.strerror)
                raise click.ClickException(str(cause)) from None
            place = plain(f"{error.filename}: ") if error.filename else ""
            raise click.ClickException(
                f"{place}{error.strerror or error}. Check the path, its permissions and the "
                "free disk space, then run the command again."
            ) from None


class _StderrHandler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self.saw_error = False
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Print the record, unless the same message has been printed already."""
        self.saw_error |= record.levelno >= logging.ERROR
        # Ingesting and assessing can come upon the same thing within one command.
        if record.getMessage() in self._said:
            return
        self._said.add(record.getMessage())
        prefix = {logging.WARNING: "Warning: ", logging.ERROR: "Error: "}.get(record.levelno, "")
        # sys.stderr is looked up each time, because a progress bar replaces it.
        print(prefix + plain(record.getMessage()), file=sys.stderr, flush=True)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.option(
    "-C",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    default=".",
    help="The survey's folder. Default: the current one.",
)
@click.version_option(package_name="pqsurvey")
@click.pass_context
def main(ctx: click.Context, folder: Path) -> None:
    """Power-quality surveys: from meter exports to EN 50160 verdicts and planning estimates.

    \b
    Example:
      pqsurvey check download.csv --timezone Europe/Helsinki
    """
    ctx.obj = folder


main.add_command(assess.assess)
main.add_command(assess.check)
main.add_command(calibrate.calibrate)
main.add_command(demo.demo)
main.add_command(diagnose.diagnose)
main.add_command(events.events)
main.add_command(inspect.inspect)
main.add_command(model)
main.add_command(plot.plot)
main.add_command(query.export)
main.add_command(query.sql)
main.add_command(report.report)
main.add_command(run.run)
main.add_command(store.ingest)
main.add_command(store.init)
main.add_command(store.rebuild)
main.add_command(store.rename)
main.add_command(store.status)
main.add_command(store.withdraw)
main.add_command(summary.summary)
main.add_command(upqi.upqi)
main.add_command(validate.validate)
