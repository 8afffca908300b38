"""Evens out what Windows and its shells do differently with arguments and output."""

import errno
import glob
import io
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path


def expanded(arguments: Iterable[str]) -> Iterator[str]:
    """Yield the arguments with `*`, `?` and `~` expanded, which Windows leaves to programs.

    click's own expansion would also take the [1] in a file's name for a pattern, and the %temp% in
    a query for a variable.
    """
    for argument in arguments:
        text = str(Path.home()) + argument[1:] if re.match(r"~($|[/\\])", argument) else argument
        pattern = text.replace("[", "[[]")
        is_pattern = "*" in text or "?" in text
        yield from (is_pattern and sorted(glob.glob(pattern, recursive=True))) or [text]  # noqa: PTH207


def write_utf8() -> None:
    """Make redirected stdout and stderr write UTF-8, unless PYTHONIOENCODING is set.

    On Windows they would otherwise use a code page that lacks most alphabets.
    """
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            is_chosen = stream.isatty() or "PYTHONIOENCODING" in os.environ
            encoding = stream.encoding if is_chosen else "utf-8"
            stream.reconfigure(encoding=encoding, errors="backslashreplace")


@contextmanager
def ending_quietly_with_the_reader() -> Iterator[None]:
    """Raise BrokenPipeError for a closed pipe, which Windows calls an invalid argument."""
    try:
        yield
        sys.stdout.flush()
    except OSError as error:
        if sys.platform != "win32" or error.errno != errno.EINVAL or error.filename:
            raise
        # Python flushes once more as it exits.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise BrokenPipeError(errno.EPIPE, "The pipe was closed") from None
