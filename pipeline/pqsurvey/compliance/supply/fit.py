"""Finds a site's wiring and nominal voltage from the register and from the recorded voltages.

EN 50160 says which voltages are assessed: phase to neutral in a four-wire LV system, and phase to
phase in all others. The rules that recognise a system from the data are this project's choice.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from statistics import median
from typing import Literal, NamedTuple

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Phase
from pqparsers.model.nominal import DEFAULT_NOMINAL_V, HIGHEST_LV_V, Nominal, readings
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.compliance.supply.wiring import (
    Voltages,
    is_leg,
    single_phase,
    split_legs,
    tell_wiring,
)
from pqsurvey.inputs.register import Site
from pqsurvey.inputs.settings import Wiring
from pqsurvey.store.ledger import Ledger, parts_in_use

Basis = Literal["site", "file", "assumed"]

FIT_STATED = 0.20
"""The data fit a stated voltage within 20 %. A real breach is less, and a mix-up by root 3 more."""
LOW_CURRENT_SHARE = 0.1
"""Currents that stay below this share of the demand current may lack their transformer ratio."""
_FIT_ASSUMED = 0.15
_LEAST_SHARE = {"site": 0.1, "file": 0.1, "assumed": 0.5}
_USUAL_LEG_V = (110, 115, 120)
_ROOT_3 = math.sqrt(3)


class Fit(NamedTuple):
    """The supply, and how it was arrived at."""

    supply: Supply
    voltages: Voltages
    stated_v: float
    basis: Basis
    other_stated_v: tuple[float, ...] = ()
    """The other nominal voltages that files state, and that the data fit too."""


def fit_supply(site: Site, ledger: Ledger) -> Fit:
    """Return the site's supply.

    The nominal voltage is the register's. Without one, it is the newest that a file states and
    that the data fit, and else 230 V.
    """
    voltages = Voltages.of(ledger["partitions"])
    parts = [part for _, part, _ in sorted(parts_in_use(ledger), key=lambda one: one[2])]
    if site.nominal_voltage:
        fit = _fit(site, voltages, site.nominal_voltage, "site")
    else:
        in_files = dict.fromkeys(v for part in reversed(parts) if (v := part["nominal_voltage"]))
        tried = (_fit(site, voltages, volts, "file") for volts in in_files)
        fits = [one for one in tried if one.supply.fits_data]
        fit = fits[0] if fits else _fit(site, voltages, DEFAULT_NOMINAL_V, "assumed")
        others = {one.supply.nominal_v for one in fits} - {fit.supply.nominal_v}
        fit = fit._replace(other_stated_v=tuple(sorted(others)))
    hertz = [part["frequency_hz"] for part in parts if part["frequency_hz"]]
    supply = replace(
        fit.supply,
        frequency_hz=site.nominal_frequency or (60.0 if hertz and median(hertz) > 55 else 50.0),
        may_have_more_phases=not site.wiring
        and fit.supply.wiring != "high-leg-delta"
        and fit.supply.level_v <= HIGHEST_LV_V,
        island=site.island,
        short_circuit_a=site.short_circuit_current_a,
        demand_a=site.demand_current_a,
    )
    return fit._replace(supply=supply)


def with_demand(supply: Supply, ledger: Ledger) -> Supply:
    """Estimate the demand current if the register gives none, or else compare it with the data.

    IEEE 519 defines the demand current from twelve months. Taking the highest half hour of a
    survey in its place is this project's choice.
    """
    highest_a = max((one["demand_a"] or 0 for one in ledger["partitions"]), default=0)
    if supply.demand_a:
        return replace(supply, has_low_currents=0 < highest_a < LOW_CURRENT_SHARE * supply.demand_a)
    return replace(supply, demand_a=highest_a or None, is_demand_estimated=True)


def _fit(site: Site, voltages: Voltages, stated_v: float, basis: Basis) -> Fit:
    tolerance = _FIT_ASSUMED if basis == "assumed" else FIT_STATED
    told = None if site.wiring else tell_wiring(voltages)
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
    return Fit(replace(supplies[best if fits else 0], fits_data=fits), voltages, stated_v, basis)


def _share_fitting(supply: Supply, voltages: Voltages, tolerance: float) -> float:
    for phases in (supply.phases, supply.other_phases):
        if voltages.live(phases):
            return voltages.share_near({p: supply.nominal_of(p) for p in phases}, tolerance)
    return 1.0


def _supplies(wiring: Wiring | None, stated_v: float, voltages: Voltages) -> Iterator[Supply]:
    """Yield what the stated voltage may mean with this wiring, the likeliest meaning first."""
    centre_tapped = [Nominal(stated_v, 2 * stated_v), Nominal(stated_v / 2, stated_v)]
    if stated_v >= 200:
        centre_tapped.reverse()
    if wiring == "split-phase":
        legs = split_legs(voltages)
        # Another meter may have used its third input for one of the legs.
        spare = [p for p in voltages.live(TO_NEUTRAL) if p not in legs and is_leg(voltages, p)]
        for nominal in centre_tapped:
            yield Supply(nominal, wiring, legs, (*spare, "L12"), nominal.line_to_line_v)
    elif wiring == "high-leg-delta":
        legs = voltages.live(TO_NEUTRAL)
        high = max(legs, key=voltages.typical_v) if len(legs) == 3 else None
        for nominal in centre_tapped:
            others = TO_NEUTRAL if high else ()
            high_leg = ((high, nominal.to_neutral_v * _ROOT_3),) if high else ()
            yield Supply(nominal, wiring, LINE_TO_LINE, others, nominal.line_to_line_v, high_leg)
    elif wiring == "single-phase":
        phase = single_phase(voltages)
        systems = [*readings(stated_v), Nominal(stated_v / _ROOT_3, stated_v)]
        if phase in TO_NEUTRAL:
            systems.pop()
        systems += [one for one in centre_tapped if one.to_neutral_v == 120]
        for nominal in systems:
            yield _single_phase(phase, nominal, min(nominal.line_to_line_v, stated_v), voltages)
    else:
        yield from _three_phase(wiring, stated_v, voltages)


def _single_phase(phase: Phase, nominal: Nominal, level_v: float, voltages: Voltages) -> Supply:
    """Any other input may stand in, because the next meter may be connected in another way."""
    inputs = (*TO_NEUTRAL, *LINE_TO_LINE)
    others = tuple(one for one in inputs if one != phase and one in voltages.recorded)
    supply_v, own_nominals_v = nominal.of(phase), []
    for other in voltages.live(others):
        # The supply may lie between two inputs, and L12 then has its voltage, not √3 times it.
        volts = voltages.typical_v(other)
        if abs(volts - supply_v) < abs(volts - nominal.of(other)):
            own_nominals_v.append((other, supply_v))
    return Supply(nominal, "single-phase", (phase,), others, level_v, tuple(own_nominals_v))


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
