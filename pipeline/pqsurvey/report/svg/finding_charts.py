"""The charts of a diagnosis, and of the fleet's compliance."""

import math
from collections.abc import Sequence
from datetime import UTC

import numpy as np

from pqsurvey.analysis.diagnosis.examination import Diagnosis
from pqsurvey.common.times import DAY_S, HOUR_S, WEEK_S, instant
from pqsurvey.report.cells import capital, clause_label
from pqsurvey.report.content import Chart, Row
from pqsurvey.report.svg.canvas import FULL, HALF, Axis, Plot
from pqsurvey.report.svg.trend_charts import time_ticks

_HEIGHT = 190
_MOST_COLUMNS = 100
_MOST_TICKS = 5
_DOTS_ACROSS = 120
_NEAR = 0.9
_SHADES = (("recorded", "flagged"), ("near", "solid within"), ("over the limit", "solid over"))


def day_hour_chart(found: Diagnosis) -> Chart:
    """Draw the hours of each day by how near they came to the limit. Many days share a column."""
    trend = found.trend
    local_s = found.local_s[trend.is_valid]
    first, last = int(local_s.min()) // DAY_S, int(local_s.max()) // DAY_S
    width = math.ceil((last - first + 1) / _MOST_COLUMNS)
    cells = np.zeros(((last - first) // width + 1, 24), np.int64)
    shades = (1 + (trend.share >= _NEAR) + trend.exceeds)[trend.is_valid]
    np.maximum.at(cells, ((local_s // DAY_S - first) // width, local_s % DAY_S // HOUR_S), shades)
    n_days = width * len(cells)
    step = math.ceil(n_days / _MOST_TICKS)
    pattern = "%d %b %Y" if n_days > 100 else "%a %d %b"
    days = range(0, last - first + 1, step if step < 6 else 7 * math.ceil(step / 7))
    ticks = [(day + 0.5, f"{instant((first + day) * DAY_S):{pattern}}") for day in days]
    plot = Plot(
        "Day against hour",
        Axis(0, n_days, ticks),
        Axis(24, 0, [(hour, f"{hour:02}:00") for hour in range(0, 25, 6)]),
        size=(HALF, _HEIGHT),
    )
    for column, hours in enumerate(cells):
        starts = np.flatnonzero(np.diff(hours, prepend=-1)).tolist()
        for start, end in zip(starts, [*starts[1:], 24], strict=True):
            if hours[start]:
                span = (width * (column + 0.04), width * (column + 0.96))
                plot.box(span, (start, end), _SHADES[hours[start] - 1][1])
    plot.legend([(name, "block", style) for name, style in _SHADES])
    caption = f"Each column shows the worst of {width} days." if width > 1 else ""
    return Chart(plot.svg(), caption, is_half_width=True)


def load_chart(found: Diagnosis) -> Chart | None:
    """Draw each interval against the measure of the load that explains most, if there is one."""
    if not found.loads:
        return None
    trend, load = found.trend, found.loads[0].load
    is_known = trend.is_valid & ~np.isnan(trend.level + load.recorded)
    if not is_known.any():
        return None
    xs, ys = load.recorded[is_known], trend.as_measured(trend.level[is_known])
    limit = trend.as_measured(trend.limit)
    name = (
        f"Pst {found.case.worst.phase}"
        if trend.is_pst
        else clause_label(found.case.worst._asdict())
    )
    unit = f" ({found.unit})" if found.unit else ""
    plot = Plot(
        f"{capital(name)}{unit} against {load.name}",
        Axis.around(xs.min(), xs.max(), f"{capital(load.name)} ({load.unit})"),
        Axis.around(min(ys.min(), limit), max(ys.max(), limit)),
        size=(HALF, _HEIGHT),
        margins=(42, 40),
    )
    places = (_DOTS_ACROSS * np.array([plot.x.share(xs), plot.y.share(ys) / 2])).astype(np.int64)
    exceeds = trend.exceeds[is_known]
    for chosen, style in ((~exceeds, "curve within"), (exceeds, "curve over")):
        _, firsts = np.unique((_DOTS_ACROSS * places[0] + places[1])[chosen], return_index=True)
        if len(firsts):
            plot.line(xs[chosen][firsts], ys[chosen][firsts], style, range(1, len(firsts)))
    plot.level(limit, "Plt limit" if trend.is_pst else "limit")
    return Chart(plot.svg(), is_half_width=True)


def compliance_chart(weeks: Sequence[Row]) -> Chart:
    """Draw each week's shares of the verdicts. Undecided sites are shown, never left out."""
    starts_s = [int(week["week_start"].timestamp()) for week in weeks]
    period = (starts_s[0], starts_s[-1] + WEEK_S)
    plot = Plot(
        f"Sites by verdict under {weeks[0]['standard']} (%)",
        Axis(*period, time_ticks(period, UTC), has_rules=False),
        Axis(0, 100, [(share, f"{share}") for share in range(0, 101, 25)]),
        size=(FULL, 150),
    )
    styles = {"passed": "solid within", "undecided": "flagged", "failed": "solid over"}
    for start_s, week in zip(starts_s, weeks, strict=True):
        span, below = (start_s + 0.06 * WEEK_S, start_s + 0.94 * WEEK_S), 0.0
        for name, style in styles.items():
            if share := 100 * week[f"n_{name}"] / week["n_sites"]:
                plot.box(span, (below, below + share), style)
                below += share
    plot.legend([(name, "block", style) for name, style in styles.items()])
    return Chart(plot.svg())
