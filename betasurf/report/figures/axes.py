"""What all figures share: colours, axes and inline SVG. Matplotlib's global state is neither read nor changed."""

import io
import re
from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure

BLUE, PALE_BLUE, RED, GREY = "#1f5f99", "#9cc3e4", "#c0392b", "#77808a"
_LONGEST_LABEL = 40


def new_axes(height: float) -> Axes:
    axes = Figure(figsize=(5.0, height), layout="constrained").add_subplot()
    axes.spines[["top", "right"]].set_visible(False)
    return axes


def legend_above(axes: Axes, *, gap: float = 0.0, **options: Any) -> None:
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1 + gap), **options)


def plain(text: str) -> str:
    """A user's text, kept from being read as mathematics."""
    short = text if len(text) <= _LONGEST_LABEL else text[: _LONGEST_LABEL - 1] + "…"
    return re.sub(r"[\x00-\x1f]", " ", short).replace("$", r"\$")


def as_svg(axes: Axes) -> str:
    stream = io.StringIO()
    figure = axes.get_figure(root=True)
    assert figure is not None
    figure.savefig(stream, format="svg", metadata=dict.fromkeys(("Date", "Creator", "Format", "Type")))
    svg = stream.getvalue()
    # Inside HTML the namespaces are implied, and Matplotlib's comments would repeat users' text unescaped.
    return re.sub(r'<!--.*?-->| xmlns(:\w+)?="[^"]*"', "", svg[svg.index("<svg") :], flags=re.DOTALL)
