"""Starts for the search along rays from the origin: where they first fail, or where the gradients turn them."""

from collections.abc import Callable

import numpy as np

from betasurf_reliability.design_points.differences import unit
from betasurf_surrogates.protocols import Array, BatchFunction

_STEPS = 3
_SAME_WAY = 0.99  # a cosine


def first_crossings(
    margin: BatchFunction, directions: Array, radii: Array, *, halvings: int, window: float = np.inf
) -> Array:
    """The radius of a point just past each ray's first crossing, or inf. This needs signs only, no gradients.

    Rays advance through `radii` together, and stop once they are `window` beyond the first to cross.
    """
    inner, outer = np.zeros(len(directions)), np.full(len(directions), np.inf)
    for radius in radii:
        going = np.flatnonzero(np.isinf(outer))
        if not len(going) or radius > outer.min() + window:
            break
        crossed = margin(radius * directions[going]) <= 0
        outer[going[crossed]] = radius
        inner[going[~crossed]] = radius
    found = np.flatnonzero(np.isfinite(outer))
    for _ in range(halvings if len(found) else 0):
        middle = (inner[found] + outer[found]) / 2
        crossed = margin(middle[:, None] * directions[found]) <= 0
        outer[found[crossed]] = middle[crossed]
        inner[found[~crossed]] = middle[~crossed]
    return outer


def radial_margin(margin: BatchFunction, farthest: float) -> BatchFunction:
    """A margin with the same surface that is smooth across it: the distance left along the ray.

    It makes a jump, a plateau or a collapse fit for a gradient search, at some 40 calls a point.
    """
    radii = np.linspace(0, farthest, 13)[1:]

    def distance_left(u: Array) -> Array:
        lengths = np.linalg.norm(u, axis=1)
        left = np.full(len(u), np.inf)
        away = lengths > 0
        left[away] = first_crossings(margin, unit(u[away]), radii, halvings=28) - lengths[away]
        return left

    return distance_left


def spread_out(points: Array, count: int, *, cosine: float) -> Array:
    """The first `count` rows that are not within the given angle of an earlier row."""
    directions = unit(points)
    shadowed = np.triu(directions @ directions.T > cosine, 1).any(axis=0)
    return np.asarray(points[~shadowed][:count])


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
