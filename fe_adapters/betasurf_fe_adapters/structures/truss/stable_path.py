"""Loading a truss until it carries a given load or loses its stability, whichever comes first.

No step leaves the stable states: the stiffness is shown to be positive definite along the tangent and along
the way back to the path. So a step can neither pass over a snap-through nor land on another branch beyond
a critical point, and it does not matter how many eigenvalues vanish together.
"""

from dataclasses import dataclass
from typing import Literal, TypeAlias

import numpy as np

from betasurf_fe_adapters.structures.truss.steps import (
    AT_THE_END,
    ON_THE_WAY,
    PathPoints,
    advance,
    inner,
    longest_step,
    norm,
    stays_stable,
)
from betasurf_fe_adapters.structures.truss.structure import Structure
from betasurf_surrogates.protocols import Array, Mask

Control: TypeAlias = Literal["newton", "arc-length"]

_MOST_STEPS = 2000
_MOST_LOAD_STEPS = 12
_SHORTEST_SHARE = 1e-6
_CLOSE = 1e-5  # of the way so far; the rest is extrapolated, with an error of about its square
_WIDEST_MARGIN = 0.1
_SQUARE_TO_LOAD = 1e-6  # the cosine below which the loads do no work in a mode


@dataclass(eq=False)
class PathEnd:
    """Where each run stopped. One that is neither loaded nor critical could not be followed."""

    points: PathPoints  # stable; for a critical run, just short of the critical point
    distance: Array  # from there to the singular stiffness
    mode: Array
    is_loaded: Mask
    is_critical: Mask
    is_limit: Mask  # a critical point that is not a bifurcation

    @property
    def critical(self) -> PathPoints:
        return self.points.ahead(np.where(self.is_critical, self.distance, 0.0))


def load(structure: Structure, points: PathPoints, target: Array, control: Control) -> PathEnd:
    """Move `points` to the factor `target`, or to the critical point before it.

    Load steps are cheaper and cannot find a critical point, so arc length takes over where they stall.
    """
    is_loaded = ~np.isfinite(points.slope)  # such a run has no load at all
    if control == "newton":
        is_loaded |= _by_load_steps(structure, points, target)
    return _by_arc_length(structure, points, target, is_loaded)


def _by_load_steps(structure: Structure, points: PathPoints, target: Array) -> Mask:
    """Says which runs got there."""
    is_loaded, share = np.zeros(len(target), dtype=bool), np.ones(len(target))
    rows = np.arange(len(target))
    for _ in range(_MOST_LOAD_STEPS):
        if not len(rows):
            break
        part, start, lands = structure[rows], points[rows], share[rows] == 1
        step = share[rows] * (target[rows] - start.factor) / start.slope
        predicted = start.ahead(step).displacements
        good = stays_stable(part, start.displacements, predicted)
        if good.any():
            tolerance = np.where(lands, AT_THE_END, ON_THE_WAY)[good]
            part, predicted = part[good], predicted[good]
            new, kept = advance(part, start[good], step[good], np.zeros_like(predicted), tolerance)
            kept &= (new.slope > 0) & stays_stable(part, new.displacements, predicted)
            kept &= part.is_stable(part.bars(new.displacements).stiffness())
            good[good] = kept
            points[rows[good]] = new[kept]
        is_loaded[rows] = good & lands
        share[rows] = np.where(good, np.minimum(4 * share[rows], 1), share[rows] / 2)
        rows = rows[~is_loaded[rows] & (share[rows] > 0.1)]
    return is_loaded


def _by_arc_length(structure: Structure, points: PathPoints, target: Array, is_loaded: Mask) -> PathEnd:
    runs = len(target)
    distance, mode = np.full(runs, np.inf), np.zeros_like(points.tangent)
    end = PathEnd(points, distance, mode, is_loaded.copy(), np.zeros(runs, bool), np.zeros(runs, bool))
    share, rows = np.ones(runs), np.flatnonzero(~is_loaded)
    normals = np.zeros_like(mode)
    if len(rows):
        distance[rows], mode[rows], normals[rows] = _look_ahead(structure[rows], points[rows])
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        part, start = structure[rows], points[rows]
        step, normal, lands = _next_step(
            part, start, distance[rows], normals[rows], share[rows], target[rows]
        )
        new, good = advance(part, start, step, normal, np.where(lands, AT_THE_END, ON_THE_WAY))
        predicted = start.ahead(step).displacements
        good &= (new.slope > 0) & (lands | (new.factor < target[rows]))
        good &= (norm(new.displacements - predicted) <= step) & stays_stable(
            part, new.displacements, predicted
        )
        if good.any():
            ahead, new_mode, new_normal = _look_ahead(part[good], new[good])
            good[good] = is_stable = ~np.isnan(ahead)
            moved = rows[good]
            points[moved], distance[moved] = new[good], ahead[is_stable]
            mode[moved], normals[moved] = new_mode[is_stable], new_normal[is_stable]
        end.is_loaded[rows] = good & lands
        end.is_critical[rows] = good & ~lands & (_way_left(new, distance[rows]) <= _CLOSE)
        share[rows] = np.where(good, np.minimum(2 * share[rows], 1), share[rows] / 2)
        rows = rows[~end.is_loaded[rows] & ~end.is_critical[rows] & (share[rows] > _SHORTEST_SHARE)]
    does_work = np.abs(inner(mode, structure.loads)) > _SQUARE_TO_LOAD * norm(structure.loads)
    end.is_limit = end.is_critical & does_work
    return end


def _look_ahead(structure: Structure, points: PathPoints) -> tuple[Array, Array, Array]:
    """The distance along the tangent to a singular stiffness, its mode, and what softens that mode."""
    bars = structure.bars(points.displacements)
    rate = bars.stiffness_rate(structure.along_bars(points.tangent))
    distance, mode = structure.first_singularity(bars.stiffness(), rate)
    return distance, mode, structure.onto_unknowns(bars.mode_partials(structure.along_bars(mode)).by_movement)


def _way_left(points: PathPoints, distance: Array) -> Array:
    return np.asarray(distance * np.maximum(1 / norm(points.displacements), points.slope / points.factor))


def _next_step(
    structure: Structure, start: PathPoints, distance: Array, softening: Array, share: Array, target: Array
) -> tuple[Array, Array, Mask]:
    """Its length, the normal of its corrections, and whether it ends at the target."""
    left = _way_left(start, distance)
    # The distance is right to second order, so the margin can shrink as fast as the way left does.
    to_critical = distance * (1 - np.minimum(np.maximum(left, 0.3 * _CLOSE / left), _WIDEST_MARGIN))
    longest = longest_step(structure, start.tangent)
    step = share * np.minimum(to_critical, longest)
    to_target = (target - start.factor) / start.slope
    lands = to_target <= step
    # The stiffness of the critical mode falls steadily even where the path turns sharply or only locally.
    normal = np.where((to_critical < longest)[:, None], softening, start.tangent)
    return np.where(lands, to_target, step), normal * ~lands[:, None], lands
