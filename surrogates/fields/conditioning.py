"""What known values of a standard normal field tell about its other places."""

from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from scipy.linalg import solve

from surrogates.fields.kernels import Kernel
from surrogates.protocols import Array, Indices

Selection: TypeAlias = slice | list[int] | Indices  # of a field's points
EVERYWHERE = slice(None)
NUGGET = 1e-12  # keeps a smooth kernel's matrix definite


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
