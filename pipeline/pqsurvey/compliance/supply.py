"""A site's supply: its nominal values and phases, as registered and as the data show."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import median
from typing import Literal, NamedTuple

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.nominal import DEFAULT_NOMINAL_V, HIGHEST_LV_V, Nominal, readings
from pqsurvey.compliance.wiring import Voltages, single_phase, split_legs, told_wiring
from pqsurvey.inputs.register import Site
from pqsurvey.inputs.settings import Wiring
from pqsurvey.store.ledger import Ledger, parts_in_use

Basis = Literal["site", "file", "assumed"]

FIT_STATED = 0.20
"""Wide enough for a supply that is truly out of its band, and far from a mix-up by root 3."""
_FIT_ASSUMED = 0.15
_LEAST_SHARE = {"site": 0.1, "file": 0.1, "assumed": 0.5}
_USUAL_LEG_V = (110, 115, 120)
_ROOT_3 = math.sqrt(3)


@dataclass(frozen=True)
class Supply:
    nominal: Nominal
    wiring: Wiring
    phases: tuple[Phase, ...]
    """Those that the rules assess."""
    other_phases: tuple[Phase, ...]
    """Those that stand in where the meter recorded none of `phases`."""
    level_v: float
    """The line-to-line voltage that chooses the limits."""
    high_leg: Phase | None = None
    frequency_hz: float = 50.0
    island: bool = False
    short_circuit_a: float | None = None
    demand_a: float | None = None
    is_demand_estimated: bool = False

    @property
    def nominal_v(self) -> float:
        return self.nominal_of(self.phases[0])

    @property
    def current_phases(self) -> tuple[Phase, ...]:
        if len(self.phases) == 3:
            return TO_NEUTRAL
        return self.phases if self.phases[0] in TO_NEUTRAL else ("L1",)

    def nominal_of(self, phase: Phase | None) -> float:
        if phase and phase == self.high_leg:
            return self.nominal.to_neutral_v * _ROOT_3
        return self.nominal.of(phase)


class Fit(NamedTuple):
    """The supply, and how it was arrived at."""

    supply: Supply
    voltages: Voltages
    stated_v: float
    basis: Basis
    fits: bool
    other_stated_v: tuple[float, ...] = ()
    """What other files state, which the data fit too."""


def fit_supply(site: Site, ledger: Ledger) -> Fit:
    """The site's nominal voltage, else a file's that the data fit, else 230 V."""
    voltages = Voltages.of(ledger["partitions"])
    parts = [part for _, part, _ in sorted(parts_in_use(ledger), key=lambda one: one[2])]
    if site.nominal_voltage:
        fit = _fit(site, voltages, site.nominal_voltage, "site")
    else:
        in_files = dict.fromkeys(v for part in reversed(parts) if (v := part["nominal_voltage"]))
        fits = [fit for volts in in_files if (fit := _fit(site, voltages, volts, "file")).fits]
        fit = fits[0] if fits else _fit(site, voltages, DEFAULT_NOMINAL_V, "assumed")
        others = {one.supply.nominal_v for one in fits} - {fit.supply.nominal_v}
        fit = fit._replace(other_stated_v=tuple(sorted(others)))
    hertz = [part["frequency_hz"] for part in parts if part["frequency_hz"]]
    supply = replace(
        fit.supply,
        frequency_hz=site.nominal_frequency or (60.0 if hertz and median(hertz) > 55 else 50.0),
        island=site.island,
        short_circuit_a=site.short_circuit_current_a,
        demand_a=site.demand_current_a,
    )
    return fit._replace(supply=supply)


def with_estimated_demand(supply: Supply, ledger: Ledger) -> Supply:
    if supply.demand_a:
        return supply
    highest_a = max((one["demand_a"] or 0 for one in ledger["partitions"]), default=0)
    return replace(supply, demand_a=highest_a or None, is_demand_estimated=True)


def _fit(site: Site, voltages: Voltages, stated_v: float, basis: Basis) -> Fit:
    tolerance = _FIT_ASSUMED if basis == "assumed" else FIT_STATED
    told = None if site.wiring else told_wiring(voltages)
    supplies = list(_supplies(site.wiring or told, stated_v, voltages))
    if told == "high-leg-delta":
        supplies = [one for one in supplies if one.nominal.to_neutral_v in _USUAL_LEG_V]
        supplies = supplies or list(_supplies(None, stated_v, voltages))
    if basis == "assumed":
        # The default is the European system, and no guess at any other.
        usual = [one for one in supplies if one.nominal.to_neutral_v == DEFAULT_NOMINAL_V]
        supplies = usual or supplies[:1]
    shares = [_share_fitting(one, voltages, tolerance) for one in supplies]
    best = shares.index(max(shares))
    fits = shares[best] >= _LEAST_SHARE[basis]
    return Fit(supplies[best if fits else 0], voltages, stated_v, basis, fits)


def _share_fitting(supply: Supply, voltages: Voltages, tolerance: float) -> float:
    for phases in (supply.phases, supply.other_phases):
        if voltages.live(phases):
            return voltages.share_near({p: supply.nominal_of(p) for p in phases}, tolerance)
    return 1.0


def _supplies(wiring: Wiring | None, stated_v: float, voltages: Voltages) -> Iterator[Supply]:
    """What the stated voltage may mean with this wiring, the likeliest first."""
    centre_tapped = [Nominal(stated_v, 2 * stated_v), Nominal(stated_v / 2, stated_v)]
    if stated_v >= 200:
        centre_tapped.reverse()
    if wiring == "split-phase":
        for nominal in centre_tapped:
            yield Supply(nominal, wiring, split_legs(voltages), ("L12",), nominal.line_to_line_v)
    elif wiring == "high-leg-delta":
        legs = voltages.live(TO_NEUTRAL)
        high = max(legs, key=voltages.typical_v) if len(legs) == 3 else None
        for nominal in centre_tapped:
            others = TO_NEUTRAL if high else ()
            yield Supply(nominal, wiring, LINE_TO_LINE, others, nominal.line_to_line_v, high)
    elif wiring == "single-phase":
        phase = single_phase(voltages)
        systems = [*readings(stated_v), Nominal(stated_v / _ROOT_3, stated_v)]
        if phase in TO_NEUTRAL:
            systems.pop()
        systems += [one for one in centre_tapped if one.to_neutral_v == 120]
        for nominal in systems:
            yield Supply(nominal, wiring, (phase,), (), min(nominal.line_to_line_v, stated_v))
    else:
        yield from _three_phase(wiring, stated_v, voltages)


def _three_phase(wiring: Wiring | None, stated_v: float, voltages: Voltages) -> Iterator[Supply]:
    has_legs, has_lines = (bool(voltages.live(phases)) for phases in (TO_NEUTRAL, LINE_TO_LINE))
    between_lines = Nominal(stated_v / _ROOT_3, stated_v)
    if stated_v > HIGHEST_LV_V:
        yield Supply(between_lines, "three-wire", LINE_TO_LINE, TO_NEUTRAL, stated_v)
        if has_legs:
            nominal = Nominal(stated_v, stated_v * _ROOT_3)
            # Without line voltages to confirm it, L1 to L3 may be line to line themselves.
            level_v = nominal.line_to_line_v if has_lines else stated_v
            yield Supply(nominal, "three-wire", LINE_TO_LINE, TO_NEUTRAL, level_v)
        return
    systems = [
        system
        for place, system in enumerate(readings(stated_v))
        # 400 V under L1 to L3 is far more often a three-wire meter than a 690 V network.
        if place == 0 or has_lines or system.to_neutral_v < stated_v
    ]
    for nominal in systems:
        if wiring == "three-wire":
            yield Supply(nominal, wiring, LINE_TO_LINE, TO_NEUTRAL, nominal.line_to_line_v)
        else:
            yield Supply(nominal, "four-wire", TO_NEUTRAL, LINE_TO_LINE, nominal.line_to_line_v)
    # Some LV networks have 230 V between their three wires.
    if has_lines and has_legs and wiring != "three-wire":
        yield Supply(between_lines, "four-wire", TO_NEUTRAL, LINE_TO_LINE, stated_v)
    elif has_lines and wiring != "four-wire":
        yield Supply(between_lines, "three-wire", LINE_TO_LINE, TO_NEUTRAL, stated_v)
