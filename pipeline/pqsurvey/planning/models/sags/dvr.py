"""A dynamic voltage restorer in series with a sensitive load, after Farin et al., part 2.

Voltages are phasors that stay constant through each section of the sag, and the restorer has no
losses. docs/dvr.md has the equations.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from pqsurvey.planning.models.network.phasors import PHASES
from pqsurvey.planning.models.sags.sag import SupplySection

_ROUNDING = 1 + 1e-9  # so that a restorer built to the least ratings meets them
_CAUSES = {
    "interruption": "its own feeder's breaker opens",
    "injection": "the injected voltage is beyond the rating",
    "power": "the apparent power is beyond the rating",
    "energy": "the store is empty",
}


@dataclass(frozen=True)
class Restorer:
    """The ratings of a dynamic voltage restorer."""

    power_kva: float  # of the three phases together, which have a third each
    injection_pct: float  # of the nominal phase voltage
    energy_kj: float
    charge_time_ratio: float  # the time to charge over the time to discharge at rated power
    bridges_interruptions: bool = False


@dataclass(frozen=True)
class ProtectedLoad:
    """The load behind the restorer. It trips if its voltage falls below `ride_through_pct`."""

    demand_kva: float  # at nominal voltage
    power_factor: float  # lagging
    ride_through_pct: float
    impedance_current_power: tuple[float, float, float]  # shares of the demand, which sum to 1


class Outcome(NamedTuple):
    """Whether the load rode through the sag, and the least ratings with which it would.

    The three least ratings are enough when they are used together. They are NaN if no series
    restorer could carry the load.
    """

    rode_through: bool
    failed_limit: str
    failed_at_s: float
    least_power_kva: float
    least_injection_pct: float
    least_energy_kj: float

    def __str__(self) -> str:
        if self.rode_through:
            return "The load rides through"
        return f"The load trips at {round(self.failed_at_s, 4):g} s: {_CAUSES[self.failed_limit]}"


def simulate_timeline(
    restorer: Restorer, load: ProtectedLoad, sag: list[SupplySection]
) -> pd.DataFrame:
    """Return the injection in %, power in kVA and energy in kJ that each section needs.

    The values may exceed the restorer's ratings. An interruption that no rating could bridge ends
    the timeline, and its values are NaN.
    """
    rows = []
    for section in sag:
        seen = {key: getattr(section, key) for key in ("duration_s", "supply", "residual_pct")}
        demand = _section_demand(load, section)
        bridged = restorer.bridges_interruptions and math.isfinite(section.duration_s)
        if section.supply == "interruption" and not bridged:
            rows.append(seen | dict.fromkeys(demand, math.nan))
            break
        rows.append(seen | demand)
    table = pd.DataFrame(rows)
    table.insert(0, "start_s", table["duration_s"].cumsum().shift(fill_value=0.0))
    table.insert(0, "section", table.index + 1)
    return _add_stored_energy(table, charger_kw=restorer.power_kva / restorer.charge_time_ratio)


def judge_restorer(restorer: Restorer, steps: pd.DataFrame) -> Outcome:
    """Return the first rating that the sag exceeds, and the least ratings that would be enough.

    `steps` is the table from `simulate_timeline`.
    """
    failed_limit, failed_at_s = _first_failure(restorer, steps)
    if steps["power_kva"].hasnans:
        return Outcome(False, failed_limit, failed_at_s, math.nan, math.nan, math.nan)
    power_kva = steps["power_kva"].max()
    least = _add_stored_energy(steps, charger_kw=power_kva / restorer.charge_time_ratio)
    return Outcome(
        rode_through=not failed_limit,
        failed_limit=failed_limit,
        failed_at_s=failed_at_s,
        least_power_kva=power_kva,
        least_injection_pct=steps["injection_pct"].max(),
        least_energy_kj=least["energy_drawn_kj"].max(),
    )


def _section_demand(load: ProtectedLoad, section: SupplySection) -> dict[str, float]:
    supply_pu = section.phases_pu
    if section.residual_pct >= load.ride_through_pct:
        load_pu = supply_pu
    else:  # Restore the angle from before the fault, and only as much magnitude as is needed.
        load_pu = np.maximum(abs(supply_pu), load.ride_through_pct / 100) + 0j
    injected_pu = load_pu - supply_pu
    nominal_kva = load.demand_kva / 3 * np.exp(1j * math.acos(load.power_factor))
    load_kva = nominal_kva * np.polyval(load.impedance_current_power, abs(load_pu))
    injected_kva = load_kva * injected_pu / load_pu
    return {
        **{
            f"{phase.lower()}_injection_pct": 100 * abs(injected)
            for phase, injected in zip(PHASES, injected_pu, strict=True)
        },
        "injection_pct": 100 * abs(injected_pu).max(),
        "power_kva": 3 * abs(injected_kva).max(),
        # One phase can feed another through the DC link. A surplus is not stored.
        "discharge_kw": max(0.0, injected_kva.real.sum()),
    }


def _add_stored_energy(steps: pd.DataFrame, charger_kw: float) -> pd.DataFrame:
    """Add the charging power, and the energy missing from the store after each section."""
    charge_kw = charger_kw * ((steps["supply"] == "dead time") & (steps["injection_pct"] == 0))
    drawn_kj = [0.0]
    for change_kj in (steps["discharge_kw"] - charge_kw) * steps["duration_s"]:
        drawn_kj.append(np.maximum(0.0, drawn_kj[-1] + change_kj))
    return steps.assign(charge_kw=charge_kw, energy_drawn_kj=drawn_kj[1:])


def _first_failure(restorer: Restorer, steps: pd.DataFrame) -> tuple[str, float]:
    left_kj = restorer.energy_kj
    for step in steps.to_dict("records"):
        if math.isnan(step["power_kva"]):
            return "interruption", step["start_s"]
        if step["injection_pct"] > restorer.injection_pct * _ROUNDING:
            return "injection", step["start_s"]
        if step["power_kva"] > restorer.power_kva * _ROUNDING:
            return "power", step["start_s"]
        if step["energy_drawn_kj"] > restorer.energy_kj * _ROUNDING:
            return "energy", step["start_s"] + left_kj / step["discharge_kw"]
        left_kj = restorer.energy_kj - step["energy_drawn_kj"]
    return "", math.nan
