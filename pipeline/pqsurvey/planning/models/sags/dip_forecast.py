"""Predicts a node's yearly dip table by the method of fault positions."""

import logging
from dataclasses import dataclass

import numpy as np
import pandas as pd

from pqsurvey.common.arrays import Floats, Indices
from pqsurvey.common.errors import SurveyError
from pqsurvey.common.event_classes import (
    DIP_DURATIONS,
    DIP_MAGNITUDES,
    dip_duration_class,
    dip_magnitude_class,
)
from pqsurvey.planning.models.network.radial_network import HIGHEST_LV_KV, RadialNetwork
from pqsurvey.planning.models.sags import sag
from pqsurvey.planning.models.sags.earthing import EarthPath, build_zero_sequence, check_earthing
from pqsurvey.planning.models.sags.fault_paths import shared_impedance_pu

log = logging.getLogger(__name__)

INTERRUPTION = "interruption"
ANY_DURATION = "any"

_CELL_COLUMNS = ["magnitude", "duration"]
_CELLS = pd.MultiIndex.from_tuples(
    [
        *((magnitude, duration) for magnitude in DIP_MAGNITUDES for duration in DIP_DURATIONS),
        (INTERRUPTION, ANY_DURATION),
    ],
    names=_CELL_COLUMNS,
)
_FAULT_POSITIONS = 100_000  # spread over the whole length of line
_INTERRUPTION_PU = 0.05
_DAYS_PER_YEAR = 365.25


@dataclass(frozen=True)
class FaultShare:
    """One kind of fault, and its share (0 to 1) of all faults.

    `shots` is 1 plus the number of reclosures onto the fault. Each shot causes a dip.
    """

    fault: sag.Fault
    share: float
    shots: int = 1


def predict_dips(network: RadialNetwork, node: int, mix: list[FaultShare]) -> pd.DataFrame:
    """Return the dips a year at `node` in each cell of EN 50160's table, and its interruptions.

    Faults are spread evenly along each line that has a fault rate. Each fault lasts for the
    clearing time of the nearest breaker or fuse upstream.
    """
    branch, along, faults_per_year = _fault_positions(network)
    breaker = sag.clearing_branches(network)[branch]
    duration_s = network.branches.clearing_time_s[breaker]
    if (uncleared := branch[np.isnan(duration_s)]).size:
        raise SurveyError(
            f"Nothing clears a fault on '{network.branches.name[uncleared[0]]}'. "
            "Set clearing_time_s on it, or on the branch upstream that has the breaker or fuse."
        )
    cut_off = sag.is_cut_off(network, node, breaker)
    start, hours = network.parent[branch], sag.clock_hours(network)
    to_start_pu = network.sum_from_source(network.impedance_pu)[start]
    # This is exact for a branch off the node's path. A fault on that path cuts the node off.
    shared_pu = shared_impedance_pu(network, node)[start]
    earth, events = None, []
    if any(kind.fault.is_to_earth for kind in mix):
        check_earthing(network, start)
        earth = _earth_path(network, node, branch, along)
    for kind in mix:
        voltages = sag.fault_voltages(
            network,
            kind.fault,
            shared_pu=shared_pu,
            to_fault_pu=to_start_pu + along * network.impedance_pu[branch],
            fault_kv=network.voltage_kv[start],
            lag_hours=hours[node] - hours[start],
            earth=earth if kind.fault.is_to_earth else None,
        )
        # A meter calls it an interruption, too, when a fault nearby takes all three phases away.
        interrupted = cut_off | (abs(voltages.phases()).max(axis=-1) < _INTERRUPTION_PU)
        magnitude = dip_magnitude_class(voltages.residual_pct(network.voltage_kv[node]))
        columns = {
            "magnitude": np.where(interrupted, INTERRUPTION, magnitude),
            "duration": np.where(interrupted, ANY_DURATION, dip_duration_class(duration_s)),
            "count": faults_per_year * kind.share * np.where(cut_off, 1, kind.shots),
        }
        events.append(pd.DataFrame(columns))
    return _count_by_cell(pd.concat(events)).rename("predicted_per_year").reset_index()


def add_measured_dips(predicted: pd.DataFrame, events: pd.DataFrame) -> pd.DataFrame:
    """Return a table from `predict_dips` with one site's measured events added.

    `events` holds the site's weekly counts. A few weeks hold few dips, so the table also gives the
    count that the model expects in the time observed.
    """
    events = events[events["kind"].isin(["dip", INTERRUPTION])]
    observed = events[events["days_observed"] > 0].copy()
    if observed.empty:
        log.warning("The site has no measured week with an event list, so nothing is compared.")
        return predicted
    days = observed.groupby("week_start")["days_observed"].first().sum()
    observed.loc[observed["kind"] == INTERRUPTION, _CELL_COLUMNS] = [INTERRUPTION, ANY_DURATION]
    counts, years = _count_by_cell(observed).to_numpy(), days / _DAYS_PER_YEAR
    log.info("The measured events are those of %.1f days.", days)
    if left_out := events["count"].sum() - counts.sum():
        log.warning(
            "Events of unknown depth or outside the measured weeks, left out: %d.", left_out
        )
    return predicted.assign(
        measured_per_year=counts / years,
        expected_count=predicted["predicted_per_year"] * years,
        measured_count=counts.astype(int),
    )


def _earth_path(network: RadialNetwork, node: int, branch: Indices, along: Floats) -> EarthPath:
    """Return the zero-sequence path from faults part of the way along their branches to `node`.

    The result holds only for branches that do not feed `node`.
    """
    ladder = build_zero_sequence(network)
    series, upstream, downstream = (
        ladder.series[branch],
        ladder.upstream[branch],
        ladder.downstream[branch],
    )
    to_start = 1 / (1 + along * series * upstream)
    to_end = ladder.conducts[branch] / (1 + (1 - along) * series * downstream)
    gain = to_start * ladder.gain_to(node)[network.parent[branch]]
    return EarthPath(upstream * to_start + downstream * to_end, gain)


def _count_by_cell(events: pd.DataFrame) -> "pd.Series[float]":
    return events.groupby(_CELL_COLUMNS)["count"].sum().reindex(_CELLS, fill_value=0)


def _fault_positions(network: RadialNetwork) -> tuple[Indices, Floats, Floats]:
    """Return each position's branch, its fraction of the way along it, and its faults a year."""
    branches = network.branches
    faulty = np.flatnonzero(branches.faults_per_year > 0)
    if not faulty.size:
        raise SurveyError(
            f"The network '{network.name}' has no fault rates. Set faults_per_km_year on its "
            "lines, and clearing_time_s on each branch that starts with a breaker or fuse."
        )
    # Faults at LV hardly reach other customers, so a planner leaves them out on purpose.
    is_mv_line = (branches.length_km > 0) & (network.voltage_kv > HIGHEST_LV_KV)
    if unrated := list(branches.name[is_mv_line & np.isnan(branches.faults_per_year)]):
        log.warning(
            "No faults are counted on %d of the lines above 1 kV, such as '%s', so the dips are "
            "too few. Set faults_per_km_year on them.",
            len(unrated),
            unrated[0],
        )
    length_km = branches.length_km[faulty]
    steps = 1 + (_FAULT_POSITIONS * length_km / (length_km.sum() or 1)).astype(np.intp)
    branch, steps_in_branch = np.repeat(faulty, steps), np.repeat(steps, steps)
    step = np.arange(len(branch)) - np.repeat(np.cumsum(steps) - steps, steps)
    # A transformer's faults are put at its primary terminals, where they do most harm.
    along = np.where(branches.kind[branch] == "transformer", 0, (step + 0.5) / steps_in_branch)
    return branch, along, branches.faults_per_year[branch] / steps_in_branch
