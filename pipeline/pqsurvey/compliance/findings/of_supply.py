"""Findings about a site's wiring, nominal voltage and currents."""

from collections.abc import Iterator

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL
from pqparsers.model.doubt import Doubt
from pqparsers.model.nominal import HIGHEST_LV_V
from pqsurvey.compliance.findings.of_data import Finding
from pqsurvey.compliance.screening.data_problems import DataProblem
from pqsurvey.compliance.supply.fit import FIT_STATED, Fit
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.inputs.register import Site
from pqsurvey.store.ledger import Ledger, parts_in_use, recorded_spans

NOMINAL_OPTION = "--nominal-voltage (nominal_voltage in sites.csv)"
_WIRING_OPTION = "--wiring (wiring in sites.csv)"
_MISFIT = Doubt(
    "the voltage does not fit the nominal voltage", "give the right nominal voltage", None
)
_LOWEST_SECONDARY_V = 50
"""A voltage transformer gives at least 100 V / √3. What remains during an outage is less."""


def supply_findings(
    site: Site, fit: Fit, ledger: Ledger, interruption_below_pct: float
) -> Iterator[Finding]:
    """Yield what was assumed about the supply, and where the data do not fit it."""
    if not fit.supply.fits_data:
        yield _misfit(fit, ledger)
        return
    yield from _nominal(fit)
    yield from _odd_files(fit, ledger, interruption_below_pct)
    supply = fit.supply
    if not site.wiring and supply.wiring not in ("four-wire", "three-wire"):
        phases = ", ".join(supply.phases)
        message = f"The voltages show a {supply.wiring} supply, assessed on {phases}."
        yield Finding("note", f"{message} State the wiring with {_WIRING_OPTION}.")
    has_own = bool(fit.voltages.live(supply.phases))
    assessed = supply.phases if has_own else supply.other_phases
    # Nobody expects the lines to be assessed beside the voltages to neutral.
    unsaid = (*assessed, *(p for p in supply.other_phases if p in LINE_TO_LINE))
    if rest := [p for p in fit.voltages.live((*TO_NEUTRAL, *LINE_TO_LINE)) if p not in unsaid]:
        message = f"The voltage on {', '.join(rest)} is not assessed"
        if len(supply.phases) < 3 and set(rest) <= set(supply.other_phases):
            message += f" while {' and '.join(supply.phases)} has values"
        yield Finding("note", f"{message}, as the supply is {supply.wiring}.")


def short_circuit_error(supply: Supply) -> Finding | None:
    """Return an error if the short-circuit current is below the demand current."""
    short_circuit_a, demand_a = supply.short_circuit_a, supply.demand_a
    if not short_circuit_a or not demand_a or short_circuit_a >= demand_a:
        return None
    demand = "highest recorded current" if supply.is_demand_estimated else "demand current"
    return Finding(
        "error",
        f"The short-circuit current of {short_circuit_a:g} A is below the {demand} of "
        f"{demand_a:g} A, which no network allows. Give it in amperes, such as "
        f"{1000 * short_circuit_a:g} for {short_circuit_a:g} kA, with --short-circuit-current-a "
        "(short_circuit_current_a in sites.csv).",
    )


def _misfit(fit: Fit, ledger: Ledger) -> Finding:
    supply, voltages = fit.supply, fit.voltages
    phase = (voltages.live(supply.phases) or voltages.live(supply.other_phases))[0]
    volts = voltages.typical_v(phase)
    if phase in TO_NEUTRAL and abs(volts / supply.nominal.line_to_line_v - 1) <= FIT_STATED:
        fix = (
            "They look like line-to-line values: if so, head the columns L12, L23 and L31, or "
            "give those phases in a profile."
        )
    else:
        fix = (
            f"Give the right one with {NOMINAL_OPTION}, set voltage_ratio for a voltage "
            "transformer, or withdraw the file if it is from another site."
        )
    names = [entry["name"] for entry, _, _ in parts_in_use(ledger)]
    message = (
        f"{names[0] if len(set(names)) == 1 else 'The site'} holds voltages of about {volts:g} V "
        f"on {phase}, which do not fit {'the assumed' if fit.basis == 'assumed' else 'a'} nominal "
        f"voltage of {fit.stated_v:g} V. {fix}"
    )
    spans = recorded_spans(ledger)
    problem = DataProblem("wrong level", _MISFIT, (spans[0][0], spans[-1][1]))
    return Finding("error", message, None, problem)


def _nominal(fit: Fit) -> Iterator[Finding]:
    evidence = (
        "which the data fit" if fit.voltages.points else "with no voltage to check it against"
    )
    if fit.basis == "assumed":
        message = f"Assumed a nominal voltage of {fit.stated_v:g} V, {evidence}."
        yield Finding("note", f"{message} State it with {NOMINAL_OPTION}.")
    elif fit.basis == "file":
        message = (
            f"Took the nominal voltage of {fit.stated_v:g} V from the meter's file, {evidence}."
        )
        yield Finding("note", f"{message} State it with {NOMINAL_OPTION}.")
    if fit.stated_v > HIGHEST_LV_V and fit.supply.nominal.to_neutral_v == fit.stated_v:
        yield Finding(
            "warning",
            f"The nominal voltage of {fit.stated_v:g} V was taken as phase to neutral, since the "
            "phase voltages fit it. If it is line to line, check the meter's leads and columns.",
        )


def _odd_files(fit: Fit, ledger: Ledger, interruption_below_pct: float) -> Iterator[Finding]:
    """Yield the files whose voltages are all far from the nominal voltage.

    Their values count like any others, because a supply can be that far off for a day. But a
    file whose live voltages would all pass for an interruption is put in doubt instead.
    """
    nominal = fit.supply.nominal
    for entry, part, period in parts_in_use(ledger):
        known = [
            (points, nominal_v)
            for points, nominal_v in (
                (part["to_neutral_v"], nominal.to_neutral_v),
                (part["line_to_line_v"], nominal.line_to_line_v),
            )
            if points
        ]
        shares = [volts / nominal_v for points, nominal_v in known for volts in points]
        if shares and all(abs(share - 1) > FIT_STATED for share in shares):
            points, nominal_v = known[0]
            message = (
                f"{entry['name']} holds voltages of about {points[1]:g} V, far from the nominal "
                f"{nominal_v:.0f} V. Withdraw the file if it is from another site."
            )
            problem = None
            is_kilovolts = abs(1000 * points[1] / nominal_v - 1) <= FIT_STATED
            is_live = is_kilovolts or points[1] >= _LOWEST_SECONDARY_V
            if is_live and 100 * max(shares) < interruption_below_pct:
                problem = DataProblem("wrong level", _MISFIT, period)
            yield Finding("error" if min(shares) > 2 else "warning", message, period, problem)
