"""The point of a sphere in standard normal space at which a margin is least.

A margin reaches a target β if it is positive all over the sphere of that radius. Unlike β itself, that least value
exists on any surrogate, however rough, and changes smoothly with the design.
"""

from dataclasses import dataclass

import numpy as np

from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction

_STEP = 0.01  # in u
_ANGLES = np.geomspace(2e-3, 2.5, 20)[:, None]
_MOST_ITERATIONS = 25
_SETTLED = 1e-4  # in β
_DIRECTIONS = 200
_APART = 0.6  # the cosine between two starts that may lead to different points


@dataclass(frozen=True, eq=False)
class WorstPoint:
    u: Array
    value: float
    slope: float

    @property
    def slack(self) -> float:
        """By about how much β exceeds the target."""
        return self.value / self.slope


@dataclass(frozen=True)
class Sphere:
    """Under a negative target the origin fails, and the point that decides is the best one."""

    g: BatchFunction
    inputs: RandomInputs
    target: float

    def worst(self, known: Array, *, wide: bool = False) -> WorstPoint:
        """From the worst of the `known` points; if `wide` or without any, from elsewhere on the sphere too."""
        starts = [self._least(known)] if len(known) else []
        if wide or not starts:
            others = self._directions()
            starts = starts or [self._least(others)]
            starts.append(self._least(others[others @ starts[0] < _APART * self._radius**2]))
        return min(map(self._descend, starts), key=lambda point: self._sign * point.value)

    @property
    def _radius(self) -> float:
        return max(abs(self.target), _STEP)

    @property
    def _sign(self) -> float:
        return -1.0 if self.target < 0 else 1.0

    def _values(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self._sign * self.g(self.inputs.to_physical(u))
        return np.asarray(np.nan_to_num(values, nan=1e100, posinf=1e100, neginf=-1e100))

    def _onto_sphere(self, u: Array) -> Array:
        return np.asarray(self._radius * u / np.linalg.norm(u, axis=1, keepdims=True))

    def _least(self, u: Array) -> Array:
        u = self._onto_sphere(u)
        return np.asarray(u[self._values(u).argmin()])

    def _directions(self) -> Array:
        dimension = self.inputs.dimension
        half = np.vstack(
            [np.eye(dimension), np.random.default_rng(0).standard_normal((_DIRECTIONS // 2, dimension))]
        )
        return self._onto_sphere(np.vstack([half, -half]))

    def _descend(self, u: Array) -> WorstPoint:
        """Steepest descent along great circles, each searched in one batch."""
        steps = _STEP * np.eye(len(u))
        for _ in range(_MOST_ITERATIONS):
            values = self._values(np.vstack([u, u + steps, u - steps]))
            value, gradient = values[0], np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)
            slope = max(float(np.linalg.norm(gradient)), 1e-12 * abs(value), 1e-100)
            tangent = gradient - u * (gradient @ u) / self._radius**2
            if (length := np.linalg.norm(tangent)) < 1e-3 * slope:
                break
            trials = np.cos(_ANGLES) * u - np.sin(_ANGLES) * self._radius * tangent / length
            values = self._values(trials)
            if (gain := value - values.min()) > 0:
                u, value = trials[values.argmin()], values.min()
            if gain < _SETTLED * slope:
                break
        return WorstPoint(u, self._sign * float(value), slope)
