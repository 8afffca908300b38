"""Changes the store whole or not at all.

A task writes its files into a staging folder. The main process then records the list of moves in
a pending file, which is the moment of commitment, and carries them out. Whoever opens the store
next finishes a list that was cut short. Readers wait while a list is carried out. A list that
cannot be finished holds up only its own site.
"""

import errno
import json
import logging
import shutil
import uuid
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path

from filelock import BaseFileLock, FileLock, Timeout

from pqsurvey.common.errors import FileInUseError, SurveyError
from pqsurvey.common.files import of_any_length, patiently, wait_for_disk, write_atomically
from pqsurvey.store.change import STAGING, Change
from pqsurvey.store.ledger import FORMAT
from pqsurvey.store.store_paths import site_of

log = logging.getLogger(__name__)

STORE_FOLDER = "store"

_FILES_SYNCED_AT_ONCE = 8
_LONGEST_WAIT_S = 6 * 3600
_ASK_THE_OWNER = "Have its owner run pqsurvey, or work on a copy of the survey."


class Store:
    """A survey's store, and the locks that let several programs share it."""

    def __init__(self, survey_folder: Path) -> None:
        self.folder = survey_folder.resolve()
        self.root = of_any_length(self.folder / STORE_FOLDER)
        self.held_up: dict[str, str] = {}
        """Why a site's last change is unfinished. Its files must not be read meanwhile."""
        self._waited_for: set[Path] = set()
        self._format = self.root / "format.json"
        self._writer = FileLock(self.root / "writer.lock")
        self._content = FileLock(self.root / "content.lock")
        self._check_format()

    @property
    def is_writable(self) -> bool:
        """Whether this user may change the store. It is valid only inside `writing`."""
        return self._writer.is_locked

    def sites(self) -> list[str]:
        """Return the names of the sites that have a ledger, sorted."""
        ledgers = (self.root / "ledger").glob("site=*.json")
        return sorted(site for path in ledgers if (site := site_of(path.name)))

    def recover(self) -> None:
        """Finish any change that was cut short. Call it before the register is read."""
        if self._pending_files():
            with self.reading():
                pass

    def check_changeable(self, site: str) -> None:
        """Raise `SurveyError` if the site's data cannot be changed now."""
        if site in self.held_up:
            raise SurveyError(self.held_up[site])
        if not self.is_writable:
            raise SurveyError(
                f"The site's data must be brought up to date, and you may not write to "
                f"{self.root}. {_ASK_THE_OWNER}"
            )

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Hold the store so that no change is published during the block."""
        with _holding(self._content):
            self._finish_pending()
            yield

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Hold the store so that nobody else changes it during the block."""
        outermost = not self._writer.is_locked
        with _holding(self._writer):
            if not (outermost and self._writer.is_locked):
                yield
                return
            if self._check_format() < FORMAT:
                write_atomically(self._format, json.dumps({"format": FORMAT}))
            self._clear_staging()
            try:
                yield
            finally:
                self._clear_staging()

    @contextmanager
    def changing(self) -> Iterator[None]:
        """Hold the store as `writing` does, but raise `SurveyError` if the user may only read."""
        with self.writing():
            if not self.is_writable:
                raise SurveyError(f"You may not write to {self.root}. {_ASK_THE_OWNER}")
            yield

    def publish(self, change: Change) -> None:
        """Commit a staged change and carry it out.

        Raise `FileInUseError`, with nothing changed, if another program keeps a file open.
        """
        try:
            # The waiting is done here, for many files at once, while the workers go on.
            with ThreadPoolExecutor(_FILES_SYNCED_AT_ONCE) as pool:
                list(pool.map(wait_for_disk, change.staged()))
            patiently(change.check_free)
        except PermissionError as error:
            raise FileInUseError(error.filename, error.strerror) from None
        # Folders take disk space and moves take none, so a full disk stops this before it commits.
        change.make_folders()
        with self.reading():
            pending = self.root / f"pending-{uuid.uuid4().hex}.json"
            write_atomically(pending, change.to_json())
            self._finish(pending)

    def _pending_files(self) -> list[Path]:
        return sorted(self.root.glob("pending*.json"))

    def _finish_pending(self) -> None:
        self.held_up = {}
        for pending in self._pending_files():
            self._finish(pending)

    def _finish(self, pending: Path) -> None:
        try:
            change = Change.from_json(self.root, patiently(pending.read_bytes))
        except FileNotFoundError:
            return  # a reader without the lock saw the writer at work

        def carry_out() -> None:
            change.carry_out()
            pending.unlink(missing_ok=True)

        try:
            carry_out() if pending in self._waited_for else patiently(carry_out)
        except OSError as error:
            self._waited_for.add(pending)
            cause = FileInUseError(error.filename, error.strerror)
            self.held_up |= dict.fromkeys(change.sites(), f"A change is unfinished. {cause}")

    def _clear_staging(self) -> None:
        with self.reading():
            if not self._pending_files():
                shutil.rmtree(self.root / STAGING, ignore_errors=True)
            (self.root / STAGING).mkdir(exist_ok=True)

    def _check_format(self) -> int:
        """Return the format, which is 0 for a store that has not been written to."""
        try:
            found = int(json.loads(self._format.read_bytes())["format"])
        except FileNotFoundError:
            return 0
        except (ValueError, KeyError, TypeError):
            raise SurveyError(f"{self._format} is damaged. Restore it from a backup.") from None
        if found > FORMAT:
            raise SurveyError(
                f"{self.root} has format {found}, from a newer pqsurvey. This one reads format "
                f"{FORMAT} and has changed nothing. Upgrade pqsurvey."
            )
        return found


@contextmanager
def _holding(lock: BaseFileLock) -> Iterator[None]:
    try:
        _acquire(lock)
    except OSError as error:
        # Someone who may not write can still read: a copy in an archive, or a shared folder.
        if error.errno not in (errno.EACCES, errno.EROFS, errno.EPERM):
            raise
        yield
        return
    try:
        yield
    finally:
        lock.release()


def _acquire(lock: BaseFileLock) -> None:
    store = Path(lock.lock_file).parent
    try:
        lock.acquire(timeout=1)
    except Timeout:
        # On Windows, filelock waits for a lock that it may not create as for one that is taken.
        probe = store / f".{uuid.uuid4().hex}.lock"
        probe.touch()
        probe.unlink()
        log.info("Waiting for another pqsurvey that is using %s.", store)
        try:
            lock.acquire(timeout=_LONGEST_WAIT_S)
        except Timeout:
            raise SurveyError(
                f"Another pqsurvey has held {store} for {_LONGEST_WAIT_S // 3600} hours. "
                "End it, and run this command again."
            ) from None
