"""How likely the runs are, given each coefficient's prior variance and the variance of the noise."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lapack

from betasurf_surrogates.protocols import Array


@dataclass(frozen=True, eq=False)
class CoefficientPosterior:
    cost: float  # minus the logarithm of the marginal likelihood, up to a constant
    sizes: Array  # each coefficient's square, as a share of its prior variance
    informed: Array  # for each coefficient, the share of its prior variance that the runs remove
    misfit: float  # the squared residuals, in noise variances

    def by_log_variances(self) -> tuple[Array, Array]:
        """The cost's slopes, and curvatures halfway between the expected and the observed ones."""
        informed = self.informed.clip(0, 1)
        return (self.informed - self.sizes) / 2, informed * (informed + self.sizes) / 4

    def by_log_noise(self, runs: int) -> tuple[float, float]:
        """The same for the variance of the noise."""
        spare = max(runs - float(self.informed.sum()), 1e-9)
        expected = spare - float(self.informed @ (1 - self.informed))
        return (spare - self.misfit) / 2, max(expected * (1 + self.misfit / spare), 1.0) / 4


class BayesianRegression:
    """A linear model with Gaussian priors, solved over the runs or over the terms, whichever are fewer."""

    def __init__(self, columns: Array, y: Array) -> None:
        self._columns, self._y = columns, y
        self.runs = len(y)

    def posterior(self, variances: Array, noise: float) -> CoefficientPosterior:
        scales = np.sqrt(variances / noise)
        y = self._y / np.sqrt(noise)
        if len(y) < 0.6 * len(scales):
            scaled = self._columns * scales[:, None]
            whitening = _whitening(scaled.T @ scaled)
            white, white_y = scaled @ whitening.T, whitening @ y
            weights, informed = white @ white_y, np.einsum("tn,tn->t", white, white)
            residuals = white_y @ whitening
        else:
            scaled = self._gram * scales
            scaled *= scales[:, None]
            whitening = _whitening(scaled)
            weights = whitening @ (scales * (self._columns @ y)) @ whitening
            informed = 1 - np.einsum("st,st->t", whitening, whitening)
            residuals = y - (scales * weights) @ self._columns
        misfit = float(residuals @ residuals)
        cost = (misfit + weights @ weights + len(y) * np.log(noise)) / 2 - np.log(np.diag(whitening)).sum()
        return CoefficientPosterior(float(cost), weights**2, informed, misfit)

    @cached_property
    def _gram(self) -> Array:
        return self._columns @ self._columns.T


def _whitening(matrix: Array) -> Array:
    """The inverse Cholesky factor of the identity plus `matrix`, with a margin against rounding."""
    diagonal = np.diag_indices(len(matrix))
    matrix[diagonal] = 1 + matrix[diagonal] * (1 + 4 * len(matrix) * np.finfo(float).eps)
    factor = lapack.dpotrf(matrix.T, lower=True, overwrite_a=True)[0]
    return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
