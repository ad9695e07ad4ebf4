"""The figure of a reliability curve."""

import numpy as np
from matplotlib.ticker import MaxNLocator

from betasurf.report.figures.axes import BLUE, GREY, PALE_BLUE, RED, as_svg, new_axes, plain
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_surrogates.status import Status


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
    axes.legend(
        frameon=False,
        loc="lower center",
        bbox_to_anchor=(0.5, 1),
        ncols=3 if unconverged.any() else 4,
        columnspacing=1,
    )
    return as_svg(axes)
