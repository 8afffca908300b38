"""What the demo's loads draw: phasors that vary with the hour, the day and chance.

Arrays are (load, phase, interval), per unit on 1 MVA.
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Complexes, Floats
from pqsurvey.planning.models.network.radial_network import Loads

# These are CP95(Ih) / CP95(I1) by order and load type. Each load's own ratio differs a little.
PLANTED_RATIOS = {
    3: {"residential": 0.045, "commercial": 0.06, "industrial": 0.01},
    5: {"residential": 0.055, "commercial": 0.1, "industrial": 0.17},
    7: {"residential": 0.03, "commercial": 0.055, "industrial": 0.08},
    11: {"residential": 0.01, "commercial": 0.02, "industrial": 0.035},
    13: {"residential": 0.007, "commercial": 0.012, "industrial": 0.022},
}
# Single-phase and three-phase rectifiers draw the 5th harmonic at different angles.
HARMONIC_ANGLES_DEG = {"residential": 0.0, "commercial": 35.0, "industrial": 80.0}
PHASE_ANGLES = np.radians([0, -120, 120])[:, None]

_RATIO_SCATTER = 0.08
_DEMAND_ERROR = 0.05  # how far the network file's demands are from the truth
# The demand at every second hour of a working day from midnight, and a weekend's share of it.
_DAYS = {
    "residential": ([42, 35, 35, 50, 62, 52, 50, 54, 78, 100, 92, 66], 1.04),
    "commercial": ([32, 30, 30, 40, 78, 96, 100, 98, 92, 72, 48, 36], 0.7),
    "industrial": ([44, 42, 44, 78, 100, 98, 92, 98, 84, 60, 52, 46], 0.5),
}
_UNEVENNESS = {"residential": 0.06, "commercial": 0.04, "industrial": 0.02}
_FLUCTUATING_LOAD = "Sawmill"


def smooth_noise(rng: np.random.Generator, shape: tuple[int, ...], intervals: int) -> Floats:
    """Return noise of about unit size that changes over `intervals` steps of the last axis."""
    knot, share = np.divmod(np.arange(shape[-1]) / intervals, 1)
    knots = rng.standard_normal((*shape[:-1], int(knot[-1]) + 2))
    before = knot.astype(int)
    return np.asarray(1.2 * (knots[..., before] * (1 - share) + knots[..., before + 1] * share))


class Demand:
    """The currents that the loads draw in the intervals that start at the `local` times."""

    def __init__(self, loads: Loads, local: pd.DatetimeIndex, rng: np.random.Generator) -> None:
        self._loads, self._rng = loads, rng
        self._types = [loads.types[index] for index in loads.mix.argmax(axis=1)]
        self._shape = (len(self._types), 1, len(local))
        self._activity = np.array([[self._activity_of(kind, local)] for kind in self._types])
        uneven = self._by_type(_UNEVENNESS) * smooth_noise(
            rng, (len(self._types), 3, len(local)), 6
        )
        drawn = self._activity * 3 * loads.phase_shares[..., None] * np.exp(uneven)
        peak = loads.demand_mva[:, None, None] * self._scatter(_DEMAND_ERROR)
        self._magnitude: Floats = drawn * peak / _cp95(drawn)

    def fundamental(self) -> Complexes:
        """Return the fundamental currents in per unit, as (load, phase, interval)."""
        lag = np.arccos(self._loads.power_factor)[:, None, None]
        return np.asarray(self._magnitude * np.exp(1j * (PHASE_ANGLES - lag)))

    def harmonic(self, order: int, angles_deg: Mapping[str, float]) -> Complexes:
        """Return random currents of one order in per unit, as (load, phase, interval).

        Electronic loads follow the demand only in part, and their angles drift. `angles_deg` holds
        each load type's typical angle at the 5th harmonic.
        """
        rng = self._rng
        drawn = self._magnitude**0.7 * np.exp(0.1 * smooth_noise(rng, self._shape, 9))
        ratio = self._ratio(order) * self._scatter(_RATIO_SCATTER)
        typical = np.radians(self._by_type(angles_deg))
        own = 0.55 * rng.standard_normal(typical.shape) + 0.25 * smooth_noise(rng, self._shape, 12)
        turn = np.exp(1j * (typical + own) * order / 5) * np.exp(1j * order * PHASE_ANGLES)
        return np.asarray(drawn * ratio * _cp95(self._magnitude) / _cp95(drawn) * turn)

    def fluctuation(self) -> Complexes:
        """Return one random draw of the quick per-unit changes in current that cause flicker."""
        size = 0.003 * np.sqrt(self._magnitude)
        saws = self._loads.name == _FLUCTUATING_LOAD
        size[saws] += 0.065 * self._activity[saws] ** 3
        starting = np.exp(1j * (PHASE_ANGLES - np.radians(55)))  # as motors draw it
        return np.asarray(size * self._rng.standard_normal(self._shape) * starting)

    def _activity_of(self, kind: str, local: pd.DatetimeIndex) -> Floats:
        demand_pct, weekend = _DAYS[kind]
        hour = local.hour + local.minute / 60 + self._rng.normal(0, 0.5)
        daily = np.interp(hour, np.arange(0, 24, 2), demand_pct, period=24) / 100
        slow, quick = (smooth_noise(self._rng, (len(local),), length) for length in (200, 3))
        daily *= np.where(local.day_of_week < 5, 1, weekend)
        return np.asarray(daily * np.exp(0.04 * slow + 0.05 * quick))

    def _ratio(self, order: int) -> Floats | float:
        if order in PLANTED_RATIOS:
            return self._by_type(PLANTED_RATIOS[order])
        return (0.006 if order % 2 == 0 else 0.3 / order if order % 3 else 0.012) / order

    def _by_type(self, values: Mapping[str, float]) -> Floats:
        return np.array([values[kind] for kind in self._types], dtype=float)[:, None, None]

    def _scatter(self, spread: float) -> Floats:
        return np.exp(self._rng.normal(0, spread, (len(self._types), 1, 1)))


def _cp95(magnitude: Floats) -> Floats:
    """Return each load's CP95, as the mean of its phases."""
    return np.asarray(np.quantile(magnitude, 0.95, axis=2, keepdims=True).mean(1, keepdims=True))
