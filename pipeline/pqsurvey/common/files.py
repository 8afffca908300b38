"""Writing files so that a kill, a full disk or another program never leaves half of one."""

import os
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TypeVar

T = TypeVar("T")

_PAUSES_S = (0.05, 0.1, 0.2, 0.4, 0.8, 1.6)
_ANY_LENGTH = "\\\\?\\"


def of_any_length(path: Path) -> Path:
    """Return the absolute path, in the form that Windows does not limit to 260 characters."""
    text = os.path.abspath(path)  # noqa: PTH100 (links stay, and ".." must go)
    if sys.platform == "win32" and not text.startswith(_ANY_LENGTH):
        text = _ANY_LENGTH + (f"UNC{text[1:]}" if text.startswith("\\\\") else text)
    return Path(text)


def plain(text: str) -> str:
    """Return the text without the prefix that `of_any_length` gives to paths on Windows."""
    return text.replace(f"{_ANY_LENGTH}UNC", "\\").replace(_ANY_LENGTH, "")


def patiently(action: Callable[[], T], refusal: type[Exception] = PermissionError) -> T:
    """Return the result of `action`, and retry for three seconds while it raises `refusal`.

    Virus scanners and sync clients often hold a file for a moment.
    """
    for pause_s in _PAUSES_S:
        with suppress(refusal):
            return action()
        time.sleep(pause_s)
    return action()


def move(source: Path, target: Path) -> None:
    """Move `source` over `target`. An error names the target if it exists, and else the source."""
    try:
        source.replace(target)
    except OSError as error:
        error.filename = str(target if target.exists() else source)
        raise


def write_file(path: Path, data: bytes | memoryview) -> None:
    """Write the bytes, without waiting for the disk. An error names the file."""
    with _naming(path):
        path.write_bytes(data)


def wait_for_disk(path: Path) -> None:
    """Wait until the file's content is on the disk."""
    with _naming(path), patiently(lambda: path.open("r+b")) as file:
        os.fsync(file.fileno())


def write_durably(path: Path, data: bytes | memoryview) -> None:
    """Write the bytes, and wait until they are on the disk."""
    write_file(path, data)
    wait_for_disk(path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """Add the path to an OSError that names no file, such as that of a full disk."""
    try:
        yield
    except OSError as error:
        error.filename = error.filename or str(path)
        raise


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a path to write, which then takes the place of `path` in one step."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.tmp")
    try:
        yield draft
        patiently(lambda: move(draft, path))
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, text: str) -> None:
    """Replace the file with UTF-8 text in one step, so that no reader sees a part of it."""
    with replacing(path) as draft:
        write_durably(draft, text.encode("utf-8"))
