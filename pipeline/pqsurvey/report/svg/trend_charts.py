"""A site's assessed values over time against their limits, and its load over time."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta, tzinfo
from itertools import count, takewhile
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pqparsers.common.phrases import count_of
from pqparsers.model.value_grid import INTERVAL_S
from pqsurvey.common.arrays import Floats, Seconds
from pqsurvey.common.times import DAY_S, HOUR_S, Period, instant, joined
from pqsurvey.report.cells import capital
from pqsurvey.report.content import Chart, Row
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.svg.canvas import FULL, Axis, Plot, Ticks, phase_style
from pqsurvey.results import bands
from pqsurvey.results.joined_weeks import JoinedWeeks
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import clause_name, duration, step_name

_MOST_TICKS = 10
_LEFT_OUT = ("flagged", "excluded", "interrupted")
_LOADS = {
    "current_a": ("Current (A)", 1),
    "active_power_w": ("Active power (kW)", 1000),
    "reactive_power_var": ("Reactive power (kvar)", 1000),
}


class _Trace(NamedTuple):
    """The points of one phase. The line breaks where the next point is further than `steps_s`."""

    phase: str | None
    time_s: Seconds
    values: Floats
    steps_s: Seconds


def trend_charts(facts: SiteFacts) -> Iterator[Chart]:
    """Yield a chart for each quantity with a limit, and for the notable harmonic orders."""
    verdicts: dict[str, list[Row]] = defaultdict(list)
    for row in sorted(facts.rows["verdicts"], key=lambda row: row["position"]):
        if row["channel"]:
            verdicts[clause_of(row["clause"]).base].append(row)
    for clause in facts.drawn_clauses if facts.period else ():
        phases = sorted(facts.assessed.get(clause, {}).items(), key=lambda pair: pair[0] or "")
        series = [one for _, one in phases if not np.isnan(one.values).all()]
        if series and facts.period:
            yield _chart(facts, facts.period, verdicts[clause_of(clause).base], series)


def load_charts(facts: SiteFacts) -> Iterator[Chart]:
    """Yield charts of the currents, and of the total power or else the power of each phase."""
    if not (period := facts.period):
        return
    stored = facts.measurements
    in_period = stored.within([period])
    for quantity, (title, scale) in _LOADS.items():
        traces = []
        phases = {
            r["channel"]: r["phase"] for r in facts.rows["channels"] if r["quantity"] == quantity
        }
        for name, phase in sorted(phases.items()):
            values = stored.get(name)
            if (used := in_period & ~np.isnan(values)).any():
                time_s, steps_s = stored.time_s[used], stored.step_s[used]
                traces.append(_Trace(phase, time_s, values[used] / scale, steps_s))
        if traces := [one for one in traces if one.phase is None] or traces:
            in_view = np.concatenate([[0], *(one.values for one in traces)])
            plot = _plot(title, period, facts.clock, in_view, traces)
            plot.legend(_phase_entries(traces))
            yield Chart(plot.svg())


def thin_out(columns: NDArray[np.intp], values: Floats) -> NDArray[np.intp]:
    """Return the indices of the lowest and the highest value of each column, in order."""
    firsts = np.flatnonzero(np.diff(columns, prepend=columns[0] - 1))
    lengths = np.diff(firsts, append=len(values))
    is_kept = np.zeros(len(values), np.bool_)
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == extreme.reduceat(values, firsts).repeat(lengths))
        is_kept[hits[hits.searchsorted(firsts)]] = True
    return np.flatnonzero(is_kept)


def time_ticks(period: Period, clock: tzinfo) -> Ticks:
    """Return ticks at whole hours, days, Mondays or months, whichever gives few enough."""
    first, length_s = instant(period[0]).astimezone(clock), period[1] - period[0]
    midnight = first.replace(hour=0, minute=0, second=0, microsecond=0)
    steps_h = [h for h in (1, 3, 6, 12, 24, 48, 168, 336) if length_s < _MOST_TICKS * h * HOUR_S]
    times: Iterator[datetime]
    if steps_h:
        step = timedelta(hours=steps_h[0])
        monday = midnight - timedelta(days=first.weekday())
        origin = monday if step.days >= 7 else midnight
        times = (origin + n * step for n in count())
        pattern = "%d %b" if step.days >= 7 else "%a %d %b" if step.days else "%a %H:%M"
    else:
        months = length_s // (_MOST_TICKS * 30 * DAY_S) + 1
        times = (
            midnight.replace(first.year + n // 12, n % 12 + 1, 1) for n in count(step=int(months))
        )
        pattern = "%b %Y"
    inside = takewhile(lambda time: time.timestamp() <= period[1], times)
    return [(t.timestamp(), t.strftime(pattern)) for t in inside if t.timestamp() >= period[0]]


def _chart(
    facts: SiteFacts, period: Period, verdicts: list[Row], assessed: Sequence[JoinedWeeks]
) -> Chart:
    clause = assessed[0].latest.clause.base
    key = "voltage_state" if clause == "voltage" else "state"
    left_out = {
        state: joined(
            [(r["start_s"], r["end_s"]) for r in facts.rows["excluded"] if r[key] == state]
        )
        for state in _LEFT_OUT
    }
    limits = _limits(verdicts)
    first, is_band = verdicts[0], bands.is_band(verdicts[0])
    unit = bands.unit_of(first) if is_band else first["unit"]
    series, counted = [], []
    for one in assessed:
        values = one.measured_values / (1000 if unit == "kV" else 1) if is_band else one.values
        known = ~np.isnan(values)
        steps_s = (one.ends_s - one.starts_s)[known]
        series.append(_Trace(one.latest.phase, one.time_s[known], values[known], steps_s))
        counted.append(values[one.is_counted])
    # The scale follows the counted values, or one interruption would flatten the whole line.
    scaled = counted if any(map(len, counted)) else [one.values for one in series]
    in_view = np.concatenate([*scaled, list(limits), [] if is_band else [0]])
    unit += " of the demand current" * clause_of(clause).is_of_current
    unit += " of the nominal voltage" * assessed[0].latest.limit.is_of_nominal
    title = capital(clause_name(clause)) + (f" ({unit})" if unit else "")
    plot = _plot(title, period, facts.clock, in_view, series, is_tall=clause == "voltage")
    pixel_s = (period[1] - period[0]) / (plot.right - plot.left)
    for state, spans in left_out.items():
        for start, end in joined(
            [(start, max(end, start + int(pixel_s / 2))) for start, end in spans]
        ):
            plot.band((max(start, period[0]), min(end, period[1])), state)
    for level, text in sorted(limits.items(), reverse=True):
        plot.level(level, text)
    plot.legend(
        _phase_entries(series)
        + [("limit", "line", "limit")]
        + [(f"left out: {state}", "block", state) for state, spans in left_out.items() if spans]
    )
    return Chart(plot.svg(), " ".join(_caption(assessed)))


def _caption(assessed: Sequence[JoinedWeeks]) -> Iterator[str]:
    weeks = [week for one in assessed for week in one.weeks]
    if (steps_s := sorted({week.step_s for week in weeks})) != [INTERVAL_S]:
        yield f"{' and '.join(map(step_name, steps_s))} values."
    exceeding = [(one, one.exceeds & ~one.is_repeat) for one in assessed]
    n_exceeding = sum(int(rows.sum()) for _, rows in exceeding)
    if n_exceeding and any(week.row_s < week.step_s for week in weeks):
        # Such a week repeats its values in several rows, so a count would mislead.
        seconds = sum(one.seconds_of(rows) for one, rows in exceeding)
        yield f"Beyond the limit: {duration(seconds)}, with all phases added up."
    elif n_exceeding:
        n_counted = sum(int((one.is_counted & ~one.is_repeat).sum()) for one in assessed)
        yield f"Beyond the limit: {n_exceeding:,} of {count_of(n_counted, 'counted value')}."
    if any(week.is_rescaled and week.clause.is_band for week in weeks):
        yield "Where another voltage stands in, it is drawn at the same share of nominal."


def _plot(
    title: str,
    period: Period,
    clock: tzinfo,
    in_view: Floats,
    series: Sequence[_Trace],
    *,
    is_tall: bool = False,
) -> Plot:
    plot = Plot(
        title,
        Axis(*period, time_ticks(period, clock)),
        Axis.around(in_view.min(), in_view.max(), n_steps=6),
        size=(FULL, 170 if is_tall else 135),
        margins=(36, 92),
    )
    pixel_s = (period[1] - period[0]) / (plot.right - plot.left)
    for one in series:
        is_gap = np.diff(one.time_s) > np.maximum(1.5 * one.steps_s[:-1], pixel_s)
        piece = np.concatenate([[0], is_gap.cumsum()])
        columns = ((one.time_s - period[0]) // pixel_s).astype(np.intp) + piece
        kept = thin_out(columns, one.values)
        breaks = np.flatnonzero(np.diff(piece[kept])) + 1
        plot.line(one.time_s[kept], one.values[kept], f"trend {phase_style(one.phase)}", breaks)
    return plot


def _phase_entries(series: Sequence[_Trace]) -> list[tuple[str, str, str]]:
    phases = dict.fromkeys(one.phase for one in series if one.phase)
    return [(phase, "line", f"curve {phase_style(phase)}") for phase in phases]


def _limits(verdicts: list[Row]) -> dict[float, str]:
    """Return the label of each limit line, by its level."""
    lines = {}
    for row in {(row["clause"], row["nominal"]): row for row in reversed(verdicts)}.values():
        share = "always" if row["percentile"] == 100 else f"for {row['percentile']:g} %"
        if row["clause"].endswith("_mean"):
            share = "as the mean"
        if bands.is_band(row):
            percents = (row["limit_above"], -row["limit_below"])
            levels = {bands.level_at(row, one): bands.level_text(row, one) for one in percents}
        else:
            levels = {row["limit_above"]: f"{row['limit_above']:.4g} {row['unit']}".strip()}
        for level, text in levels.items():
            if level not in lines or row["percentile"] == 100:
                lines[level] = f"{text} {share}"
    return lines
