"""Examines a site's cases, and gives each a likely origin where the evidence supports one."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cached_property
from typing import Literal

from pqparsers.common.zones import zone
from pqparsers.model.channels import Phase
from pqsurvey.analysis.diagnosis.cases import Case, SiteCases
from pqsurvey.analysis.diagnosis.correlated import (
    PeerEvidence,
    PeerReader,
    other_orders,
    peer_evidence,
)
from pqsurvey.analysis.diagnosis.own_load import LOAD_CHANNELS, LoadEvidence, load_evidence
from pqsurvey.analysis.diagnosis.time_series import TimeSeries, clauses_needed_for, time_series_of
from pqsurvey.analysis.diagnosis.timing import Timing, timing_of
from pqsurvey.analysis.site_series import SiteSeries, on_clock
from pqsurvey.common.arrays import Seconds
from pqsurvey.results.joined_weeks import Joined

Origin = Literal["local", "upstream", "unknown"]
Reason = Literal["own load", "other sites", "not own load", "grid", "conflict", "none"]

_ORIGINS: dict[Reason, Origin] = {
    "own load": "local",
    "other sites": "upstream",
    "not own load": "upstream",
    "grid": "upstream",
}
_VOLTAGE_HARMONICS = re.compile(r"voltage_h\d+_\w+_pct")


@dataclass(frozen=True)
class Diagnosis:
    """When one clause was exceeded or nearly so, and what else changed at those times."""

    case: Case
    clock: tzinfo
    is_island: bool
    time_s: Seconds
    local_s: Seconds
    trend: TimeSeries
    phases_exceeding: dict[Phase | None, bool]
    timing: Timing
    orders: list[int]
    loads: list[LoadEvidence]
    peers: list[PeerEvidence]

    @cached_property
    def reason(self) -> Reason:
        """What the likely origin rests on."""
        if self.trend.clause.stem == "frequency":
            return "none" if self.is_island else "grid"
        sharing = [peer for peer in self.peers if peer.sees_as_much]
        if any(load.explains for load in self.loads):
            return "conflict" if any(peer.is_linked for peer in sharing) else "own load"
        is_cleared = bool(self.loads) and all(load.explains_little for load in self.loads)
        has_part = any(load.link.is_firm and not load.explains_little for load in self.loads)
        if any(is_cleared or peer.is_linked or peer.keeps_step for peer in sharing):
            return "none" if has_part else "other sites"
        # Only a large load can move the voltage, but a small one can distort it.
        return "not own load" if is_cleared and self.trend.clause.stem == "voltage" else "none"

    @property
    def unit(self) -> str:
        """The unit of `trend.as_measured`."""
        clause = self.trend.clause
        return clause.quantity.stored_unit if clause.is_band else clause.unit

    @property
    def origin(self) -> Origin:
        """Where the cause probably lies."""
        return _ORIGINS.get(self.reason, "unknown")


def clauses_to_examine(subject: SiteCases) -> set[str]:
    """Return the clauses whose assessed series `examine` needs."""
    return {name for case in subject.cases for name in clauses_needed_for(case.worst.clause)}


def is_channel_to_examine(name: str) -> bool:
    """Return whether `examine` compares a stored channel with the assessed values."""
    return bool(LOAD_CHANNELS.fullmatch(name) or _VOLTAGE_HARMONICS.fullmatch(name))


def examine(subject: SiteCases, assessed: Joined, series: SiteSeries) -> list[Diagnosis]:
    """Return a diagnosis for each case, from the site's assessed values and stored channels."""
    clock = zone(subject.site.timezone or "UTC")
    local_s = on_clock(series.time_s, clock)
    peers = PeerReader(subject.cases)
    found = []
    for case in subject.cases:
        clause, phase = case.worst.clause, case.worst.phase
        trend = time_series_of(assessed, clause, phase, series)
        is_of_supply = trend.clause.quantity.measured_on in ("voltage", "three phases")
        found.append(
            Diagnosis(
                case,
                clock,
                subject.site.island,
                series.time_s,
                local_s,
                trend,
                {one: bool(weeks.exceeds.any()) for one, weeks in assessed[clause].items()},
                timing_of(local_s, trend.is_valid, trend.is_high),
                other_orders(series, trend, phase),
                load_evidence(series, local_s, trend, phase),
                peer_evidence(case, series, local_s, trend, peers) if is_of_supply else [],
            )
        )
    return found
