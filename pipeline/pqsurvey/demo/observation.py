"""What a synthetic meter saw, in each of the forms that meters state it in."""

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
    start: pd.DatetimeIndex
    series: dict[Channel, Values]
    flagged: NDArray[np.bool_]
    events: Sequence[Event]
    clock: tzinfo
    nominal: Nominal
    serial: str

    @property
    def local_end(self) -> pd.DatetimeIndex:
        return (self.start + INTERVAL).tz_convert(self.clock)

    @property
    def is_three_wire(self) -> bool:
        return Channel("voltage", "L1") not in self.series

    @property
    def stated_nominal_v(self) -> float:
        return self.nominal.of("L12" if self.is_three_wire else "L1")

    def stored(self, channel: Channel) -> Values:
        return self.series[channel]

    def volts(self, channel: Channel) -> Values:
        if channel.stored_unit == "V":
            return self.series[channel]
        fundamental = self.series.get(Channel("voltage_harmonic", channel.phase, 1))
        if fundamental is None:
            fundamental = self.series[Channel("voltage", channel.phase)]
        return self.series[channel] * fundamental / 100

    def pct_of_fundamental(self, channel: Channel) -> Values:
        return self.series[channel] * 0 + 100 if channel.order == 1 else self.series[channel]

    def pct_of_nominal(self, channel: Channel) -> Values:
        return self.volts(channel) / self.nominal.of(channel.phase) * 100

    def pct_of_measured(self, channel: Channel) -> Values:
        rms = self.series[Channel("voltage", channel.phase)]
        return np.divide(self.volts(channel) * 100, rms, out=rms * 0, where=rms > 0)

    def event_start(self, event: Event) -> pd.Timestamp:
        return pd.Timestamp(event.start_ms, unit="ms", tz="UTC").tz_convert(self.clock)

    def event_volts(self, event: Event) -> float:
        if event.voltage_v is not None:
            return event.voltage_v
        return (event.voltage_pct or 0) / 100 * self.nominal.of(event.phase)
