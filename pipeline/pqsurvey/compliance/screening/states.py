"""The states that an interval can be in, which say whether its values count."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from pqparsers.model.doubt import Doubt
from pqparsers.model.value_grid import PLT_S
from pqsurvey.common.arrays import Floats
from pqsurvey.common.times import Period
from pqsurvey.compliance.screening.events import SiteEvent
from pqsurvey.compliance.screening.timeline import Timeline

States = NDArray[np.int8]


class State(IntEnum):
    """Whether an interval counts. A value that covers several intervals takes the highest state.

    The states between `VALID` and `FLAGGED` are uncertain: `DOUBT_OF` says why.
    """

    VALID = 0
    MAYBE_INTERRUPTED = 1
    MAYBE_UNCONNECTED = 2
    MAYBE_DROPOUT = 3
    MAYBE_FLAGGED = 4
    MAYBE_LASTING = 5
    MAYBE_NO_FLAG = 6
    CONTRADICTORY = 7
    FLAGGED = 8
    EXCLUDED = 9
    INTERRUPTED = 10

    @property
    def label(self) -> str:
        """Its name in the table `excluded`."""
        return "doubtful" if self in DOUBT_OF else self.name.lower()


DOUBT_OF = {
    State.MAYBE_INTERRUPTED: Doubt(
        "low intervals may be an undervoltage or a short interruption",
        "export the voltage minima or the event list too",
        None,
    ),
    State.MAYBE_UNCONNECTED: Doubt(
        "the voltage is low only at the start or end of a recording, when a lead may have been off",
        "list that interval in exclusions.csv if the meter was being connected or removed",
        None,
    ),
    State.MAYBE_DROPOUT: Doubt(
        "a single voltage value is exactly 0 V while the current of that phase flows",
        "look at that interval in the meter's own program",
        None,
    ),
    State.MAYBE_FLAGGED: Doubt(
        "minima, maxima or events flag an hour or more on end, which is no brief event",
        "export the meter's own flags, or set exclude_flagged",
        None,
    ),
    State.MAYBE_LASTING: Doubt(
        "flags exclude nothing if the voltage stayed outside its band, which is in doubt",
        "settle the doubt about the voltage",
        None,
    ),
    State.MAYBE_NO_FLAG: Doubt("the flags are in doubt", "check the flag column", None),
    State.CONTRADICTORY: Doubt(
        "the data both show an interruption and deny it",
        "check the minima and the event list, and withdraw any file from another site",
        None,
    ),
}


@dataclass(frozen=True)
class Intervals:
    """The state of each interval around one week."""

    timeline: Timeline
    of_voltage: States
    """For the clauses on the voltage level, which keep flagged intervals."""
    of_others: States
    off_s: Floats
    """For how long the supply was off in each interval."""
    contradicted: Sequence[SiteEvent]
    """The listed events that the measurements contradict. They change no state."""
    flag_doubt: Doubt[None] | None = None
    """It names the column or the files whose flags are in doubt."""

    @cached_property
    def doubt_of(self) -> dict[State, Doubt[None]]:
        """Why each of the uncertain states is uncertain."""
        return DOUBT_OF | {State.MAYBE_NO_FLAG: self.flag_doubt} if self.flag_doubt else DOUBT_OF

    @cached_property
    def of_plt(self) -> States:
        """A Plt value is left out if any interval of its two hours is left out."""
        n = max(PLT_S // self.timeline.length_s, 1)
        return np.asarray(sliding_window_view(np.pad(self.of_others, (n - 1, 0)), n).max(axis=1))

    def with_exclusions(self, periods: Sequence[Period]) -> "Intervals":
        """Return the states with the periods of `exclusions.csv` left out."""
        least = np.where(self.timeline.mask(*periods), State.EXCLUDED, State.VALID).astype(np.int8)
        voltage, others = np.maximum(self.of_voltage, least), np.maximum(self.of_others, least)
        return replace(self, of_voltage=voltage, of_others=others)
