"""The figures of the Pareto front and of cost against target β."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from betasurf.analyses.design.outline import Outline
from betasurf.report.figures.axes import BLUE, GREY, RED, as_svg, new_axes, plain
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.status import Status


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
    axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, columnspacing=1)
    return as_svg(axes)
