"""What a synthetic meter recorded, in each of the units that real meters use."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pqparsers.model.channels import Channel
from pqparsers.model.export import Event
from pqparsers.model.nominal import Nominal

Values = NDArray[np.float64]

INTERVAL = pd.Timedelta(minutes=10)


@dataclass(frozen=True)
class Observation:
    """One meter's 10-minute values and events. `start` holds each interval's start in UTC."""

    start: pd.DatetimeIndex
    series: dict[Channel, Values]
    flagged: NDArray[np.bool_]
    events: Sequence[Event]
    clock: tzinfo
    nominal: Nominal
    serial: str

    @property
    def local_end(self) -> pd.DatetimeIndex:
        """Return the end of each interval on the meter's clock."""
        return (self.start + INTERVAL).tz_convert(self.clock)

    @property
    def is_three_wire(self) -> bool:
        """Return whether the meter has no phase-to-neutral voltages."""
        return Channel("voltage", "L1") not in self.series

    @property
    def stated_nominal_v(self) -> float:
        """Return the nominal voltage in V: line to line for three wires, else phase to neutral."""
        return self.nominal.of("L12" if self.is_three_wire else "L1")

    def stored(self, channel: Channel) -> Values:
        """Return the channel's values in the unit that the store uses."""
        return self.series[channel]

    def volts(self, channel: Channel) -> Values:
        """Return a voltage channel in V, converting it from % of the fundamental if needed."""
        if channel.stored_unit == "V":
            return self.series[channel]
        fundamental = self.series.get(Channel("voltage_harmonic", channel.phase, 1))
        if fundamental is None:
            fundamental = self.series[Channel("voltage", channel.phase)]
        return self.series[channel] * fundamental / 100

    def pct_of_fundamental(self, channel: Channel) -> Values:
        """Return a harmonic voltage in % of the fundamental, which is 100 for order 1."""
        return self.series[channel] * 0 + 100 if channel.order == 1 else self.series[channel]

    def pct_of_nominal(self, channel: Channel) -> Values:
        """Return a voltage channel in % of the nominal voltage."""
        return self.volts(channel) / self.nominal.of(channel.phase) * 100

    def pct_of_measured(self, channel: Channel) -> Values:
        """Return a voltage channel in % of its phase's r.m.s. voltage, or 0 without a voltage."""
        rms = self.series[Channel("voltage", channel.phase)]
        return np.divide(self.volts(channel) * 100, rms, out=rms * 0, where=rms > 0)

    def event_start(self, event: Event) -> pd.Timestamp:
        """Return the event's start on the meter's clock."""
        return pd.Timestamp(event.start_ms, unit="ms", tz="UTC").tz_convert(self.clock)

    def event_volts(self, event: Event) -> float:
        """Return the event's residual or highest voltage in V."""
        if event.voltage_v is not None:
            return event.voltage_v
        return (event.voltage_pct or 0) / 100 * self.nominal.of(event.phase)
