"""The result that every model returns."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class ModelResult:
    """One run of a model. `chart()` and `map()` each draw a new matplotlib figure."""

    table: pd.DataFrame
    title: str | None
    """What the table shows, where its columns do not say so."""
    chart: "Callable[[], Figure]" = field(repr=False)
    map: "Callable[[], Figure]" = field(repr=False)
