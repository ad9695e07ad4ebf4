"""One step along the equilibrium path F(q) = factor Q, for n runs at once."""

from dataclasses import dataclass

import numpy as np

from betasurf_fe_adapters.structures.truss.bars import dot
from betasurf_fe_adapters.structures.truss.structure import Structure
from betasurf_surrogates.protocols import Array, Indices, Mask

_MOST_ITERATIONS = 10
_LARGEST_MOVEMENT = 0.2  # of one end of a bar against the other in one step, as a share of its length
_ROUNDING = 1e-14
ON_THE_WAY, AT_THE_END = 1e-4, 1e-7  # the last correction against the step; the error is about its square


@dataclass(eq=False)
class PathPoints:
    """A point on each run's path. Distance along a path is measured by the displacements alone."""

    displacements: Array  # (n, unknowns)
    factor: Array  # (n,)
    tangent: Array  # (n, unknowns), of unit length
    slope: Array  # (n,): the factor's rise per distance

    @classmethod
    def unloaded(cls, linear: Array) -> "PathPoints":
        """From the displacements of a linear analysis."""
        slope = 1 / norm(linear)
        return cls(np.zeros_like(linear), np.zeros(len(linear)), linear * slope[:, None], slope)

    def __getitem__(self, rows: Indices | Mask) -> "PathPoints":
        return PathPoints(self.displacements[rows], self.factor[rows], self.tangent[rows], self.slope[rows])

    def __setitem__(self, rows: Indices | Mask, new: "PathPoints") -> None:
        self.displacements[rows], self.factor[rows] = new.displacements, new.factor
        self.tangent[rows], self.slope[rows] = new.tangent, new.slope

    def copy(self) -> "PathPoints":
        return self[np.arange(len(self.factor))]

    def ahead(self, distance: Array) -> "PathPoints":
        """Straight along the tangent."""
        displacements = self.displacements + distance[:, None] * self.tangent
        return PathPoints(
            displacements, self.factor + distance * self.slope, self.tangent.copy(), self.slope.copy()
        )


def inner(first: Array, second: Array) -> Array:
    return np.asarray((first * second).sum(axis=1))


def norm(vectors: Array) -> Array:
    return np.sqrt(inner(vectors, vectors))


def longest_step(structure: Structure, tangent: Array) -> Array:
    movement = structure.along_bars(tangent) / structure.lengths
    return np.asarray(_LARGEST_MOVEMENT / np.sqrt(dot(movement, movement).max(axis=(1, 2))))


def advance(
    structure: Structure, start: PathPoints, step: Array, normal: Array, tolerance: Array | float
) -> tuple[PathPoints, Mask]:
    """Go `step` along the tangent, and return to the path by Newton's method. Also says which runs got there.

    The corrections lie square to `normal`. Where that is zero they keep the load instead.
    """
    points = start.ahead(step)
    arrived = np.zeros(len(step), dtype=bool)
    small = np.abs(step) * tolerance
    noise = _ROUNDING * (structure.rigidity / structure.lengths).max(axis=(1, 2)) * norm(points.displacements)
    rows, allowed, keeps_load = np.arange(len(step)), 2 * np.abs(step), inner(normal, normal) == 0
    displacements, factor = points.displacements, points.factor
    for _ in range(_MOST_ITERATIONS):
        bars = structure.bars(displacements)
        unbalanced = factor[:, None] * structure.loads - structure.onto_unknowns(bars.pulls)
        (balancing, per_load), _ = structure.solve(bars.stiffness(), unbalanced, structure.loads)
        rise = np.where(keeps_load, 0.0, -inner(normal, balancing) / inner(normal, per_load))
        correction = balancing + rise[:, None] * per_load
        displacements, factor, size = displacements + correction, factor + rise, norm(correction)
        done = (size <= small) | ((norm(unbalanced) <= noise) & (size <= allowed))
        going = ~done & (size <= allowed)
        if done.any():
            slope = np.copysign(1 / norm(per_load), inner(per_load, start.tangent[rows]))
            points[rows[done]] = PathPoints(displacements, factor, per_load * slope[:, None], slope)[done]
            arrived[rows[done]] = True
        if not going.any():
            break
        if not going.all():
            structure, rows, normal, keeps_load = (
                structure[going],
                rows[going],
                normal[going],
                keeps_load[going],
            )
            displacements, factor = displacements[going], factor[going]
            small, noise, allowed = small[going], noise[going], allowed[going]
    return points, arrived


def stays_stable(structure: Structure, start: Array, end: Array) -> Mask:
    """Whether the stiffness, extrapolated from a stable `start`, is still positive definite at `end`.

    Along a straight line the stiffness under Green's strain is quadratic, and its second-order term is
    positive. So every state on the line is then stable: there is no snap-through in between.
    """
    bars = structure.bars(start)
    return structure.is_stable(bars.stiffness() + bars.stiffness_rate(structure.along_bars(end - start)))
