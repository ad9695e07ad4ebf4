"""Whether a fit reproduces its own runs as closely as it claims to."""

from collections.abc import Callable

import numpy as np

from betasurf_surrogates.fitting.runs import some_rows
from betasurf_surrogates.protocols import Array

_REACH = 4.0  # in standard deviations
_NEGLIGIBLE = 1e-3  # of the output's standard deviation
_MOST_RUNS = 2000


def reproduces_runs(band: Callable[[Array, float], tuple[Array, Array, Array]], x: Array, y: Array) -> bool:
    """Whether no more of the runs lie outside the fit's `band` than chance allows.

    By Chebyshev's inequality at most 1/k² lie beyond k standard deviations, whatever the errors' distribution.
    """
    rows = some_rows(len(y), _MOST_RUNS)
    low, _, high = band(x[rows], _REACH)
    slack = _NEGLIGIBLE * y.std() + 1e-12 * np.abs(y).max()
    share = 1 - float(np.mean((low - slack <= y[rows]) & (y[rows] <= high + slack)))
    return share <= _REACH**-2
