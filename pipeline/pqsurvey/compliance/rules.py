"""The settings of a survey that decide its verdicts."""

from dataclasses import dataclass
from typing import Literal

from pqsurvey.inputs.settings import WeekKind
from pqsurvey.standards.standard import Standard


@dataclass(frozen=True)
class Rules:
    """A rule set, with the survey's own choices that no standard makes."""

    standard: Standard
    weeks: WeekKind
    min_recorded_pct: float
    min_valid_pct: float
    exclude_flagged: Literal["except-voltage", "always", "never"]
