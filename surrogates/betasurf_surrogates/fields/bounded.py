"""A field between bounds, made point by point, each conditioned on a moving window of those before it.

This is the conditional acceptance-rejection method of Bielewicz, Górski and Walukiewicz.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fields.conditioning import (
    EVERYWHERE,
    NUGGET,
    Measurements,
    Selection,
    kriging_weights,
)
from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.protocols import Array, Indices

USUAL_WINDOW = 100
# White noise, in standard deviations. Without it, the kink that a bound makes would swing a smooth field wildly.
_ROUGHNESS = {"exponential": 0.0, "smooth": 0.01, "squared-exponential": 0.05}


@dataclass(frozen=True, eq=False)
class ConditionalLaw:
    """The law of one point, given the known values in its window."""

    window: Indices  # among the measurements, and then the points
    weights: Array
    std: float


@dataclass(frozen=True, eq=False, repr=False)
class BoundedField:
    """Standard normal, but for the bounds."""

    steps: tuple[ConditionalLaw, ...]
    lower: Array
    upper: Array
    measured: Array

    def __repr__(self) -> str:
        return f"BoundedField({self.terms} points)"

    def __call__(self, z: Array, at: Selection = EVERYWHERE) -> Array:
        """The (..., points) values for one standard normal per point. No draw is rejected, so the map is smooth."""
        rows = z.reshape(-1, self.terms)
        values = self.walk(len(rows), lambda point, a, b: _truncated(rows[:, point], a, b))
        return values.reshape(z.shape)[..., at]

    @property
    def terms(self) -> int:
        return len(self.steps)

    def without_bounds(self) -> "BoundedField":
        return replace(self, lower=np.full(self.terms, -np.inf), upper=np.full(self.terms, np.inf))

    def walk(self, count: int, draw: Callable[[int, Array, Array], Array]) -> Array:
        """`count` samples, point by point. `draw` gives a point's standard normal values between two bounds."""
        first = len(self.measured)
        known = np.empty((first + self.terms, count))
        known[:first] = self.measured[:, None]
        for point, (step, lower, upper) in enumerate(zip(self.steps, self.lower, self.upper, strict=True)):
            mean, value = step.weights @ known[step.window], lower
            if lower < upper:
                value = mean + step.std * draw(point, (lower - mean) / step.std, (upper - mean) / step.std)
            known[first + point] = np.clip(value, lower, upper)
        return known[first:].T


def bounded_field(
    kernel: Kernel,
    points: Array,
    lower: Array,
    upper: Array,
    *,
    measured: Measurements | None = None,
    window: int = USUAL_WINDOW,
) -> BoundedField:
    """Points are made in their order. A window holds the `window` nearest earlier ones, and all measurements."""
    if np.any(lower > upper):
        raise InputError.of("random_field.bounds_reversed", point=np.argmax(lower > upper) + 1)
    measured = measured or Measurements(points[:0], np.empty(0), np.empty(0))
    first, places = len(measured.values), np.vstack([measured.places, points])
    noise = _ROUGHNESS[kernel.kind]
    errors = np.concatenate([measured.errors, np.full(len(points), noise)])
    steps = []
    for index, point in enumerate(points[:, None]):
        nearness = kernel(point, points[:index])[0].round(12)  # so that ties go by order on every computer
        near = np.concatenate([np.arange(first), first + np.argsort(-nearness, kind="stable")[:window]])
        weights, cross = kriging_weights(kernel, places[near], errors[near], point)
        steps.append(
            ConditionalLaw(
                near, weights[:, 0], float(np.sqrt(max(1 + noise**2 - np.sum(weights * cross), NUGGET)))
            )
        )
    return BoundedField(tuple(steps), lower, upper, measured.values)


def _truncated(z: Array, a: Array, b: Array) -> Array:
    """The fractile Φ(z) of a standard normal between a and b, in logarithms so that far tails stay exact."""
    below, above = log_ndtr(z), log_ndtr(-z)
    left = np.logaddexp(log_ndtr(a) + above, log_ndtr(b) + below)
    right = np.logaddexp(log_ndtr(-a) + above, log_ndtr(-b) + below)
    return np.asarray(np.where(left < right, 1, -1) * ndtri_exp(np.minimum(left, right)))
