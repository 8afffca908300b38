"""Small SVG charts, styled by the report's style sheet.

A site has a dozen charts, which matplotlib would take seconds to draw.
"""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from html import escape
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from pqsurvey.report.cells import printable

FULL, HALF = 680, 340
"""Widths, in pixels of an A4 page."""

Floats = NDArray[np.float64]
Ticks = Sequence[tuple[float, str]]

LETTER_WIDTH, _LINE_HEIGHT = 5.2, 10
_MARKS = {
    "circle": "m-2.6 0a2.6 2.6 0 1 0 5.2 0a2.6 2.6 0 1 0-5.2 0",
    "triangle": "m0-3.2l3.1 5.4h-6.2z",
    "wedge": "m0 3.2l3.1-5.4h-6.2z",
    "square": "m-2.4-2.4h4.8v4.8h-4.8z",
    "block": "m-4-4h8v8h-8z",
    "diamond": "m0-3.6l3.6 3.6l-3.6 3.6l-3.6-3.6z",
}


@dataclass(frozen=True)
class Axis:
    """An axis's range, ticks and label. `has_rules` draws a grid line at each tick."""

    low: float
    high: float
    ticks: Ticks = ()
    label: str = ""
    has_rules: bool = True

    @classmethod
    def around(cls, low: float, high: float, label: str = "", n_steps: int = 5) -> "Axis":
        """Return an axis with round ticks, and a little room beyond both values.

        An axis whose `low` is zero starts exactly at zero.
        """
        room = 0.06 * (high - low) or 1.0
        if low != 0:
            low -= room
        high += room
        rough = (high - low) / n_steps
        decade = 10.0 ** math.floor(math.log10(rough))
        step = next(k * decade for k in (1, 2, 2.5, 5, 10) if k * decade >= rough)
        counts = range(math.ceil(low / step), math.floor(high / step) + 1)
        return cls(low, high, [(k * step, f"{k * step:.10g}") for k in counts], label)

    def share(self, values: ArrayLike) -> Floats:
        """Return how far along the axis each value lies, from 0 at `low` to 1 at `high`."""
        return (np.asarray(values, dtype=np.float64) - self.low) / (self.high - self.low)


class Plot:
    """One chart. Its methods take the axes' own units, and `style` names CSS classes."""

    def __init__(
        self,
        title: str,
        x: Axis,
        y: Axis,
        size: tuple[float, float] = (FULL, 150),
        margins: tuple[float, float] = (42, 10),
    ) -> None:
        self.x, self.y = x, y
        self._title = title
        self.width, self.height = size
        self.left, self.right = margins[0], self.width - margins[1]
        self.top, self.bottom = 22.0, self.height - (30 if x.label else 17)
        self._behind: list[str] = []
        self._inside: list[str] = []
        self._above: list[str] = []
        self._named_levels: list[float] = []

    def across(self, values: ArrayLike) -> Floats:
        """Return the distance of x values from the chart's left edge, in pixels."""
        return self.left + self.x.share(values) * (self.right - self.left)

    def down(self, values: ArrayLike) -> Floats:
        """Return the distance of y values from the chart's top edge, in pixels."""
        # What lies far outside is cut off by the frame anyway.
        share: Floats = self.y.share(values).clip(-9, 10)
        return self.bottom - share * (self.bottom - self.top)

    def line(self, xs: ArrayLike, ys: ArrayLike, style: str, breaks: Iterable[Any] = ()) -> None:
        """Draw a line through the points, with a gap before each index in `breaks`."""
        points = np.column_stack([self.across(xs), self.down(ys)]).round(1)
        tenths = (10 * np.diff(points, axis=0)).round().ravel().tolist()
        moves = list(map(_in_pixels, tenths))
        # A lone point is a line of no length, which shows as a dot.
        runs = [
            f"M{points[first, 0]:g} {points[first, 1]:g}l"
            + (" ".join(moves[2 * first : 2 * (end - 1)]) or "0 0")
            for first, end in pairwise([0, *breaks, len(points)])
        ]
        self._inside.append(_path("".join(runs).replace(" -", "-"), style))

    def box(self, xs: tuple[float, float], ys: tuple[float, float], style: str) -> None:
        """Draw a rectangle between two x values and two y values."""
        self._inside.append(_rectangle(self.across(xs), self.down(ys), style))

    def band(self, xs: tuple[float, float], style: str) -> None:
        """Shade the chart's full height between two x values, behind everything else."""
        self._behind.append(_rectangle(self.across(xs), (self.top, self.bottom), style))

    def marks(self, xs: ArrayLike, ys: ArrayLike, shape: str, style: str) -> None:
        """Draw a mark of the given shape at each point."""
        places = np.column_stack([self.across(xs), self.down(ys)]).round(1)
        drawn = (f"M{x:g} {y:g}{_MARKS[shape]}" for x, y in np.unique(places, axis=0).tolist())
        self._above.append(_path("".join(drawn), style))

    def level(self, y: float, text: str, style: str = "limit") -> None:
        """Draw a horizontal line, named in the right margin. Draw several from the top down."""
        height = float(self.down(y))
        self._above.append(_path(f"M{self.left:g} {height:.1f}H{self.right:g}", style))
        for taken in sorted(self._named_levels):
            height = taken + _LINE_HEIGHT if abs(height - taken) < _LINE_HEIGHT else height
        self._named_levels.append(height)
        self.note(self.right + 4, height + 3, text, "muted")

    def upright(self, x: float, text: str, style: str = "limit") -> None:
        """Draw a vertical line over the chart's full height, with its name above it."""
        left = float(self.across(x))
        self._above.append(_path(f"M{left:.1f} {self.top:g}V{self.bottom:g}", style))
        self.note(left, self.top - 4, text, "middle muted")

    def note(self, left: float, top: float, text: str, style: str = "") -> None:
        """Write text at a place that is given in pixels."""
        self._above.append(_text(left, top, text, style))

    def legend(self, entries: Sequence[tuple[str, str, str]]) -> None:
        """Draw the legend. Each entry is a name, a shape ("line" or a mark's) and a style."""
        left = self.width - 8 - sum(24 + LETTER_WIDTH * len(name) for name, _, _ in entries)
        for name, shape, style in entries:
            drawn = f"M{left + 7:.1f} 9h13" if shape == "line" else f"M{left + 15:.1f} 9"
            self._above.append(_path(drawn + _MARKS.get(shape, ""), style))
            self.note(left + 23, 12, name, "muted")
            left += 24 + LETTER_WIDTH * len(name)

    def svg(self) -> str:
        """Return the chart as an `<svg>` element."""
        width, height = self.right - self.left, self.bottom - self.top
        frame = (
            f'<svg x="{self.left:g}" y="{self.top:g}" width="{width:g}" height="{height:g}" '
            f'viewBox="{self.left:g} {self.top:g} {width:g} {height:g}">'
        )
        return "".join(
            [
                f'<svg class="plot" viewBox="0 0 {self.width:g} {self.height:g}" role="img" ',
                f'aria-label="{escape(printable(self._title))}">',
                _text(0, 12, self._title, "title"),
                *self._behind,
                *self._axes(),
                frame,
                *self._inside,
                "</svg>",
                *self._above,
                "</svg>",
            ]
        )

    def _axes(self) -> Iterable[str]:
        for value, text in self.x.ticks:
            left = float(self.across(value))
            if self.x.has_rules:
                yield _path(f"M{left:.1f} {self.top:g}V{self.bottom + 3:g}", "rule")
            if left + LETTER_WIDTH * len(text) / 2 <= self.width + 1:
                yield _text(left, self.bottom + 13, text, "middle muted")
        for value, text in self.y.ticks:
            top = float(self.down(value))
            if self.y.has_rules:
                yield _path(f"M{self.left:g} {top:.1f}H{self.right:g}", "rule")
            yield _text(self.left - 5, top + 3.2, text, "end muted" if self.y.has_rules else "end")
        yield _path(f"M{self.left:g} {self.top:g}V{self.bottom:g}H{self.right:g}", "axis")
        if self.x.label:
            yield _text((self.left + self.right) / 2, self.height - 3, self.x.label, "middle muted")


def phase_style(phase: str | None) -> str:
    """Return the CSS class of a phase's colour. L1 and L12 share a colour, and so on."""
    return "c5" if phase == "N" else f"c{int(phase[1]) - 1}" if phase else "c0"


@lru_cache(maxsize=4096)
def _in_pixels(tenths: float) -> str:
    """Return tenths of a pixel as text in pixels. It is cached, as a line repeats few lengths."""
    return f"{tenths / 10 + 0:g}"


def _path(drawn: str, style: str) -> str:
    return f'<path class="{style}" d="{drawn}"/>'


def _text(left: float, top: float, text: str, style: str) -> str:
    return f'<text class="{style}" x="{left:.1f}" y="{top:.1f}">{escape(printable(text))}</text>'


def _rectangle(xs: Iterable[float], ys: Iterable[float], style: str) -> str:
    """Return a `<rect>` element that is at least wide enough to see."""
    (left, right), (top, bottom) = sorted(xs), sorted(ys)
    size = f'width="{max(right - left, 0.7):.1f}" height="{bottom - top:.1f}"'
    return f'<rect class="{style}" x="{left:.1f}" y="{top:.1f}" {size}/>'
