"""The prior covariance: a stationary kernel, plus linear and square trends that are integrated out."""

from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from surrogates.fitting.file_format import Record, number, numbers
from surrogates.protocols import Array

Kernel: TypeAlias = Literal["gaussian", "matern52", "matern32"]
KERNELS: tuple[Kernel, ...] = ("gaussian", "matern52", "matern32")


def squared_distances(a: Array, b: Array) -> Array:
    """By one matrix product, which is several times as fast as differences."""
    return distances_to(a, targets(b))


def targets(b: Array) -> Array:
    """The half of that product which is the same for any `a`."""
    return np.column_stack([-2 * b, np.ones(len(b)), np.einsum("nd,nd->n", b, b)]).T


def distances_to(a: Array, prepared: Array) -> Array:
    left = np.concatenate([a, np.einsum("nd,nd->n", a, a)[:, None], np.ones((len(a), 1))], axis=1)
    squares = left @ prepared
    return np.asarray(np.maximum(squares, 0.0, out=squares))


def correlation(kernel: Kernel, squares: Array) -> Array:
    """The kernel at squared scaled distances, which are overwritten."""
    if kernel == "gaussian":
        squares *= -0.5
        return np.exp(squares, out=squares)
    squares *= 5.0 if kernel == "matern52" else 3.0
    r = np.sqrt(squares)
    factor = r + 1
    if kernel == "matern52":
        squares *= 1 / 3
        factor += squares
    factor *= np.exp(np.negative(r, out=r), out=r)
    return factor


def correlation_and_decay(kernel: Kernel, squares: Array) -> tuple[Array, Array]:
    """The kernel k, and -2 dk/d(r²)."""
    if kernel == "gaussian":
        values = np.exp(-0.5 * squares)
        return values, values
    r = np.sqrt((5.0 if kernel == "matern52" else 3.0) * squares)
    fall = np.exp(-r)
    first = (1 + r) * fall
    return (first + r * r / 3 * fall, 5 / 3 * first) if kernel == "matern52" else (first, 3 * fall)


def square_terms(z: Array) -> Array:
    return np.asarray((z * z - 1) / np.sqrt(2))


@dataclass(frozen=True, eq=False)
class Covariance:
    """The three weights sum to 1, and `noise` is a variance on the same scale."""

    kernel: Kernel
    lengths: Array
    weights: Array  # of the kernel, the linear trend and the square trend
    noise: float

    def trends(self, z: Array) -> Array:
        """Columns whose inner product is the trends' covariance."""
        linear, square = np.sqrt(self.weights[1:] / z.shape[1])
        return np.concatenate([linear * z, square * square_terms(z)], axis=1)

    def __call__(self, a: Array, b: Array) -> Array:
        matrix = correlation(self.kernel, squared_distances(a / self.lengths, b / self.lengths))
        matrix *= self.weights[0]
        matrix += self.trends(a) @ self.trends(b).T
        return matrix

    def diagonal(self, z: Array) -> Array:
        trends = self.trends(z)
        return np.asarray(self.weights[0] + np.einsum("nt,nt->n", trends, trends))

    def to_dict(self) -> Record:
        return {name: np.asarray(value).tolist() for name, value in vars(self).items()}

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        lengths, weights = numbers(record, "lengths", dimension), numbers(record, "weights", 3)
        noise = number(record, "noise")
        if record["kernel"] not in KERNELS or min(*lengths, noise) <= 0 or min(weights) < 0:
            raise ValueError("'covariance' is not valid")
        return cls(record["kernel"], lengths, weights, noise)
