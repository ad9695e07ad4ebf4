"""A damped Newton search within bounds, for a cost that comes with an estimate of its curvature."""

import math
from collections.abc import Callable, Sequence
from typing import TypeAlias

import numpy as np
from scipy.linalg import lapack

from betasurf_surrogates.protocols import Array

Derivatives: TypeAlias = Callable[[], tuple[Array, Array]]
"""Gives the gradient and a positive semi-definite curvature. They cost more than the value does."""

_FIRST_REACH = 2.0  # in strides
_HOPE = 4.0  # the whole fall that may be left, as a multiple of what the slope promises for the next step


def descend(
    cost: Callable[[Array], tuple[float, Derivatives]],
    starts: Sequence[Array],
    bounds: Array,
    strides: Array,
    *,
    steps: int,
    negligible: float,
    to_beat: float,
) -> tuple[float, Array]:
    """The least cost found from the best of the starts, and its point.

    `strides` say what a long step is in each parameter. The search ends when the next step promises a
    `negligible` fall, or when it cannot hope `to_beat` a rival's cost.
    """
    value, derivatives, point = min(((*cost(start), start) for start in starts), key=lambda tried: tried[0])
    reach = _FIRST_REACH
    if math.isinf(value):
        return value, point
    gradient, curvature = derivatives()
    for remaining in reversed(range(steps)):
        free = np.where(gradient > 0, point > bounds[0], point < bounds[1])
        # Where the curvature vanishes, this damping keeps each parameter's step within reach.
        damped = curvature * free * free[:, None] + np.diag(np.abs(gradient) / (reach * strides) + 1e-6)
        trial = (point - lapack.dgesv(damped, gradient * free)[2]).clip(*bounds)
        step = trial - point
        slope = gradient @ step
        expected = -slope - 0.5 * (step @ curvature @ step)
        if not step.any() or (
            expected > 0 and (-slope < negligible or value + _HOPE * (slope - 1) > to_beat)
        ):
            break
        new_value, derivatives = cost(trial)
        length, success = np.abs(step / strides).max(), (value - new_value) / max(expected, 1e-9)
        reach = 2 * reach if success > 0.75 else reach if success > 0.25 else min(reach, length) / 2
        if new_value < value:
            point, value = trial, new_value
            if remaining:
                before, (gradient, curvature) = gradient, derivatives()
                if length < 1:
                    curvature = _matched(curvature, step, gradient - before)
    return value, point


def _matched(curvature: Array, step: Array, change: Array) -> Array:
    """Corrected, as in BFGS, to the change in the gradient that a short step has shown."""
    foreseen = curvature @ step
    seen, expected = change @ step, foreseen @ step
    if not seen > 0.2 * expected > 0:
        return curvature
    return np.asarray(
        curvature + change[:, None] * (change / seen) - foreseen[:, None] * (foreseen / expected)
    )
