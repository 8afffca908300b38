"""Takes a verdict's quantity from the stored channels, in the unit of its limit."""

import re
from typing import Any, NamedTuple, Self

import numpy as np

from pqparsers.model.value_grid import PLT_S
from pqparsers.normalise.convert import first_known
from pqsurvey.analysis.site_series import Mask, SiteSeries
from pqsurvey.common.arrays import Floats
from pqsurvey.standards.clauses import ORDERS, Clause, clause_of


class Measure(NamedTuple):
    clause: Clause
    channel: str
    nominal: float
    """For a current, the demand current."""
    is_of_nominal: bool = False
    """The limit is in % of the nominal voltage, and not of the fundamental."""

    @classmethod
    def of(cls, week: dict[str, Any]) -> Self:
        nominal = week["nominal"] or np.nan
        return cls(clause_of(week["clause"]), week["channel"], nominal, week["is_of_nominal"])

    @property
    def inputs(self) -> set[str]:
        """The channels that it may be taken from, but for the currents of a TDD."""
        return {self.channel, self.pst, *(self._volts if self.is_of_nominal else ())}

    @property
    def pst(self) -> str:
        return re.sub(r"^\w*plt_", "pst_", self.channel)

    def has_pst(self, series: SiteSeries) -> bool:
        return self.clause.quantity == "flicker" and self.pst in series.channels

    def level(self, series: SiteSeries) -> Floats:
        """Negative below the nominal value. For flicker, it is Pst where that is known."""
        values = series.get(self.pst if self.has_pst(series) else self.channel)
        if self.clause.is_band:
            return (100 * (values - self.nominal) / self.nominal).round(9)
        if self.clause.is_of_current:
            amperes = self._distortion_a(series) if self.clause.quantity == "tdd" else values
            return (100 * amperes / self.nominal).round(9)
        if self.is_of_nominal:
            return (values * first_known(*map(series.get, self._volts)) / self.nominal).round(9)
        return np.abs(values)

    def assessed(self, series: SiteSeries, left_out: Mask) -> Floats:
        """The value that each interval counts with."""
        level = np.where(left_out, np.nan, self.level(series))
        if self.clause.quantity != "flicker":
            return level
        if self.channel not in series.channels:
            return series.plt_of(level)
        # The meter's own Plt stands at the end of its two hours, and for all of them.
        plt, time_s = series.get(self.channel), series.time_s
        ends = np.flatnonzero(~np.isnan(plt))
        spoilt = np.append(0, left_out.cumsum())
        is_sound = spoilt[ends + 1] == spoilt[time_s.searchsorted(time_s[ends] - PLT_S, "right")]
        end = np.minimum(time_s[ends].searchsorted(time_s), len(ends) - 1)
        ahead_s = time_s[ends][end] - time_s
        return np.where((ahead_s >= 0) & (ahead_s < PLT_S) & is_sound[end], plt[ends][end], np.nan)

    @property
    def _phase(self) -> str:
        return "".join(re.findall(r"_(l\d+)(?:_|$)", self.channel))

    @property
    def _volts(self) -> tuple[str, str]:
        return f"voltage_h1_{self._phase}_v", f"voltage_{self._phase}_v"

    def _distortion_a(self, series: SiteSeries) -> Floats:
        phase = self._phase
        thd = series.get(f"current_thd_{phase}_pct") / 100
        fundamental = first_known(
            series.get(f"current_h1_{phase}_a"), series.get(f"current_{phase}_a") / np.hypot(1, thd)
        )
        return first_known(thd * fundamental, sum_of_current_orders(series, phase))


def sum_of_current_orders(series: SiteSeries, phase: str) -> Floats:
    names = (f"current_h{order}_{phase}_a" for order in ORDERS)
    squares = [series.channels[name] ** 2 for name in names if name in series.channels]
    if not squares:
        return np.full(len(series.time_s), np.nan)
    return np.asarray(np.sqrt(np.sum(squares, axis=0)))
