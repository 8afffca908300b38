"""The demo's dips, swell and outage. They are scripted, not solved."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel
from pqparsers.model.export import Event
from pqsurvey.demo.observation import INTERVAL
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork


class Incident(NamedTuple):
    """A dip, a swell or an outage. An outage has a `factor` of zero."""

    after: str  # the time since the start of the simulation
    duration_s: float
    node: str  # it reaches this node and all that the node feeds
    factor: float  # multiplies the voltage
    phases: tuple[int, ...] = (0, 1, 2)

    def start(self, times: pd.DatetimeIndex) -> pd.Timestamp:
        """Return when the incident starts, in a simulation over `times`."""
        return times[0] + pd.Timedelta(self.after)

    def intervals(self, times: pd.DatetimeIndex) -> NDArray[np.bool_]:
        """Return whether the incident touches each of the intervals that start at `times`."""
        start = self.start(times)
        end = start + pd.Timedelta(seconds=self.duration_s)
        return np.asarray((times < end) & (times + INTERVAL > start))

    def nodes(self, network: RadialNetwork) -> NDArray[np.bool_]:
        """Return whether the incident reaches each node."""
        first, every = network.index(self.node), np.arange(len(network))
        return np.asarray((first <= every) & (every < network.subtree_end[first]))


_INCIDENTS = (
    Incident("2 days 14:23:11.240", 0.09, "grid", 0.82, (0, 1)),
    Incident("5 days 03:41:52.600", 0.32, "busbar", 0.74),
    Incident("9 days 06:12:05.120", 0.7, "I3 LV", 0.86),
    Incident("11 days 17:56:40.480", 0.14, "grid", 0.64, (1, 2)),
    Incident("12 days 19:04:27.900", 1.8, "R2 LV", 1.16, (2,)),
    # A fault on the residential feeder, after which its far end is without supply.
    Incident("16 days 04:39:59.500", 0.46, "busbar", 0.55),
    Incident("16 days 04:40:00", 6000, "R3", 0),
    Incident("22 days 10:15:33.060", 0.22, "C0", 0.87, (0,)),
    Incident("24 days 07:02:48.700", 1.1, "I3 LV", 0.84),
)


def supply_mask(network: RadialNetwork, times: pd.DatetimeIndex) -> NDArray[np.bool_]:
    """Return whether each node has a supply in each interval, as (node, interval)."""
    live = np.ones((len(network), len(times)), dtype=bool)
    for incident in _INCIDENTS:
        if not incident.factor:
            live[np.ix_(incident.nodes(network), incident.intervals(times))] = False
    return live


def apply_incidents(
    network: RadialNetwork, node: int, recording: pd.DataFrame
) -> Iterator[tuple[Event, NDArray[np.bool_]]]:
    """Write the incidents at `node` into the minima and maxima of `recording`, in place.

    It yields an event for each incident and phase, with a mask of the intervals that it touches.
    """
    times = pd.DatetimeIndex(recording.index)
    phases = TO_NEUTRAL if network.voltage_kv[node] <= HIGHEST_LV_KV else LINE_TO_LINE
    for incident in _INCIDENTS:
        if not incident.nodes(network)[node]:
            continue
        during, swell = incident.intervals(times), incident.factor > 1
        start_ms = round(1000 * incident.start(times).timestamp())
        for phase in (phases[number] for number in incident.phases):
            volts = incident.factor * recording[Channel("voltage", phase)][during].iloc[0]
            extreme = Channel("voltage", phase, None, "max" if swell else "min")
            recording[extreme] = recording[extreme].mask(during, volts)
            yield Event(start_ms, incident.duration_s, None, phase, volts), during
