"""A structure, its displaced shape and its mechanism, as inline SVG."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LinearSegmentedColormap, Normalize
from matplotlib.patheffects import AbstractPathEffect, withStroke

from betasurf.report.figures.axes import BLUE, GREY, RED, as_svg, new_axes, plain
from betasurf_fe_adapters.structures.drawing import Sketch
from betasurf_surrogates.protocols import Array

_INK, FAINT = "#1d2329", "#c5cbd1"
_AZIMUTH, _ELEVATION = math.radians(-68), math.radians(28)
_HALO: list[AbstractPathEffect] = [withStroke(linewidth=2.5, foreground="white")]
_MOST_LABELS = 40
_MOST_ARROWS = 120
_SHADES = 21
_VISIBLE_MOVEMENT, _LONGEST_ARROW = 0.08, 0.14  # shares of the structure's size
_SIGNED = LinearSegmentedColormap.from_list("signed", [BLUE, "#b9bec4", RED])  # no member fades into the page
_RISING = LinearSegmentedColormap.from_list("rising", ["#8fb4d4", BLUE, "#7a3a7d", RED])


def sketch(drawing: Sketch) -> tuple[str, str]:
    """The picture, and its caption with the magnification."""
    corners = drawing.members.reshape(-1, drawing.members.shape[-1])
    size = float(np.ptp(corners, axis=0).max()) or 1.0
    axes = bare_axes(corners, extra_height=0.0 if drawing.values is None else 0.6)
    width = 1.8 / max(1.0, len(drawing.members) / 60) ** 0.35
    shape, caption, factor = drawing.members, drawing.caption, 0.0
    if drawing.movement is not None:
        factor = _magnification(drawing.movement, size, is_to_scale=drawing.is_to_scale)
        shape = drawing.members + factor * drawing.movement
        draw_members(axes, drawing.members, FAINT, 0.6 * width)
        if drawing.is_to_scale:
            caption += (
                " Drawn to scale." if factor == 1 else f" Displacements are drawn {factor:g} times as large."
            )
    if drawing.values is None:
        draw_members(axes, shape, _INK if drawing.movement is None else BLUE, width)
    else:
        shades = colour_bar(axes, drawing.values, drawing.value_label)
        _draw_shaded(axes, shape, drawing.values, shades, width)
    _draw_supports(axes, drawing)
    _draw_loads(axes, drawing.loads, size)
    if len(drawing.hinges):
        places = projected(drawing.hinges[:, 0] + factor * drawing.hinges[:, 1])
        axes.plot(*places.T, "o", color=RED, markerfacecolor="white", markeredgewidth=1.8, markersize=7)
    for name, place in drawing.labels if len(drawing.labels) <= _MOST_LABELS else ():
        x, y = projected(place)
        axes.annotate(
            plain(name),
            (x, y),
            (7, 5),
            textcoords="offset points",
            fontsize=7.5,
            color=BLUE,
            path_effects=_HALO,
        )
    return as_svg(axes), caption


def projected(points: Array) -> Array:
    """Space is seen from above at a slant, with z upwards."""
    if points.shape[-1] < 3:
        return points
    right = np.array([-math.sin(_AZIMUTH), math.cos(_AZIMUTH), 0.0])
    away = np.array([-math.cos(_AZIMUTH), -math.sin(_AZIMUTH), 0.0])
    up = math.sin(_ELEVATION) * away + math.cos(_ELEVATION) * np.array([0.0, 0.0, 1.0])
    return np.asarray(points @ np.column_stack([right, up]))


def bare_axes(points: Array, *, extra_height: float = 0.0) -> Axes:
    """Of the shape that these points have on the page, with equal scales and no frame."""
    width, height = np.ptp(projected(points), axis=0)
    axes = new_axes(extra_height + float(np.clip(0.9 + 4.2 * height / (width or height or 1.0), 1.6, 4.6)))
    axes.set_aspect("equal", adjustable="datalim")
    axes.margins(0.08)
    axes.set_axis_off()
    return axes


def colour_bar(axes: Axes, values: Array, label: str) -> ScalarMappable:
    """Values of both signs are centred on zero."""
    finite = values[np.isfinite(values)]
    low, high = (float(finite.min()), float(finite.max())) if len(finite) else (0.0, 1.0)
    if low < 0:
        reach = max(-low, high)
        shades = ScalarMappable(Normalize(-reach, reach), _SIGNED)
    else:
        shades = ScalarMappable(Normalize(low if high > low else 0.0, high or 1.0), _RISING)
    axes.figure.colorbar(shades, ax=axes, location="bottom", shrink=0.7, aspect=35, label=plain(label))
    return shades


def draw_members(axes: Axes, members: Array, colour: str | Array, width: float) -> None:
    """As one broken line, which keeps the page small for thousands of bars."""
    flat = projected(members)
    line = np.concatenate([flat, np.full((len(flat), 1, 2), np.nan)], axis=1).reshape(-1, 2)
    axes.plot(*line.T, color=colour, linewidth=width, solid_capstyle="round")


def _draw_shaded(axes: Axes, members: Array, values: Array, shades: ScalarMappable, width: float) -> None:
    steps = np.round(np.ma.filled(shades.norm(np.nan_to_num(values))) * (_SHADES - 1))
    for step in np.unique(steps):
        draw_members(axes, members[steps == step], np.array(shades.cmap(step / (_SHADES - 1))), width)


def _magnification(movement: Array, size: float, *, is_to_scale: bool) -> float:
    largest = float(np.nan_to_num(np.linalg.norm(movement, axis=-1)).max())
    if largest == 0:
        return 1.0
    factor = _VISIBLE_MOVEMENT * size / largest
    if not is_to_scale:
        return factor
    power = 10.0 ** math.floor(math.log10(factor))
    return max(1.0, max(step * power for step in (1, 2, 5) if step * power <= factor * (1 + 1e-9)))


def _draw_supports(axes: Axes, drawing: Sketch) -> None:
    """A filled triangle is a pin, a hollow one slides, and a square is clamped."""
    if not len(drawing.supports):
        return
    dimension = drawing.supports.shape[1]
    held = np.ones(drawing.supports.shape, dtype=bool) if drawing.held is None else drawing.held
    pinned, clamped = held[:, :dimension].all(axis=1), held[:, dimension:].any(axis=1)
    size = 10 if len(held) <= _MOST_LABELS else 4
    for chosen, marker in ((clamped, "s"), (~clamped, 6)):  # 6 is a triangle that hangs from its tip
        for stays, face in ((pinned, GREY), (~pinned, "white")):
            places = projected(drawing.supports[chosen & stays])
            axes.plot(
                *places.T, linestyle="", marker=marker, markersize=size, color=GREY, markerfacecolor=face
            )


def _draw_loads(axes: Axes, loads: Array, size: float) -> None:
    if not len(loads) or not (sizes := np.linalg.norm(loads[:, 1], axis=1)).any():
        return
    shown = np.flatnonzero(sizes)[:: math.ceil(np.count_nonzero(sizes) / _MOST_ARROWS)]
    longest = _LONGEST_ARROW * size / max(1.0, len(shown) / 12) ** 0.4
    lengths = longest * np.maximum(sizes[shown] / sizes.max(), 0.3)
    tips, arrows = projected(loads[shown, 0]), projected(loads[shown, 1] * (lengths / sizes[shown])[:, None])
    axes.quiver(
        *(tips - arrows).T,
        *arrows.T,
        angles="xy",
        scale_units="xy",
        scale=1,
        color=RED,
        width=0.004,
        zorder=3,
    )
    axes.update_datalim(tips - arrows)
