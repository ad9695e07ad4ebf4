"""An input's standard normal value under any distribution, from functions that every language has.

It is a smooth function of a logarithm-like coordinate t, so a few polynomial pieces repeat it to rounding.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache, reduce
from itertools import pairwise

import numpy as np
from numpy.polynomial import chebyshev
from scipy.special import expit

from betasurf.export.expressions import Expression, Operand, call, clip, if_less
from betasurf.export.routine import Routine
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.polynomial.univariate import FARTHEST
from betasurf_surrogates.protocols import Array

_DEGREE = 12
_TOLERANCE = 1e-12
_MOST_PIECES = 64
_NODES = np.cos(np.linspace(0, np.pi, 4 * _DEGREE + 1))


@dataclass(frozen=True)
class _Coordinate:
    """The logarithm of the distance to each bound, or an asinh where there is no bound."""

    lower: float
    upper: float
    centre: float
    spread: float

    def of(self, x: Array) -> Array:
        if math.isinf(self.lower) and math.isinf(self.upper):
            return np.arcsinh((x - self.centre) / self.spread)
        above = x - self.lower if math.isfinite(self.lower) else 1.0
        return np.asarray(np.log(above / (self.upper - x if math.isfinite(self.upper) else 1.0)))

    def inverse(self, t: Array) -> Array:
        if math.isinf(self.lower) and math.isinf(self.upper):
            return np.asarray(self.centre + self.spread * np.sinh(t))
        if math.isinf(self.lower):
            return np.asarray(self.upper - np.exp(-t))
        if math.isinf(self.upper):
            return np.asarray(self.lower + np.exp(t))
        near = (self.upper - self.lower) * expit(-np.abs(t))
        return np.asarray(np.where(t < 0, self.lower + near, self.upper - near))

    def written(self, x: Expression) -> Expression:
        if math.isinf(self.lower):
            if math.isinf(self.upper):
                return call("asinh", (x - self.centre) / self.spread)
            return -1.0 * call("log", self.upper - x)
        return call("log", x - self.lower if math.isinf(self.upper) else (x - self.lower) / (self.upper - x))


@dataclass(frozen=True, eq=False)
class _Piece:
    start: float
    end: float
    powers: Array  # of t, scaled to run from -1 to 1
    error: float  # beyond what the rounding of x explains


def normal_value(routine: Routine, law: Distribution, x: Expression) -> Expression:
    coordinate, (least, greatest), pieces = _approximation(law)
    t = routine.let("t", coordinate.written(clip(x, least, greatest)))
    value = routine.let("normal", 0.0)
    for piece in pieces:
        u = routine.let("u", (t - (piece.start + piece.end) / 2) / ((piece.end - piece.start) / 2))
        horner = _horner(piece.powers.tolist(), u)
        routine.update(value, horner if piece is pieces[0] else if_less(t, piece.start, value, horner))
    if math.isfinite(law.lower):
        routine.update(value, if_less(law.lower, x, value, -FARTHEST))
    if math.isfinite(law.upper):
        routine.update(value, if_less(x, law.upper, value, FARTHEST))
    return value


def normal_value_error(law: Distribution) -> float:
    return max(_TOLERANCE, *(piece.error for piece in _approximation(law)[2]))


def _horner(powers: list[float], u: Expression) -> Operand:
    return reduce(lambda inner, power: (inner + power) * u, powers[-2:0:-1], powers[-1] * u) + powers[0]


@lru_cache(maxsize=64)
def _approximation(law: Distribution) -> tuple[_Coordinate, tuple[float, float], list[_Piece]]:
    """Halve the worst piece until all are good. They reach as far as floating point resolves the tails."""
    normals = np.linspace(-FARTHEST, FARTHEST, 241)
    x = law.from_normal(normals)
    ends = x[(np.abs(law.to_normal(x) - normals) < 0.01) & (x > law.lower) & (x < law.upper)][[0, -1]]
    low, centre, high = law.from_normal([-1.0, 0.0, 1.0]).tolist()
    coordinate = _Coordinate(law.lower, law.upper, centre, (high - low) / 2)
    pieces = list(_fitted(law, coordinate, coordinate.of(ends).tolist()))
    while len(pieces) < _MOST_PIECES and (worst := max(pieces, key=lambda one: one.error)).error > _TOLERANCE:
        place = pieces.index(worst)
        pieces[place : place + 1] = _fitted(law, coordinate, np.linspace(worst.start, worst.end, 3).tolist())
    return coordinate, (float(ends[0]), float(ends[1])), pieces


def _fitted(law: Distribution, coordinate: _Coordinate, edges: list[float]) -> Iterator[_Piece]:
    sizes = [abs(bound) for bound in (law.lower, law.upper) if math.isfinite(bound)]
    for start, end in pairwise(edges):
        x = coordinate.inverse((start + end) / 2 + (end - start) / 2 * _NODES)
        step = 4 * np.spacing(np.maximum(np.abs(x), max(sizes, default=0.0)))
        below, z, above = (np.clip(law.to_normal(x + k * step), -FARTHEST, FARTHEST) for k in (-1, 0, 1))
        blur = np.abs(above - below)
        series = chebyshev.chebfit(_NODES, z, _DEGREE, w=(blur + _TOLERANCE) ** -0.5)
        error = float((np.abs(chebyshev.chebval(_NODES, series) - z) - blur).max())
        yield _Piece(start, end, np.asarray(chebyshev.cheb2poly(series), dtype=float), error)
