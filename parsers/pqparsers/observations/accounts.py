"""Records what became of each channel of a file."""

from collections.abc import Iterable
from dataclasses import dataclass, field

from pqparsers.headers.column_layout import LeftOut
from pqparsers.model.column_use import ColumnUse
from pqparsers.model.export import Column
from pqparsers.model.value_grid import FLAG


@dataclass
class _Account:
    read: dict[ColumnUse, None] = field(default_factory=dict)
    not_understood: dict[str, str] = field(default_factory=dict)
    """The reason for each part that is not understood, by its header."""
    not_needed: dict[str, None] = field(default_factory=dict)
    """The reasons for the parts that no clause needs."""


class Accounts:
    """The uses of a file's channels. A channel is known by its definition's label."""

    def __init__(self) -> None:
        self._accounts: dict[str, _Account] = {}

    def define(self, labels: Iterable[str]) -> None:
        """Add the channels of a data source."""
        for label in labels:
            self._accounts.setdefault(label, _Account())

    def read(self, label: str, column: Column, reason: str) -> None:
        """Record that a channel gave a stored column."""
        use = ColumnUse(column.header, "read", column.channel.key, reason)
        self._accounts[label].read[use] = None

    def read_as_flags(self, label: str) -> None:
        """Record that a channel flags intervals."""
        self._accounts[label].read[ColumnUse(label, "read", FLAG.key, "it flags intervals")] = None

    def read_as_events(self, label: str) -> None:
        """Record that a channel gives events."""
        self._accounts[label].read[ColumnUse(label, "read", None, "it gives events")] = None

    def leave_out(self, label: str, why: LeftOut, header: str | None = None) -> None:
        """Record why a channel is not read. `header` names a part of it, such as one order."""
        if why.is_understood:
            self._accounts[label].not_needed[why.reason] = None
        else:
            self._accounts[label].not_understood.setdefault(header or label, why.reason)

    def reconsider(self, label: str, header: str, reason: str) -> None:
        """Record that no clause needs a part that was first taken as not understood."""
        self._accounts[label].not_understood.pop(header, None)
        self._accounts[label].not_needed[reason] = None

    def list_uses(self) -> tuple[ColumnUse, ...]:
        """Return the records of all channels, in the order of their definitions.

        A channel is "not needed" only if no part of it is read or is not understood.
        """
        uses: list[ColumnUse] = []
        for label, account in self._accounts.items():
            uses += account.read
            unclear = account.not_understood.items()
            uses += [ColumnUse(header, "not understood", None, why) for header, why in unclear]
            if not (account.read or unclear):
                reason = "; ".join(account.not_needed) or "no values"
                uses.append(ColumnUse(label, "not needed", None, reason))
        return tuple(uses)
