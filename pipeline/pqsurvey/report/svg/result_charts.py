"""The report's charts of results: clauses, harmonics, duration curves, events and ranges."""

import math
from collections.abc import Mapping, Sequence
from datetime import tzinfo

import numpy as np

from pqparsers.model.event_thresholds import DIP_BELOW_PCT, SWELL_ABOVE_PCT
from pqsurvey.analysis.severity import ITIC_LOWER, ITIC_UPPER
from pqsurvey.common.times import WEEK_S
from pqsurvey.report.cells import SIGNS, against_limit, capital, clause_label, verdict_word
from pqsurvey.report.content import Chart, Row
from pqsurvey.report.svg.canvas import FULL, HALF, LETTER_WIDTH, Axis, Plot, phase_style
from pqsurvey.report.svg.trend_charts import time_ticks
from pqsurvey.standards.clauses import clause_of
from pqsurvey.standards.wording import clause_list, clause_name

DOTTED_LINE = "A limit applies where the curve crosses the dotted line."

MOST_CLAUSES_DRAWN = 36

_ROW_HEIGHT = 12
_TALLEST_ROWS = 570
_LONGEST_BAR_PCT = 250
_DURATION_TITLES = {"voltage": "Voltage (% from nominal)", "flicker": "Flicker (Plt)"}
_WEEKLY_LINES = {
    "voltage": ("voltage",),
    "flicker": ("flicker", "pst"),
    "unbalance": ("unbalance",),
    "THD": ("thd",),
    "harmonics": ("h",),
    "currents": ("tdd", "i"),
}
_WEEKLY_MARKS = ("circle", "triangle", "square", "diamond", "wedge", "circle")
_SPECTRA = {"h": "Harmonic voltages (%)", "i": "Harmonic currents (% of the demand current)"}
_EVENT_MARKS = {
    "dip": ("circle", "mark c0"),
    "swell": ("triangle", "mark c1"),
    "interruption": ("square", "mark over"),
}


def clause_chart(clauses: Sequence[Row]) -> Chart:
    """Draw a bar for each clause's worst week and phase. A row without a value shows its `note`."""
    shares = [100 * row["share_of_limit"] for row in clauses if row.get("value") is not None]
    names = [row.get("label") or clause_label(row) for row in clauses]
    plot = _row_plot(names, max(shares, default=0), 212, "Worst week and phase")
    for place, row in enumerate(clauses):
        top, failed = float(plot.down(place)) + 3.2, row["verdict"] == "fail"
        if row.get("value") is None:
            plot.note(plot.left + 4, top, row["note"], "muted halo")
        else:
            share = 100 * row["share_of_limit"]
            fill = (
                "solid over" if failed else "solid within" if row["verdict"] == "pass" else "open"
            )
            plot.box((0, share), (place - 0.32, place + 0.32), fill)
            if share > plot.x.high:
                plot.note(plot.right + 2, top, "»", "alert")
            plot.note(plot.right + 12, top, against_limit(row), "alert" if failed else "")
        word = "Not found" if row.get("is_not_found") else verdict_word(row["verdict"])
        plot.note(FULL - 72, top, f"{SIGNS[row['verdict']]} {word}", "alert" if failed else "")
    caption = (
        "Weeks with too little data are shown only where there are no others. An open bar is "
        "neither a pass nor a fail."
    )
    kinds = [clause_of(row["clause"]) for row in clauses]
    if any(kind.is_band for kind in kinds):
        caption += " The bars of voltage and frequency are their distance from nominal."
    if any(kind.is_of_current for kind in kinds):
        caption += " Currents are in % of the demand current."
    if any("label" in row and "value" in row for row in clauses):
        caption += " A row of several orders has the worst of them."
    if any(row.get("unconfirmed") for row in clauses):
        caption += " † The limit is not confirmed."
    return Chart(plot.svg(), caption)


def range_chart(levels: Sequence[Row], voltage_level: str) -> Chart:
    """Draw the summary's `levels` for the clauses that have a limit."""
    highest = max(100 * row["value_max"] / row["limit"] for row in levels)
    plot = _row_plot([clause_label(row) for row in levels], highest, 100, f"{voltage_level} sites")
    for place, row in enumerate(levels):
        low, high, usual, peak = (
            min(100 * row[key] / row["limit"], plot.x.high)
            for key in ("value_min", "value_max", "value_95_of_sites", "maximum_max")
        )
        top, n_over = float(plot.down(place)) + 3.2, row["n_sites_over"]
        plot.line([high, peak], [place, place], "axis")
        plot.box(
            (low, high), (place - 0.3, place + 0.3), "solid over" if n_over else "solid within"
        )
        plot.marks([usual], [place], "diamond", "open")
        if peak == plot.x.high:
            plot.note(plot.right + 2, top, "»", "muted")
        if n_over:
            plot.note(plot.right + 12, top, f"{SIGNS['fail']} {n_over:,} over", "alert")
    caption = (
        "A bar spans the weekly values of all sites and phases, and its line reaches the highest "
        "single value. 95 % of the sites stay at or under the diamond. A band with two "
        "different limits is only in the table."
    )
    if unseen := [
        r["clause"] for r in levels if r["n_sites_over"] and r["value_max"] <= r["limit"]
    ]:
        caption += f" The bar leaves out the incomplete weeks that failed on {clause_list(unseen)}."
    return Chart(plot.svg(), caption)


def weekly_chart(weeks: Sequence[Row], clock: tzinfo) -> Chart | None:
    """Draw each week's values in % of their limits.

    Each row has a `week_start`, and for some clauses the keys `<clause>` and `<clause>_limit`.
    """
    lines: dict[str, dict[float, float]] = {name: {} for name in _WEEKLY_LINES}
    for week in weeks:
        middle_s = week["week_start"].timestamp() + WEEK_S / 2
        judged = [key for key in week if f"{key}_limit" in week]
        for name, quantities in _WEEKLY_LINES.items():
            clauses = [one for one in judged if clause_of(one).stem in quantities]
            if shares := [100 * week[one] / week[f"{one}_limit"] for one in clauses]:
                lines[name][middle_s] = max(shares)
    if not (lines := {name: points for name, points in lines.items() if points}):
        return None
    period = int(weeks[0]["week_start"].timestamp()), int(middle_s + WEEK_S / 2)
    highest = max(110, *(share for points in lines.values() for share in points.values()))
    time = Axis(*period, time_ticks(period, clock))
    plot = Plot(
        "Weekly value (% of the limit)", time, Axis.around(0, highest), (FULL, 200), (36, 40)
    )
    entries = []
    for name, points in lines.items():
        number = list(_WEEKLY_LINES).index(name)
        times_s, shares = list(points), list(points.values())
        gaps = np.flatnonzero(np.diff(times_s) > 1.5 * WEEK_S) + 1
        plot.line(times_s, shares, f"trend c{number}", gaps)
        plot.marks(times_s, shares, _WEEKLY_MARKS[number], f"mark c{number}")
        entries.append((name, _WEEKLY_MARKS[number], f"mark c{number}"))
    plot.level(100, "limit")
    plot.legend(entries)
    return Chart(plot.svg(), "The worst phase, and of the harmonics the nearest to its limit.")


def spectrum_chart(verdicts: Sequence[Row], quantity: str) -> Chart | None:
    """Draw each order's highest weekly value on each phase.

    If the order has weeks with a verdict, only those weeks are used.
    """
    highest: dict[tuple[int, str], tuple[bool, float]] = {}
    limits = {}
    failed = {row["clause"] for row in verdicts if row["verdict"] == "fail"}
    for row in verdicts:
        kind, order, suffix = clause_of(row["clause"])
        if kind == quantity and order and not suffix and row["value"] is not None:
            key, percentile = (order, row["phase"]), row["percentile"]
            found = row["verdict"] != "insufficient", row["value"]
            highest[key] = max(found, highest.get(key, found))
            limits[key[0]] = row["limit"]
    if not highest:
        return None
    phases = sorted({phase for _, phase in highest})
    ticks = [(n, str(n)) for n in limits if n % 2 or len(limits) < 30]
    orders = Axis(1.4, max(limits) + 0.6, ticks, "Order", has_rules=False)
    top = max(*limits.values(), *(value for _, value in highest.values()))
    plot = Plot(_SPECTRA[quantity], orders, Axis.around(0, top, n_steps=7), (FULL, 230))
    width = 0.78 / len(phases)
    for (order, phase), (is_judged, value) in highest.items():
        left = order - 0.39 + width * phases.index(phase)
        style = f"{'solid' if is_judged else 'open'} {phase_style(phase)}"
        plot.box((left, left + 0.92 * width), (0, value), style)
    for order, limit in limits.items():
        plot.line([order - 0.45, order + 0.45], [limit, limit], "cap")
        tallest = max(value for (n, _), (_, value) in highest.items() if n == order)
        if f"{quantity}{order}" in failed:
            place = float(plot.across(order)), float(plot.down(tallest)) - 3
            plot.note(*place, SIGNS["fail"], "alert middle")
    entries = [(phase, "block", f"solid {phase_style(phase)}") for phase in phases]
    plot.legend([*entries, ("limit", "line", "cap")])
    measure = "value" if percentile == 100 else f"weekly {percentile:g} % value"
    caption = f"Each order's highest {measure} on each phase, from weeks with a verdict if any."
    if not all(is_judged for is_judged, _ in highest.values()):
        caption += " An open bar has no verdict."
    return Chart(plot.svg(), caption)


def duration_chart(
    quantity: str, counts: Mapping[float, int], limit: Row | None, place: str = ""
) -> Chart:
    """Draw a duration curve from the number of values at each level.

    `limit` is a row of the verdicts or of the levels.
    """
    levels = np.array(sorted(counts, reverse=True))
    reached = 100 * np.cumsum([0, *(counts[level] for level in levels)]) / sum(counts.values())
    lines = [limit["limit_above"]] if limit else []
    lines += [-limit["limit_below"]] if limit and limit["limit_below"] else []
    low, high = min(0, *levels, *lines), max(0, *levels, *lines)
    title = _DURATION_TITLES.get(quantity) or f"{capital(clause_name(quantity))} (%)"
    time = Axis(-1, 101, [(n, str(n)) for n in range(0, 101, 20)], "% of the time at or above")
    scale = Axis.around(low, high, n_steps=6)
    plot = Plot(f"{place}{title}", time, scale, (HALF, 165), (36, 50))
    plot.line(np.repeat(reached, 2)[1:-1], np.repeat(levels, 2), "curve c0")
    if limit and limit["percentile"] < 100 and limit["limit_below"] is None:
        plot.upright(100 - limit["percentile"], "", "guide")
    for level in lines:
        plot.level(level, f"limit {level:.3g}".replace("-", "−"))
    return Chart(plot.svg(), is_half_width=True)


def event_chart(events: Sequence[Row]) -> Chart | None:
    """Draw each event's voltage against its duration. Return None if no event can be drawn."""
    events = [
        event | {"magnitude_pct": event["magnitude_pct"] or 0}
        if event["kind"] == "interruption"
        else event
        for event in events
        if event["kind"] in _EVENT_MARKS
    ]
    known = [event for event in events if event["magnitude_pct"] is not None]
    if not known:
        return None
    decades = _decades(known)
    first, last = math.floor(min(-2, *decades)), math.ceil(max(2, *decades))
    ticks = [(n, f"{10.0**n:,.{max(-n, 0)}f}") for n in range(first, last + 1)]
    voltages = Axis.around(0, max(125, *(event["magnitude_pct"] for event in known)), n_steps=8)
    plot = Plot(
        "Voltage during each event (% of nominal)",
        Axis(first - 0.1, last + 0.1, ticks, "Duration (s)"),
        Axis(-4, voltages.high, voltages.ticks),
        (FULL, 230),
        (36, 64),
    )
    plot.level(SWELL_ABOVE_PCT, f"swell: {SWELL_ABOVE_PCT} %", "guide")
    plot.level(DIP_BELOW_PCT, f"dip: {DIP_BELOW_PCT} %", "guide")
    for corners in (ITIC_LOWER, ITIC_UPPER):
        seconds, levels = zip(*corners, (10.0 ** (last + 1), corners[-1][1]), strict=True)
        plot.line(np.log10(seconds), levels, "tolerance")
    entries = [("ITIC curve", "line", "tolerance")]
    for kind, (shape, style) in _EVENT_MARKS.items():
        if found := [event for event in known if event["kind"] == kind]:
            plot.marks(_decades(found), [e["magnitude_pct"] for e in found], shape, style)
            entries.append((f"{kind} ({len(found):,})", shape, style))
    plot.legend(entries)
    caption = (
        "Equipment may malfunction outside the ITIC curve. It was drawn for computers at 120 V and "
        "60 Hz, and is a guide here, not a limit."
    )
    if n_unknown := len(events) - len(known):
        caption += f" Not drawn, for want of a voltage: {n_unknown:,}."
    return Chart(plot.svg(), caption)


def _decades(events: Sequence[Row]) -> list[float]:
    return [math.log10(max(event["duration_s"], 0.001)) for event in events]


def _row_plot(names: Sequence[str], highest_pct: float, right: float, title: str) -> Plot:
    """A row for each name, from the top, across which runs the share of a limit."""
    shares = Axis.around(0, min(max(highest_pct, 110), _LONGEST_BAR_PCT), "% of the limit", 7)
    ticks = [(place, capital(name)) for place, name in enumerate(names)]
    rows = Axis(len(names) - 0.4, -0.6, ticks, has_rules=False)
    height = 54 + min(_ROW_HEIGHT * len(names), _TALLEST_ROWS)
    left = max(118, 0.92 * LETTER_WIDTH * max(map(len, names)) + 6)
    plot = Plot(title, shares, rows, (FULL, height), (left, right))
    plot.upright(100, "limit")
    return plot
