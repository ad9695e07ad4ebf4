"""Follow the design points of a limit state from one design to the next."""

import math
from collections.abc import Sequence

import numpy as np

from betasurf_reliability.design_points.descent import Descent, StationaryPoint
from betasurf_reliability.design_points.differences import Differences, unit
from betasurf_reliability.design_points.lockstep import Task, run_together
from betasurf_reliability.design_points.rays import first_crossings
from betasurf_reliability.limit_state import StandardLimitState
from betasurf_reliability.optimisation.indices.modes import (
    TOLERANCE,
    TrackedMode,
    across_jump,
    extrapolated,
    iterate,
    mode_at,
)
from betasurf_reliability.result import DesignPoint
from betasurf_surrogates.protocols import Array

_MOST_RIVALS = 6
_STATIONS = 100
_SOLVER_STATIONS = 10
_ASIDE = 0.3
_CALLS_WHILE_FAILING = 40
_RAYS = 64
_LEAST_NOISE = 1e-6
_MOST_NOISE = 0.01


class Tracker:
    """The leading mode is sought from where it last was, and so may stick to a point that is no longer the nearest.

    Each rival has a bearing, the alpha with which it was first seen, and is sought from where that ray fails.
    """

    def __init__(self, radius: float, seed: int) -> None:
        self._radius = radius
        self._seed = seed
        self._bearings: list[Array] = []
        self._last: list[TrackedMode | None] = [None]
        self.noise_distance: float | None = None
        """The noise or rounding of g as a distance in standard space, measured at the first design."""

    def modes(self, limit_state: StandardLimitState) -> list[TrackedMode]:
        """The leading mode and the rivals, with a stand-in for any that was lost. Empty if g gives no answer."""
        origin = np.zeros(limit_state.dimension)
        if limit_state.is_linearisable:  # a batch costs little more than one point, and is remembered
            starts = np.array([origin, *(mode.u for mode in self._last if mode and not mode.remote)])
            at_origin = float(limit_state.linearised(starts)[0][0])
        else:
            at_origin = float(limit_state(origin[None])[0])
        if not math.isfinite(at_origin):
            return []
        if self.noise_distance is None:
            self.noise_distance = (
                0.0 if limit_state.is_linearisable else self._measure_noise(limit_state, origin, at_origin)
            )
        last = self._last[0]
        leading = self._follow(limit_state, last.u, at_origin, last) if last and not last.remote else None
        leading = leading or self._follow(limit_state, self._cold_start(limit_state), at_origin, None)
        leading = leading or self._along_rays(limit_state, at_origin)
        rivals = [
            self._rival(limit_state, bearing, at_origin, last)
            for bearing, last in zip(self._bearings, self._last[1:], strict=True)
        ]
        self._last = [leading, *rivals]
        nearest = min(filter(None, self._last), key=lambda mode: abs(mode.beta))
        # Where the origin fails, reaching any one mode is enough, so only the nearest has a say.
        return [mode if mode and at_origin > 0 else nearest for mode in self._last]

    def adopt(self, points: Sequence[DesignPoint], known: Sequence[TrackedMode]) -> bool:
        """Follow each design point that is not among the `known` modes. True if there was one."""
        followed = known[1:] if points[1:] else known
        new = [
            np.array(list(point.alpha.values()))
            for point in points
            if abs(point.beta) < self._radius and not any(mode.is_at(np.array(point.u)) for mode in followed)
        ]
        if new:
            self._bearings = (self._bearings + new)[-_MOST_RIVALS:]
            self._last = [self._last[0], *(None for _ in self._bearings)]
        return bool(new)

    def _cold_start(self, limit_state: StandardLimitState) -> Array:
        """The origin is often a perfect structure, whose exact gradients never lead off its symmetry."""
        aside = _ASIDE * unit(np.random.default_rng(self._seed).standard_normal(limit_state.dimension))
        return aside if limit_state.is_linearisable else np.zeros(limit_state.dimension)

    def _measure_noise(self, limit_state: StandardLimitState, origin: Array, at_origin: float) -> float:
        differences = Differences()
        run_together(limit_state, [differences.measure_noise(origin, np.random.default_rng(self._seed))])
        (gradient,) = run_together(limit_state, [differences.gradient(origin, at_origin)])
        noise_distance = 0.0 if gradient is None else differences.noise_distance
        # More than this is no noise, but a jump or a level spot at the origin.
        return noise_distance if _LEAST_NOISE < noise_distance < _MOST_NOISE else 0.0

    def _rival(
        self, limit_state: StandardLimitState, bearing: Array, at_origin: float, last: TrackedMode | None
    ) -> TrackedMode | None:
        sign = 1.0 if at_origin > 0 else -1.0
        is_warm = limit_state.is_linearisable and last and not last.remote and last.alpha @ bearing > 0.98
        if last and is_warm and (mode := self._follow(limit_state, last.u, at_origin, last)):
            return mode
        stations = _SOLVER_STATIONS if limit_state.is_linearisable else _STATIONS
        ray = np.outer(np.linspace(0, sign * self._radius, stations + 1)[1:], bearing)
        values = np.nan_to_num(sign * limit_state(ray), nan=math.inf)
        start = ray[np.maximum(values, 0).argmin()]
        mode = self._follow(limit_state, start, at_origin, last)
        return mode or (
            across_jump(limit_state, start, at_origin, self._radius) if values.min() <= 0 else None
        )

    def _follow(
        self, limit_state: StandardLimitState, start: Array, at_origin: float, last: TrackedMode | None
    ) -> TrackedMode | None:
        if last and last.jumps:
            return across_jump(limit_state, start, at_origin, self._radius)
        is_rough = self.noise_distance or (last and last.cornered)
        quick = None if is_rough else iterate(limit_state, start, at_origin, self._radius)
        return quick or self._descend(limit_state, start, at_origin)

    def _descend(self, limit_state: StandardLimitState, start: Array, at_origin: float) -> TrackedMode | None:
        """The slower search, which copes with strong curvature, corners and noise."""
        sign, rng = 1.0 if at_origin > 0 else -1.0, np.random.default_rng(self._seed)
        differences = Differences()

        def margin(u: Array) -> Array:
            return sign * (limit_state.linearised(u)[0] if limit_state.is_linearisable else limit_state(u))

        def gradient(u: Array) -> Array | None:
            exact = limit_state.exact_gradient(u)
            return None if exact is None else sign * exact

        def search() -> Task[StationaryPoint | None]:
            if limit_state.is_linearisable:
                differences.exact_gradient = gradient
            else:
                yield from differences.measure_noise(start, rng)
            descent = Descent(differences, rng, tolerance=TOLERANCE, short_steps=False)
            most = (
                limit_state.calls + _CALLS_WHILE_FAILING
                if _is_rough_enough(limit_state, at_origin)
                else math.inf
            )
            return (yield from descent.run(start, lambda _: limit_state.calls > most))

        (end,) = run_together(margin, [search()])
        if end is None:
            return None
        if self.noise_distance and len(end.normals) == 1:
            beta, alpha = sign * float(np.linalg.norm(end.u)), -sign * end.normals[0]
            return TrackedMode(beta, alpha, end.u[None], np.array([1 / differences.slope]))
        return mode_at(limit_state, end.u, sign, rng)

    def _along_rays(self, limit_state: StandardLimitState, at_origin: float) -> TrackedMode:
        """Where every local search is lost: start from the nearest crossing, or extrapolate if there is none."""
        sign, axes = 1.0 if at_origin > 0 else -1.0, np.eye(limit_state.dimension)
        random = unit(np.random.default_rng(self._seed).standard_normal((_RAYS, len(axes))))
        rays = np.vstack([axes, -axes, random])
        if limit_state.is_linearisable and (steepest := limit_state.exact_gradient(0 * axes[0])) is not None:
            rays = np.vstack([-sign * unit(steepest), rays])
        stations = np.linspace(0, self._radius, 11)[1:]
        radii = first_crossings(lambda u: sign * limit_state(u), rays, stations, halvings=12, window=1)
        if np.isfinite(radii).any() and not _is_rough_enough(limit_state, at_origin):
            start = radii.min() * rays[radii.argmin()]
            mode = self._follow(limit_state, start, at_origin, None)
            if mode := mode or across_jump(limit_state, start, at_origin, self._radius):
                return mode
        ends = np.minimum(radii, self._radius)[:, None] * rays
        values = np.nan_to_num(
            limit_state(ends), nan=at_origin, posinf=abs(at_origin), neginf=-abs(at_origin)
        )
        best = np.lexsort((sign * values, radii))[0]
        return extrapolated(ends[best], float(values[best]), at_origin)


def _is_rough_enough(limit_state: StandardLimitState, at_origin: float) -> bool:
    """Whether a crossing will do. A design that fails at its medians is only passed through, and its nearest safe
    point lies in the corner of all its failing bars, which takes a solver hundreds of runs.
    """
    return limit_state.is_linearisable and at_origin <= 0
