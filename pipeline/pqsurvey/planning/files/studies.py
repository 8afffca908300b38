"""The `[sag]`, `[dvr]` and `[lv_line]` tables of a network file, which say what to study."""

import logging
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, StrictBool, model_validator

from pqparsers.common.tomlfile import ModelT, StrictModel, read_toml, validate
from pqsurvey.common.errors import SurveyError
from pqsurvey.planning.files.network_schema import Name, NotNegative, Percent, Positive, Real
from pqsurvey.planning.models.network.radial_network import RadialNetwork
from pqsurvey.planning.models.sags import sag
from pqsurvey.planning.models.sags.dip_forecast import FaultShare
from pqsurvey.planning.models.sags.dvr import ProtectedLoad, Restorer
from pqsurvey.planning.models.sags.earthing import check_earthing
from pqsurvey.planning.models.unbalance.lv_line import LoadModel

log = logging.getLogger(__name__)

Level = Annotated[Real, Field(gt=1, le=100)]  # so that 0.9 for 90 % is refused


class _FaultKeys(StrictModel):
    fault_type: sag.FaultType = "three-phase"
    fault_r_ohm: NotNegative = 0.0
    fault_x_ohm: NotNegative = 0.0

    def fault(self, inherited: "_FaultKeys | None" = None) -> sag.Fault:
        """Return the fault. Keys that this table lacks are taken from `inherited`."""
        own = self.model_dump(include=self.model_fields_set & set(_FaultKeys.model_fields))
        keys = (inherited or self).model_copy(update=own)
        return sag.Fault(keys.fault_type, complex(keys.fault_r_ohm, keys.fault_x_ohm))


class _Section(_FaultKeys):
    duration_s: Positive
    dead_time: StrictBool = False

    @model_validator(mode="after")
    def _no_fault_when_dead(self) -> Self:
        if self.dead_time and (stray := self.model_fields_set & set(_FaultKeys.model_fields)):
            raise ValueError(f"a dead time has no fault. Remove '{min(stray)}'")
        return self


class _Share(_FaultKeys):
    share_pct: Percent
    shots: Annotated[int, Field(strict=True, ge=1, le=10)] = 1


class SagStudy(_FaultKeys):
    """The `[sag]` table, which describes the fault and the sensitive load."""

    fault_node: Name | None = None
    sensitive_node: Name | None = None
    ride_through_pct: Level = 90.0
    sections: tuple[_Section, ...] = ()
    fault_mix: tuple[_Share, ...] = ()

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.sections and self.sections[0].dead_time:
            raise ValueError("the first of 'sections' is a dead time. Start with the fault")
        total_pct = sum(kind.share_pct for kind in self.fault_mix)
        if self.fault_mix and abs(total_pct - 100) > 0.5:
            raise ValueError(f"the shares of 'fault_mix' add up to {total_pct:g}. Make that 100")
        return self

    def fault_index(self, network: RadialNetwork) -> int:
        """Return the index of the faulted node, or raise SurveyError if none is named."""
        if self.fault_node is None:
            raise SurveyError("No fault is placed. Give --fault-node, or set fault_node in [sag].")
        return network.index(self.fault_node)

    def sensitive_index(self, network: RadialNetwork) -> int:
        """Return the index of the sensitive load's node, or raise SurveyError if none is named."""
        if self.sensitive_node is None:
            raise SurveyError("No load is chosen. Give --node, or set sensitive_node in [sag].")
        return network.index(self.sensitive_node)

    def sequence(self, network: RadialNetwork) -> list[sag.Section]:
        """Return the listed sections, or else one section that lasts until the fault is cleared."""
        fault_index = self.fault_index(network)
        sections = [
            sag.Section(section.duration_s, None if section.dead_time else section.fault(self))
            for section in self.sections
        ]
        if not sections:
            breaker = sag.clearing_branches(network)[fault_index]
            sections = [sag.Section(network.branches.clearing_time_s[breaker], self.fault())]
        if any(section.fault and section.fault.is_to_earth for section in sections):
            check_earthing(network, np.array([fault_index]))
        return sections

    def mix(self) -> list[FaultShare]:
        """Return the kinds of fault with their shares. The default is the study's own fault."""
        shares = [FaultShare(k.fault(self), k.share_pct / 100, k.shots) for k in self.fault_mix]
        return shares or [FaultShare(self.fault(), 1.0)]


class DvrStudy(StrictModel):
    """The `[dvr]` table, which describes the restorer and the load that it protects."""

    power_kva: Positive
    injection_pct: Annotated[Real, Field(gt=1, le=200)]
    energy_kj: NotNegative
    charge_time_ratio: Positive
    bridges_interruptions: StrictBool = False
    demand_kva: Positive
    power_factor: Annotated[Real, Field(gt=0, le=1)] = 0.95
    constant_impedance_pct: Percent = 0.0
    constant_current_pct: Percent = 0.0
    constant_power_pct: Percent | None = None

    @property
    def _shares_pct(self) -> tuple[float, float, float]:
        impedance, current = self.constant_impedance_pct, self.constant_current_pct
        rest = max(0, 100 - impedance - current)
        return (
            impedance,
            current,
            rest if self.constant_power_pct is None else self.constant_power_pct,
        )

    @model_validator(mode="after")
    def _whole_load(self) -> Self:
        if abs(sum(self._shares_pct) - 100) > 0.5:
            raise ValueError(
                "constant_impedance_pct, constant_current_pct and constant_power_pct add up to "
                f"{sum(self._shares_pct):g}. Make that 100"
            )
        return self

    def restorer(self) -> Restorer:
        """Return the restorer's ratings."""
        return Restorer(**self.model_dump(include=set(Restorer.__dataclass_fields__)))

    def load(self, ride_through_pct: float) -> ProtectedLoad:
        """Return the protected load, which needs `ride_through_pct` of the nominal voltage."""
        impedance, current, power = (pct / sum(self._shares_pct) for pct in self._shares_pct)
        return ProtectedLoad(
            self.demand_kva, self.power_factor, ride_through_pct, (impedance, current, power)
        )


class LvLineStudy(StrictModel):
    """The `[lv_line]` table, which chooses the LV network, its loading and the random draws."""

    station: Name | None = None
    station_voltage_v: Positive | None = None
    load_model: LoadModel = "constant-power"
    load_pct: Annotated[Real, Field(ge=0, le=1000)] = 100.0
    generation_pct: Annotated[Real, Field(ge=0, le=1000)] = 100.0
    # The default is the mean that Kolber et al. found for rural customers at peak load.
    max_load_factors: Annotated[
        tuple[Annotated[Real, Field(ge=0.33, le=1)], ...], Field(min_length=1)
    ] = (0.541,)
    max_load_factor_sd: Annotated[Real, Field(ge=0, le=1)] = 0.0
    sizes_mm2: tuple[Annotated[Real, Field(ge=1, le=2000)], ...] = ()
    draws: Annotated[int, Field(strict=True, ge=100, le=10_000_000)] = 10_000


def warn_of_ignored_options(options: Mapping[str, Any], parts: Sequence[_FaultKeys]) -> None:
    """Warn where an option has no effect, because a section or a fault share sets that key."""
    for key in _FaultKeys.model_fields:
        n_own = sum(key in part.model_fields_set for part in parts)
        if n_own and options[key] is not None:
            log.warning(
                "--%s leaves %d of the entries listed in [sag] as they are: they set their own %s.",
                key.replace("_", "-"),
                n_own,
                key,
            )


def read_study(
    path: Path, table: str, model: type[ModelT], options: Mapping[str, Any] | None = None
) -> ModelT:
    """Return `[table]` from a file that `read_network` accepted. `options` replace its keys."""
    given = {key: value for key, value in (options or {}).items() if value not in (None, ())}
    place = f"{path}, [{table}]" + (" with the options given" if given else "")
    keys = read_toml(path).get(table, {}) | given
    required = [key for key, field in model.model_fields.items() if field.is_required()]
    if required and not keys:
        raise SurveyError(f"{path} has no [{table}] table. Add one with {', '.join(required)}.")
    return validate(model, keys, place)
