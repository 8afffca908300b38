"""Short hashes that tell whether work must be done again."""

import hashlib
from functools import cache
from importlib.metadata import version
from pathlib import Path

import pqparsers

_PACKAGES = (Path(pqparsers.__file__).parent, Path(__file__).parents[1])
_SOURCE_SUFFIXES = (".py", ".sql", ".toml", ".html", ".css", ".js")


def fingerprint(*things: object) -> str:
    """Return a hash of the `repr` of `things`."""
    return hashlib.sha256(repr(things).encode()).hexdigest()[:24]


@cache
def code_fingerprint() -> str:
    """Return a hash of the release and of every source file of both packages.

    It takes every file, because a list of the files that affect a result would go out of date.
    """
    digest = hashlib.sha256(version("pqsurvey").encode())
    for package in _PACKAGES:
        for path in sorted(package.rglob("*")):
            if path.suffix in _SOURCE_SUFFIXES:
                digest.update(path.read_bytes())
    return digest.hexdigest()[:24]
