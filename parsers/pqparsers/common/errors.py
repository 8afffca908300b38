"""The error that a bad input file raises."""


class ReadError(Exception):
    """A file cannot be read. The message names the file, the place, the cause and the fix."""


class UnclearConventionError(ReadError):
    """The file alone does not show its decimal mark or its date order. Another file may."""
