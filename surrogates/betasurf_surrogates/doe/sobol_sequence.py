"""Scrambled Sobol points in standard normal space."""

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from betasurf_surrogates.protocols import Array

_BITS = 30


class SobolNormals:
    """An endless sequence of standard normal points, most even when the number taken is a power of two."""

    def __init__(self, dimension: int, rng: np.random.Generator) -> None:
        self._engine = qmc.Sobol(dimension, bits=_BITS, rng=rng)

    def take(self, count: int) -> Array:
        """The next `count` points."""
        # SciPy warns if its first draw is no power of two, but the caller's budget decides the size.
        unit = np.vstack([self._engine.random(1), self._engine.random(count - 1)])
        # The middle of each binary cell, because 0 would map to minus infinity.
        return np.asarray(ndtri(unit + 0.5 ** (_BITS + 1)))
