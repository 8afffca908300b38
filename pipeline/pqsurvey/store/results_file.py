"""Finds a place where DuckDB can keep the results, which are only a cache."""

import logging
import os
import re
import shutil
import tempfile
import weakref
from pathlib import Path

import duckdb

from pqsurvey.common.files import patiently, plain
from pqsurvey.store.inbox import stamp_of
from pqsurvey.store.transaction import Store

log = logging.getLogger(__name__)

# DuckDB starts a query string at the first, and takes the second for a separator on any system.
_MISREAD = re.compile(r"[?]" if os.sep == "\\" else r"[?\\]")


def usable(store: Store, path: Path) -> Path:
    """Return `path` if DuckDB can use it, or else a copy that lasts as long as `store`.

    DuckDB lets nobody write to a file that someone reads. So a user who cannot take the store's
    locks never opens the file itself, and another program that has it open stops no command.
    """
    path = Path(plain(str(path)))
    with store.reading():
        if misread := _MISREAD.search(str(path)):
            log.info("No results are kept for next time, as the path has a '%s'.", misread[0])
        elif store.is_writable and _is_free(path):
            return path
        folder = Path(tempfile.mkdtemp(prefix="pqsurvey-"))
        weakref.finalize(store, shutil.rmtree, folder, ignore_errors=True)
        _copy_if_at_rest(path, folder)
    return folder / path.name


def _is_free(path: Path) -> bool:
    try:
        if path.exists():
            patiently(lambda: duckdb.connect(path).close(), duckdb.Error)
    except duckdb.Error:
        log.warning("%s is in use or damaged, so no results are kept for next time.", path)
        return False
    return True


def _copy_if_at_rest(path: Path, folder: Path) -> None:
    """Copy the results unless they are being written. Without a copy, all is assessed again."""
    files = (path, path.with_name(f"{path.name}.wal"))
    stamps = list(map(stamp_of, files))
    try:
        for file in filter(Path.exists, files):
            shutil.copyfile(file, folder / file.name)
        if stamps[0] and stamps == list(map(stamp_of, files)):
            duckdb.connect(folder / path.name).close()
            return
    except (OSError, duckdb.Error):
        pass
    for file in files:
        (folder / file.name).unlink(missing_ok=True)
