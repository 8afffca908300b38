"""Turns screened weeks into the rows that the SQL files count and judge."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from pqparsers.model.channels import LINE_TO_LINE, TO_NEUTRAL, Channel, Phase
from pqparsers.model.value_grid import FLAG, INTERVAL_S, PLT_S
from pqsurvey.compliance.candidates import Candidate, candidates_by_phase, own_interval_s
from pqsurvey.compliance.samples import Samples
from pqsurvey.compliance.series import Doubt
from pqsurvey.compliance.settling import settle, share_of
from pqsurvey.compliance.supply import Supply
from pqsurvey.compliance.week_data import WeekData, Weekly
from pqsurvey.standards.clauses import POSITION, Clause, clause_of
from pqsurvey.standards.standard import Limit, Standard
from pqsurvey.standards.wording import listed, step_name

_CURVES = {
    "voltage": "voltage",
    "plt": "flicker",
    "unbalance": "unbalance",
    "derived_unbalance": "unbalance",
    "thd": "thd",
    "derived_thd": "thd",
    "dc": "dc",
    "zero_unbalance": "zero_unbalance",
}
_NO_SHORT_CIRCUIT = Doubt(
    "the limit depends on the short-circuit current", "give short_circuit_current_a"
)
_NO_DEMAND = Doubt("the demand current is only the survey's highest", "give demand_current_a")
_NO_CURRENT = Doubt("no load current was recorded to tell the demand", "give demand_current_a")


class SiteLimits(NamedTuple):
    """The two differ where the short-circuit current is not known."""

    strictest: Mapping[str, Limit]
    loosest: Mapping[str, Limit]
    harmonics_relative_to: str

    @classmethod
    def of(cls, standard: Standard, supply: Supply) -> "SiteLimits":
        level = standard.level_at(supply.level_v)
        ratios = (0.0, np.inf)
        if supply.short_circuit_a and supply.demand_a:
            ratios = (round(supply.short_circuit_a / supply.demand_a, 9),) * 2
        volts = supply.nominal.to_neutral_v
        strictest, loosest = (
            level.limits_at(island=supply.island, ratio=ratio, to_neutral_v=volts) if level else {}
            for ratio in ratios
        )
        return cls(strictest, loosest, standard.harmonics_relative_to)


class SqlInputs:
    """The tables of `inputs.sql`. Lists of values go apart, as tests and channels share them."""

    def __init__(self, min_recorded_pct: float) -> None:
        self.rows: dict[str, list[dict[str, Any]]] = defaultdict(list)
        self.samples = Samples()
        self._valid_ids: dict[Weekly, tuple[int, int]] = {}
        self._other_steps_allowed = 1 - min_recorded_pct / 100

    def add_channels(self, week_id: int, data: WeekData, supply: Supply) -> None:
        self._valid_ids.clear()
        found = [(one, data.stored(one)) for one in data.recorded.series if one != FLAG]
        found += [(Channel("plt", p), data.derived_plt(p)) for p in (*TO_NEUTRAL, *LINE_TO_LINE)]
        for channel, weekly in found:
            if weekly:
                self._add_channel(week_id, channel, weekly, supply)

    def add_tests(self, week_id: int, data: WeekData, supply: Supply, limits: SiteLimits) -> None:
        for name, limit in limits.strictest.items():
            clause, terms = clause_of(name), limit.terms
            usual = limits.harmonics_relative_to if clause.quantity == "h" else None
            of_nominal = (terms.relative_to or usual) == "nominal"
            by_phase = candidates_by_phase(data, supply, clause, terms, of_nominal)
            for phase, candidates in by_phase.items():
                facts = _facts(name, limit, phase, supply) | {"week_id": week_id}
                if not candidates:
                    self._add_unmeasured(facts, data, clause, limit)
                for preference, candidate in enumerate(candidates):
                    test = facts | {"test_id": len(self.rows["tests"]), "preference": preference}
                    self._add_test(test, candidate, limit, limits.loosest[name], supply)

    def _add_channel(self, week_id: int, channel: Channel, weekly: Weekly, supply: Supply) -> None:
        samples_id, n_excluded = self._valid(weekly)
        is_voltage = channel.quantity == "voltage" and channel.statistic == "mean"
        row = {
            "week_id": week_id,
            "channel": weekly.name,
            "samples_id": samples_id,
            "n_excluded": n_excluded,
            "n_expected": weekly.n_expected,
            "slots_a_step": weekly.slots_a_step,
            "has_spread": is_voltage and channel.phase != "N",
            "doubt": _doubt_of_cp95(weekly),
            "curve": None,
            "curve_id": None,
        }
        if channel.quantity in _CURVES and channel.statistic == "mean" and channel.phase != "N":
            values, nominal_v = weekly.series.values, supply.nominal_of(channel.phase)
            levels = 100 * (values - nominal_v) / nominal_v if is_voltage else abs(values)
            row["curve"] = _CURVES[channel.quantity]
            row["curve_id"] = self.samples.add(levels, weekly.states.counts_with_flagged)
        self.rows["channels"].append(row)

    def _add_unmeasured(
        self, facts: dict[str, Any], data: WeekData, clause: Clause, limit: Limit
    ) -> None:
        is_two_hourly = clause.quantity == "flicker" and not limit.terms.sliding
        step_s = PLT_S if is_two_hourly else limit.terms.interval_s or INTERVAL_S
        n_expected = (data.period[1] - data.period[0]) // step_s
        self.rows["unmeasured"].append(facts | {"n_expected": n_expected})

    def _add_test(
        self,
        test: dict[str, Any],
        candidate: Candidate,
        limit: Limit,
        loosest: Limit,
        supply: Supply,
    ) -> None:
        weekly, clause = candidate.weekly, clause_of(test["clause"])
        doubts = self._add_counts(test["test_id"], weekly, limit, loosest, test["of_mean"])
        is_estimate = clause.is_of_current and supply.is_demand_estimated
        doubts += [_NO_DEMAND if supply.demand_a else _NO_CURRENT] if is_estimate else []
        doubts += [weekly.series.frozen] if weekly.series.frozen else []
        step_note, is_other_step = self._steps(weekly, clause, limit)
        notes = [*candidate.notes, step_note, *_notes(weekly, clause, limit, supply)]
        self.rows["tests"].append(
            test
            | {
                "channel": weekly.name,
                "n_expected": weekly.n_expected,
                "slots_a_step": weekly.slots_a_step,
                "slot_s": weekly.slot_s,
                "cannot_pass": is_other_step or is_estimate or weekly.series.is_approximate,
                "cannot_fail": is_estimate,
                "is_voided": weekly.series.frozen is not None or _NO_CURRENT in doubts,
                "doubt": listed((one.cause for one in doubts), 3) or None,
                "remedy": listed((one.remedy for one in doubts), 3) or None,
                "note": "; ".join(filter(None, notes)) or None,
            }
        )

    def _add_counts(
        self, test_id: int, weekly: Weekly, limit: Limit, loosest: Limit, of_mean: bool
    ) -> list[Doubt]:
        states, is_recorded = weekly.states, weekly.is_recorded
        best, doubts = weekly.series.values, list[Doubt]()

        def count(
            settled: str, samples_id: int, n_excluded: int, bound: Limit, n_open: int = 0
        ) -> None:
            self.rows["counts"].append(
                {
                    "test_id": test_id,
                    "settled": settled,
                    "samples_id": samples_id,
                    "n_excluded": n_excluded,
                    "n_open": n_open,
                    "limit_above": bound.limit,
                    "limit_below": bound.limit_below,
                }
            )

        if weekly.series.rivals or loosest != limit or states.has_doubt:
            best, worst, doubts = settle(weekly, limit, of_mean)
            doubts += [_NO_SHORT_CIRCUIT] if loosest != limit else []
            is_valid, may_count = states.is_valid, states.may_count
            is_counted = is_valid & ~np.isnan(best)
            is_open = is_recorded & may_count & ~is_counted & ~(share_of(best, loosest) > 1)
            n_left_out = int((is_recorded & ~is_valid).sum())
            count(
                "favour", self.samples.add(best, is_valid), n_left_out, loosest, int(is_open.sum())
            )
            count(
                "against",
                self.samples.add(worst, may_count),
                int((is_recorded & ~may_count).sum()),
                limit,
            )
        else:
            count("favour", *self._valid(weekly), limit)
        if np.count_nonzero(is_recorded[states.flagged_slots]):
            with_flagged = states.counts_with_flagged
            if np.count_nonzero(with_flagged & (share_of(best, loosest) > 1)):
                n_left_out = int((is_recorded & ~with_flagged).sum())
                count("flagged", self.samples.add(best, with_flagged), n_left_out, loosest)
        return doubts

    def _steps(self, weekly: Weekly, clause: Clause, limit: Limit) -> tuple[str | None, bool]:
        """A note on steps other than the clause's own, and whether they bar a pass."""
        own_s = own_interval_s(clause, limit.terms)
        if weekly.step_s == weekly.coarsest_s == own_s:
            return None, False
        steps_s = weekly.series.steps_s[weekly.is_recorded]
        others_s = np.unique(steps_s[steps_s != own_s]).tolist()
        if not others_s:
            return None, weekly.coarsest_s != own_s
        note = f"{' and '.join(map(step_name, others_s))} values"
        if weekly.step_s != weekly.coarsest_s:
            note = (
                f"partly {note}, weighted by time and counted in {step_name(weekly.step_s)} steps"
            )
        if own_s != INTERVAL_S:
            note += f"; the rule is for {step_name(own_s)} values"
        n_not_own = weekly.n_expected - int((steps_s == own_s).sum())
        return note, n_not_own > self._other_steps_allowed * weekly.n_expected

    def _valid(self, weekly: Weekly) -> tuple[int, int]:
        """The list of the valid values, and how many others were recorded."""
        if weekly not in self._valid_ids:
            samples_id = self.samples.add(weekly.series.values, weekly.states.is_valid)
            n_excluded = np.count_nonzero(weekly.is_recorded & weekly.states.is_not_valid)
            self._valid_ids[weekly] = samples_id, int(n_excluded)
        return self._valid_ids[weekly]


def _facts(name: str, limit: Limit, phase: Phase | None, supply: Supply) -> dict[str, Any]:
    clause, terms = clause_of(name), limit.terms
    nominal = supply.frequency_hz if clause.quantity == "frequency" else supply.nominal_of(phase)
    return {
        "position": POSITION[name],
        "clause": name,
        "phase": phase,
        "unit": "" if clause.quantity in ("flicker", "pst") else "%",
        "nominal": supply.demand_a if clause.is_of_current else nominal,
        "limit_above": limit.limit,
        "limit_below": limit.limit_below,
        "percentile": terms.percentile,
        "is_band": clause.is_band,
        "of_mean": clause.suffix == "_mean",
        "is_yearly": terms.window == "year",
        "each_side": terms.each_side,
        "ranked_from_below": terms.ranked_from_below,
        "usual": terms.usual,
        "unconfirmed": terms.unconfirmed,
    }


def _notes(weekly: Weekly, clause: Clause, limit: Limit, supply: Supply) -> list[str | None]:
    notes = [limit.terms.note, limit.terms.island_note if supply.island else None]
    if weekly.series.is_approximate:
        is_sum = weekly.name.startswith(("derived_thd", "derived_tdd"))
        lower_bound = "a lower bound, as some orders are missing"
        notes.append(lower_bound if is_sum else "converted at the nominal voltage")
    elif weekly.series.is_assumed:
        notes.append("unit or scale assumed")
    if clause.is_of_current and supply.demand_a:
        basis = (
            "the survey's highest demand" if supply.is_demand_estimated else "the demand current"
        )
        notes.append(f"in % of {basis}, {supply.demand_a:g} A")
    return notes


def _doubt_of_cp95(weekly: Weekly) -> str | None:
    """A doubt that touches more values than CP95 passes over."""
    for doubt, rival in weekly.series.rivals:
        n_touched = (~np.isnan(rival) & weekly.states.is_valid).sum()
        if n_touched > 0.05 * weekly.is_recorded.sum():
            return doubt.cause
    return weekly.series.frozen.cause if weekly.series.frozen else None
