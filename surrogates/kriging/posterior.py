"""A Gaussian process with an unknown constant mean, given noisy values at some points."""

from collections.abc import Iterator
from typing import Self

import numpy as np
from scipy import linalg
from scipy.linalg import lapack

from surrogates.fitting.file_format import Record, number, numbers
from surrogates.fitting.runs import chunks, some_rows
from surrogates.kriging.covariance import (
    Covariance,
    correlation,
    correlation_and_decay,
    distances_to,
    square_terms,
    targets,
)
from surrogates.protocols import Array

MOST_RUNS = 5000
_NUMBERS_PER_CHUNK = 32_768  # stays in the processor's cache
_MOST_ANCHORS = 600


class Posterior:
    """`noise` is each value's variance. `variance` scales the covariance; by default the values estimate it."""

    def __init__(
        self,
        covariance: Covariance,
        z: Array,
        values: Array,
        noise: Array | float,
        variance: float | None = None,
    ) -> None:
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
        self._trends, self._targets = covariance.trends(z), targets(z / covariance.lengths)
        self._trend_weights = self._weights @ self._trends

    def mean(self, z: Array) -> Array:
        mean = self._constant + self.covariance.trends(z) @ self._trend_weights
        for part in self._chunks(z):
            mean[part] += self._stationary(z[part]) @ (self.covariance.weights[0] * self._weights)
        return np.asarray(mean)

    def mean_terms(self) -> tuple[float, Array, Array, Array]:
        """The mean's constant, and its weights of z, of z² - 1 and of the kernel at each run."""
        linear, square = np.split(self._trend_weights, 2)
        of_linear, of_square = np.sqrt(self.covariance.weights[1:] / len(linear) / [1, 2])
        kernel = self.covariance.weights[0] * self._weights
        return float(self._constant), of_linear * linear, of_square * square, kernel

    def mean_and_variance(self, z: Array) -> tuple[Array, Array]:
        """The variance is that of the smooth function, without the noise."""
        mean, variance = np.empty(len(z)), self.covariance.diagonal(z)
        for part in self._chunks(z):
            mean[part], explained, of_mean = self._project(z[part])
            variance[part] += of_mean**2 - np.einsum("nr,nr->n", explained, explained)
        return mean, self.variance * np.maximum(variance, 0.0)

    def left_out_errors(self) -> Array:
        """By how much each value is missed when it is left out, with the covariance unchanged."""
        of_mean = self._white_one @ self._root
        return np.asarray(
            self._weights / ((self._root**2).sum(axis=0) - of_mean**2 / self._precision_of_mean)
        )

    def gradient(self, z: Array) -> Array:
        lengths, weights = self.covariance.lengths, self.covariance.weights
        linear = weights[1] / z.shape[1] * (self._weights @ self.z)
        square = weights[2] / z.shape[1] * np.sqrt(2) * (self._weights @ square_terms(self.z))
        gradient = linear + square * z
        for part in self._chunks(z):
            _, decay = correlation_and_decay(
                self.covariance.kernel, distances_to(z[part] / lengths, self._targets)
            )
            pull = decay * (weights[0] * self._weights)
            gradient[part] += (pull @ self.z - pull.sum(axis=1)[:, None] * z[part]) / lengths**2
        return np.asarray(gradient)

    def errors(self, z: Array, count: int, rng: np.random.Generator) -> Array:
        """(count, n) joint draws about the mean: exact at up to some hundreds of anchors, interpolated beyond."""
        anchors = z[some_rows(len(z), _MOST_ANCHORS)]
        _, *at_anchors = self._project(anchors)
        joint = self._between(anchors, at_anchors, anchors, at_anchors)
        least = max(1e-6 * joint.diagonal().mean(), 1e-13 * self.covariance.diagonal(anchors).max())
        factor, pivots, rank, _ = lapack.dpstrf(joint, tol=least, lower=True)
        if not rank:
            return np.zeros((count, len(z)))
        kept = pivots[:rank] - 1
        anchors, at_anchors = anchors[kept], [each[kept] for each in at_anchors]
        weights, errors = rng.standard_normal((count, rank)), np.empty((count, len(z)))
        for part in chunks(len(z), 2048):
            _, *projected = self._project(z[part])
            between = self._between(anchors, at_anchors, z[part], projected)
            modes = linalg.solve_triangular(factor[:rank, :rank], between, lower=True, check_finite=False)
            errors[:, part] = weights @ modes
            if len(z) > _MOST_ANCHORS:
                own = self.covariance.diagonal(z[part]) + projected[1] ** 2 - (projected[0] ** 2).sum(axis=1)
                rest = np.sqrt(np.maximum(own - (modes**2).sum(axis=0), 0.0))
                errors[:, part] += rest * rng.standard_normal((count, len(rest)))
        return np.asarray(np.sqrt(self.variance) * errors)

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
            raise ValueError("'points' or 'variance' is out of range")
        noise = numbers(record, "noise", len(z)) if "noise" in record else covariance.noise
        return cls(covariance, z, numbers(record, "values", len(z)), noise, number(record, "variance"))

    def _project(self, z: Array) -> tuple[Array, Array, Array]:
        """The mean, and factors of the covariance that the runs explain and that the unknown constant adds."""
        across = self._stationary(z)
        across *= self.covariance.weights[0]
        across += self.covariance.trends(z) @ self._trends.T
        explained = across @ self._root.T
        of_mean = (1 - explained @ self._white_one) / np.sqrt(self._precision_of_mean)
        return self._constant + across @ self._weights, explained, of_mean

    def _stationary(self, z: Array) -> Array:
        return correlation(self.covariance.kernel, distances_to(z / self.covariance.lengths, self._targets))

    def _between(self, a: Array, of_a: list[Array], b: Array, of_b: list[Array]) -> Array:
        return np.asarray(self.covariance(a, b) - of_a[0] @ of_b[0].T + np.outer(of_a[1], of_b[1]))

    def _chunks(self, z: Array) -> Iterator[slice]:
        return chunks(len(z), max(64, _NUMBERS_PER_CHUNK // len(self.z)))


def inverse_factor(matrix: Array) -> Array:
    """The inverse of the Cholesky factor. Rounding can call for a little more on the diagonal."""
    for jitter in (0.0, *np.geomspace(1e-12, 1.0, 7)):
        factor, failed = lapack.dpotrf(matrix + jitter * np.diag(matrix.diagonal()), lower=True)
        if not failed:
            return np.asarray(lapack.dtrtri(factor, lower=True)[0])
    raise ValueError("the covariance is not positive definite")
