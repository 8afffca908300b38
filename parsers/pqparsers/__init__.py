"""Reads the exports of power-quality meters.

The names in `__all__` are public. The modules within the package are not.
"""

from typing import TYPE_CHECKING, Any

from pqparsers.common.errors import ReadError

if TYPE_CHECKING:
    from pqparsers.recording import Recording, read

__all__ = ["ReadError", "Recording", "read"]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that the command line starts without pandas.
    if name in __all__:
        from pqparsers import recording

        return getattr(recording, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
