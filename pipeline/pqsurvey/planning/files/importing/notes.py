"""What an import dropped or assumed, with a line for each kind of thing."""

from pqparsers.common.phrases import first_few


class Notes:
    """Collects what an import dropped or assumed, and groups the elements by finding."""

    def __init__(self) -> None:
        self._subjects: dict[tuple[str, str], list[str]] = {}

    def add(self, finding: str, subject: object = None, fix: str = "") -> None:
        """Record a finding, with the element that it concerns and what the user can do."""
        subjects = self._subjects.setdefault((finding, fix), [])
        if subject is not None:
            subjects.append(str(subject))

    def lines(self) -> list[str]:
        """Return one line for each finding, which names its first few elements."""
        return [
            f"{finding}{': ' if subjects else ''}{first_few(subjects, most=2)}. {fix}".rstrip()
            for (finding, fix), subjects in self._subjects.items()
        ]
