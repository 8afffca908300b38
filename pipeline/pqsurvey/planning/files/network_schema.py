"""The keys of a network file. Each element's keys are also the columns of its CSV table."""

import math
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, StringConstraints, model_validator

from pqparsers.common.tomlfile import StrictModel
from pqsurvey.inputs.load_mix import load_type_name, parse_load_mix
from pqsurvey.planning.models.network.radial_network import USUAL_POWER_FACTOR

FORMAT = 1


def _name(value: Any) -> Any:
    """Turn a whole number into text, so that the node 17 matches the "17" of a CSV table."""
    return str(value) if type(value) is int else value


def _lower(value: Any) -> Any:
    return load_type_name(value) if isinstance(value, str) else value


def _mix(value: Any) -> Any:
    return parse_load_mix(value) if isinstance(value, str | dict) else value


def _not_volts(kv: float) -> float:
    if kv > 1200:
        raise ValueError(f"give it in kV, as {kv / 1000:g} for {kv:g} V")
    return kv


def _not_per_unit(pct: float) -> float:
    if pct < 0.5:
        raise ValueError(f"give it in %, as {100 * pct:g} for {pct:g} per unit")
    return pct


def _not_zero(power_factor: float) -> float:
    if not power_factor:
        raise ValueError("give demand_kw = 0 and demand_kvar for a load with no active power")
    return power_factor


Name = Annotated[
    str, StringConstraints(strip_whitespace=True, min_length=1), BeforeValidator(_name)
]
Real = Annotated[float, Field(strict=True)]
Positive = Annotated[Real, Field(gt=0, lt=1e9)]
NotNegative = Annotated[Real, Field(ge=0, lt=1e9)]
Signed = Annotated[Real, Field(gt=-1e9, lt=1e9)]
Count = Annotated[Real, Field(ge=1, lt=1e9, multiple_of=1)]
Percent = Annotated[Real, Field(ge=0, le=100)]
Kilovolts = Annotated[Real, Field(ge=0.05), AfterValidator(_not_volts)]

_TRANSFORMER_NEEDS = ("rating_mva", "x_pct", "secondary_kv")
_TRANSFORMER_KEYS = {
    *_TRANSFORMER_NEEDS,
    *("r_pct", "r0_pct", "x0_pct", "vector_group", "boost_pct", "faults_per_year"),
    *("earthing", "earthing_ohm", "coil_loss_pct"),
}
_NEUTRAL_KEYS = {"neutral_size_mm2", "neutral_r_ohm_per_km", "neutral_x_ohm_per_km"}
_LINE_KEYS = {
    "length_km",
    "r_ohm_per_km",
    "x_ohm_per_km",
    "material",
    "size_mm2",
    "spacing_m",
    *_NEUTRAL_KEYS,
    *("r0_ohm_per_km", "x0_ohm_per_km", "c_nf_per_km", "c0_nf_per_km"),
    "faults_per_km_year",
    "open_at",
}


class Earthed(StrictModel):
    """How the star point of the network that a source or transformer feeds is earthed."""

    earthing: (
        Annotated[Literal["isolated", "coil", "resistance", "solid"], BeforeValidator(_lower)]
        | None
    ) = None
    earthing_ohm: Positive | None = None
    coil_loss_pct: Annotated[Real, Field(gt=0, le=100)] = 2.0

    @model_validator(mode="after")
    def _ohms_suit_earthing(self) -> Self:
        if self.earthing == "resistance" and self.earthing_ohm is None:
            raise ValueError("earthing 'resistance' needs 'earthing_ohm', the resistor's. Add it")
        if self.earthing_ohm and self.earthing not in ("coil", "resistance"):
            raise ValueError("'earthing_ohm' goes with earthing 'coil' or 'resistance'. Set one")
        return self


class Source(Earthed):
    """The `[source]` table, which describes the supply and the node where it enters."""

    node: Name
    voltage_kv: Kilovolts
    voltage_pu: Annotated[Real, Field(ge=0.5, le=1.5)] = 1.0
    fault_level_mva: Positive | None = None
    r_over_x: NotNegative = 0.0
    r_ohm: NotNegative = 0.0
    x_ohm: NotNegative | None = None
    r0_ohm: NotNegative | None = None
    x0_ohm: NotNegative | None = None
    flow_mva: NotNegative | None = None
    busbar: Name | None = None

    @model_validator(mode="after")
    def _one_impedance(self) -> Self:
        stray = self.r_ohm if self.x_ohm is None else self.r_over_x
        if (self.fault_level_mva is None) == (self.x_ohm is None) or stray:
            raise ValueError(
                "give either fault_level_mva (with r_over_x) or x_ohm (with r_ohm). "
                "An ideal source has x_ohm = 0"
            )
        return self


class Branch(Earthed):
    """A line, a cable or a transformer between two nodes."""

    from_node: Name
    to_node: Name
    kind: Annotated[Literal["overhead", "cable", "transformer"], BeforeValidator(_lower)]
    name: Name | None = None
    template: Name | None = None
    parallel: Count = 1
    flow_mva: NotNegative | None = None
    flow_end_mva: NotNegative | None = None
    clearing_time_s: Positive | None = None

    length_km: NotNegative | None = None
    r_ohm_per_km: NotNegative | None = None
    x_ohm_per_km: NotNegative | None = None
    material: Annotated[Literal["aluminium", "copper"], BeforeValidator(_lower)] = "aluminium"
    size_mm2: Positive | None = None
    spacing_m: Positive | None = None
    neutral_size_mm2: Positive | None = None
    neutral_r_ohm_per_km: NotNegative | None = None
    neutral_x_ohm_per_km: NotNegative | None = None
    r0_ohm_per_km: NotNegative | None = None
    x0_ohm_per_km: NotNegative | None = None
    c_nf_per_km: NotNegative | None = None
    c0_nf_per_km: NotNegative | None = None
    faults_per_km_year: NotNegative | None = None
    open_at: Name | None = None

    rating_mva: Positive | None = None
    x_pct: Annotated[Real, Field(gt=0, le=50), AfterValidator(_not_per_unit)] | None = None
    r_pct: Annotated[Real, Field(ge=0, le=50)] = 0.0
    r0_pct: NotNegative | None = None
    x0_pct: Positive | None = None
    secondary_kv: Kilovolts | None = None
    boost_pct: Annotated[Real, Field(ge=-30, le=30)] = 0.0
    vector_group: Annotated[str, Field(pattern=r"^(D|YN?|ZN?)(d|yn?|zn?)(\d|1[01])$")] = "Dyn11"
    faults_per_year: NotNegative | None = None

    @model_validator(mode="after")
    def _keys_suit_kind(self) -> Self:
        transformer = self.kind == "transformer"
        for key in _TRANSFORMER_NEEDS if transformer else ("length_km",):
            if getattr(self, key) is None:
                raise ValueError(f"'{key}' is missing, which kind '{self.kind}' needs. Add it")
        stray = self.model_fields_set & (_LINE_KEYS if transformer else _TRANSFORMER_KEYS)
        if not self.length_km:  # a GIS gives every row a length, and a transformer 0
            stray.discard("length_km")
        if stray:
            raise ValueError(f"'{min(stray)}' does not apply to kind '{self.kind}'. Remove it")
        if self.flow_end_mva is not None and self.flow_mva is None:
            raise ValueError("'flow_end_mva' needs 'flow_mva', the flow at the start. Add it")
        if self.open_at not in (None, self.from_node, self.to_node):
            raise ValueError("'open_at' is neither end of the line. Name the end that is open")
        has_zero_sequence = (self.r0_ohm_per_km, self.x0_ohm_per_km) != (None, None)
        if has_zero_sequence and (neutral := self.model_fields_set & _NEUTRAL_KEYS):
            raise ValueError(
                f"the zero-sequence impedance already holds the neutral. Remove '{min(neutral)}'"
            )
        return self

    @model_validator(mode="after")
    def _windings_can_be_built(self) -> Self:
        if "vector_group" not in self.model_fields_set:
            return self
        group = self.vector_group
        clock = int(group.lstrip("DYZNdyzn"))
        odd = group.startswith("Y") != ("y" in group)  # only a star has no 30° of its own
        if clock % 2 != odd:
            raise ValueError(
                f"no transformer is {group}: those windings give an {'odd' if odd else 'even'} "
                "clock number. Correct 'vector_group'"
            )
        return self

    @model_validator(mode="after")
    def _conductors_fit(self) -> Self:
        if self.spacing_m is None:
            return self
        if self.size_mm2 is None:
            raise ValueError("'spacing_m' needs 'size_mm2'. Add it")
        diameter_mm = 2 * math.sqrt(max(self.size_mm2, self.neutral_size_mm2 or 0) / math.pi)
        if self.spacing_m * 1000 < diameter_mm:
            raise ValueError(
                f"conductors {diameter_mm:.1f} mm thick cannot be {self.spacing_m:g} m apart. "
                "Give 'spacing_m' from centre to centre"
            )
        return self


class Connected(StrictModel):
    """A load or generator at a node, with each phase's share of its power."""

    node: Name
    name: Name | None = None
    l1_pct: Percent | None = None
    l2_pct: Percent | None = None
    l3_pct: Percent | None = None

    @model_validator(mode="after")
    def _whole(self) -> Self:
        if abs(sum(self.phase_pct) - 100) > 1:
            raise ValueError(
                f"l1_pct, l2_pct and l3_pct add up to {sum(self.phase_pct):g}. Make that 100"
            )
        return self

    @property
    def phase_pct(self) -> list[float]:
        """Return the shares of L1, L2 and L3 in %. They are equal if none is given."""
        given = (self.l1_pct, self.l2_pct, self.l3_pct)
        return [100 / 3] * 3 if given == (None,) * 3 else [share or 0.0 for share in given]


class Load(Connected):
    """A load, with its demand and its load type or mix."""

    demand_kva: NotNegative | None = None
    demand_kw: NotNegative | None = None
    demand_kvar: Signed | None = None
    power_factor: Annotated[Real, Field(ge=-1, le=1), AfterValidator(_not_zero)] = (
        USUAL_POWER_FACTOR
    )
    load_type: Annotated[Name, BeforeValidator(_lower)] | None = None
    load_mix: Annotated[dict[str, float], BeforeValidator(_mix)] | None = None
    substations: Count = 1

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if (self.demand_kva is None) == (self.demand_kw is None):
            raise ValueError("give either demand_kva or demand_kw")
        has_factor = "power_factor" in self.model_fields_set
        if self.demand_kvar is not None and (self.demand_kw is None or has_factor):
            raise ValueError("give demand_kvar with demand_kw, and without power_factor")
        if self.load_type and self.load_mix:
            raise ValueError("give load_type or load_mix, not both")
        return self

    @property
    def kva_and_power_factor(self) -> tuple[float, float]:
        """Return the apparent power in kVA and the power factor.

        The power factor of a leading load has a negative sign, even if it is zero.
        """
        kw = self.demand_kw or 0.0
        if self.demand_kvar is None:
            return self.demand_kva or kw / abs(self.power_factor), self.power_factor
        kva = math.hypot(kw, self.demand_kvar)
        return kva, math.copysign(kw / kva, self.demand_kvar) if kva else 1.0


class Generator(Connected):
    """A generator with a fixed output."""

    output_kw: NotNegative
    output_kvar: Signed = 0.0


class Capacitor(StrictModel):
    """A capacitor bank, which may have a detuning reactor."""

    node: Name
    name: Name | None = None
    rating_kvar: Positive
    detuning_pct: Annotated[Real, Field(ge=0, le=50)] = 0.0


class Position(StrictModel):
    """The place at which a map draws a node."""

    node: Name
    x: Real
    y: Real


class Tables(StrictModel):
    """The `[tables]` table, which names the CSV files that hold further elements."""

    branches: Name | None = None
    loads: Name | None = None
    generators: Name | None = None
    capacitors: Name | None = None
    positions: Name | None = None


class NetworkFile(StrictModel):
    """The top level of a network file.

    The elements stay plain dictionaries here. Each is checked separately, so that an error can name
    the element.
    """

    format: Literal[1] = 1
    name: Name | None = None
    frequency_hz: Literal[50, 60] = 50
    load_damping_pct: Percent | None = None
    source: dict[str, Any]
    tables: Tables = Tables()
    templates: dict[str, dict[str, Any]] = Field(default_factory=dict)
    branches: list[dict[str, Any]] = Field(default_factory=list)
    loads: list[dict[str, Any]] = Field(default_factory=list)
    generators: list[dict[str, Any]] = Field(default_factory=list)
    capacitors: list[dict[str, Any]] = Field(default_factory=list)
    positions: list[dict[str, Any]] = Field(default_factory=list)
    # Each of these studies is checked by the command that runs it.
    sag: dict[str, Any] | None = None
    dvr: dict[str, Any] | None = None
    lv_line: dict[str, Any] | None = None


# Any other column of a CSV table holds numbers.
TEXT_KEYS = {
    "node",
    "from_node",
    "to_node",
    "name",
    "kind",
    "template",
    "material",
    "vector_group",
    "earthing",
    "open_at",
    "load_type",
    "load_mix",
}
