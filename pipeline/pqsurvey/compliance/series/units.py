"""Converts a source from its stored unit to the unit of a clause's limit.

Each result is rounded to nine decimals. Otherwise a value that is exactly on its limit, such as
253 V at 230 V, could come out just above the limit.
"""

import numpy as np

from pqparsers.model.channels import TO_NEUTRAL, Channel, Phase
from pqparsers.model.doubt import UNREADABLE, Doubt
from pqparsers.model.event_thresholds import SWELL_ABOVE_PU
from pqsurvey.common.times import DAY_S
from pqsurvey.compliance.screening.channel_series import Series, derive, fill_gaps
from pqsurvey.compliance.screening.site_week import SiteWeek
from pqsurvey.compliance.screening.timeline import runs_of
from pqsurvey.compliance.supply.fit import LOW_CURRENT_SHARE
from pqsurvey.compliance.supply.limits import SiteLimit
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.standards.clauses import Clause

_LONGER_THAN_A_HOLIDAY_S = 5 * DAY_S
_LOW_CURRENTS = Doubt(
    "the currents never reach a tenth of the demand current, so they may be the secondary "
    "currents of a transformer",
    "check current_ratio and demand_current_a, or exclude a week in which the site was idle",
    None,
)
_NO_VOLTAGE = Doubt(
    "the limit is in % of the nominal voltage, and the voltage was not recorded",
    "export the voltage too",
    None,
)


def nominal_for(clause: Clause, supply: Supply, phase: Phase | None) -> float | None:
    """Return what 100 % is: the nominal frequency or voltage, or the demand current."""
    if clause.is_of_current:
        return supply.demand_a
    return supply.frequency_hz if clause.quantity.stored_unit == "Hz" else supply.nominal_of(phase)


def to_unit_of_limit(
    series: Series, week: SiteWeek, limit: SiteLimit, phase: Phase | None
) -> Series:
    """Return the series that was recorded on `phase` in the unit of the limit."""
    clause = limit.clause
    nominal = nominal_for(clause, week.supply, phase) or np.nan
    if clause.is_band:
        return series.map(lambda values: (100 * (values - nominal) / nominal).round(9))
    if clause.is_of_current:
        shares = series.map(lambda amperes: (100 * amperes / nominal).round(9))
        return _doubt_low_currents(shares, week)
    if limit.is_of_nominal:
        return _to_share_of_nominal(series, week, phase, nominal)
    return series.map(np.abs) if clause.quantity.is_signed else series


def _to_share_of_nominal(
    series: Series, week: SiteWeek, phase: Phase | None, nominal_v: float
) -> Series:
    """Convert from % of the fundamental. The r.m.s. voltage stands in for the fundamental.

    This project's choice: without either, the worst case takes a voltage of 110 %.
    """
    volts = Series(np.full_like(series.values, np.nan), series.steps_s)
    for channel in (Channel("voltage_harmonic", phase, 1), Channel("voltage", phase)):
        if found := week.channels.series.get(channel):
            volts = fill_gaps(volts, found)
    highest_v = np.where(volts.is_recorded, np.nan, SWELL_ABOVE_PU * nominal_v)
    volts = volts.with_doubt(_NO_VOLTAGE, highest_v)
    return derive(lambda pct, base_v: (pct * base_v / nominal_v).round(9), series, volts)


def _doubt_low_currents(shares: Series, week: SiteWeek) -> Series:
    """This project's choice: currents that stay under a tenth of the demand may lack their ratio.

    If that is so in all of the site's data, the true values could be anything. If it is so for
    five days of a week, as after a change of meter, the worst case scales them up to the demand.
    """
    supply, timeline = week.supply, week.channels.timeline
    if supply.has_low_currents:
        return shares.with_doubt(_LOW_CURRENTS, np.where(shares.is_recorded, UNREADABLE, np.nan))
    if not supply.demand_a or supply.is_demand_estimated:
        return shares
    currents = week.channels.values([Channel("current", phase) for phase in TO_NEUTRAL])
    amperes = np.fmax.reduce(currents)
    is_low = ~(amperes >= LOW_CURRENT_SHARE * supply.demand_a)
    if np.count_nonzero(is_low) * timeline.length_s < _LONGER_THAN_A_HOLIDAY_S:
        return shares
    factors = np.full(timeline.n, np.nan)
    for first, end in runs_of(is_low):
        recorded_a = amperes[first:end][~np.isnan(amperes[first:end])]
        if len(recorded_a) * timeline.length_s >= _LONGER_THAN_A_HOLIDAY_S:
            factors[first:end] = (
                supply.demand_a / recorded_a.max() if recorded_a.any() else UNREADABLE
            )
    with np.errstate(invalid="ignore"):
        scaled = np.where(
            np.isinf(factors) & shares.is_recorded, UNREADABLE, shares.values * factors
        )
    return shares.with_doubt(_LOW_CURRENTS, scaled.round(9))
