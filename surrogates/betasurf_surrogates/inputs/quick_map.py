"""A costly map of standard normal values, read from a table of cubics."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from betasurf_surrogates.protocols import Array

_REACH = 6
_CELLS_PER_UNIT = 128
_ERROR_IN_Z = 1e-11
_NODES = np.array([0, 0.25, 0.75, 1])  # both ends of a cell are among them, so neighbours meet


class QuickMap:
    """`exact`, to what an error of 1e-11 in z would do. It answers itself in the far tails and near a kink.

    A `positive` map is tabulated by its logarithm, which keeps the digits of values near 0.
    """

    def __init__(self, exact: Callable[[Array], Array], *, positive: bool = False) -> None:
        self._exact, self._positive = exact, positive

    @np.errstate(all="ignore")  # an infinite z falls in an end cell
    def __call__(self, z: Array) -> Array:
        place = z * _CELLS_PER_UNIT
        cells = np.floor(place)
        place -= cells
        cells += _REACH * _CELLS_PER_UNIT + 1
        cubics = self._cubics.take(cells.astype(np.intp), axis=0, mode="clip")
        y: Array = cubics[..., 0] * place
        for power in (1, 2):
            y += cubics[..., power]
            y *= place
        y += cubics[..., 3]
        if self._positive:
            np.exp(y, out=y)
        if (missing := np.isnan(y)).any():
            y[missing] = self._exact(z[missing])
        return y

    @cached_property
    def _cubics(self) -> Array:
        """A row for each cell, highest power first. It is NaN if it misses its middle, and beyond each end."""
        quarters = 4 * _CELLS_PER_UNIT
        values = self._exact(np.arange(-_REACH * quarters, _REACH * quarters + 1) / quarters)
        values = np.log(values) if self._positive else values
        start, early, middle, late, end = (values[k : len(values) - 4 + k : 4] for k in range(5))
        powers = np.linalg.inv(np.vander(_NODES)) @ (np.array([start, early, late, end]) - start)
        powers[3] = start
        rise, rounding = np.abs(end - start), 4 * np.finfo(float).eps * (np.abs(middle) + self._positive)
        sound = np.abs(np.polyval(powers, 0.5) - middle) <= _ERROR_IN_Z * _CELLS_PER_UNIT * rise + rounding
        sound &= rise > 10 * rounding  # or it could step over the end of the support
        return np.pad(np.where(sound, powers, np.nan).T.copy(), ((1, 1), (0, 0)), constant_values=np.nan)
