"""How much of a disturbance the site's own load, or its export, accounts for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqparsers.normalise.convert import root_sum_of_squares
from pqsurvey.analysis.diagnosis.quick_changes import Link, link_between
from pqsurvey.analysis.diagnosis.time_series import TimeSeries, median_of
from pqsurvey.analysis.site_series import SiteSeries
from pqsurvey.common.arrays import Floats, Seconds
from pqsurvey.standards.clauses import ORDERS

LOAD_CHANNELS = re.compile(r"current(_h\d+)?_l\d_a|current_thd_l\d_pct|active_power(_l\d)?_w")

_PHASES = ("l1", "l2", "l3")
_LEAST_LOAD_RISE = 0.15
_LEAST_SHARE_OF_LEVEL, _LEAST_SHARE_OF_RISE = 0.5, 0.6
_LEAST_RECURRENCE = 0.8
_SMALL_SHARE = 0.25


class Load(NamedTuple):
    """One measure of a site's load, such as the current of a phase or the total power."""

    name: str
    unit: str
    recorded: Floats
    cause: Floats
    """The recorded load without the change that the disturbance itself could have caused."""
    emission: Floats | None = None
    """The part of the current that makes the disturbance, where that is known."""
    may_hide_export: bool = False
    """A current has no sign, so its effects of import and of export can cancel."""


@dataclass(frozen=True)
class LoadEvidence:
    """How closely a disturbance follows one measure of the load."""

    load: Load
    link: Link
    when_high: float
    when_usual: float
    is_raised: bool
    recurs: bool
    """Whenever the load is as high, the level is nearly as high."""
    varies: bool
    share_of_level: float
    share_of_rise: float
    share_with_rhythm: float
    """The share of the level if the daily rhythm counts too. A load on a timer shows only there."""

    @property
    def share(self) -> float:
        """The share of the disturbance that the load accounts for, on the cautious side."""
        return min(self.share_of_level, self.share_of_rise)

    @property
    def explains(self) -> bool:
        """Whether the load accounts for most of the disturbance."""
        return (
            self.link.is_firm
            and self.is_raised
            and self.recurs
            and self.share_of_level >= _LEAST_SHARE_OF_LEVEL
            and self.share_of_rise >= _LEAST_SHARE_OF_RISE
        )

    @property
    def explains_little(self) -> bool:
        """Whether the load is ruled out. A load that never varies cannot be ruled out."""
        could_show = self.link.is_tested and self.varies and not self.load.may_hide_export
        return could_show and max(self.share_of_level, self.share_with_rhythm) < _SMALL_SHARE


def load_evidence(
    series: SiteSeries, local_s: Seconds, trend: TimeSeries, phase: str | None
) -> list[LoadEvidence]:
    """Weigh each recorded measure of the load. Those that explain the disturbance come first."""

    def is_recorded(load: Load) -> bool:
        levels = [median_of(load.cause, chosen) for chosen in (trend.is_high, trend.is_usual)]
        return bool(not np.isnan(levels).any() and np.nanmax(abs(load.cause)) > 0)

    loads = filter(is_recorded, _loads(series, trend, phase))
    found = [_weigh(load, local_s, trend) for load in loads]
    return sorted(found, key=lambda one: (not one.explains, not one.link.is_firm))


def _weigh(load: Load, local_s: Seconds, trend: TimeSeries) -> LoadEvidence:
    """The quick changes give the effect of one ampere or kilowatt, which is then scaled up."""
    high, usual = trend.is_high, trend.is_usual
    emission = load.cause
    if load.emission is not None and not np.isnan(median_of(load.emission, high)):
        emission = load.emission
    link = link_between(local_s, trend.is_top, trend.level, load.cause, emission)
    plain = link_between(
        local_s, trend.is_top, trend.level, load.cause, emission, beyond_rhythm=False
    )
    level, level_usual = median_of(trend.level, high), median_of(trend.level, usual)
    own, own_usual = (link.slope * median_of(emission, chosen) for chosen in (high, usual))
    cause, cause_usual = median_of(load.cause, high), median_of(load.cause, usual)
    is_as_loaded = emission >= median_of(emission, high)
    return LoadEvidence(
        load,
        link,
        when_high=median_of(load.recorded, high),
        when_usual=median_of(load.recorded, usual),
        is_raised=cause - cause_usual >= _LEAST_LOAD_RISE * cause > 0,
        recurs=median_of(trend.level, is_as_loaded) >= _LEAST_RECURRENCE * level,
        varies=_varies(load.cause[trend.is_valid]),
        share_of_level=own / level if level > 0 else 0.0,
        share_of_rise=(own - own_usual) / (level - level_usual) if level > level_usual else 0.0,
        share_with_rhythm=plain.slope * median_of(emission, high) / level if level > 0 else 0.0,
    )


def _varies(load: Floats) -> bool:
    """A load must vary widely. The noise of an unplugged probe does too, but it jumps about."""
    known = load[~np.isnan(load)]
    least, most = np.quantile(known, [0.05, 0.95])
    is_wide = most - least >= 0.5 * max(abs(most), abs(least))
    return bool(is_wide and len(known) > 2 and np.diff(known).var() < 1.5 * known.var())


def _loads(series: SiteSeries, trend: TimeSeries, phase: str | None) -> Iterator[Load]:
    own = [f"l{number}" for number in (phase or "L123")[1:]]
    where = f" on {phase}" if len(own) == 1 else ""
    current = _mean([_current(series, one) for one in own])
    power_kw = series.get("active_power_w") / 1000
    if np.isnan(power_kw).all():
        by_phase = [series.channels.get(f"active_power_{one}_w") for one in _PHASES]
        power_kw = sum((one / 1000 for one in by_phase if one is not None), np.zeros_like(power_kw))
    if trend.clause.stem == "voltage":
        loads = [Load(f"current{where}", "A", current, current)]
        # Through the neutral, a load on one phase raises the voltage of the others.
        if len(own) == 1 and trend.side > 0:
            others = {one.upper(): _current(series, one) for one in _PHASES if one not in own}
            loads += [Load(f"current on {one}", "A", amps, amps) for one, amps in others.items()]
        yield from _of_voltage(trend, loads, power_kw)
        return
    emission = _emission(series, trend, own)
    yield Load(f"current{where}", "A", current, current, emission)
    yield Load("power", "kW", power_kw, power_kw, emission)
    if (power_kw < 0).any():
        yield Load("export", "kW", -power_kw, -power_kw, emission)


def _of_voltage(trend: TimeSeries, currents: list[Load], power_kw: Floats) -> Iterator[Load]:
    """A drive draws more current as the voltage falls, and a heater as it rises."""
    per_unit = np.maximum(1 + trend.side * trend.level / 100, 0.05)
    if trend.side < 0:
        yield from (load._replace(cause=load.cause * per_unit) for load in currents)
        yield Load("power", "kW", power_kw, power_kw)
        return
    if (power_kw < 0).any():
        yield Load("export", "kW", -power_kw, -power_kw / per_unit**2)
    for load in currents:
        yield load._replace(
            cause=load.cause / per_unit, may_hide_export=not (abs(power_kw) > 0).any()
        )


def _current(series: SiteSeries, phase: str) -> Floats:
    """The fundamental, as a distorted supply drives harmonic current through any capacitor."""
    rms, fundamental = series.get(f"current_{phase}_a"), series.get(f"current_h1_{phase}_a")
    rest = np.sqrt(np.maximum(rms**2 - np.nan_to_num(_harmonic_current(series, phase)) ** 2, 0))
    return np.where(np.isnan(fundamental), rest, fundamental)


def _harmonic_current(series: SiteSeries, phase: str) -> Floats:
    found = (series.channels.get(f"current_h{order}_{phase}_a") for order in ORDERS)
    orders = [one for one in found if one is not None]
    return root_sum_of_squares(np.array(orders)) if orders else np.full(len(series.time_s), np.nan)


def _emission(series: SiteSeries, trend: TimeSeries, phases: list[str]) -> Floats | None:
    if trend.clause.stem == "h":
        return _mean([series.get(f"current_h{trend.clause.order}_{one}_a") for one in phases])
    if trend.clause.stem == "thd":
        return _mean([_harmonic_current(series, one) for one in phases])
    if trend.clause.quantity.measured_on == "three phases":
        return np.asarray(np.ptp([_current(series, one) for one in _PHASES], axis=0))
    return None


def _mean(rows: list[Floats]) -> Floats:
    """Return the mean of the rows that were recorded at all."""
    recorded = [row for row in rows if not np.isnan(row).all()]
    return np.asarray(np.mean(recorded or rows, axis=0))
