"""A Gaussian process with an unknown constant mean, given noisy values at some points."""

from collections.abc import Iterator
from functools import cached_property
from typing import Self

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, number, numbers
from betasurf_surrogates.fitting.runs import chunks, some_rows
from betasurf_surrogates.kriging.covariance import (
    Covariance,
    correlation,
    correlation_and_decay,
    left_factor,
    right_factor,
    square_terms,
)
from betasurf_surrogates.one_thread import one_thread
from betasurf_surrogates.protocols import Array

MOST_RUNS = 5000
_NUMBERS_PER_CHUNK = 32_768  # stays in the processor's cache
_MOST_ANCHORS = 600
_BLOCK = 64  # rows of a triangular matrix that are multiplied at once
_LEAST_COLUMNS = 256  # of such a product, which is slow if narrower


class GaussianProcess:
    """`noise` is each value's variance. `variance` scales the covariance; by default the values estimate it."""

    @one_thread()
    def __init__(
        self,
        covariance: Covariance,
        z: Array,
        values: Array,
        noise: Array | float,
        variance: float | None = None,
    ) -> None:
        z = np.ascontiguousarray(z)  # rounding follows the layout, and a loaded model must repeat every digit
        self.covariance, self.z, self.values = covariance, z, values
        self._noise = np.broadcast_to(noise, len(z))
        matrix = covariance(z, z)
        matrix.flat[:: len(z) + 1] += noise
        self._root = inverse_factor(matrix)
        self._white_one = self._root.sum(axis=1)
        self._precision_of_mean = float(self._white_one @ self._white_one)
        white = self._root @ (values - values[0])
        shift = float(self._white_one @ white) / self._precision_of_mean
        white -= shift * self._white_one
        self.variance = float(white @ white) / max(1, len(z) - 3) if variance is None else variance
        self._constant, self._weights = values[0] + shift, white @ self._root
        self._trends, self._left = (
            covariance.trends(z),
            left_factor(covariance.kernel, z / covariance.lengths),
        )
        self._trend_weights, self._kernel_weights = (
            self._weights @ self._trends,
            covariance.weights[0] * self._weights,
        )

    @property
    def noise_variance(self) -> float:
        return self.variance * self.covariance.noise

    def mean(self, z: Array) -> Array:
        mean = np.empty(len(z))
        for part in self._chunks(z):
            mean[part] = self._mean(*self._features(z[part]))
        return mean

    def mean_terms(self) -> tuple[float, Array, Array, Array]:
        """The mean's constant, and its weights of z, of z² - 1 and of the kernel at each run."""
        linear, square = np.split(self._trend_weights, 2)
        of_linear, of_square = np.sqrt(self.covariance.weights[1:] / len(linear) / [1, 2])
        return float(self._constant), of_linear * linear, of_square * square, self._kernel_weights

    def mean_and_variance(self, z: Array) -> tuple[Array, Array]:
        """The variance is that of the smooth function, without the noise."""
        mean, variance = np.empty((2, len(z)))
        for part in self._chunks(z):
            features = self._features(z[part])
            mean[part], variance[part] = (
                self._mean(*features),
                self._variance(features[0], self._project(*features)),
            )
        return mean, self.variance * variance

    def mean_and_scatter(self, z: Array) -> tuple[Array, Array]:
        """The standard deviation is that of a single run, with the noise."""
        mean, variance = self.mean_and_variance(z)
        return mean, np.sqrt(variance + self.noise_variance)

    def draws(self, z: Array, count: int, rng: np.random.Generator) -> Array:
        draws = self.mean(z) + self.errors(z, count, rng)
        # The runs cannot tell a solver's noise from real detail that is too fine for them, so half the draws have it.
        draws[::2] += np.sqrt(self.noise_variance) * rng.standard_normal(draws[::2].shape)
        return draws

    def left_out(self) -> tuple[Array, Array]:
        """The mean and standard deviation of a run at each point, without its value but with the same covariance."""
        of_mean = self._white_one @ self._root
        precisions = (self._root**2).sum(axis=0) - of_mean**2 / self._precision_of_mean
        variances = np.maximum(1 / precisions - self._noise, 0.0) + self.covariance.noise
        return self.values - self._weights / precisions, np.sqrt(self.variance * variances)

    def gradient(self, z: Array) -> Array:
        lengths, weights = self.covariance.lengths, self.covariance.weights
        linear = weights[1] / z.shape[1] * (self._weights @ self.z)
        square = weights[2] / z.shape[1] * np.sqrt(2) * (self._weights @ square_terms(self.z))
        gradient = linear + square * z
        for part in self._chunks(z):
            _, decay = correlation_and_decay(
                self.covariance.kernel, self._left @ right_factor((z[part] / lengths).T)
            )
            pull = decay.T * self._kernel_weights
            gradient[part] += (pull @ self.z - pull.sum(axis=1)[:, None] * z[part]) / lengths**2
        return np.asarray(gradient)

    @one_thread()
    def errors(self, z: Array, count: int, rng: np.random.Generator) -> Array:
        """(count, n) joint draws about the mean: exact at up to some hundreds of anchors, interpolated beyond."""
        anchors = z[some_rows(len(z), _MOST_ANCHORS)]
        at_anchors = self._project(*self._features(anchors))
        joint = self._between(anchors, at_anchors, anchors, at_anchors)
        least = max(1e-6 * joint.diagonal().mean(), 1e-13 * self.covariance.diagonal(anchors).max())
        factor, pivots, rank, _ = lapack.dpstrf(joint, tol=least, lower=True)
        if not rank:
            return np.zeros((count, len(z)))
        factor, kept, std = np.tril(factor[:, :rank]), pivots[:rank] - 1, np.sqrt(self.variance)
        weights = std * rng.standard_normal((count, rank))
        if len(z) <= _MOST_ANCHORS:
            return np.asarray(weights @ factor[np.argsort(pivots)].T)
        errors = np.empty((count, len(z)))
        for part in chunks(len(z), 2048):
            features = self._features(z[part])
            projected = self._project(*features)
            between = self._between(anchors[kept], at_anchors[:, kept], z[part], projected)
            modes = linalg.solve_triangular(factor[:rank], between, lower=True, check_finite=False)
            rest = np.maximum(
                self._variance(features[0], projected) - np.einsum("rn,rn->n", modes, modes), 0.0
            )
            errors[:, part] = weights @ modes + std * np.sqrt(rest) * rng.standard_normal((count, len(rest)))
        return errors

    def to_dict(self) -> Record:
        arrays = {"points": self.z, "values": self.values, "noise": self._noise}
        return {"covariance": self.covariance.to_dict(), "variance": self.variance} | {
            key: array.tolist() for key, array in arrays.items()
        }

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        """Without a `noise` of their own, the values have the covariance's."""
        covariance, z = (
            Covariance.from_dict(record["covariance"], dimension),
            numbers(record, "points", None, dimension),
        )
        if len(z) > MOST_RUNS or number(record, "variance") < 0:
            raise InputError.of("surrogate_file.bad_points")
        noise = numbers(record, "noise", len(z)) if "noise" in record else covariance.noise
        return cls(covariance, z, numbers(record, "values", len(z)), noise, number(record, "variance"))

    def _features(self, z: Array) -> tuple[Array, Array]:
        """The trends, and the kernel to each run. Points are columns, since NumPy is slow along short rows."""
        z = np.asfortranarray(z)
        squares = self._left @ right_factor((z / self.covariance.lengths).T)
        return self.covariance.trends(z).T, correlation(self.covariance.kernel, squares)

    def _mean(self, trends: Array, kernel: Array) -> Array:
        return np.asarray(self._constant + self._trend_weights @ trends + self._kernel_weights @ kernel)

    def _project(self, trends: Array, kernel: Array) -> Array:
        """Factors of the covariance that the runs explain, and as the last row that which the constant adds."""
        stacked, projected = np.concatenate([trends, kernel]), np.empty((len(kernel) + 1, kernel.shape[1]))
        explained = projected[:-1]
        for rows in chunks(len(kernel), _BLOCK):
            used = len(trends) + rows.stop  # the rest of a triangular matrix is 0
            np.matmul(self._whitening[rows, :used], stacked[:used], out=explained[rows])
        projected[-1] = (1 - self._white_one @ explained) / np.sqrt(self._precision_of_mean)
        return projected

    @cached_property
    def _whitening(self) -> Array:
        return np.hstack([self._root @ self._trends, self.covariance.weights[0] * self._root])

    def _variance(self, trends: Array, projected: Array) -> Array:
        prior = self.covariance.weights[0] + np.einsum("tn,tn->n", trends, trends)
        explained = np.einsum("rn,rn->n", projected[:-1], projected[:-1])
        return np.asarray(np.maximum(prior + projected[-1] ** 2 - explained, 0.0))

    def _between(self, a: Array, of_a: Array, b: Array, of_b: Array) -> Array:
        signed = of_a.copy()
        signed[-1] *= -1
        return np.asarray(self.covariance(a, b) - signed.T @ of_b)

    def _chunks(self, z: Array) -> Iterator[slice]:
        return chunks(len(z), max(_LEAST_COLUMNS, _NUMBERS_PER_CHUNK // len(self.z)))


def few_runs_allowance(runs: int, dimension: int) -> float:
    """A factor on the variance. Parameters that were tuned on few runs fit them better than they will fit new ones."""
    return float((1 + 2 * np.sqrt(dimension) / runs**0.75) ** 2)


def inverse_factor(matrix: Array) -> Array:
    """The inverse of the Cholesky factor. Rounding can call for a little more on the diagonal."""
    for jitter in (0.0, *(10.0**power for power in range(-12, 1, 2))):
        attempt = matrix.copy()
        attempt.flat[:: len(matrix) + 1] *= 1 + jitter
        factor, failed = lapack.dpotrf(attempt.T, lower=True, overwrite_a=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True, overwrite_c=True)[0])
    raise ValueError("the covariance is not positive definite")
