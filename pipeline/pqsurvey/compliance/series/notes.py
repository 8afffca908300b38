"""The notes that tell a reader where the values of a verdict came from."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from pqsurvey.compliance.series.choice import Chosen
from pqsurvey.compliance.series.rows import Rows
from pqsurvey.compliance.series.sources import Source
from pqsurvey.compliance.supply.limits import SiteLimit
from pqsurvey.compliance.supply.supply import Supply
from pqsurvey.standards.wording import duration, step_name


def write_notes(
    chosen: Chosen, rows: Rows, source_ids: NDArray[np.int8], limit: SiteLimit, supply: Supply
) -> tuple[str, ...]:
    """Return the notes on a series' sources, steps and limit."""
    used = [(chosen.sources[0], len(source_ids))]
    if len(chosen.sources) > 1:
        n_rows = np.bincount(source_ids, minlength=len(chosen.sources)).tolist()
        used = [one for one in zip(chosen.sources, n_rows, strict=True) if one[1]] or used
    terms, sources = limit.strictest.terms, [source for source, _ in used]
    notes = [
        *_on_sources([(source.note, n) for source, n in used], rows),
        "in % of nominal" if limit.is_of_nominal else None,
        *_on_sources([(source.phase_note, n) for source, n in used], rows),
        _on_steps(rows, limit),
        terms.note,
        terms.island_note if supply.island else None,
        *map(_on_precision, sources),
        _on_demand(supply) if limit.clause.is_of_current else None,
    ]
    return tuple(dict.fromkeys(filter(None, notes)))


def _on_sources(notes: list[tuple[str | None, int]], rows: Rows) -> Iterator[str]:
    """A note that holds for only some of the rows says for how long."""
    for note in dict.fromkeys(note for note, _ in notes if note):
        n_rows = sum(n for other, n in notes if other == note)
        is_throughout = n_rows == len(rows.time_s)
        yield note if is_throughout else f"{note} for {duration(n_rows * rows.row_s)}"


def _on_steps(rows: Rows, limit: SiteLimit) -> str | None:
    others_s = [step_s for step_s in rows.steps_s if step_s != limit.interval_s]
    if not others_s:
        return None
    note = f"{' and '.join(map(step_name, others_s))} values"
    if len(rows.steps_s) > 1:
        note = f"partly {note}, weighted by time and counted in {step_name(rows.steps_s[0])} steps"
    if limit.has_own_interval:
        note += f"; the rule is for {step_name(limit.interval_s)} values"
    return note


def _on_precision(source: Source) -> str | None:
    if source.series.is_approximate and source.is_lower_bound:
        return "a lower bound, as some orders are missing"
    if source.series.is_approximate:
        return "converted at the nominal voltage"
    return "unit or scale assumed" if source.series.is_assumed else None


def _on_demand(supply: Supply) -> str | None:
    basis = "the survey's highest demand" if supply.is_demand_estimated else "the demand current"
    return f"in % of {basis}, {supply.demand_a:g} A" if supply.demand_a else None
