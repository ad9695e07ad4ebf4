"""The prior covariance: a stationary kernel, plus linear and square trends that are integrated out."""

import math
from dataclasses import dataclass
from typing import Literal, Self, TypeAlias

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, number, numbers
from betasurf_surrogates.protocols import Array

Kernel: TypeAlias = Literal["gaussian", "matern52", "matern32"]
KERNELS: tuple[Kernel, ...] = ("gaussian", "matern52", "matern32")
_RATES = {"gaussian": -0.5, "matern52": 5.0, "matern32": 3.0}  # each kernel is a function of rate × r²


def arguments(kernel: Kernel, a: Array, b: Array) -> Array:
    """The kernel's rate × r² between the rows of a and b. A matrix product is several times as fast as differences."""
    return left_factor(kernel, a) @ right_factor(b.T)


def left_factor(kernel: Kernel, rows: Array) -> Array:
    factor = np.empty((len(rows), rows.shape[1] + 2))
    factor[:, :-2], factor[:, -2], factor[:, -1] = -2 * rows, 1.0, np.einsum("nd,nd->n", rows, rows)
    factor *= _RATES[kernel]
    return factor


def right_factor(columns: Array) -> Array:
    factor = np.empty((len(columns) + 2, columns.shape[1]))
    factor[:-2], factor[-2], factor[-1] = columns, np.einsum("dn,dn->n", columns, columns), 1.0
    return factor


def correlation(kernel: Kernel, squares: Array) -> Array:
    """The kernel at its `arguments`, which are overwritten."""
    if kernel == "gaussian":
        return np.exp(squares, out=squares)
    r = np.sqrt(np.abs(squares, out=squares))  # rounding can take a square below 0
    if kernel == "matern52":
        squares *= 1 / 3
        squares += r
        squares += 1
    else:
        np.add(r, 1, out=squares)
    squares *= np.exp(np.negative(r, out=r), out=r)
    return squares


def correlation_and_decay(kernel: Kernel, squares: Array) -> tuple[Array, Array]:
    """The kernel k, and -2 dk/d(r²), at its `arguments`, which are overwritten."""
    if kernel == "gaussian":
        return np.exp(squares, out=squares), squares
    first = np.sqrt(np.abs(squares, out=squares))
    fall = np.exp(-first)
    first += 1
    first *= fall
    if kernel == "matern32":
        fall *= 3
        return first, fall
    squares *= fall
    squares *= 1 / 3
    squares += first
    first *= 5 / 3
    return squares, first


def square_terms(z: Array) -> Array:
    return np.asarray((z * z - 1) * math.sqrt(0.5))


@dataclass(frozen=True, eq=False)
class Covariance:
    """The three weights sum to 1, and `noise` is a variance on the same scale."""

    kernel: Kernel
    lengths: Array
    weights: Array  # of the kernel, the linear trend and the square trend
    noise: float

    def trends(self, z: Array) -> Array:
        """Columns whose inner product is the trends' covariance."""
        linear, square = (math.sqrt(weight / z.shape[1]) for weight in self.weights[1:])
        return np.concatenate([linear * z, square * square_terms(z)], axis=1)

    def __call__(self, a: Array, b: Array) -> Array:
        matrix = correlation(self.kernel, arguments(self.kernel, a / self.lengths, b / self.lengths))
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
            raise InputError.of("surrogate_file.bad_covariance")
        return cls(record["kernel"], lengths, weights, noise)
