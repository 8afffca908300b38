"""How much of a disturbance the site's own load, or its export, accounts for."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from pqsurvey.analysis.diagnosis.course import Course, median_of
from pqsurvey.analysis.diagnosis.measure import sum_of_current_orders
from pqsurvey.analysis.diagnosis.quick_changes import Link, link_between
from pqsurvey.analysis.site_series import Seconds, SiteSeries
from pqsurvey.common.arrays import Floats

LOAD_CHANNELS = re.compile(r"current(_h\d+)?_l\d_a|current_thd_l\d_pct|active_power(_l\d)?_w")

_PHASES = ("l1", "l2", "l3")
_LEAST_LOAD_RISE = 0.15
_LEAST_SHARE_OF_LEVEL, _LEAST_SHARE_OF_RISE = 0.5, 0.6
_LEAST_RECURRENCE = 0.8
_SMALL_SHARE = 0.25


class Load(NamedTuple):
    name: str
    unit: str
    recorded: Floats
    cause: Floats
    """The same, cleared of what the disturbance itself could have done to it."""
    emission: Floats | None = None
    """The part of the current that makes the disturbance, where that is known."""
    may_hide_export: bool = False
    """A current has no sign, so its effects of import and of export can cancel."""


@dataclass(frozen=True)
class LoadEvidence:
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
    """Of the level, if the daily rhythm counts too. A load on a timer shows only there."""

    @property
    def share(self) -> float:
        return min(self.share_of_level, self.share_of_rise)

    @property
    def explains(self) -> bool:
        return (
            self.link.is_firm
            and self.is_raised
            and self.recurs
            and self.share_of_level >= _LEAST_SHARE_OF_LEVEL
            and self.share_of_rise >= _LEAST_SHARE_OF_RISE
        )

    @property
    def explains_little(self) -> bool:
        """A load that never varies could not have shown its effect."""
        could_show = self.link.is_tested and self.varies and not self.load.may_hide_export
        return could_show and max(self.share_of_level, self.share_with_rhythm) < _SMALL_SHARE


def load_evidence(
    series: SiteSeries, local_s: Seconds, course: Course, phase: str | None
) -> list[LoadEvidence]:
    """For each measure of the load that was recorded. Those that explain it come first."""

    def is_recorded(load: Load) -> bool:
        levels = [median_of(load.cause, chosen) for chosen in (course.is_high, course.is_usual)]
        return bool(not np.isnan(levels).any() and np.nanmax(abs(load.cause)) > 0)

    loads = filter(is_recorded, _loads(series, course, phase))
    found = [_weigh(load, local_s, course) for load in loads]
    return sorted(found, key=lambda one: (not one.explains, not one.link.is_firm))


def _weigh(load: Load, local_s: Seconds, course: Course) -> LoadEvidence:
    """The quick changes give the effect of one ampere or kilowatt, which is then scaled up."""
    high, usual = course.is_high, course.is_usual
    emission = load.cause
    if load.emission is not None and not np.isnan(median_of(load.emission, high)):
        emission = load.emission
    link = link_between(local_s, course.is_top, course.level, load.cause, emission)
    plain = link_between(
        local_s, course.is_top, course.level, load.cause, emission, beyond_rhythm=False
    )
    level, level_usual = median_of(course.level, high), median_of(course.level, usual)
    own, own_usual = (link.slope * median_of(emission, chosen) for chosen in (high, usual))
    cause, cause_usual = median_of(load.cause, high), median_of(load.cause, usual)
    is_as_loaded = emission >= median_of(emission, high)
    return LoadEvidence(
        load,
        link,
        when_high=median_of(load.recorded, high),
        when_usual=median_of(load.recorded, usual),
        is_raised=cause - cause_usual >= _LEAST_LOAD_RISE * cause > 0,
        recurs=median_of(course.level, is_as_loaded) >= _LEAST_RECURRENCE * level,
        varies=_varies(load.cause[course.is_valid]),
        share_of_level=own / level if level > 0 else 0.0,
        share_of_rise=(own - own_usual) / (level - level_usual) if level > level_usual else 0.0,
        share_with_rhythm=plain.slope * median_of(emission, high) / level if level > 0 else 0.0,
    )


def _varies(load: Floats) -> bool:
    """Widely, and not as the noise of an unplugged probe, which forgets its last value."""
    known = load[~np.isnan(load)]
    least, most = np.quantile(known, [0.05, 0.95])
    is_wide = most - least >= 0.5 * max(abs(most), abs(least))
    return bool(is_wide and len(known) > 2 and np.diff(known).var() < 1.5 * known.var())


def _loads(series: SiteSeries, course: Course, phase: str | None) -> Iterator[Load]:
    own = [f"l{number}" for number in (phase or "L123")[1:]]
    where = f" on {phase}" if len(own) == 1 else ""
    current = _mean([_current(series, one) for one in own])
    power_kw = series.get("active_power_w") / 1000
    if np.isnan(power_kw).all():
        by_phase = [series.channels.get(f"active_power_{one}_w") for one in _PHASES]
        power_kw = sum((one / 1000 for one in by_phase if one is not None), np.zeros_like(power_kw))
    if course.quantity == "voltage":
        loads = [Load(f"current{where}", "A", current, current)]
        # Through the neutral, a load on one phase raises the voltage of the others.
        if len(own) == 1 and course.side > 0:
            others = {one.upper(): _current(series, one) for one in _PHASES if one not in own}
            loads += [Load(f"current on {one}", "A", amps, amps) for one, amps in others.items()]
        yield from _of_voltage(course, loads, power_kw)
        return
    emission = _emission(series, course, own)
    yield Load(f"current{where}", "A", current, current, emission)
    yield Load("power", "kW", power_kw, power_kw, emission)
    if (power_kw < 0).any():
        yield Load("export", "kW", -power_kw, -power_kw, emission)


def _of_voltage(course: Course, currents: list[Load], power_kw: Floats) -> Iterator[Load]:
    """A drive draws more current as the voltage falls, and a heater as it rises."""
    per_unit = np.maximum(1 + course.side * course.level / 100, 0.05)
    if course.side < 0:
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
    rest = np.sqrt(np.maximum(rms**2 - np.nan_to_num(sum_of_current_orders(series, phase)) ** 2, 0))
    return np.where(np.isnan(fundamental), rest, fundamental)


def _emission(series: SiteSeries, course: Course, phases: list[str]) -> Floats | None:
    if course.quantity == "h":
        return _mean([series.get(f"current_h{course.order}_{one}_a") for one in phases])
    if course.quantity == "thd":
        return _mean([sum_of_current_orders(series, one) for one in phases])
    if course.quantity in ("unbalance", "zero_unbalance"):
        return np.asarray(np.ptp([_current(series, one) for one in _PHASES], axis=0))
    return None


def _mean(rows: list[Floats]) -> Floats:
    """Of the rows that were recorded at all."""
    recorded = [row for row in rows if not np.isnan(row).all()]
    return np.asarray(np.mean(recorded or rows, axis=0))
