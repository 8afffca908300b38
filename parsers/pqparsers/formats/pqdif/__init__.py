"""PQDIF (IEEE 1159.3): records, elements and series of numbers."""

from pqparsers.formats.pqdif.tags import SIGNATURE

PQDIF_METER = "pqdif"
"""What stands for the profile's name in the export of a PQDIF file."""


def is_pqdif(data: bytes) -> bool:
    """Return whether a file starts with the signature of PQDIF."""
    return data.startswith(SIGNATURE)
