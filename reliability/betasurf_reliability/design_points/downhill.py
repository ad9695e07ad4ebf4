"""Starts for further searches, where every run brings its gradient along."""

from collections.abc import Callable

import numpy as np

from betasurf_reliability.design_points.differences import unit
from betasurf_reliability.design_points.rays import spread_out
from betasurf_surrogates.protocols import Array

_STEPS = 3
_SAME_WAY = 0.99  # a cosine


def lowest_on_sphere(
    linearised: Callable[[Array], tuple[Array, Array]], probes: Array, radius: float, known: Array
) -> tuple[Array, Array]:
    """Points near the margin's local minima on a sphere, and how far off each one's tangent plane is; nearest first.

    Each probe moves to where its own tangent plane is lowest on the sphere, again and again. So it need only
    touch a mode of failure, far from failing, to be led there. Those that turn the way of one another, or of one of
    the unit rows of `known`, are given up.
    """
    points, distances = probes, np.empty(0)
    for step in range(_STEPS + 1):
        if not len(points):
            return points, np.empty(0)
        values, gradients = linearised(points)
        with np.errstate(all="ignore"):
            distances = (values - (gradients * points).sum(axis=1)) / np.linalg.norm(gradients, axis=1)
        order = np.argsort(distances)
        order = order[np.isfinite(distances[order])]
        if step < _STEPS:
            ways = -unit(gradients[order])
            ways = ways[(ways @ known.T).max(axis=1, initial=-1.0) < _SAME_WAY]
            points = radius * spread_out(ways, len(ways), cosine=_SAME_WAY)
    return points[order], distances[order]
