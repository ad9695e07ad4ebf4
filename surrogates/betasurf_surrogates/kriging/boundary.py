"""The boundary between runs of two kinds, such as those that stood and those that collapsed."""

import math

import numpy as np

from betasurf_surrogates.kriging.covariance import Covariance
from betasurf_surrogates.kriging.posterior import GaussianProcess
from betasurf_surrogates.kriging.propagation import BLUR, propagate
from betasurf_surrogates.kriging.transforms import InputScale
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array, Mask

_CURVED_SHARES = (1e-3, 0.05, 0.7)  # of the prior variance; the rest is a plane


class Boundary:
    """A Gaussian process that is positive at the `inside` runs and negative at the others.

    Its shape is chosen by how well it predicts each run from the rest.
    """

    @one_thread()
    def __init__(self, x: Array, inside: Mask) -> None:
        signs, lengths = np.where(inside, 1.0, -1.0), np.full(x.shape[1], 1.5 * math.sqrt(x.shape[1]))
        best = -math.inf
        for scale in InputScale.candidates(x):
            for share in _CURVED_SHARES:
                covariance = Covariance("matern52", lengths, np.array([share, 1 - share, 0.0]), BLUR)
                z = scale(x)
                values, variances, score = propagate(covariance(z, z), np.zeros(len(z)), signs)
                if score > best:
                    best, self._scale = score, scale
                    self._posterior = GaussianProcess(covariance, z, values, variances, 1.0)

    def __call__(self, x: Array) -> Array:
        return self._posterior.mean(self._scale(x))

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        mean, variance = self._posterior.mean_and_variance(self._scale(x))
        return mean - reach * np.sqrt(variance), mean, mean + reach * np.sqrt(variance)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        return self(x) + self._posterior.errors(self._scale(x), count, rng)
