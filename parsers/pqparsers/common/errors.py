"""The error that a bad input file raises."""


class ReadError(Exception):
    """A file cannot be read. The message names the file, the place, the cause and the fix."""
