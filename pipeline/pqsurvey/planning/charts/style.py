"""Gives every chart the same style, and saves figures. Nothing here uses pyplot.

Decorate a function that draws with `@styled`, start it with `new_figure`, and pass users' names
through `shorten_label`. Mathtext is off, so a logarithmic axis needs a plain tick formatter.
"""

import functools
import hashlib
import io
import logging
import re
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any, ParamSpec, TypeVar
from xml.etree import ElementTree

import matplotlib
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure

from pqsurvey.common.errors import SurveyError

log = logging.getLogger(__name__)

P = ParamSpec("P")
T = TypeVar("T")

# Okabe and Ito's colours, which stay apart under the common kinds of colour blindness.
BLUE, ORANGE, GREEN, RED = "#0072b2", "#e69f00", "#009e73", "#d55e00"
PURPLE, SKY, GREY, INK = "#cc79a7", "#56b4e9", "#8c8c8c", "#222222"
PALETTE = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, GREY)

_STYLE: dict[Any, Any] = {
    "axes.axisbelow": True,
    "axes.edgecolor": GREY,
    "axes.formatter.use_mathtext": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.labelcolor": INK,
    "axes.prop_cycle": f"cycler('color', {PALETTE})",
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 10,
    "axes.titleweight": "bold",
    "figure.titlesize": 11,
    "figure.titleweight": "bold",
    "font.family": "sans-serif",
    "font.sans-serif": ["DejaVu Sans", "Verdana", "Arial"],
    "font.size": 9,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
    "lines.linewidth": 1.5,
    "savefig.dpi": 150,
    "svg.fonttype": "none",
    "svg.hashsalt": "pqsurvey",
    "text.color": INK,
    "text.parse_math": False,
    "text.usetex": False,
}
# Without dates, the same figure gives the same bytes.
_METADATA: dict[str, dict[str, None]] = {
    "png": {},
    "svg": dict.fromkeys(["Creator", "Date", "Format", "Type"]),
    "pdf": {"CreationDate": None},
}
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_REFERENCE = re.compile(r"(?:^|(?<=^url\())#([\w-]+)")


def styled(draw: Callable[P, T]) -> Callable[P, T]:
    """Run `draw` in the project's style, leaving the caller's own matplotlib settings alone."""

    @functools.wraps(draw)
    def in_style(*args: P.args, **kwargs: P.kwargs) -> T:
        with matplotlib.rc_context(_STYLE):
            return draw(*args, **kwargs)

    return in_style


class _StyledFigure(Figure):
    """A figure that keeps its style when a caller draws it, and shows itself in a notebook."""

    def draw(self, renderer: RendererBase) -> None:
        """Draw the figure in the project's style."""
        # Ticks are made while drawing, and take the settings of that moment.
        with matplotlib.rc_context(_STYLE):
            super().draw(renderer)

    def _repr_png_(self) -> bytes:
        return _render(self, "png")


def new_figure(width_in: float = 8.0, height_in: float = 4.0) -> Figure:
    """Return an empty figure of this size in inches."""
    return _StyledFigure(figsize=(width_in, height_in), layout="constrained")


def shorten_label(text: object, longest: int = 28) -> str:
    """Return a user's text on one line, cut to `longest` characters."""
    line = " ".join(_NOT_IN_XML.sub(" ", str(text)).split())
    return line if len(line) <= longest else line[: longest - 1] + "…"


def save_figure(figure: Figure, path: Path) -> None:
    """Write the figure as PNG, SVG or PDF, as the path's suffix says."""
    kind = path.suffix.lower().removeprefix(".")
    if kind not in _METADATA:
        raise SurveyError(f"{path}: a chart is saved as .png, .svg or .pdf. Use one of those.")
    path.write_bytes(_render(figure, kind))


def to_svg(figure: Figure) -> str:
    """Return an `<svg>` element for an HTML page. Its ids and styles affect no other chart."""
    source = _render(figure, "svg")
    prefix = f"f{hashlib.sha256(source).hexdigest()[:8]}-"
    root = ElementTree.fromstring(source)
    used = set()
    for element in root.iter():
        # HTML puts <svg> and its children in their namespace by itself.
        element.tag = element.tag.rpartition("}")[2]
        element.attrib = {key.rpartition("}")[2]: value for key, value in element.items()}
        for key in sorted({"href", "clip-path"} & set(element.keys())):
            used.update(_REFERENCE.findall(element.attrib[key]))
            element.set(key, _REFERENCE.sub(rf"#{prefix}\1", element.attrib[key]))
        if "url(#" in (style := element.get("style", "")):  # a hatched fill
            used.update(re.findall(r"url\(#([\w-]+)", style))
            element.set("style", style.replace("url(#", f"url(#{prefix}"))
    for element in list(root.iter()):
        if (name := element.attrib.pop("id", None)) in used:
            element.set("id", f"{prefix}{name}")
        element[:] = [child for child in element if child.tag != "style"]
    root.attrib |= {"stroke-linejoin": "round", "role": "img"}
    return ElementTree.tostring(root, encoding="unicode")


@styled
def _render(figure: Figure, kind: str) -> bytes:
    buffer = io.BytesIO()
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", UserWarning)
        if figure.get_constrained_layout():
            # The layout moves a little at each drawing, so it is computed once and then fixed.
            figure.draw_without_rendering()
            figure.set_layout_engine("none")
        figure.savefig(buffer, format=kind, metadata=_METADATA[kind])
    for message in dict.fromkeys(_explain(str(warning.message), kind) for warning in caught):
        if message:
            log.warning("%s", message)
    if kind == "svg":
        return _NOT_IN_XML.sub(" ", buffer.getvalue().decode("utf-8")).encode("utf-8")
    return buffer.getvalue()


def _explain(warning: str, kind: str) -> str:
    if "missing from font" not in warning:
        return f"While drawing a chart: {warning}"
    # An SVG keeps text as text, and the viewer finds a font for it.
    return "" if kind == "svg" else "The chart's font lacks some letters. Save it as .svg."
