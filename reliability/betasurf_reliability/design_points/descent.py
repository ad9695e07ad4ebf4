"""The local search for the nearest point at which a margin, positive at the origin, is 0 or less.

It is sequential quadratic programming with a line search; its first step is that of Rackwitz and Fiessler.
Where a step is cut short, the tangent plane from beyond the obstacle joins the subproblem, as in bundle
methods. That is how it settles in the corner of a max().
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import nnls

from betasurf_reliability.design_points.differences import Differences, unit
from betasurf_reliability.design_points.lockstep import Task, value_at
from betasurf_reliability.limit_state import FARTHEST
from betasurf_surrogates.protocols import Array

_MOST_ITERATIONS = 80
_MOST_HALVINGS = 12
_MOST_STALLS = 4
_MOST_PLANES = 12


@dataclass(frozen=True)
class TangentPlane:
    """The margin, linearised at u."""

    u: Array
    value: float
    gradient: Array


@dataclass(frozen=True)
class StationaryPoint:
    """Where a search ended. `normals` are unit rows that point out of the region; several mean a corner."""

    u: Array
    normals: Array
    precision: float
    """How far from the true stationary point u may be."""

    @property
    def resolution(self) -> float:
        """Another point within this of u is the same one."""
        return 0.03 * float(np.linalg.norm(self.u)) + 3 * self.precision


class Descent:
    """One search from one start. With `short_steps` it stays with its own region."""

    def __init__(
        self, differences: Differences, rng: np.random.Generator, *, tolerance: float, short_steps: bool
    ) -> None:
        self.differences = differences
        self._rng = rng
        self._tolerance = tolerance
        self._penalty_factor = 30 if short_steps else 2
        self._others: list[TangentPlane] = []
        self._stalls = 0
        self._noise_reviewed = False
        self._slopes: list[float] = []

    @property
    def changed_branch(self) -> bool:
        """Whether the slope fell abruptly: the sign of a steep mode lost behind a flat one in a min()."""
        return any(before > 5 * after for before, after in pairwise(self._slopes))

    def run(self, start: Array, is_known: Callable[[Array], bool]) -> Task[StationaryPoint | None]:
        """None if the search fails, or runs into a point that `is_known`."""
        here = yield from self._linearise(start, (yield from value_at(start)))
        inverse_hessian = np.eye(len(start))
        for _ in range(_MOST_ITERATIONS):
            if here is None or self._stalls > _MOST_STALLS or np.linalg.norm(here.u) > FARTHEST:
                break
            planes = [here, *self._others]
            step, multipliers = _best_step(planes, inverse_hessian)
            yield from self._review_noise(here.u, step)
            if (found := self._arrival(planes, step)) is not None:
                return found
            active = [plane for plane, multiplier in zip(planes, multipliers, strict=True) if multiplier > 0]
            moved, obstacle = yield from self._line_search(
                here, step, self._penalty_factor * float(multipliers.sum())
            )
            if moved is None:
                inverse_hessian = np.eye(len(start))
                self._stalls += 1
            elif is_known(moved[0]):
                break
            else:
                before, here = here, (yield from self._linearise(*moved))
                self._others = active if len(planes) > 1 and (len(active) > 1 or obstacle) else []
                if here and len(active) == 1 and active[0] is before:
                    inverse_hessian = _updated(inverse_hessian, before, here, float(multipliers[0]))
            if obstacle and (plane := (yield from self._linearise(*obstacle))):
                self._others = [plane, *self._others][:_MOST_PLANES]
        return None

    def _linearise(self, u: Array, value: float) -> Task[TangentPlane | None]:
        if not math.isfinite(value):
            return None
        gradient = yield from self.differences.gradient(u, value)
        if self.differences.straddles_kink and self.differences.step < 1e-4:
            # Differences across a kink mix the branches into a plane that belongs to neither.
            beside = u + 10 * self.differences.step * self._rng.standard_normal(len(u))
            gradient = yield from self.differences.gradient(beside, (yield from value_at(beside)))
        self._slopes.append(self.differences.slope)
        return None if gradient is None else TangentPlane(u, value, gradient)

    def _arrival(self, planes: list[TangentPlane], step: Array) -> StationaryPoint | None:
        """Judged without the learnt curvature, which can make any step look short."""
        here = planes[0]
        self.differences.slope = float(np.linalg.norm(here.gradient))
        noise_distance, distance = self.differences.noise_distance, float(np.linalg.norm(here.u))
        if abs(here.value) / self.differences.slope > self._tolerance / 4 + 3 * noise_distance:
            return None
        from_noise = 2 * distance * math.sqrt(len(step)) * noise_distance / self.differences.step
        precision = max(self._tolerance, math.sqrt(4 * distance * noise_distance), from_noise)
        plain, multipliers = _best_step(planes, np.eye(len(step)))
        if np.linalg.norm(plain) > precision + 3 * noise_distance:
            return None
        normals = unit(np.array([plane.gradient for plane in planes]))
        normals = normals[multipliers > 0] if multipliers.any() else normals[:1]
        if (normals @ normals[0]).min() > 0.995:
            normals = normals[:1]
        return StationaryPoint(here.u + min(step, plain, key=np.linalg.norm), normals, precision)

    def _line_search(
        self, here: TangentPlane, step: Array, penalty: float
    ) -> Task[tuple[tuple[Array, float] | None, tuple[Array, float] | None]]:
        """The point accepted, and the nearest one refused if the step was cut hard; each with its value."""

        def merit(u: Array, value: float) -> float:
            return float(u @ u) / 2 + penalty * max(value, 0.0) if math.isfinite(value) else math.inf

        slope = float(np.linalg.norm(here.gradient))
        start = merit(here.u, here.value) + penalty * self.differences.noise
        gain = max(0.0, penalty * max(here.value, 0.0) - float(here.u @ step))
        # A solver should not be sent far beyond what has been seen.
        share = min(1.0, (3 + float(np.linalg.norm(here.u)) / 2) / max(float(np.linalg.norm(step)), 1e-300))
        refused = None
        for halvings in range(_MOST_HALVINGS):
            u = here.u + share * step
            value = yield from value_at(u)
            trial, wanted = (u, value), start - 0.05 * share * gain
            # A good step along a curved surface leaves it; step back on before judging.
            offset = (value - here.value - share * float(here.gradient @ step)) / slope
            if merit(u, value) > wanted and 0 < offset < share * np.linalg.norm(step):
                u = u - offset * here.gradient / slope
                value = yield from value_at(u)
            if merit(u, value) <= wanted:
                return (u, value), refused if halvings > 2 else None
            refused, share = trial, share / 2
        return None, refused

    def _review_noise(self, u: Array, step: Array) -> Task[None]:
        """The output may be rounded more coarsely near the design point than where the search began."""
        arriving = self.differences.noise_distance > 1e-9 and np.linalg.norm(step) < 0.3
        if not self._noise_reviewed and (arriving or self._stalls >= 2):
            self._noise_reviewed = True
            yield from self.differences.measure_noise(u, self._rng)


def _best_step(planes: list[TangentPlane], inverse_hessian: Array) -> tuple[Array, Array]:
    """The step from the first plane's point that most shortens u with all planes <= 0, and multipliers."""
    here = planes[0]
    gradients = np.array([plane.gradient for plane in planes])
    slopes = np.linalg.norm(gradients, axis=1)
    normals = gradients / slopes[:, None]
    heights = np.array([_height(plane, here) for plane in planes]) / slopes
    pulled = normals @ inverse_hessian
    coupling, demand = pulled @ normals.T, heights - pulled @ here.u
    if len(planes) == 1:
        multipliers = np.maximum(demand / coupling[0], 0.0)
    else:
        root = np.linalg.cholesky(coupling + 1e-10 * max(np.trace(coupling), 1.0) * np.eye(len(planes)))
        multipliers = nnls(root.T, np.linalg.solve(root, demand), maxiter=1000)[0]
    return -inverse_hessian @ here.u - multipliers @ pulled, multipliers / slopes


def _height(plane: TangentPlane, here: TangentPlane) -> float:
    """The plane's value at the current point, lowered with distance so that a stale plane cannot block."""
    away = here.u - plane.u
    distance = float(np.linalg.norm(away))
    misfit = abs(plane.value + float(plane.gradient @ away) - here.value)
    return here.value - misfit - float(np.linalg.norm(plane.gradient)) * distance * (0.01 + 0.05 * distance)


def _updated(inverse_hessian: Array, before: TangentPlane, here: TangentPlane, multiplier: float) -> Array:
    """A damped BFGS update along the surface. Curvature across it depends only on how g is written."""
    normal = unit(here.gradient)
    move = here.u - before.u
    along = move - (move @ normal) * normal
    length = float(along @ along)
    if length <= 0.1 * (move @ move):
        return inverse_hessian
    turn = multiplier * np.linalg.norm(before.gradient) * (normal - unit(before.gradient))
    change = along + turn - (turn @ normal) * normal
    change += max(0.0, 0.1 - (along @ change) / length) * along
    weight = 1 / (along @ change)
    pulled = weight * (inverse_hessian @ change)
    mixed = np.outer(along, pulled)
    updated: Array = (
        inverse_hessian - mixed - mixed.T + weight * (1 + change @ pulled) * np.outer(along, along)
    )
    # A kink reads as boundless curvature, and would leave the matrix singular.
    return updated if np.abs(updated).max() < 1e3 else np.eye(len(along))
