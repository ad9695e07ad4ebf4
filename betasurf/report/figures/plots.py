"""The figures of a fit, of sensitivities and of a limit state."""

import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator, PercentFormatter

from betasurf.analyses.views.fields import FieldSummary
from betasurf.report.figures.axes import BLUE, GREY, PALE_BLUE, RED, as_svg, legend_above, new_axes, plain
from betasurf.report.text.listings import by_field, ranked_inputs
from betasurf_reliability.result import DesignPoint
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.fitting.quality import FitQuality
from betasurf_surrogates.protocols import Array

_MOST_BARS = 15


def cross_validation(label: str, quality: FitQuality) -> str | None:
    if not len(quality.observed):
        return None
    axes = new_axes(3.6)
    ends = [
        min(quality.observed.min(), quality.cross_validated.min()),
        max(quality.observed.max(), quality.cross_validated.max()),
    ]
    axes.plot(ends, ends, color=GREY, linewidth=1)
    axes.plot(quality.observed, quality.cross_validated, "o", color=BLUE, markersize=3.5, alpha=0.7)
    axes.set_xlabel(f"{plain(label)}, from the run")
    axes.set_ylabel("predicted without that run")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return as_svg(axes)


def sensitivity_bars(result: SensitivityResult) -> str | None:
    names = [name for name in ranked_inputs(result) if result.total[name] is not None][:_MOST_BARS]
    if not names:
        return None
    family = "Kucherenko " if result.shapley else ""
    series = [
        (f"{family}total", result.total, result.total_interval, GREY if result.shapley else BLUE),
        (f"{family}first order", result.first, result.first_interval, PALE_BLUE),
    ]
    if result.shapley:
        series.insert(0, ("Shapley", result.shapley, result.shapley_interval, BLUE))
    axes, height = _bar_axes(names), 0.8 / len(series)
    for row, (label, values, intervals, colour) in enumerate(series):
        shares = np.array([values[name] or 0.0 for name in names])
        errors = np.abs(np.array([intervals[name] or (0.0, 0.0) for name in names]).T - shares)
        places = np.arange(len(names)) - 0.4 + (row + 0.5) * height
        axes.barh(places, shares, height, xerr=errors, color=colour, label=label, error_kw={"linewidth": 0.8})
    axes.set_xlabel("share of the variance")
    axes.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    legend_above(axes, ncols=2)
    return as_svg(axes)


def alpha_bars(point: DesignPoint, fields: Mapping[str, FieldSummary]) -> str:
    alphas = by_field(point.alpha, fields, math.hypot)
    names = sorted(alphas, key=lambda name: -abs(alphas[name]))[:_MOST_BARS]
    axes = _bar_axes([f"{name} (field, no sign)" if name in fields else name for name in names])
    colours = [GREY if name in fields else RED if alphas[name] > 0 else BLUE for name in names]
    axes.barh(range(len(names)), [alphas[name] for name in names], 0.65, color=colours)
    axes.axvline(0, color=GREY, linewidth=1)
    axes.set_xlim(-1, 1)
    axes.set_xlabel("resistances   ←   α   →   loads")
    return as_svg(axes)


def margin_histogram(sample: Array) -> str | None:
    values = sample[np.isfinite(sample)]
    if not len(values):
        return None
    low, high = np.quantile(values, [1e-4, 1 - 1e-3])
    if high - low <= 1e-9 * max(abs(low), abs(high)):
        return None
    width = (max(high, 0) - min(low, 0)) / 60
    # One edge is at 0.
    edges = width * np.arange(np.floor(min(low, 0) / width) - 2, np.ceil(max(high, 0) / width) + 1)
    shares = np.histogram(values, edges)[0] / len(sample)
    axes = new_axes(3.0)
    for side, colour, label in ((edges[:-1] < 0, RED, "fails"), (edges[:-1] >= 0, PALE_BLUE, "safe")):
        axes.stairs(np.where(side, shares, 0), edges, fill=True, color=colour, label=label)
    axes.axvline(0, color=RED, linewidth=1)
    axes.set_xlabel("safety margin g")
    axes.set_ylabel("share of samples")
    axes.xaxis.set_major_locator(MaxNLocator(6))
    axes.legend(frameon=False)
    return as_svg(axes)


def _bar_axes(names: Sequence[str]) -> Axes:
    axes = new_axes(1.2 + 0.26 * len(names))
    axes.set_yticks(range(len(names)), [plain(name) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    return axes
