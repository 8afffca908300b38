"""Checks a Python caller's options as the command line's parser checks its own."""

from pqsurvey.common.errors import SurveyError


def check_choice(option: str, value: str, *choices: str) -> None:
    """Raise SurveyError unless `value` is one of `choices`."""
    if value not in choices:
        raise SurveyError(f"{option} cannot be {value!r}. Choose from {', '.join(choices)}.")


def check_number(option: str, value: float | None, lowest: float, highest: float) -> None:
    """Raise SurveyError unless `value` is a number in the range, or None for the default."""
    if value is not None and not (isinstance(value, int | float) and lowest <= value <= highest):
        raise SurveyError(
            f"{option} cannot be {value!r}. Give a number from {lowest:g} to {highest:g}."
        )


def check_whole(option: str, value: int, lowest: int, highest: int | None = None) -> None:
    """Raise SurveyError unless `value` is a whole number in the range."""
    if not isinstance(value, int) or value < lowest or (highest is not None and value > highest):
        span = f"of {lowest} or more" if highest is None else f"from {lowest} to {highest}"
        raise SurveyError(f"{option} cannot be {value!r}. Give a whole number {span}.")
