"""Where rays from the origin first reach a margin of 0 or less. This needs signs only, no gradients."""

import numpy as np

from betasurf_reliability.design_points.differences import unit
from betasurf_surrogates.protocols import Array, BatchFunction


def first_crossings(
    margin: BatchFunction, directions: Array, radii: Array, *, halvings: int, reach: float = np.inf
) -> Array:
    """The radius of a point just past each ray's first crossing, or inf.

    Rays advance through `radii` together, and stop once they are `reach` beyond the first to cross.
    """
    inner, outer = np.zeros(len(directions)), np.full(len(directions), np.inf)
    for radius in radii:
        going = np.flatnonzero(np.isinf(outer))
        if not len(going) or radius > outer.min() + reach:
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
