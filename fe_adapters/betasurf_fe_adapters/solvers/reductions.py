"""From many values to one: across places, and from a load curve to its collapse load."""

from collections.abc import Callable
from typing import Literal, TypeAlias

import numpy as np

from betasurf_fe_adapters.command.outputs import Value
from betasurf_fe_adapters.command.result_files import NoValueError
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array

Across: TypeAlias = Literal["max", "min", "absmax", "sum", "mean"]

ACROSS: dict[str, Callable[[Array], float]] = {
    "max": np.max,
    "min": np.min,
    "absmax": lambda values: np.abs(values).max(),
    "sum": np.sum,
    "mean": np.mean,
}
_PLATEAU = 0.1  # of the first slope


def collapse_load(loads: Array, times: Array, *, diverged: bool) -> Value:
    """The largest size of the load, if the structure can be seen to carry no more."""
    sizes = np.abs(loads)
    peak = float(sizes.max())
    if diverged or sizes[-1] < peak:
        return Value(peak)
    # Over the last quarter, since the single steps of a cracking structure go up and down.
    back = -1 - max(1, len(sizes) // 4)
    if len(sizes) < 3 or _slope(sizes, times, back) > _PLATEAU * _slope(sizes, times, 0, 1):
        raise NoValueError.of("results.load_still_rising", load=peak)
    return Value(peak, (Diagnostic("results.load_levelled_off"),))


def _slope(sizes: Array, times: Array, first: int, last: int = -1) -> float:
    return float((sizes[last] - sizes[first]) / (times[last] - times[first]))
