"""How well a covariance explains the runs, and the search for the best one."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.linalg import lapack

from betasurf_surrogates.kriging.covariance import (
    Covariance,
    Kernel,
    arguments,
    correlation_and_decay,
    square_terms,
)
from betasurf_surrogates.kriging.newton import Derivatives, descend
from betasurf_surrogates.protocols import Array

_STEPS = 25
_LEAST_NOISE = 1e-11  # keeps the Cholesky factor sound
_NOISE_PENALTY = 0.15  # per unit of ln(noise): a solver is deterministic until the runs show otherwise
_TREND_PRIOR_MEANS, _TREND_PRIOR_STD = (0.0, -4.0), 4.0


@dataclass(frozen=True, eq=False)
class Hyperparameters:
    """`parameters` are the logarithms of the lengths, of the two trends' weights and of the noise."""

    cost: float
    kernel: Kernel
    parameters: Array

    @property
    def is_rough(self) -> bool:
        """Whether much is put down to noise, which may be detail that the search stepped over."""
        return bool(self.parameters[-1] > math.log(1e-4))

    @property
    def covariance(self) -> Covariance:
        values = np.exp(self.parameters)
        weights = np.array([1.0, *values[-3:-1]])
        return Covariance(self.kernel, values[:-3], weights / weights.sum(), float(values[-1]))


class HyperparameterCost:
    """Minus the log posterior of the parameters, with the mean and the variance integrated out.

    `log_slope` is the mean of ln |dy / d latent|, which makes different warps of y comparable.
    `length_scatter` is the prior standard deviation of each log length about their mean.
    """

    def __init__(self, z: Array, latent: Array, log_slope: float, length_scatter: float = 1.0) -> None:
        self._z, (self._runs, self._dimension) = z, z.shape
        self._columns = np.array([latent - latent.mean(), np.ones(len(z))]).T
        self._trends = np.stack([(terms @ terms.T).ravel() / z.shape[1] for terms in (z, square_terms(z))])
        self._offset = (len(z) - 1) * log_slope
        self._usual_length = math.log(2 * math.sqrt(self._dimension))
        self._prior_mean, self._prior_precision = (
            self.start(),
            _prior_precision(self._dimension, length_scatter),
        )

    def start(self, *, fine: bool = False) -> Array:
        """The usual lengths; or `fine` ones, about the spacing of the runs, from which ripples can be found."""
        length = -math.log(self._runs) / self._dimension + 1 if fine else self._usual_length
        return np.array([*[length] * self._dimension, *_TREND_PRIOR_MEANS, math.log(1e-4)])

    def minimise(
        self, kernel: Kernel, *starts: Array, steps: int = _STEPS, to_beat: float = math.inf
    ) -> Hyperparameters:
        bounds = [(-4.0, 9.0)] * self._dimension + [(-16.0, 24.0)] * 2 + [(math.log(_LEAST_NOISE), 3.0)]
        strides = np.array(
            [1.0] * self._dimension + [3.0] * 3
        )  # weights and noise range over many more e-folds
        negligible = (
            0.02 * max(1.0, self._runs / 100) ** 2
        )  # steps are dear on many runs; 0.5 is one standard error
        cost, parameters = descend(
            partial(self, kernel),
            starts,
            np.array(bounds).T,
            strides,
            steps=steps,
            negligible=negligible,
            to_beat=to_beat,
        )
        return Hyperparameters(cost, kernel, parameters)

    def __call__(self, kernel: Kernel, parameters: Array) -> tuple[float, Derivatives]:
        values = np.exp(parameters)
        scaled, (linear, square, noise) = self._z / values[:-3], values[-3:].tolist()
        stationary, decay = correlation_and_decay(kernel, arguments(kernel, scaled, scaled))
        flat = values[-3:-1] @ self._trends
        flat += stationary.ravel()
        flat[:: self._runs + 1] += noise * (1 + linear + square)
        factor, failed = lapack.dpotrf(flat.reshape(decay.shape).T, lower=True, overwrite_a=True)
        white_y, white_one = white = lapack.dtrtrs(factor, self._columns, lower=True)[0].T
        away = parameters - self._prior_mean
        by_prior = self._prior_precision @ away

        def derivatives() -> tuple[Array, Array]:
            gradient, curvature = self._derivatives(values, scaled, decay, factor, white)
            gradient[-1] += _NOISE_PENALTY
            return gradient + by_prior, curvature + self._prior_precision

        if failed:
            return math.inf, derivatives
        precision_of_mean = float(white_one @ white_one)
        white_y -= white_one * (white_one @ white_y / precision_of_mean)
        squares = max(float(white_y @ white_y), 1e-300)
        white_y /= math.sqrt(squares)
        white_one /= math.sqrt(precision_of_mean)
        cost = (self._runs - 1) * math.log(squares) + math.log(precision_of_mean) + away @ by_prior
        cost = 0.5 * cost + np.log(factor.diagonal()).sum() + _NOISE_PENALTY * parameters[-1]
        return float(cost + self._offset), derivatives

    def _derivatives(
        self, values: Array, scaled: Array, decay: Array, factor: Array, white: Array
    ) -> tuple[Array, Array]:
        """The likelihood's gradient, and as its curvature the average of the observed and the expected information.

        The rows of `white` are the whitened residual and the whitened constant, each of length 1.
        """
        runs, dimension = self._runs, self._dimension
        root = lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]
        weights, _ = directions = white @ root
        weights *= math.sqrt(runs - 1)
        shares, noise, squared = values[-3:-1], values[-1], scaled * scaled
        nugget = noise * (1 + values[-3] + values[-2])

        # Each parameter's derivative of the matrix, times the weights.
        weighted, changes = decay * weights, np.empty((runs, dimension + 3))
        changes[:, :-3] = (
            squared * (decay @ weights)[:, None] - 2 * scaled * (weighted @ scaled) + weighted @ squared
        )
        changes[:, -3:-1] = (self._trends.reshape(2, runs, runs) @ weights + noise * weights).T * shares
        changes[:, -1] = nugget * weights
        changes = root @ changes
        changes -= white.T @ (white @ changes)

        # The gradient is the sum of `sensitivity` times those derivatives. They are symmetric, so one triangle of
        # the inverse stands for half of the whole.
        flat = lapack.dlauum(root, lower=True, overwrite_c=True)[0].T.ravel()
        flat[:: runs + 1] *= 0.5
        sensitivity, ones = flat.reshape(runs, runs), self._columns[:, 1]
        sensitivity -= directions.T @ (0.5 * directions)
        trace, gradient = flat[:: runs + 1].sum(), np.empty(dimension + 3)
        gradient[-3:-1], gradient[-1] = shares * (self._trends @ flat + noise * trace), nugget * trace
        sensitivity *= decay
        gradient[:-3] = (sensitivity @ ones + ones @ sensitivity) @ squared - 2 * ones @ (
            sensitivity @ scaled * scaled
        )
        return gradient, 0.5 * (changes.T @ changes)


def _prior_precision(dimension: int, length_scatter: float) -> Array:
    """Lengths scatter about a common one, which keeps a fit to a handful of runs sane."""
    precision = np.diag([0.0] * dimension + [_TREND_PRIOR_STD**-2] * 2 + [0.0])
    precision[:-3, :-3] = (np.eye(dimension) - 1 / dimension) / length_scatter**2 + 1 / dimension**2
    return precision
