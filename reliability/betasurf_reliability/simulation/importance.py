"""Importance sampling of the regions behind known design points."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import log_ndtr, logsumexp, softmax

from betasurf_reliability.result import DesignPoint
from betasurf_surrogates.protocols import Array, BatchFunction, Mask

_MARGIN = 0.5
_CHUNK = 10_000


def shares_of(distances: Array) -> Array:
    """How to share samples among design points: mostly by their first-order probabilities."""
    return np.asarray(0.8 * softmax(log_ndtr(-distances)) + 0.2 / len(distances))


def log_weights(u: Array, centres: Array, shares: Array) -> Array:
    """The log of the standard normal density over that of a mixture of unit normals."""
    exponents = u @ centres.T - (centres**2).sum(axis=1) / 2 + np.log(shares)
    return np.asarray(-logsumexp(exponents, axis=1))


class DesignPointRegions:
    """The half-spaces that begin a little in front of each design point.

    Inside them the weights of a normal mixture on the design points are bounded, so the sampling error
    can be trusted in any dimension. Outside them the estimate tends to fall short.
    """

    def __init__(self, points: Sequence[DesignPoint]) -> None:
        self._centres = np.array([point.u for point in points])
        self._distances = np.linalg.norm(self._centres, axis=1)
        self._shares = shares_of(self._distances)

    def outside(self, u: Array) -> Mask:
        return np.asarray((u @ self._centres.T < self._distances * (self._distances - _MARGIN)).all(axis=1))

    def probabilities(
        self, g_u: BatchFunction, samples: int, rng: np.random.Generator
    ) -> tuple[tuple[float, float], tuple[float, float]]:
        """P[g_u <= 0] inside the regions and outside them, each with its 95 % half-width."""
        # Weights are summed relative to the nearest point's, so that their squares do not underflow.
        log_unit = -(self._distances.min() ** 2) / 2
        totals, squares = np.zeros(2), np.zeros(2)
        for done in range(0, samples, _CHUNK):
            u = rng.choice(self._centres, size=min(_CHUNK, samples - done), p=self._shares)
            u += rng.standard_normal(u.shape)
            u = u[g_u(u) <= 0]
            weights = np.exp(log_weights(u, self._centres, self._shares) - log_unit)
            side = self.outside(u).astype(int)
            totals += np.bincount(side, weights, minlength=2)
            squares += np.bincount(side, weights**2, minlength=2)
        means = totals / samples
        errors = 1.96 * np.sqrt(np.maximum(squares / samples - means**2, 0.0) / samples)
        inside, outside = (math.exp(log_unit) * np.column_stack([means, errors])).tolist()
        return (inside[0], inside[1]), (outside[0], outside[1])
