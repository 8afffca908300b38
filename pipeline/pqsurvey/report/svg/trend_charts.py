"""A site's assessed values over time, against their limits."""

from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta, tzinfo
from itertools import count, takewhile

import numpy as np
from numpy.typing import NDArray

from pqparsers.model.value_grid import INTERVAL_S, PLT_S
from pqsurvey.common.times import DAY_S, HOUR_S, Period, instant, joined
from pqsurvey.report.cells import capital
from pqsurvey.report.content import Chart, Row
from pqsurvey.report.facts import SiteFacts
from pqsurvey.report.svg.assessed_series import Line, assessed_lines, read_channels, with_details
from pqsurvey.report.svg.canvas import FULL, Axis, Floats, Plot, Ticks, phase_style
from pqsurvey.results import bands
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import clause_name, step_name

_MOST_TICKS = 10
_LEFT_OUT = ("flagged", "excluded", "interrupted")
_LOADS = {
    "current_a": ("Current (A)", 1),
    "active_power_w": ("Active power (kW)", 1000),
    "reactive_power_var": ("Reactive power (kvar)", 1000),
}


def charts_over_time(facts: SiteFacts) -> tuple[list[Chart], list[Chart]]:
    """The trends of the assessed values, and those of the load, from one reading of the store."""
    if not (period := facts.period):
        return [], []
    verdicts = _verdicts_drawn(facts)
    drawn = [row for rows in verdicts.values() for row in rows]
    loads = {row["channel"]: row for row in facts.rows["channels"] if row["quantity"] in _LOADS}
    stored = read_channels(facts.partitions, {*loads, *(row["channel"] for row in drawn)})
    fine = read_channels(facts.details, {r["channel"] for r in drawn if r["step_s"] < INTERVAL_S})
    trends = _trend_charts(facts, period, verdicts, with_details(stored, fine))
    return list(trends), list(_load_charts(facts, period, loads, stored))


def _verdicts_drawn(facts: SiteFacts) -> dict[str, list[Row]]:
    """Of each quantity that has a limit, but of the orders only the notable ones."""
    verdicts: dict[str, list[Row]] = defaultdict(list)
    for row in sorted(facts.rows["verdicts"], key=lambda row: row["position"]):
        clause = clause_of(row["clause"])
        if row["channel"] and (not clause.order or clause.base in facts.notable_orders):
            verdicts[clause.base].append(row)
    return verdicts


def _trend_charts(
    facts: SiteFacts, period: Period, verdicts: dict[str, list[Row]], stored: dict[str, Floats]
) -> Iterator[Chart]:
    for quantity, rows in verdicts.items():
        # A Plt in blocks has one value for every two hours.
        is_sliding = rows[0]["n_expected"] > 2 * 7 * DAY_S // PLT_S
        if series := list(assessed_lines(stored, rows, period, is_sliding=is_sliding)):
            yield _chart(facts, period, quantity, rows, series)


def _load_charts(
    facts: SiteFacts, period: Period, channels: dict[str, Row], stored: dict[str, Floats]
) -> Iterator[Chart]:
    """The currents, and the total power or else that of each phase."""
    for quantity, (title, scale) in _LOADS.items():
        series = []
        for name in sorted(channels.keys() & stored):
            time_s, values, spacing_s = stored[name]
            used = (period[0] <= time_s) & (time_s < period[1])
            if channels[name]["quantity"] == quantity and used.any():
                phase = channels[name]["phase"]
                series.append(Line(phase, time_s[used], values[used] / scale, spacing_s[used]))
        if series := [one for one in series if one.phase is None] or series:
            in_view = np.concatenate([[0], *(one.values for one in series)])
            plot = _plot(title, period, facts.clock, in_view, series)
            plot.legend(_phase_entries(series))
            yield Chart(plot.svg())


def thinned(columns: NDArray[np.intp], values: Floats) -> NDArray[np.intp]:
    """The indices of the lowest and the highest value of each column, in order."""
    firsts = np.flatnonzero(np.diff(columns, prepend=columns[0] - 1))
    lengths = np.diff(firsts, append=len(values))
    is_kept = np.zeros(len(values), np.bool_)
    for extreme in (np.minimum, np.maximum):
        hits = np.flatnonzero(values == extreme.reduceat(values, firsts).repeat(lengths))
        is_kept[hits[hits.searchsorted(firsts)]] = True
    return np.flatnonzero(is_kept)


def time_ticks(period: Period, clock: tzinfo) -> Ticks:
    """At whole hours, days, Mondays or months of the site's clock, whichever are few enough."""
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
    facts: SiteFacts, period: Period, clause: str, verdicts: list[Row], series: list[Line]
) -> Chart:
    key = "voltage_state" if clause == "voltage" else "state"
    left_out = {
        state: joined(
            [(r["start_s"], r["end_s"]) for r in facts.rows["excluded"] if r[key] == state]
        )
        for state in _LEFT_OUT
    }
    limits = _limits(verdicts)
    first, is_band = verdicts[0], bands.is_band(verdicts[0])
    if is_band and bands.unit_of(first) == "kV":
        series = [one._replace(values=one.values / 1000) for one in series]
    counted = _counted(series, [*left_out["flagged"], *left_out["interrupted"]], clause)
    in_view = np.concatenate([counted, list(limits), [] if is_band else [0]])
    unit = bands.unit_of(first) if is_band else first["unit"]
    unit += " of the demand current" * clause_of(clause).is_of_current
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
    return Chart(plot.svg(), " ".join(_differences(first, series[0])))


def _differences(verdict: Row, drawn: Line) -> Iterator[str]:
    """Between what is drawn and what was judged."""
    if "in % of nominal" in (verdict["note"] or ""):
        yield "Drawn in % of the fundamental. The verdict is on % of the nominal voltage."
    step_s = int(drawn.spacing_s.min())
    if bands.is_band(verdict) and step_s != verdict["step_s"]:
        judged = step_name(verdict["step_s"])
        yield f"Drawn from {step_name(step_s)} values. The verdict is on {judged} values."
    elif bands.is_band(verdict) and step_s != INTERVAL_S:
        yield f"{step_name(step_s)} values."


def _plot(
    title: str,
    period: Period,
    clock: tzinfo,
    in_view: Floats,
    series: list[Line],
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
        is_gap = np.diff(one.time_s) > np.maximum(1.5 * one.spacing_s[:-1], pixel_s)
        stretch = np.concatenate([[0], is_gap.cumsum()])
        columns = ((one.time_s - period[0]) // pixel_s).astype(np.intp) + stretch
        kept = thinned(columns, one.values)
        breaks = np.flatnonzero(np.diff(stretch[kept])) + 1
        plot.line(one.time_s[kept], one.values[kept], f"trend {phase_style(one.phase)}", breaks)
    return plot


def _phase_entries(series: list[Line]) -> list[tuple[str, str, str]]:
    phases = dict.fromkeys(one.phase for one in series if one.phase)
    return [(phase, "line", f"curve {phase_style(phase)}") for phase in phases]


def _counted(series: list[Line], left_out: list[Period], clause: str) -> Floats:
    """The scale follows these values, or one interruption would flatten the whole line."""
    lingers_s = PLT_S if clause == "flicker" else 0
    spans = joined([(start, end + lingers_s) for start, end in left_out])
    edges = np.array(spans).ravel()
    values = np.concatenate([one.values for one in series])
    time_s = np.concatenate([one.time_s for one in series])
    counted: Floats = values[edges.searchsorted(time_s, "right") % 2 == 0]
    return counted if len(counted) else values


def _limits(verdicts: list[Row]) -> dict[float, str]:
    """The text of each line, by its level."""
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
