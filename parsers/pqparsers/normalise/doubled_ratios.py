"""Finds a ratio that both the file and the user apply.

Source: this project's choice. The file and the settings contradict each other, and neither is
known to be wrong. So the values are stored as the settings ask, and are in doubt. An event
has no alternative value, so events are left out.
"""

from itertools import product
from typing import NamedTuple

from pqparsers.model.export import Export
from pqparsers.model.site_period import Ratios


class DoubledRatios(NamedTuple):
    """The ratios that were applied twice to one file."""

    cause: str
    remedy: str
    single: tuple[Ratios, ...]
    """What the site's ratios would have to be for only one of each pair to apply."""
    includes_voltage: bool

    def warn(self, *, has_doubts: bool, has_lost_events: bool) -> str:
        """Return a message for the user, to follow the file's name."""
        effects = ["values are in doubt"] * has_doubts + ["events are left out"] * has_lost_events
        return f"{self.cause}. The {' and the '.join(effects)} until you {self.remedy}."


def find_doubled_ratios(export: Export, given: Ratios) -> DoubledRatios | None:
    """Return the user's ratios that multiply values which already include a ratio, or None."""
    units = {column.unit for block in export.blocks for column in block.columns}
    if export.events or export.event_sources:
        units.add("V")
    causes, settings, choices = [], [], []
    for at, kind in enumerate(Ratios._fields):
        stated = sorted({ratios[at] for ratios in export.own_ratios} - {1})
        alone = Ratios()._replace(**{kind: given[at]})
        if not stated or all(alone.factor(unit) == 1 for unit in units):
            choices.append([given[at]])
            continue
        causes.append(
            f"the {kind} ratio is applied twice, as the file states "
            f"{' and '.join(f'{ratio:g}' for ratio in stated[:3])} and the site has {given[at]:g}"
        )
        settings.append(f"{kind}_ratio")
        # Where the two differ, either may be the right one. The extremes bound all the others.
        choices.append(list(dict.fromkeys([1.0, given[at] / stated[0], given[at] / stated[-1]])))
    if not causes:
        return None
    return DoubledRatios(
        cause=", and ".join(causes),
        remedy=f"remove the site's {' and '.join(settings)}",
        single=tuple(Ratios(*pair) for pair in product(*choices)),
        includes_voltage="voltage_ratio" in settings,
    )
