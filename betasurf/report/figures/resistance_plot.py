"""The figure of the safety formats, side by side."""

from matplotlib.ticker import MaxNLocator

from betasurf.analyses.resistance import Resistance
from betasurf.report.figures.axes import BLUE, PALE_BLUE, RED, as_svg, new_axes, plain
from betasurf.report.text.words import FORMATS
from betasurf_surrogates.status import Status


def resistance_plot(resistance: Resistance, label: str) -> str | None:
    bars = [(name, result.design, result) for name, result in resistance.formats.items() if result.design]
    if not bars:
        return None
    axes = new_axes(1.3 + 0.35 * len(bars))
    for row, (_, design, result) in enumerate(bars):
        axes.barh(row, design, 0.6, color=BLUE if result.status is Status.CONVERGED else PALE_BLUE)
        if result.interval:
            axes.plot(result.interval, (row, row), "|-", color="black", linewidth=1)
    if resistance.design_load:
        axes.axvline(resistance.design_load, color=RED, linestyle="--", linewidth=1.2, label="design load")
        axes.legend(frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    axes.set_yticks(range(len(bars)), [FORMATS[name] for name, _, _ in bars])
    axes.set(ylim=(len(bars) - 0.4, -0.6), xlabel=f"design value of {plain(label)}")
    axes.xaxis.set_major_locator(MaxNLocator(5))
    return as_svg(axes)
