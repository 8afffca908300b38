"""What else is high at the same times: other harmonic orders, and other sites."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from pqsurvey.analysis.diagnosis.cases import Case, Peer
from pqsurvey.analysis.diagnosis.course import Course, median_of
from pqsurvey.analysis.diagnosis.quick_changes import link_between
from pqsurvey.analysis.site_series import Seconds, SiteSeries
from pqsurvey.common.arrays import Floats

_LEAST_CORRELATION = 0.8
_LEAST_RISE_OF_ORDER = 0.25
_MOST_ORDERS = 6
_FEWEST_JOINT = 72  # with fewer intervals, two sites can keep step by luck
_AS_MUCH = 0.85
_LEAST_STEP_CORRELATION = 0.5


@dataclass(frozen=True)
class PeerEvidence:
    site: str
    level: float
    """Its level at this site's high times, as a share of this site's."""
    rise: float
    """Its rise at those times, likewise."""
    is_linked: bool
    """Their quick changes agree, beyond the daily rhythm."""
    keeps_step: bool
    """Their quick changes agree, if only by a common timetable."""

    @property
    def sees_as_much(self) -> bool:
        return self.rise >= _AS_MUCH and self.level >= 0.5


def other_orders(series: SiteSeries, course: Course, phase: str | None) -> list[int]:
    """Of those that rise with it, the nearest to a harmonic, or the largest in a total."""
    stem = {"h": "voltage", "thd": "voltage", "i": "current", "tdd": "current"}.get(course.quantity)
    if not stem or not phase:
        return []

    def of(order: int | None) -> Floats:
        return series.get(f"{stem}_h{order}_{phase.lower()}_{'a' if stem == 'current' else 'pct'}")

    rises = {
        order: _rise(of(order), course)
        for order in range(2, 51)
        if order == course.order or _correlation(of(order), course.level) >= _LEAST_CORRELATION
    }
    yardstick = rises.pop(course.order) if course.order else max(rises.values(), default=0)
    marked = [
        order for order, rise in rises.items() if rise >= _LEAST_RISE_OF_ORDER * yardstick > 0
    ]
    marked.sort(key=lambda order: abs(order - course.order) if course.order else -rises[order])
    return sorted(marked[:_MOST_ORDERS])


def peer_evidence(
    case: Case,
    series: SiteSeries,
    local_s: Seconds,
    course: Course,
    read_peer: Callable[[Peer], SiteSeries],
) -> list[PeerEvidence]:
    """In the case's worst week. Sites label their phases differently, so any counts."""
    own = np.where(series.within([case.worst_week]), course.level, np.nan)
    found = []
    for peer in case.peers:
        theirs = read_peer(peer)
        _, here, there = np.intersect1d(series.time_s, theirs.time_s, True, return_indices=True)
        phases = []
        for measure in peer.measures:
            other = np.full(len(own), np.nan)
            other[here] = course.side * measure.level(theirs)[there]
            if evidence := _compare(peer.site, own, other, local_s, course):
                phases.append(evidence)
        if phases:
            found.append(max(phases, key=lambda one: (one.sees_as_much, one.rise)))
    return sorted(found, key=lambda one: -one.rise)


def _compare(
    site: str, own: Floats, other: Floats, local_s: Seconds, course: Course
) -> PeerEvidence | None:
    is_joint = ~np.isnan(own + other)
    own, other = (np.where(is_joint, one, np.nan) for one in (own, other))
    level, rise = median_of(own, course.is_high), _rise(own, course)
    if not (level > 0 and rise > 0) or is_joint.sum() < _FEWEST_JOINT:
        return None
    steps = link_between(local_s, course.is_top, own, other, beyond_rhythm=False)
    return PeerEvidence(
        site,
        level=median_of(other, course.is_high) / level,
        rise=_rise(other, course) / rise,
        is_linked=link_between(local_s, course.is_top, own, other).is_firm,
        keeps_step=max(steps.correlation, _correlation(np.diff(own), np.diff(other)))
        >= _LEAST_STEP_CORRELATION,
    )


def _rise(values: Floats, course: Course) -> float:
    return median_of(values, course.is_high) - median_of(values, course.is_usual)


def _correlation(first: Floats, second: Floats) -> float:
    both = ~np.isnan(first + second)
    if both.sum() < 2 or not (np.ptp(first[both]) and np.ptp(second[both])):
        return 0.0
    return float(np.corrcoef(first[both], second[both])[0, 1])
