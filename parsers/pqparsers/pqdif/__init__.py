"""PQDIF, the power-quality data interchange format of IEEE 1159.3."""

from pqparsers.model.export import Download, ReadOptions
from pqparsers.pqdif.tags import SIGNATURE

__all__ = ["is_pqdif", "read_pqdif"]


def is_pqdif(data: bytes) -> bool:
    return data.startswith(SIGNATURE)


def read_pqdif(data: bytes, name: str, options: ReadOptions) -> Download:
    """The trends and events of a PQDIF file, which messages call `name`."""
    from pqparsers.pqdif.reader import read

    return read(data, name, options)
