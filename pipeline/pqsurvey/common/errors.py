"""The error that a user can put right."""

from pqsurvey.common.files import plain


class SurveyError(Exception):
    """A setting, a table or the store is at fault. The message says where, why and what to do."""

    def __str__(self) -> str:
        return plain(super().__str__())


class FileInUseError(SurveyError):
    """Its arguments are the file's path and the system's reason."""

    def __str__(self) -> str:
        path, reason = self.args
        return plain(
            f"{path}: {reason}. Close the program that has it open, or check its permissions, "
            "then run the command again."
        )


class OptionConflictError(SurveyError):
    """Options that do not go together. The command line shows its usage with the message."""
