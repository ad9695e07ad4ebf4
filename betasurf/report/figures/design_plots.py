"""The figures of a search for a design, its Pareto front and its cost against target β."""

from itertools import cycle

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator
from scipy.interpolate import RectBivariateSpline

from betasurf.analyses.design.outline import Outline, Region
from betasurf.analyses.results import Results
from betasurf.report.figures.axes import BLUE, GREY, RED, as_svg, legend_above, new_axes, plain
from betasurf.report.text.listings import with_unit
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status

_COLOURS = (RED, BLUE, "#b87a00", "#7b4fa3", "#23794a")
_FEASIBLE = "#dcefe2"
_FINE = 160


def objective_history(optimum: Optimum, outline: Outline) -> str | None:
    if outline.objective is None or len(optimum.history) < 2:
        return None
    axes = _step_axes(plain(outline.objective))
    values = np.array([step.objective for step in optimum.history], dtype=float)
    axes.plot(np.arange(1, len(values) + 1), values, "o-", color=BLUE, linewidth=1, markersize=3)
    if optimum.objective is not None:
        axes.axhline(optimum.objective, color=GREY, linestyle="--", linewidth=1)
    return as_svg(axes)


def beta_history(optimum: Optimum, outline: Outline) -> str | None:
    if not outline.targets or len(optimum.history) < 2:
        return None
    axes = _step_axes("β")
    for (name, target), colour in zip(outline.targets.items(), cycle(_COLOURS)):
        betas = np.array([step.betas.get(name) for step in optimum.history], dtype=float)
        steps = np.arange(1, len(betas) + 1)
        axes.plot(steps, betas, "o-", color=colour, linewidth=1, markersize=3, label=plain(name))
        axes.axhline(target, color=colour, linestyle="--", linewidth=1)
    if len(outline.targets) <= len(_COLOURS):
        legend_above(axes, ncols=3)
    return as_svg(axes)


def feasible_region(results: Results) -> str | None:
    region = results.outline.region if results.outline else None
    design = results.optimum.design if results.optimum else None
    if region is None or design is None:
        return None
    axes = new_axes(4.6)
    x, y = (np.linspace(ticks[0], ticks[-1], _FINE) for ticks in (region.x, region.y))
    margins = {name: _refined(region, values, x, y) for name, values in region.margins.items()}
    feasible = np.min([np.full((_FINE, _FINE), 1.0), *map(np.sign, margins.values())], axis=0)
    axes.contourf(x, y, feasible, levels=[0, 2], colors=[_FEASIBLE])
    keys = [Patch(color=_FEASIBLE, label="feasible"), *_boundaries(axes, x, y, margins)]
    if region.objective is not None and np.isfinite(region.objective).any():
        objective = _refined(region, region.objective, x, y)
        axes.clabel(
            axes.contour(x, y, objective, levels=6, colors=GREY, linewidths=0.5), fontsize=7, fmt="%.4g"
        )
    answer = [design[name] for name in region.names]
    keys += axes.plot(*answer, "*", color="black", markersize=12, label="design", clip_on=False, zorder=5)
    axes.set_xlabel(plain(with_unit(region.names[0], results.units)))
    axes.set_ylabel(plain(with_unit(region.names[1], results.units)))
    axes.xaxis.set_major_locator(MaxNLocator(6))
    legend_above(axes, handles=keys, ncols=3, columnspacing=1)
    return as_svg(axes)


def _boundaries(axes: Axes, x: Array, y: Array, margins: dict[str, Array]) -> list[Line2D]:
    """Draw each that crosses the picture, and return their keys."""
    crossing = [name for name, values in margins.items() if (values < 0).any() and (values > 0).any()]
    keys = []
    for name, colour in zip(crossing, cycle(_COLOURS)):
        axes.contour(x, y, margins[name], levels=[0], colors=colour, linewidths=1.5)
        keys.append(Line2D([], [], color=colour, label=plain(name)))
    return keys


def _refined(region: Region, values: Array, x: Array, y: Array) -> Array:
    """On a finer grid. Linearly, which cannot invent a boundary; a cell with a missing corner stays blank."""
    known = np.isfinite(values)

    def spread(table: Array) -> Array:
        return np.asarray(RectBivariateSpline(region.y, region.x, table, kx=1, ky=1)(y, x))

    return np.where(spread(known.astype(float)) > 1 - 1e-9, spread(np.where(known, values, 0.0)), np.nan)


def _step_axes(label: str) -> Axes:
    axes = new_axes(3.0)
    axes.set(xlabel="step", ylabel=label)
    axes.xaxis.set_major_locator(MaxNLocator(8, integer=True))
    return axes


def pareto_fronts(optimum: Optimum) -> dict[str, str]:
    """Each further criterion against the first, by its caption."""
    if len(optimum.pareto) < 2:
        return {}
    first, *others = optimum.pareto[0].criteria
    figures = {}
    for name in others:
        axes = new_axes(3.4)
        x, y = np.array([(point.criteria[first], point.criteria[name]) for point in optimum.pareto]).T
        axes.plot(x, y, "o", color=BLUE, markersize=4, label="Pareto set")
        axes.plot(x[0], y[0], "*", color="black", markersize=12, label="highest score")
        aside = " A design that seems beaten here leads in another criterion." if others[1:] else ""
        figures[f"The Pareto front: {name} against {first}.{aside}"] = _finished(axes, first, name)
    return figures


def cost_curve(optimum: Optimum, outline: Outline) -> str | None:
    betas, points = np.array(list(optimum.cost_curve)), optimum.cost_curve.values()
    # None becomes NaN, which leaves a gap.
    costs = np.array([point.objective for point in points], dtype=float)
    if np.isnan(costs).all():
        return None
    axes = new_axes(3.4)
    # Between its points a catalogue's cost goes in steps, which a line would hide.
    line = "" if any(each.values for each in outline.variables) else "-"
    axes.plot(betas, costs, f"o{line}", color=BLUE, linewidth=1, markersize=4, label="best design")
    unconverged = np.array([point.status is not Status.CONVERGED for point in points]) & ~np.isnan(costs)
    if unconverged.any():
        axes.plot(betas[unconverged], costs[unconverged], "x", color=RED, markersize=8, label="not sure")
    for place, beta in enumerate(betas[np.isnan(costs)]):
        axes.axvline(beta, color=GREY, linestyle=":", linewidth=1, label=None if place else "no design")
    stated = {outline.targets[name] for name in outline.curve_subjects}
    if len(stated) == 1 and optimum.objective is not None:
        axes.plot(*stated, optimum.objective, "*", color="black", markersize=12, label="as studied")
    return _finished(axes, "target β", outline.objective or "")


def _finished(axes: Axes, x_label: str, y_label: str) -> str:
    axes.set(xlabel=plain(x_label), ylabel=plain(y_label))
    axes.xaxis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    legend_above(axes, ncols=3, columnspacing=1)
    return as_svg(axes)
