"""What a week's merged values show of the supply, for the ledger: its voltages and its demand."""

from collections.abc import Sequence

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.value_grid import Floats, Grid
from pqparsers.normalise.live_voltages import is_live
from pqsurvey.store.ledger import Level

_N_POINTS = 10
_DEMAND_S = 1800


def voltage_levels(grids: Sequence[Grid]) -> dict[Phase, Level]:
    """Return the live voltages of each phase that has any channel of the voltage."""
    channels = {channel for grid in grids for channel, _ in grid.keys}
    recorded = {one.phase for one in channels if one.definition.measured_on == "voltage"}
    levels: dict[Phase, Level] = {}
    for phases in (TO_NEUTRAL, LINE_TO_LINE):
        volts = np.hstack([np.empty((3, 0)), *(_volts(grid, phases) for grid in grids)])
        for phase, phase_v, live in zip(phases, volts, is_live(volts), strict=True):
            if phase in recorded:
                ordered = np.sort(phase_v[live])
                places = (2 * np.arange(_N_POINTS) + 1) * len(ordered) // (2 * _N_POINTS)
                points = ordered[places].round(1).tolist() if len(ordered) else []
                levels[phase] = Level(n=len(ordered), volts=points)
    return levels


def _volts(grid: Grid, phases: Sequence[Phase]) -> Floats:
    return np.array([grid.series(Channel("voltage", phase)) for phase in phases])


def highest_demand_a(grids: Sequence[Grid]) -> float | None:
    """Return the highest half-hour mean of any phase's current in amperes, or None."""
    highest_a = 0.0
    for grid in grids:
        _, half_hours = np.unique(grid.start_s // _DEMAND_S, return_inverse=True)
        for phase in TO_NEUTRAL:
            amperes = grid.series(Channel("current_harmonic", phase, 1))
            amperes = np.where(np.isnan(amperes), grid.series(Channel("current", phase)), amperes)
            seen = ~np.isnan(amperes)
            if seen.any():
                counts = np.maximum(np.bincount(half_hours[seen]), 1)
                means_a = np.bincount(half_hours[seen], amperes[seen]) / counts
                highest_a = max(highest_a, float(means_a.max()))
    return round(highest_a, 3) or None
