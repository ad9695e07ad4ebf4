"""Inverse FORM: the point of a sphere in standard normal space at which a margin is least.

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


def inverse_form(
    g: BatchFunction, inputs: RandomInputs, target: float, known: Array | None = None, *, wide: bool = False
) -> WorstPoint:
    """From the worst of the `known` points; if `wide` or without any, from elsewhere on the sphere too.

    Under a negative target the origin fails, and the point that decides is the best one.
    """
    sphere = _Sphere(g, inputs, max(abs(target), _STEP), -1.0 if target < 0 else 1.0)
    starts = [] if known is None else [sphere.least(known)]
    if wide or not starts:
        others = sphere.directions()
        starts = starts or [sphere.least(others)]
        starts.append(sphere.least(others[others @ starts[0] < _APART * sphere.radius**2]))
    return min(map(sphere.descend, starts), key=lambda point: sphere.sign * point.value)


@dataclass(frozen=True)
class _Sphere:
    g: BatchFunction
    inputs: RandomInputs
    radius: float
    sign: float

    def _values(self, u: Array) -> Array:
        with np.errstate(all="ignore"):
            values = self.sign * self.g(self.inputs.to_physical(u))
        return np.asarray(np.nan_to_num(values, nan=1e100, posinf=1e100, neginf=-1e100))

    def _onto_sphere(self, u: Array) -> Array:
        return np.asarray(self.radius * u / np.linalg.norm(u, axis=1, keepdims=True))

    def least(self, u: Array) -> Array:
        u = self._onto_sphere(u)
        return np.asarray(u[self._values(u).argmin()])

    def directions(self) -> Array:
        dimension = self.inputs.dimension
        half = np.vstack(
            [np.eye(dimension), np.random.default_rng(0).standard_normal((_DIRECTIONS // 2, dimension))]
        )
        return self._onto_sphere(np.vstack([half, -half]))

    def descend(self, u: Array) -> WorstPoint:
        """Steepest descent along great circles, each searched in one batch."""
        steps = _STEP * np.eye(len(u))
        for _ in range(_MOST_ITERATIONS):
            values = self._values(np.vstack([u, u + steps, u - steps]))
            value, gradient = values[0], np.subtract(*np.split(values[1:], 2)) / (2 * _STEP)
            slope = max(float(np.linalg.norm(gradient)), 1e-12 * abs(value), 1e-100)
            tangent = gradient - u * (gradient @ u) / self.radius**2
            if (length := np.linalg.norm(tangent)) < 1e-3 * slope:
                break
            trials = np.cos(_ANGLES) * u - np.sin(_ANGLES) * self.radius * tangent / length
            values = self._values(trials)
            if (gain := value - values.min()) > 0:
                u, value = trials[values.argmin()], values.min()
            if gain < _SETTLED * slope:
                break
        return WorstPoint(u, self.sign * float(value), slope)
