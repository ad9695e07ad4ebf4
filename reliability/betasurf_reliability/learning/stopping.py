"""Stopping: β is settled once its interval has stayed narrow through a window of further runs."""

import math
from collections.abc import Callable

from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty
from betasurf_reliability.learning.surrogate_response import SurrogateResponse

_SHORT_WINDOW, _WINDOW = 3, 5
_SHARP = 0.1  # of the tolerance


def window_length(uncertainty: BetaUncertainty, tolerance: float, *, is_explored: bool) -> int:
    if math.isinf(uncertainty.beta):  # that nothing can fail is the claim which the runs so far support least
        return 2 * _WINDOW
    return _SHORT_WINDOW if is_explored and uncertainty.is_within(_SHARP * tolerance) else _WINDOW


def runs_since_narrow(g: SurrogateResponse, is_narrow: Callable[[SurrogateResponse], bool], most: int) -> int:
    """For how many runs, up to about `most`, the interval has been narrow."""
    runs = 0
    for stage in g.predecessors(most):
        if runs >= most or not is_narrow(stage):
            break
        runs = g.run_count - stage.run_count
    return runs
