"""Writing files so that a kill or a full disk never leaves half of one."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path


def write_file(path: Path, data: bytes | memoryview) -> None:
    with _naming(path):
        path.write_bytes(data)


def wait_for_disk(path: Path) -> None:
    with _naming(path), path.open("r+b") as file:
        os.fsync(file.fileno())


def write_durably(path: Path, data: bytes | memoryview) -> None:
    write_file(path, data)
    wait_for_disk(path)


@contextmanager
def _naming(path: Path) -> Iterator[None]:
    """A full disk's error names no file by itself."""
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
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def write_atomically(path: Path, text: str) -> None:
    with replacing(path) as draft:
        write_durably(draft, text.encode("utf-8"))
