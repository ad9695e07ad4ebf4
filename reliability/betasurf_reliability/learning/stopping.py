"""Stopping: β is settled once its interval has stayed narrow through a window of further runs."""

import math
from collections.abc import Callable

import numpy as np

from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty
from betasurf_reliability.learning.surrogate_response import SurrogateResponse

_SHORT_WINDOW, _WINDOW, _LONG_WINDOW = 3, 5, 8
_MOST_BY_INPUTS = 8
_SHARP = 0.1  # of the tolerance


def window_length(
    uncertainty: BetaUncertainty, tolerance: float, dimension: int, *, is_explored: bool, is_disputed: bool
) -> int:
    if math.isinf(uncertainty.beta):  # that nothing can fail is the claim which the runs so far support least
        return 2 * _WINDOW
    if is_disputed:
        return _LONG_WINDOW
    if not uncertainty.is_within(_SHARP * tolerance):
        return _WINDOW
    # A near-exact fit has little to test but whether another mode hides, which more inputs make easier.
    return _SHORT_WINDOW if is_explored else int(np.clip(dimension, _WINDOW, _MOST_BY_INPUTS))


def runs_since_narrow(g: SurrogateResponse, is_narrow: Callable[[SurrogateResponse], bool], most: int) -> int:
    """For how many runs, up to about `most`, the interval has been narrow."""
    runs = 0
    for stage in g.predecessors(most):
        if runs >= most or not is_narrow(stage):
            break
        runs = g.run_count - stage.run_count
    return runs
