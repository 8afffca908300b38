"""What else is high at the same times: other harmonic orders, and other sites."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pqparsers.model.channels import Channel, Phase
from pqsurvey.analysis.diagnosis.cases import Case
from pqsurvey.analysis.diagnosis.quick_changes import link_between
from pqsurvey.analysis.diagnosis.time_series import (
    TimeSeries,
    clauses_needed_for,
    level_of,
    median_of,
)
from pqsurvey.analysis.site_series import SiteSeries
from pqsurvey.common.arrays import Floats, Seconds
from pqsurvey.common.times import Period
from pqsurvey.compliance.assess import read_assessed_series
from pqsurvey.compliance.screening.site_week import StoredWeeks
from pqsurvey.results.joined_weeks import Joined, join_weeks
from pqsurvey.standards.clauses import ORDERS

_LEAST_CORRELATION = 0.8
_LEAST_RISE_OF_ORDER = 0.25
_MOST_ORDERS = 6
_FEWEST_JOINT = 72  # with fewer intervals, two sites can keep step by luck
_AS_MUCH = 0.85
_LEAST_STEP_CORRELATION = 0.5

_PeerKey = tuple[str, tuple[Period, ...]]


@dataclass(frozen=True)
class PeerEvidence:
    """How another site behaved at the times when this site was high."""

    site: str
    level: float
    """Its level at this site's high times, as a share of this site's."""
    rise: float
    """Its rise at those times, as a share of this site's rise."""
    is_linked: bool
    """Their quick changes agree, beyond the daily rhythm."""
    keeps_step: bool
    """Their quick changes agree, if only by a common timetable."""

    @property
    def sees_as_much(self) -> bool:
        """Whether the disturbance is about as strong there as here."""
        return self.rise >= _AS_MUCH and self.level >= 0.5


def other_orders(series: SiteSeries, trend: TimeSeries, phase: Phase | None) -> list[int]:
    """Return the orders that rise with a harmonic or a THD.

    For a harmonic these are the nearest orders, and for a THD the orders that rise most.
    """
    stem = {"h": "voltage", "thd": "voltage", "i": "current", "tdd": "current"}.get(
        trend.clause.stem
    )
    if not stem or not phase:
        return []

    def of(order: int | None) -> Floats:
        return series.get(Channel(f"{stem}_harmonic", phase, order).key)

    rises = {
        order: _rise(of(order), trend)
        for order in ORDERS
        if order == trend.clause.order or _correlation(of(order), trend.level) >= _LEAST_CORRELATION
    }
    yardstick = (
        rises.pop(trend.clause.order) if trend.clause.order else max(rises.values(), default=0)
    )
    marked = [
        order for order, rise in rises.items() if rise >= _LEAST_RISE_OF_ORDER * yardstick > 0
    ]
    marked.sort(
        key=lambda order: abs(order - trend.clause.order) if trend.clause.order else -rises[order]
    )
    return sorted(marked[:_MOST_ORDERS])


class PeerReader:
    """Reads each peer's assessed values once, for all the cases of a site that compare with it."""

    def __init__(self, cases: Sequence[Case]) -> None:
        self._clauses: dict[_PeerKey, set[str]] = defaultdict(set)
        self._read: dict[_PeerKey, Joined] = {}
        for case in cases:
            for peer in case.peers:
                self._clauses[peer.site, tuple(peer.weeks)] |= clauses_needed_for(case.worst.clause)

    def read(self, peer: StoredWeeks) -> Joined:
        """Return the assessed values of one of the cases' peers."""
        key = peer.site, tuple(peer.weeks)
        if key not in self._read:
            self._read[key] = join_weeks(read_assessed_series(peer, self._clauses[key]))
        return self._read[key]


def peer_evidence(
    case: Case, series: SiteSeries, local_s: Seconds, trend: TimeSeries, peers: PeerReader
) -> list[PeerEvidence]:
    """Compare the case's worst week with each peer, and return the most similar peer first.

    Sites label their phases differently, so each peer is compared on its most similar phase.
    """
    own = np.where(series.within([case.worst_week]), trend.level, np.nan)
    found, clause = [], case.worst.clause
    for peer in case.peers:
        theirs, phases = peers.read(peer), []
        for phase in theirs.get(clause, ()):
            other = trend.side * level_of(theirs, clause, phase, series)
            if evidence := _compare(peer.site, own, other, local_s, trend):
                phases.append(evidence)
        if phases:
            found.append(max(phases, key=lambda one: (one.sees_as_much, one.rise)))
    return sorted(found, key=lambda one: -one.rise)


def _compare(
    site: str, own: Floats, other: Floats, local_s: Seconds, trend: TimeSeries
) -> PeerEvidence | None:
    is_joint = ~np.isnan(own + other)
    own, other = (np.where(is_joint, one, np.nan) for one in (own, other))
    level, rise = median_of(own, trend.is_high), _rise(own, trend)
    if not (level > 0 and rise > 0) or is_joint.sum() < _FEWEST_JOINT:
        return None
    steps = link_between(local_s, trend.is_top, own, other, beyond_rhythm=False)
    return PeerEvidence(
        site,
        level=median_of(other, trend.is_high) / level,
        rise=_rise(other, trend) / rise,
        is_linked=link_between(local_s, trend.is_top, own, other).is_firm,
        keeps_step=max(steps.correlation, _correlation(np.diff(own), np.diff(other)))
        >= _LEAST_STEP_CORRELATION,
    )


def _rise(values: Floats, trend: TimeSeries) -> float:
    return median_of(values, trend.is_high) - median_of(values, trend.is_usual)


def _correlation(first: Floats, second: Floats) -> float:
    both = ~np.isnan(first + second)
    if both.sum() < 2 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return 0.0
    return float(np.corrcoef(first[both], second[both])[0, 1])
