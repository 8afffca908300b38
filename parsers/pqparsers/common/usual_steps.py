"""The steps that meters log at, and putting their stamps on a step's grid."""

import numpy as np
from numpy.typing import NDArray

USUAL_STEPS_S = (1, 2, 3, 5, 10, 15, 20, 30, 60, 120, 180, 300, 600, 900, 1800, 3600, 7200)
JITTER = 0.1
"""Of a step."""
HARMLESS_SHIFT_S = 10

_USUAL_S = np.array(USUAL_STEPS_S)
_EDGES_S = (_USUAL_S[:-1] + _USUAL_S[1:]) / 2
_SHORTEST_GAP_S = 0.7


def as_steps_s(gaps_s: NDArray[np.float64]) -> NDArray[np.int64]:
    """Return each gap as the usual step near it, or else in whole seconds. Under 0.7 s is 0."""
    usual_s = _USUAL_S[np.searchsorted(_EDGES_S, gaps_s)]
    whole_s = np.where(gaps_s < _SHORTEST_GAP_S, 0, np.rint(gaps_s)).astype(np.int64)
    return np.where(np.abs(gaps_s - usual_s) < usual_s * JITTER, usual_s, whole_s)


def on_grid_s(times_ms: NDArray[np.int64], step_s: int) -> NDArray[np.int64]:
    """Return the nearest point of the step's grid for each time, in seconds."""
    step_ms = step_s * 1000
    past = np.sort(times_ms % step_ms)[len(times_ms) // 2] / step_ms
    # Stamps about half-way between two points must all go the same way, whatever their jitter.
    lean_ms = step_ms // 5 * (1 if past > 0.52 else -1) if abs(past - 0.5) < 0.15 else 0
    return (times_ms + (step_ms // 2 + lean_ms)) // step_ms * step_s
