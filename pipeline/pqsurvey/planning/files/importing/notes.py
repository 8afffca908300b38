"""What an import dropped or assumed, with a line for each kind of thing."""

from pqparsers.common.phrases import first_few


class Notes:
    def __init__(self) -> None:
        self._subjects: dict[tuple[str, str], list[str]] = {}

    def add(self, finding: str, subject: object = None, fix: str = "") -> None:
        subjects = self._subjects.setdefault((finding, fix), [])
        if subject is not None:
            subjects.append(str(subject))

    def lines(self) -> list[str]:
        return [
            f"{finding}{': ' if subjects else ''}{first_few(subjects, most=2)}. {fix}".rstrip()
            for (finding, fix), subjects in self._subjects.items()
        ]
