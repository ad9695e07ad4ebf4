"""Each kind of drawing that a solver or a random field gives, as a figure of the report."""

import numpy as np

from betasurf.report.figures.axes import BLUE, GREY, RED, as_svg, new_axes, plain
from betasurf.report.figures.sketches import FAINT, bare_axes, colour_bar, draw_members, projected, sketch
from betasurf_fe_adapters.structures.drawing import Drawing, FieldSample, LoadPath, Sketch

_MOST_POINTS = 4000


def picture(drawing: Drawing) -> tuple[str, str]:
    """The SVG and its caption."""
    if isinstance(drawing, Sketch):
        return sketch(drawing)
    return (_load_path(drawing) if isinstance(drawing, LoadPath) else _field(drawing)), drawing.caption


def _load_path(path: LoadPath) -> str:
    axes = new_axes(3.2)
    axes.axhline(1, color=GREY, linewidth=1, linestyle="--", label="the loads as given")
    axes.plot(path.displacement, path.load_factor, color=BLUE)
    for (name, displacement, factor), marker in zip(path.marks, "osD^v", strict=False):
        axes.plot(displacement, factor, marker, color=RED, label=f"{plain(name)}, {factor:.4g}")
    axes.set_xlabel(plain(path.displacement_label))
    axes.set_ylabel("load factor")
    axes.legend(frameon=False)
    return as_svg(axes)


def _field(sample: FieldSample) -> str:
    if sample.points.shape[1] == 1:
        axes, order = new_axes(2.8), np.argsort(sample.points[:, 0])
        axes.plot(sample.points[order, 0], sample.values[order], color=BLUE)
        for place in sample.measured.ravel():
            axes.axvline(place, color=GREY, linewidth=0.8, linestyle=":")
        axes.set_xlabel("position")
        axes.set_ylabel(plain(sample.value_label))
        return as_svg(axes)
    shown = np.sort(np.random.default_rng(0).permutation(len(sample.points))[:_MOST_POINTS])
    extent = sample.members.reshape(-1, sample.points.shape[1]) if len(sample.members) else sample.points
    axes = bare_axes(extent, extra_height=0.6)
    if len(sample.members):
        draw_members(axes, sample.members, FAINT, 0.8)
    shades = colour_bar(axes, sample.values, sample.value_label)
    area = float(np.clip(2e4 / len(shown), 6, 110))
    x, y = projected(sample.points[shown]).T
    axes.scatter(x, y, s=area, c=shades.to_rgba(sample.values[shown]), linewidths=0, zorder=3)
    if len(sample.measured):
        axes.plot(*projected(sample.measured).T, "+", color="black", markersize=9, zorder=4)
    return as_svg(axes)
