"""What can be wrong with a file, from what refuses it to what is only remarked on."""


class DamageError(Exception):
    """The bytes break the format's rules. The message is a clause that says how."""


class UnsupportedError(Exception):
    """The file may be sound but cannot be used. The message gives the cause and the fix."""


class UnusableError(Exception):
    """A channel, or a part of one, cannot be read. The message is the reason.

    The channel is not understood, unless its tags or its name show that no clause needs it.
    """


class NotNeededError(UnusableError):
    """A channel, or a part of one, positively holds something that no clause uses."""


class Remarks:
    """The notes for the user, each kept once and in order."""

    def __init__(self) -> None:
        self.notes: dict[str, None] = {}

    def note(self, sentence: str) -> None:
        """Add a sentence for the user."""
        self.notes[sentence] = None
