"""Following the equilibrium path by arc length, stable or not, straight through any bifurcation."""

from collections.abc import Iterator

import numpy as np

from betasurf_fe_adapters.structures.truss.steps import (
    AT_THE_END,
    PathPoints,
    advance,
    inner,
    longest_step,
    norm,
)
from betasurf_fe_adapters.structures.truss.structure import Structure
from betasurf_surrogates.protocols import Array, Mask

_MOST_STEPS = 400
_MOST_SECANTS = 20
_FIRST_STEP = 0.1  # of the displacements so far
_LARGEST_BEND = 0.02  # of the step for the displacements, and of the load scale for the factor
_CLOSE = 1e-7


def next_turn(structure: Structure, start: PathPoints, target: Array) -> tuple[PathPoints, Mask, Mask]:
    """The next maximum or minimum of the load; which runs have one, and which pass `target` before it."""
    points, step = start.copy(), _FIRST_STEP * norm(start.displacements)
    turns, passes = np.zeros((2, len(target)), dtype=bool)
    rows, before = np.arange(len(target)), start.slope.copy()
    for _ in range(_MOST_STEPS):
        if not len(rows):
            break
        old = points[rows]
        scale = np.maximum(np.abs(start.factor[rows]), np.abs(old.factor))
        new, good, following = _try_step(structure[rows], old, step[rows], scale)
        points[rows[good]], before[rows] = new[good], old.slope
        turns[rows] = good & (new.slope * old.slope <= 0)
        passes[rows] = good & (new.factor >= target[rows])
        step[rows] = np.where(turns[rows], step[rows], following)
        rows = rows[~turns[rows] & ~passes[rows] & (following > _CLOSE * norm(old.displacements))]
    if turns.any():
        points[turns], turns[turns] = _level_point(
            structure[turns], points[turns], before[turns], step[turns]
        )
    passes |= turns & (points.factor >= target)
    return points, turns & ~passes, passes


def trace(structure: Structure, start: PathPoints, step: float, scale: float) -> Iterator[PathPoints]:
    """Points on one run's path, at most `step` apart. `scale` is a typical load factor."""
    length = np.array([step])
    for _ in range(_MOST_STEPS):
        new, good, length = _try_step(structure, start, np.minimum(length, step), np.array([scale]))
        if good[0]:
            yield (start := new)
        elif length[0] < _CLOSE * step:
            return


def _try_step(
    structure: Structure, start: PathPoints, step: Array, scale: Array
) -> tuple[PathPoints, Mask, Array]:
    """The new points, which of them are to be kept, and the length of the next step."""
    new, good = advance(structure, start, step, start.tangent, AT_THE_END)
    predicted = start.ahead(step)
    sideways = norm(new.displacements - predicted.displacements) / step
    bend = np.maximum(sideways / 2, np.abs(new.factor - predicted.factor) / scale) / _LARGEST_BEND
    good &= (bend <= 2) & (inner(new.tangent, start.tangent) > 0.9)
    grown = np.minimum(step / np.clip(np.sqrt(bend), 0.5, 2), longest_step(structure, new.tangent))
    return new, good, np.where(good, grown, step / 2)


def _level_point(
    structure: Structure, points: PathPoints, before: Array, step: Array
) -> tuple[PathPoints, Mask]:
    """Where the slope vanishes, by secants from the `points` and the slope one `step` before them."""
    rows, found = np.arange(len(step)), np.zeros(len(step), dtype=bool)
    for _ in range(_MOST_SECANTS):
        old = points[rows]
        step = step * old.slope / (before - old.slope)
        found[rows] = is_close = np.abs(step) <= _CLOSE * norm(old.displacements)
        if is_close.all():
            break
        # A little short, since the stiffness is singular at the point itself.
        rows, old, step = rows[~is_close], old[~is_close], step[~is_close] * (1 - _CLOSE)
        new, good = advance(structure[rows], old, step, old.tangent, AT_THE_END)
        points[rows[good]] = new[good]
        rows, before, step = rows[good], old.slope[good], step[good]
    return points, found
