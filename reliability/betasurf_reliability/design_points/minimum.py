"""Tell a true design point from a saddle, or from a place where g only touches 0."""

import math
from dataclasses import dataclass

import numpy as np

from betasurf_reliability.design_points.descent import StationaryPoint
from betasurf_reliability.design_points.differences import Differences
from betasurf_reliability.design_points.lockstep import Task, value_at
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True)
class Minimum:
    """A confirmed local minimum of the distance. `direction` is the unit vector towards it."""

    u: Array
    distance: float
    direction: Array
    slope: float | None
    curvatures: Array
    error: float
    """What noise and the stopping rule leave unknown of the distance."""
    resolution: float


def confirm(
    found: StationaryPoint, differences: Differences, rng: np.random.Generator, *, thorough: bool
) -> Task[tuple[Minimum | None, list[Array]]]:
    """The minimum, or else None and the points beside a saddle from which to search again."""
    distance, corner = float(np.linalg.norm(found.u)), len(found.normals) > 1
    direction = found.u / distance if corner else -found.normals[0]
    error = 3 * differences.noise_distance + found.precision**2 / max(2 * distance, found.precision)
    inward = np.linalg.lstsq(found.normals, -np.ones(len(found.normals)), rcond=1e-3)[0]
    if corner or differences.straddles_kink:
        error += differences.step
    if corner:
        # Here the distance is not flat about its minimum, the less so the narrower the wedge.
        error += found.precision * float(np.linalg.norm(inward))

    depth = 0.01 + 2 * error
    if (yield from value_at(found.u + depth * inward)) > 0:
        around = yield found.u + depth * rng.standard_normal((200 if thorough else 10, len(direction)))
        if not (around < 0).any():
            return None, []

    curvatures = np.empty(0)
    if len(direction) > 1 and not corner:
        mixed = len(direction) <= (150 if thorough else 12)
        curvatures, tangents = yield from differences.curvatures(found.u, direction, mixed=mixed)
        # At the same distance from the origin, on both sides, along the most suspect direction.
        angle = min(0.3, differences.wide_step / max(distance, 1e-9))
        sideways = distance * np.array([tangents[0], -tangents[0]])
        beside = yield math.cos(angle) * found.u + math.sin(angle) * sideways
        nearer = beside < -differences.slope * (error + angle * found.precision)
        if nearer.any():
            return None, list(math.cos(2 * angle) * found.u + math.sin(2 * angle) * sideways[nearer])
    slope = None if corner else differences.slope
    return Minimum(found.u, distance, direction, slope, curvatures, error, found.resolution), []
