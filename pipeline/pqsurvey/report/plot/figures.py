"""A plot's panels in Bokeh. They start empty, and zoom.js fills them with what is in view."""

from datetime import tzinfo
from html import escape
from pathlib import Path
from typing import Any

import numpy as np
from bokeh import models
from bokeh.document import Document
from bokeh.events import DocumentReady
from bokeh.layouts import column, row
from bokeh.plotting import figure
from numpy.typing import ArrayLike

from pqparsers.model.value_grid import PLT_S
from pqsurvey.analysis.site_series import on_clock
from pqsurvey.common.arrays import Floats
from pqsurvey.report.plot.contents import Contents, Group

_SCRIPT = Path(__file__).with_name("zoom.js")
_RED = "#b3261e"
_PHASES = {"L1": "#0072b2", "L2": "#e69f00", "L3": "#009e73", "N": "#cc79a7", "": "#222222"}
_EVENTS = {"dip": "#0072b2", "swell": "#e69f00", "interruption": _RED}
_SHADES = {"flagged": "#e0e3e7", "interrupted": "#aab3bc", "excluded": "#d9d2ee"}
_MINUTE_MS = 60_000


def document_of(contents: Contents) -> Document:
    """Return the Bokeh document with all panels and their data."""
    series, clock = contents.series, contents.clock
    wall_ms = _wall_ms(series.time_s, clock)
    # The hour that the clock repeats in autumn is drawn twice over.
    order = wall_ms.argsort(kind="stable")
    names = [name for group in contents.groups for name in group.channels.values()]
    values = {name: series.channels[name][order].astype(np.float32) for name in names}
    stored = values | {
        "time": wall_ms[order],
        "step": 1000.0 * series.step_s[order],
        "interrupted": series.within(contents.left_out.get("interrupted", []))[order],
    }
    first, last = wall_ms.min(), (wall_ms + 1000 * series.step_s).max()
    span = models.Range1d(
        start=first, end=last, bounds=(first, last), min_interval=_MINUTE_MS, name="time"
    )
    tools = _Tools(contents, span)
    panels = [_panel(name, contents, tools) for name in contents.first_shown]
    phases = models.CheckboxGroup(labels=["L1", "L2", "L3"], active=[0, 1, 2], inline=True)
    redraw = models.CustomJS(
        args={
            "stored": models.ColumnDataSource(stored),
            "groups": {group.name: _described(group, contents) for group in contents.groups},
            "panels": panels,
            "phases": phases,
            "span": span,
        },
        code=_SCRIPT.read_text(encoding="utf-8"),
    )
    for edge in ("start", "end"):
        span.js_on_change(edge, redraw)
    for panel in panels:
        panel["choice"].js_on_change("value", redraw)
    phases.js_on_change("active", redraw)
    rows = [phases]
    for panel in panels:
        rows += [row(panel["choice"], panel["key"]), panel["figure"]]
    if contents.events:
        rows.append(_events(contents, tools))
    document = Document()
    document.add_root(column(rows, sizing_mode="stretch_width"))
    document.js_on_event(DocumentReady, redraw)
    return document


class _Tools:
    """What the panels share: the axis of time, the cursor, and the intervals left out."""

    def __init__(self, contents: Contents, span: models.Range1d) -> None:
        self._span = span
        self._cursor = models.Span(dimension="height", line_color="#566370")
        self._left_out = {
            state: models.ColumnDataSource(
                dict(zip(("x0", "x1"), _wall_ms(np.array(spans).T, contents.clock), strict=True))
            )
            for state, spans in contents.left_out.items()
        }

    def new_figure(self, height: int, **options: Any) -> figure:
        """Return an empty panel on the shared axis of time."""
        wheel = models.WheelZoomTool(dimensions="width", modifiers={"ctrl": True}, visible=False)
        box = models.BoxZoomTool(dimensions="width")
        made = figure(
            x_range=self._span,
            x_axis_type="datetime",
            height=height,
            sizing_mode="stretch_width",
            min_border_left=80,
            tools=[box, "xpan", wheel, "xzoom_out", "reset"],
            **options,
        )
        made.add_tools(models.CrosshairTool(overlay=self._cursor, visible=False))
        made.toolbar.update(logo=None, active_drag=box, active_scroll=wheel)
        made.xaxis.formatter = models.DatetimeTickFormatter(
            **dict.fromkeys(("hours", "hourmin", "minutes"), "%a %d %b %H:%M"),
            **dict.fromkeys(("minsec", "seconds"), "%H:%M:%S"),
            days="%a %d %b %Y",
            months="%b %Y",
            boundary_scaling=False,
        )
        made.yaxis.minor_tick_line_color = None
        for state, source in self._left_out.items():
            made.vstrip("x0", "x1", source=source, color=_shade(state), level="image")
        return made


def _panel(name: str, contents: Contents, tools: _Tools) -> dict[str, Any]:
    scale = models.Range1d()
    made = tools.new_figure(210, y_range=scale)
    lines = {
        phase: made.line(
            "x", "y", source=_empty("x", "y", "start"), color=colour, line_join="bevel"
        )
        for phase, colour in _PHASES.items()
    }
    source = _empty("x0", "x1", "y", "dash")
    limits = made.segment("x0", "y", "x1", "y", source=source, color=_RED, line_dash="dash")
    made.add_tools(
        models.HoverTool(
            renderers=list(lines.values()),
            tooltips="$name, @start{%a %d %b %Y %H:%M}: @y{0,0.[000]}",
            formatters={"@start": "datetime"},
            line_policy="nearest",
            visible=False,
        )
    )
    options = [group.name for group in contents.groups]
    choice = models.Select(value=name, options=options, margin=(12, 0, 0, 80))
    parts = {"figure": made, "choice": choice, "key": models.Div(margin=(20, 0, 0, 16))}
    return parts | {"scale": scale, "lines": lines, "limits": limits}


def _described(group: Group, contents: Contents) -> dict[str, Any]:
    limits = sorted(
        {(r["start_s"], r["end_s"], r["level"], r["is_absolute"]) for r in group.limits}
    )
    return {
        "lines": [
            {"colour_key": phase[:2], "channel": channel, "reach": _reach_ms(channel, contents)}
            for phase, channel in group.channels.items()
        ],
        "limits": [
            [*_wall_ms([start_s, end_s], contents.clock).tolist(), level, _dash(is_absolute)]
            for start_s, end_s, level, is_absolute in limits
        ],
        "key": _key(group, contents),
    }


def _key(group: Group, contents: Contents) -> str:
    """Bokeh's own legend is built anew at each change of data, which halves the speed."""
    entries = [(f"2px solid {_PHASES[phase[:2]]}", phase) for phase in group.channels if phase]
    entries += [
        (f"2px {_dash(is_absolute)} {_RED}", label)
        for label, is_absolute in sorted({(r["label"], r["is_absolute"]) for r in group.limits})
    ]
    entries += [(f"10px solid {_shade(state)}", state) for state in contents.left_out]
    style = "display: inline-block; width: 18px; margin: 0 4px 0 12px; vertical-align: middle"
    return "".join(
        f'<span style="{style}; border-top: {border}"></span>{escape(text)}'
        for border, text in entries
    )


def _shade(state: str) -> str:
    return _SHADES.get(state, "#fdf0cf")


def _dash(is_absolute: bool) -> str:
    return "solid" if is_absolute else "dashed"


def _reach_ms(channel: str, contents: Contents) -> float:
    """The least time from one value to the next: some meters give Plt only every two hours."""
    times_s = contents.series.time_s[~np.isnan(contents.series.channels[channel])]
    return 1000.0 * float(np.diff(times_s).min(initial=PLT_S))


def _events(contents: Contents, tools: _Tools) -> figure:
    made = tools.new_figure(150, title="Events: voltage in % of nominal", name="events")
    events = contents.events
    times_s = np.array([event["time_s"] for event in events])
    source = models.ColumnDataSource(
        {
            "x": _wall_ms(times_s, contents.clock),
            "y": [100 if one["magnitude_pct"] is None else one["magnitude_pct"] for one in events],
            "colour": [_EVENTS.get(event["kind"], _PHASES[""]) for event in events],
            "text": [_event_text(event) for event in events],
        }
    )
    marks = made.scatter("x", "y", source=source, color="colour", size=8, fill_alpha=0.5)
    made.add_tools(
        models.HoverTool(
            renderers=[marks],
            tooltips="@x{%a %d %b %Y %H:%M:%S}: @text",
            formatters={"@x": "datetime"},
            visible=False,
        )
    )
    return made


def _event_text(event: dict[str, Any]) -> str:
    parts = {"magnitude_pct": "to {:.1f} %", "duration_s": "for {:g} s", "phases": "on {}"}
    known = (form.format(event[key]) for key, form in parts.items() if event[key] is not None)
    return " ".join([event["kind"], *known])


def _wall_ms(time_s: ArrayLike, clock: tzinfo) -> Floats:
    seconds = np.asarray(time_s, np.float64)
    whole = seconds.astype(np.int64)
    return 1000 * (on_clock(whole.ravel(), clock).reshape(whole.shape) + (seconds - whole))


def _empty(*columns: str) -> models.ColumnDataSource:
    return models.ColumnDataSource({name: [] for name in columns})
