"""Examines a site's cases, and gives each a likely origin where the evidence supports one."""

import re
from dataclasses import dataclass
from datetime import tzinfo
from functools import cache, cached_property
from typing import Literal

from pqparsers.common.zones import zone
from pqsurvey.analysis.diagnosis.cases import Case, Peer, SiteCases
from pqsurvey.analysis.diagnosis.company import PeerEvidence, other_orders, peer_evidence
from pqsurvey.analysis.diagnosis.course import Course, course_of
from pqsurvey.analysis.diagnosis.measure import Measure
from pqsurvey.analysis.diagnosis.own_load import LOAD_CHANNELS, LoadEvidence, load_evidence
from pqsurvey.analysis.diagnosis.timing import Timing, timing_of
from pqsurvey.analysis.site_series import Seconds, SiteSeries, on_clock, read_series
from pqsurvey.standards.clauses import clause_of
from pqsurvey.store.read.matrices import StoredFile

Origin = Literal["local", "upstream", "unknown"]
Ground = Literal["own load", "other sites", "not own load", "grid", "conflict", "none"]

_ORIGINS: dict[Ground, Origin] = {
    "own load": "local",
    "other sites": "upstream",
    "not own load": "upstream",
    "grid": "upstream",
}
_VOLTAGE_HARMONICS = re.compile(r"voltage_h\d+_\w+_pct")


@dataclass(frozen=True)
class Diagnosis:
    case: Case
    clock: tzinfo
    is_island: bool
    time_s: Seconds
    local_s: Seconds
    step_s: Seconds
    course: Course
    phases_exceeding: dict[str | None, bool]
    timing: Timing
    orders: list[int]
    loads: list[LoadEvidence]
    peers: list[PeerEvidence]

    @cached_property
    def ground(self) -> Ground:
        """What the likely origin rests on."""
        if self.course.quantity == "frequency":
            return "none" if self.is_island else "grid"
        sharing = [peer for peer in self.peers if peer.sees_as_much]
        if any(load.explains for load in self.loads):
            return "conflict" if any(peer.is_linked for peer in sharing) else "own load"
        is_cleared = bool(self.loads) and all(load.explains_little for load in self.loads)
        has_part = any(load.link.is_firm and not load.explains_little for load in self.loads)
        if any(is_cleared or peer.is_linked or peer.keeps_step for peer in sharing):
            return "none" if has_part else "other sites"
        # Only a large load can move the voltage, but a small one can distort it.
        return "not own load" if is_cleared and self.course.quantity == "voltage" else "none"

    @property
    def unit(self) -> str:
        """Of `course.as_measured`."""
        own = self.case.worst["unit"] or ""
        return {"voltage": "V", "frequency": "Hz"}.get(self.course.quantity, own)

    @property
    def origin(self) -> Origin:
        return _ORIGINS.get(self.ground, "unknown")


def examine(subject: SiteCases) -> list[Diagnosis]:
    series = _read_own(subject)
    clock = zone(subject.site.timezone or "UTC")
    local_s = on_clock(series.time_s, clock)
    left_out = {
        key: series.within((row["start_s"], row["end_s"]) for row in subject.exclusions if row[key])
        for key in ("for_voltage", "for_others")
    }
    weeks = {case.worst["clause"]: case.weeks for case in subject.cases}
    peers = [peer for case in subject.cases for peer in case.peers]
    peer_channels = {name for peer in peers for one in peer.measures for name in one.inputs}

    @cache
    def course_on(clause: str, phase: str | None) -> Course:
        key = "for_voltage" if clause_of(clause).quantity == "voltage" else "for_others"
        own_weeks = [week for week in weeks[clause] if week["phase"] == phase]
        return course_of(series, own_weeks, left_out[key], clause)

    @cache
    def read_files(files: tuple[StoredFile, ...]) -> SiteSeries:
        return read_series(files, peer_channels.__contains__)

    def read_peer(peer: Peer) -> SiteSeries:
        return read_files(peer.files)

    found = []
    for case in subject.cases:
        clause, phase = case.worst["clause"], case.worst["phase"]
        course = course_on(clause, phase)
        phases = dict.fromkeys(week["phase"] for week in case.weeks)
        is_of_supply = course.quantity not in ("i", "tdd", "frequency")
        found.append(
            Diagnosis(
                case,
                clock,
                subject.site.island,
                series.time_s,
                local_s,
                series.step_s,
                course,
                {one: bool(course_on(clause, one).exceeds.any()) for one in phases},
                timing_of(local_s, course.is_valid, course.is_high),
                other_orders(series, course, phase),
                load_evidence(series, local_s, course, phase),
                peer_evidence(case, series, local_s, course, read_peer) if is_of_supply else [],
            )
        )
    return found


def _read_own(subject: SiteCases) -> SiteSeries:
    measures = {Measure.of(week) for case in subject.cases for week in case.weeks}
    assessed = {name for measure in measures for name in measure.inputs}
    needs_orders = any(measure.clause.quantity in ("h", "thd") for measure in measures)
    return read_series(
        subject.files,
        lambda name: (
            name in assessed
            or LOAD_CHANNELS.fullmatch(name)
            or (needs_orders and _VOLTAGE_HARMONICS.fullmatch(name))
        ),
    )
