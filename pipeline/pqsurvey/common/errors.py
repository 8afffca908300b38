"""The error that a user can put right."""

from pqsurvey.common.files import plain


class SurveyError(Exception):
    """A setting, a table or the store is wrong. The message says where, why and what to do."""

    def __str__(self) -> str:
        return plain(super().__str__())


class FileInUseError(SurveyError):
    """A file could not be opened or replaced. The arguments are its path and the reason."""

    def __str__(self) -> str:
        path, reason = self.args
        return plain(
            f"{path}: {reason}. Close the program that has it open, or check its permissions, "
            "then run the command again."
        )


class OptionConflictError(SurveyError):
    """Two options do not go together. The command line shows its usage with the message."""
