"""Which series can answer each clause, in the order that the rules prefer them."""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, Channel, Phase
from pqparsers.model.value_grid import INTERVAL_S, PLT_S
from pqparsers.normalise.details import FINEST_STEP_S
from pqsurvey.compliance.derived import sum_of_orders
from pqsurvey.compliance.series import Series, derived
from pqsurvey.compliance.supply import Supply
from pqsurvey.compliance.week_data import WeekData, Weekly
from pqsurvey.standards.clauses import ORDERS, Clause
from pqsurvey.standards.standard import Terms

_UNBALANCES = ("unbalance", "zero_unbalance")
_DERIVATIONS = {
    "unbalance": "derived from line-to-line voltages",
    "thd": "derived from the harmonics",
}


class Candidate(NamedTuple):
    """A series in the unit of its clause's limit."""

    weekly: Weekly
    notes: tuple[str, ...] = ()


def own_interval_s(clause: Clause, terms: Terms) -> int:
    usual_s = FINEST_STEP_S["frequency"] if clause.quantity == "frequency" else INTERVAL_S
    return terms.interval_s or usual_s


def candidates_by_phase(
    data: WeekData, supply: Supply, clause: Clause, terms: Terms, of_nominal: bool
) -> dict[Phase | None, list[Candidate]]:
    """The other phases stand in only where a clause has nothing on the assessed ones."""
    families = _phase_families(clause, supply)
    for place, phases in enumerate(families):
        found = {
            phase: [
                _in_unit_of_limit(one, data, supply, clause, phase, of_nominal)
                for one in _candidates(data, clause, terms, phase)
            ]
            for phase in phases
        }
        if any(found.values()):
            return {p: [_standing_in(c, p) if place else c for c in found[p]] for p in phases}
    return {phase: [] for phase in families[0]}


def _phase_families(clause: Clause, supply: Supply) -> list[tuple[Phase | None, ...]]:
    if clause.quantity in _UNBALANCES:
        return [(None,) if len(supply.phases) == 3 else ()]
    if clause.is_of_current:
        return [supply.current_phases]
    return [(None,)] if clause.quantity == "frequency" else [supply.phases, supply.other_phases]


def _candidates(
    data: WeekData, clause: Clause, terms: Terms, phase: Phase | None
) -> list[Candidate]:
    options: list[tuple[Weekly | None, str | None]]
    interval_s = own_interval_s(clause, terms)
    if clause.quantity == "flicker":
        options = _flicker(data, phase, terms.sliding)
    elif clause.quantity == "tdd":
        options = list(_distortion_currents(data, phase))
    elif clause.order:
        quantity = "current_harmonic" if clause.is_of_current else "voltage_harmonic"
        options = [(data.at_interval(Channel(quantity, phase, clause.order), interval_s), None)]
    else:
        own = Channel(clause.quantity, phase)
        options = [(data.at_interval(own, interval_s), None)]
        if note := _DERIVATIONS.get(clause.quantity):
            other = Channel(f"derived_{clause.quantity}", phase)
            options.append((data.at_interval(other, interval_s), note))
    return [Candidate(weekly, (note,) if note else ()) for weekly, note in options if weekly]


def _flicker(
    data: WeekData, phase: Phase | None, sliding: bool
) -> list[tuple[Weekly | None, str | None]]:
    own = data.stored(Channel("plt", phase))
    from_pst = (data.derived_plt(phase, sliding=sliding), "Plt derived from Pst")
    if sliding and own and own.n_expected < len(own.states.codes):
        return [from_pst, (replace(own, coarsest_s=PLT_S), "the rule is for a sliding Plt")]
    return [(own, None), from_pst]


def _distortion_currents(
    data: WeekData, phase: Phase | None
) -> Iterator[tuple[Weekly | None, str | None]]:
    """In amperes. The current's THD comes before a sum that lacks orders."""
    series, name = data.recorded.series, f"derived_tdd_{(phase or '').lower()}"
    like = Channel("current_thd", phase)
    wanted = (Channel("current_harmonic", phase, order) for order in ORDERS)
    orders = [series[channel] for channel in wanted if channel in series]
    summed = data.weekly(name, sum_of_orders(orders, len(ORDERS)), like) if orders else None
    if summed and not summed.series.is_approximate:
        yield summed, None
    fundamental = series.get(Channel("current_harmonic", phase, 1))
    rms = series.get(Channel("current", phase))
    if thd := series.get(like):
        amperes = None
        if fundamental:
            amperes = derived(lambda pct, first: pct * first / 100, thd, fundamental)
        elif rms:
            amperes = derived(
                lambda pct, total: total / np.hypot(100 / pct.clip(1e-9), 1), thd, rms
            )
        if amperes:
            yield data.weekly(name, amperes, like), "derived from the current's THD"
    if summed and summed.series.is_approximate:
        yield summed, None


def _in_unit_of_limit(
    candidate: Candidate,
    data: WeekData,
    supply: Supply,
    clause: Clause,
    phase: Phase | None,
    of_nominal: bool,
) -> Candidate:
    """Rounding keeps a value that is on its limit, such as 253 V at 230 V, from passing over it."""
    weekly, notes = candidate
    series = weekly.series
    if clause.is_band:
        nominal = supply.frequency_hz if phase is None else supply.nominal_of(phase)
        series = derived(lambda values: (100 * (values - nominal) / nominal).round(9), series)
    elif clause.is_of_current:
        demand_a = supply.demand_a or np.nan
        series = derived(lambda amperes: (100 * amperes / demand_a).round(9), series)
    elif clause.quantity == "dc":
        series = derived(np.abs, series)
    elif of_nominal:
        series, note = _of_nominal(weekly, data, phase, supply.nominal_of(phase))
        notes += (note,)
    else:
        return candidate
    return Candidate(replace(weekly, series=series, is_recorded=series.is_recorded), notes)


def _of_nominal(
    weekly: Weekly, data: WeekData, phase: Phase | None, nominal_v: float
) -> tuple[Series, str]:
    for channel in (Channel("voltage_harmonic", phase, 1), Channel("voltage", phase)):
        volts = data.stored(channel)
        if volts and volts.slot_s == weekly.slot_s:
            scaled = derived(
                lambda pct, v: (pct * v / nominal_v).round(9), weekly.series, volts.series
            )
            return scaled, "in % of nominal"
    return derived(lambda pct: np.full_like(pct, np.nan), weekly.series), "needs the voltage too"


def _standing_in(candidate: Candidate, phase: Phase | None) -> Candidate:
    note = f"only {'line-to-line' if phase in LINE_TO_LINE else 'phase-to-neutral'} was recorded"
    return Candidate(candidate.weekly, (*candidate.notes, note))
