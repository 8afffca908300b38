"""Keeps a verdict on the screen from being buried under the notes that come before it."""

import logging
import re
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger(__name__)

_MOST_NOTES = 3
_NOTING = ("pqsurvey.store.write.ingest", "pqsurvey.results.workspace")
# A choice that the program made comes before what it merely saw.
_CHOICE = re.compile(r"(?i)assum|read as|was used|voltages show|hold no number")


@contextmanager
def few_notes(where: str | None) -> Iterator[None]:
    """Hold the notes back, then log the first few and `where` the rest are. With None, log all.

    Warnings are never held or cut.
    """
    held: dict[str, None] = {}

    def passes(record: logging.LogRecord) -> bool:
        if record.levelno == logging.INFO:
            held[record.getMessage()] = None
        return record.levelno != logging.INFO

    loggers = [logging.getLogger(name) for name in _NOTING if where]
    for logger in loggers:
        logger.addFilter(passes)
    n_shown = None  # all of them after an error, which they may explain
    try:
        yield
        n_shown = _MOST_NOTES if len(held) > _MOST_NOTES + 1 else None
    finally:
        for logger in loggers:
            logger.removeFilter(passes)
        for note in sorted(held, key=lambda note: not _CHOICE.search(note))[:n_shown]:
            log.info("%s", note)
    if n_shown:
        log.info("%d more notes: %s.", len(held) - n_shown, where)
