"""What known values of a standard normal field tell about its other places."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import solve

from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.protocols import Array, Indices

Selection: TypeAlias = slice | list[int] | Indices  # of a field's points
EVERYWHERE = slice(None)
NUGGET = 1e-12  # keeps a smooth kernel's matrix definite
_ROWS_AT_ONCE = 256


@dataclass(frozen=True, eq=False)
class Measurements:
    places: Array  # (measurements, coordinates)
    values: Array
    errors: Array  # standard deviations


def kriging_weights(kernel: Kernel, known: Array, errors: Array, points: Array) -> tuple[Array, Array]:
    """The (known, points) weights of the conditional means, and the correlations that they weigh."""
    cross = kernel(known, points)
    own = kernel(known, known) + np.diag(errors**2 + NUGGET)
    return (solve(own, cross, assume_a="pos") if len(known) else cross), cross


def conditional_covariance(kernel: Kernel, points: Array, measured: Measurements | None) -> Array:
    """It is built in bands, so that memory holds little besides the result."""
    places, errors = (measured.places, measured.errors) if measured else (points[:0], np.empty(0))
    weights, cross = kriging_weights(kernel, places, errors, points)
    matrix = np.empty((len(points), len(points)))
    for start in range(0, len(points), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        matrix[rows] = kernel(points[rows], points) - cross[:, rows].T @ weights
    return matrix
