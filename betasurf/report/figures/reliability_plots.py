"""Figures of β as runs are added and as a parameter changes, and of where the runs lie."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple

import numpy as np
from matplotlib.ticker import MaxNLocator

from betasurf.analyses.views.run_map import RunMap
from betasurf.report.figures.axes import BLUE, GREY, PALE_BLUE, RED, as_svg, legend_above, new_axes, plain
from betasurf.report.text.listings import with_unit
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.learning.beta_learner import Checkpoint
from betasurf_surrogates.status import Status


def history(checkpoints: Sequence[Checkpoint], target: float | None) -> str | None:
    runs, betas, lows, highs = np.reshape([astuple(each) for each in checkpoints], (-1, 4)).T
    if len(runs) < 2 or not np.isfinite(betas[-1]):
        return None
    # The first intervals may be endless; the scale is set by the later ones.
    spreads = np.abs(np.concatenate([lows, highs]) - betas[-1])
    reach = float(np.clip(1.15 * np.quantile(np.minimum(spreads, 9), 0.85), 0.1, 1.5))
    bottom, top = betas[-1] - reach, betas[-1] + reach
    axes = new_axes(3.0)
    axes.fill_between(
        runs, *np.clip([lows, highs], bottom, top), color=PALE_BLUE, linewidth=0, label="95 % interval"
    )
    axes.plot(runs, np.where(np.isfinite(betas), betas, np.nan), "o-", color=BLUE, markersize=3, label="β")
    if target is not None and bottom < target < top:
        axes.axhline(target, color=RED, linestyle="--", linewidth=1, label="target")
    axes.set(xlabel="runs", ylabel="β", ylim=(bottom, top))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    legend_above(axes, ncols=3)
    return as_svg(axes)


def runs_around_limit_state(view: RunMap, units: Mapping[str, str]) -> str:
    axes, labels = new_axes(3.9), [plain(with_unit(name, units)) for name in view.names]
    if len(view.names) == 2:
        heights, point_heights = view.runs[:, 1], view.design_points[:, 1]
        if np.nanmin(view.margins) < 0 < np.nanmax(view.margins):
            axes.contourf(*view.grid, view.margins, [np.nanmin(view.margins), 0], colors=RED, alpha=0.1)
            axes.contour(*view.grid, view.margins, [0], colors=RED, linewidths=1)
    else:
        heights, point_heights = (
            np.nan_to_num(view.run_margins, neginf=0.0),
            np.zeros(len(view.design_points)),
        )
        axes.plot(*view.grid, view.margins, color=GREY, linewidth=1)
        axes.axhline(0, color=RED, linewidth=1)
        labels.append("safety margin g")
    for chosen, marker, colour, label in (
        (view.run_margins > 0, "o", BLUE, "safe"),
        (view.run_margins <= 0, "v", RED, "fails"),
        (np.isnan(view.run_margins), "x", GREY, "no result"),
    ):
        if chosen.any():
            axes.plot(view.runs[chosen, 0], heights[chosen], marker, color=colour, markersize=4, label=label)
    axes.plot(
        view.design_points[:, 0],
        point_heights,
        "o",
        color="k",
        markersize=10,
        mfc="none",
        label="design point",
    )
    axes.set(xlabel=labels[0], ylabel=labels[1])
    axes.xaxis.set_major_locator(MaxNLocator(5))
    legend_above(axes, gap=0.04, ncols=4, columnspacing=0.8, handletextpad=0.1)
    return as_svg(axes)


def curve_plot(curve: ReliabilityCurve, label: str) -> str | None:
    values, results = np.array(list(curve.points)), list(curve.points.values())
    rows = [(each.beta, *(each.beta_interval or (each.beta, each.beta))) for each in results]
    betas, lows, highs = np.array(rows, dtype=float).T  # None becomes NaN, which leaves a gap
    if np.isnan(betas).all():
        return None
    axes = new_axes(3.4)
    if any(each.beta_interval for each in results):
        axes.fill_between(values, lows, highs, color=PALE_BLUE, linewidth=0, label="95 % interval")
    axes.plot(values, betas, "o-", color=BLUE, linewidth=1, markersize=3, label="β")
    unconverged = np.array([each.status is not Status.CONVERGED for each in results])
    if unconverged.any():
        marks = np.where(np.isnan(betas), np.fmin(lows, highs), betas)
        axes.plot(
            values[unconverged], marks[unconverged], "x", color=RED, markersize=7, label="not to be relied on"
        )
    if curve.target_beta is not None:
        axes.axhline(curve.target_beta, color=RED, linestyle="--", linewidth=1, label="target")
    if values[0] <= curve.current <= values[-1]:
        axes.axvline(curve.current, color=GREY, linestyle=":", linewidth=1, label="as studied")
    axes.set(xlabel=plain(label), ylabel="β")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    legend_above(axes, ncols=3 if unconverged.any() else 4, columnspacing=1)
    return as_svg(axes)
