"""What can be wrong with a file, from what refuses it to what is only remarked on."""

from collections.abc import Iterator
from contextlib import contextmanager


class DamageError(Exception):
    """The bytes break the format's rules. The message is a clause that says how."""


class UnsupportedError(Exception):
    """The file may be sound but cannot be used. The message gives the cause and the fix."""


class UnusableError(Exception):
    """A channel, or a part of one, is left out. The message is the reason."""


class Remarks:
    """Notes and the reasons for leaving channels out, each kept once and in order."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}
        self._reasons: dict[str, dict[str, None]] = {}

    def note(self, sentence: str) -> None:
        """Add a sentence for the user."""
        self.notes[sentence] = None

    def ignore(self, name: str, reason: str) -> None:
        """Record a reason for leaving out a channel, or a part of it."""
        self._reasons.setdefault(name, {})[reason] = None

    @contextmanager
    def ignoring(self, name: str) -> Iterator[None]:
        """Leave the channel out if the block raises `UnusableError`."""
        try:
            yield
        except UnusableError as reason:
            self.ignore(name, str(reason))

    def ignored(self, used: set[str]) -> dict[str, str]:
        """Return the reasons by channel. A channel that is in `used` is marked "(in part)"."""
        return {
            f"{name} (in part)" if name in used else name: "; ".join(reasons)
            for name, reasons in self._reasons.items()
        }
