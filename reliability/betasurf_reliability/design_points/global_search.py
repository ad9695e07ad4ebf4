"""The global search: where to start, and whether a nearer design point was missed."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from betasurf_reliability.design_points.descent import Descent
from betasurf_reliability.design_points.differences import Differences, unit
from betasurf_reliability.design_points.lockstep import Task, run_together
from betasurf_reliability.design_points.minimum import Minimum, confirm
from betasurf_reliability.design_points.rays import (
    first_crossings,
    lowest_on_sphere,
    radial_margin,
    spread_out,
)
from betasurf_reliability.limit_state import FARTHEST, StandardLimitState
from betasurf_reliability.simulation.rare_event import sample_event
from betasurf_surrogates.protocols import Array, BatchFunction, Progress

_RADII = np.concatenate([np.arange(0.25, 6, 0.25), np.geomspace(6, FARTHEST, 14)])
_RAYS = 256
_ROUNDS = 5
_SLACK = 0.002
_GUIDED_DIRECTIONS = 32
_GUIDED_STARTS = 16
_RIVALS_WITHIN = 1.5


class GlobalSearch:
    """Finds the points nearest the origin on the other side of g = 0, whichever side the origin is on."""

    def __init__(
        self,
        limit_state: StandardLimitState,
        rng: np.random.Generator,
        progress: Progress,
        *,
        thorough: bool,
        every_curvature: bool,
    ) -> None:
        self._limit_state = limit_state
        self._rng = rng
        self._progress = progress
        self._thorough = thorough
        self._origin = np.zeros(limit_state.dimension)
        self.is_guided = limit_state.is_linearisable and not thorough
        """Whether a solver's own gradients take the place of a thorough search's many probes."""
        turns = limit_state.dimension if every_curvature else _GUIDED_DIRECTIONS
        self._differences = Differences(
            always_central=thorough,
            exact_gradient=self._exact_gradient,
            most_turns=turns if self.is_guided else 0,
        )
        self._rejected: list[Array] = []
        self._fresh_starts: list[Array] = []
        self._lost_starts: list[Array] = []
        self._crossing_point = self._origin
        self._is_nonlinear = False
        self.at_origin = math.nan
        self.sign = 1.0
        self.minima: list[Minimum] = []
        self.nearest_crossing = math.inf
        """The least distance at which any call found the other side."""
        self.nearest_gap = math.inf

    @property
    def distance(self) -> float:
        return self.minima[0].distance if self.minima else math.inf

    @property
    def contradicted(self) -> bool:
        """Whether the other side was seen nearer than the nearest minimum."""
        return self.nearest_crossing < self._just_inside

    @property
    def is_irregular(self) -> bool:
        """Whether g has shown that one local search may not be enough."""
        stationary = len(self.minima) + len(self._rejected)
        return self._is_nonlinear or stationary != 1 or any(minimum.slope is None for minimum in self.minima)

    def run(self) -> None:
        """Fill `minima`, nearest first. If the budget ends, what was found by then remains."""
        self.at_origin = float(self._values(self._origin[None])[0])
        if math.isnan(self.at_origin):
            return
        self.sign = 1.0 if self.at_origin > 0 else -1.0
        if not self.is_guided:
            run_together(self._margin, [self._differences.measure_noise(self._origin, self._rng)])
        self._search(self._origin[None])
        if not self.minima:
            shifted = self._directions(2 if self._thorough else 1)
            self._search(np.vstack([shifted, -shifted]))
        if self._thorough:
            self._search_along_rays()
        self._search_other_modes()
        if self._limit_state.is_linearisable:
            self._search_downhill()
        if self._thorough and self.is_irregular:
            self._search_likely_failures()
        for _ in range(_ROUNDS):
            if not self._search_nearer():
                break

    def _values(self, u: Array) -> Array:
        return self._limit_state.linearised(u)[0] if self.is_guided else self._limit_state(u)

    def _linearised(self, u: Array) -> tuple[Array, Array]:
        return self._margin(u), self.sign * self._limit_state.linearised(u)[1]

    def _margin(self, u: Array) -> Array:
        """Positive on the origin's side. Every call is also evidence on where the other side begins."""
        values = self._values(u)
        if self.sign < 0:
            values = np.where(values == 0, np.finfo(float).tiny, -values)
        lengths = np.linalg.norm(u, axis=1)
        self.nearest_gap = lengths[np.isnan(values)].min(initial=self.nearest_gap)
        lengths[~(values <= 0)] = np.inf
        if lengths.min(initial=np.inf) < min(self.nearest_crossing, FARTHEST):
            self.nearest_crossing, self._crossing_point = float(lengths.min()), u[lengths.argmin()].copy()
        self._progress("FORM", self._limit_state.calls, None)
        return values

    def _exact_gradient(self, u: Array) -> Array | None:
        gradient = self._limit_state.exact_gradient(u)
        return None if gradient is None else self.sign * gradient

    @property
    def _just_inside(self) -> float:
        return self.distance - _SLACK - (self.minima[0].error if self.minima else 0.0)

    def _directions(self, count: int) -> Array:
        return unit(self._rng.standard_normal((count, len(self._origin))))

    def _axes(self) -> Array:
        axes = np.eye(len(self._origin))[self._limit_state.inputs.stds > 0]
        if self.is_guided and len(axes) > _GUIDED_DIRECTIONS:
            seen = np.array([self._origin, *(minimum.u for minimum in self.minima)])
            weights = np.nan_to_num(np.abs(self._linearised(seen)[1])).max(axis=0)
            axes = axes[np.argsort(-axes @ weights)[:_GUIDED_DIRECTIONS]]
        return np.vstack([axes, -axes])

    @property
    def _probing_radius(self) -> float:
        return min(self.distance, 7.0) + 1

    def _explained(self, u: Array) -> Array:
        """How far each row is on the way to a known tangent plane: 1 on it, 0 at the origin."""
        shares = [u @ minimum.direction / max(minimum.distance, 1e-3) for minimum in self.minima]
        return np.asarray(np.max(shares, axis=0)) if shares else np.zeros(len(u))

    def _search_along_rays(self) -> None:
        """Start where rays cross the surface: there the mode that fails is the one that sets g."""
        size = len(self._origin)
        directions = np.vstack([self._axes(), self._directions(_RAYS if size > 1 else 2)])
        radii = first_crossings(self._margin, directions, _RADII, halvings=12, window=2 + 3 * math.sqrt(size))
        order = np.argsort(radii)[: np.isfinite(radii).sum()]
        crossings = spread_out(radii[order, None] * directions[order], len(order), cosine=0.98)
        self._search(crossings[:6])
        rest = crossings[6:]
        for batch in range(3):
            # In few dimensions each crossing is the nearest of its neighbourhood, and so worth a search.
            rest = rest if size <= 3 else rest[np.argsort(self._explained(rest) >= 0.9, kind="stable")]
            self._search(rest[:8], short_steps=batch == 1)
            rest = rest[8:]
            if not self.is_irregular:
                break
        if self._limit_state.is_linearisable:
            return  # the gradients find a lost mode, where the search by sign takes thousands of runs one by one
        lost = np.array(sorted(self._lost_starts, key=np.linalg.norm)).reshape(-1, size)
        for start in lost[self._explained(lost) < 0.9][:2]:
            self._search(start[None], radial=True)

    def _search_other_modes(self) -> None:
        """Start where g is lower than the known design points can account for."""
        most = 6 if self._thorough else 3
        known = np.array([-minimum.direction for minimum in self.minima[:1]]).reshape(-1, len(self._origin))
        directions = np.vstack([known, self._axes(), self._directions(32 if self._thorough else 2)])
        radius = self._probing_radius
        values = self._margin(radius * directions)
        explained = self._explained(radius * directions)
        with np.errstate(all="ignore"):
            misfit = values / abs(self.at_origin) - (1 - explained)
        self._is_nonlinear = bool((np.abs(misfit) > 0.3).any())
        crossed = np.flatnonzero((values <= 0) & (explained < 0.9))
        rays = spread_out(directions[crossed[np.argsort(values[crossed])]], most, cosine=0.9)
        radii = first_crossings(self._margin, rays, radius * np.array([0.5, 1.0]), halvings=4)
        low = np.flatnonzero((values > 0) & (values < abs(self.at_origin)) & (misfit < -0.25))
        starts = np.vstack([radii[:, None] * rays, radius * directions[low[np.argsort(misfit[low])]]])
        self._search(spread_out(starts[np.isfinite(starts).all(axis=1)], most, cosine=0.9))

    def _search_downhill(self) -> None:
        """Start where the gradients lead from probes on the axes, and from probes scattered on the way to failure."""
        for _ in range(_ROUNDS):
            before, size = self.distance, len(self._origin)
            known = np.array([minimum.direction for minimum in self.minima]).reshape(-1, size)
            way = self.minima[0].u if self.minima else self._origin
            shares = np.linspace(0, 0.8, _GUIDED_DIRECTIONS)[:, None]
            scattered = shares * way + self._rng.standard_normal((_GUIDED_DIRECTIONS, size))
            probes = np.vstack([self._probing_radius * self._axes(), scattered])
            radius = max(self._just_inside, 0.5) if self.minima else self._probing_radius / 2
            starts, distances = lowest_on_sphere(self._linearised, probes, radius, known)
            self._search(starts[distances < before + _RIVALS_WITHIN][:_GUIDED_STARTS])
            if not self.distance < before - 0.1:
                break

    def _search_likely_failures(self) -> None:
        """Start from a sample of the other side. In many dimensions it reaches regions that rays miss."""
        sample = sample_event(self._margin, len(self._origin), per_level=1000, rng=self._rng)
        points = self._rng.permutation(sample.points)[:200]
        points = points[np.argsort(self._explained(points))]
        self._search(spread_out(points[self._explained(points) < 1], 8, cosine=0.9), short_steps=True)

    def _probe_inside(self) -> None:
        """Any point on the other side within the nearest minimum's distance refutes it."""
        size = len(self._origin)
        if 0 < self._just_inside < math.inf:
            # A few probes can cover a sphere only in few dimensions.
            few = 120 if size <= 4 and len(self.minima) > 1 else 30
            count = 4000 if self._thorough else few if self.is_irregular else 0
            # Half lie on the sphere, and half fill the ball, where an island of failure may lie.
            depths = np.minimum(self._rng.uniform(0, 2, (count, 1)), 1) ** (1 / (size + 2))
            probes = self._just_inside * depths * self._directions(count)
            # A dip in g that the known design points do not account for may hold a small island.
            with np.errstate(all="ignore"):
                dips = self._margin(probes) / abs(self.at_origin) / (1 - self._explained(probes))
            deepest = np.argsort(dips)[: min(200, np.count_nonzero(dips < 0.5))]
            self._search(spread_out(probes[deepest], 8 if self._thorough else 2, cosine=0.98))

    def _search_nearer(self) -> bool:
        """Look for the other side inside the nearest minimum, and follow it up. False if nothing new."""
        before = self.nearest_crossing, self.distance
        if not self.contradicted:
            self._probe_inside()
        if not self.contradicted:
            return self.distance < before[1]
        self._search(self._crossing_point[None])
        if self.contradicted and self._thorough:
            self._search(self._crossing_point[None], radial=True)
        return (self.nearest_crossing, self.distance) != before

    def _search(self, starts: Array, *, radial: bool = False, short_steps: bool = False) -> None:
        """Descend from every start, and again from beside each saddle that turns up."""
        margin: BatchFunction = self._margin
        differences, tolerance = self._differences, 1e-4 if self._thorough or self.is_guided else 2e-3
        if radial:
            farthest = 1.5 * float(np.linalg.norm(starts))
            margin, differences = radial_margin(margin, farthest), Differences(1e-9 * farthest, slope=1.0)
        for _ in range(_ROUNDS):
            descents = (
                Descent(replace(differences), self._rng, tolerance=tolerance, short_steps=short_steps)
                for _ in starts
            )
            run_together(margin, map(partial(self._follow, radial=radial), descents, starts))
            starts, self._fresh_starts = np.array(self._fresh_starts), []

    def _follow(self, descent: Descent, start: Array, *, radial: bool) -> Task[None]:
        found = yield from descent.run(start, self._is_known)
        if descent.changed_branch:
            self._lost_starts.append(start)
        if found is None or self._is_known(found.u):
            return
        if any(np.linalg.norm(found.u - other) < found.resolution for other in self._rejected):
            return
        minimum, nearer = yield from confirm(found, descent.differences, self._rng, thorough=self._thorough)
        self._fresh_starts += nearer
        if minimum is None:
            self._rejected.append(found.u)
        elif not self._is_known(found.u):
            minimum = replace(minimum, slope=None) if radial else minimum
            self.minima = sorted([*self.minima, minimum], key=lambda each: each.distance)

    def _is_known(self, u: Array) -> bool:
        length = np.linalg.norm(u)
        return any(
            np.linalg.norm(u - known.u) < known.resolution and length > known.distance - known.error - _SLACK
            for known in self.minima
        )
