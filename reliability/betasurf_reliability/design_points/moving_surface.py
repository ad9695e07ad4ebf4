"""The classical response surface that moves to the design point (after Bucher and Bourgund)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq

from betasurf_reliability.design_points.differences import unit
from betasurf_reliability.design_points.form import first_order_limits
from betasurf_reliability.design_points.importance_measures import describe
from betasurf_reliability.design_points.minimum import Minimum
from betasurf_reliability.limit_state import FARTHEST, BudgetSpentError, StandardLimitState
from betasurf_reliability.result import Interval, ReliabilityResult, probability_of
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Progress, no_progress
from betasurf_surrogates.status import Status

_FIRST_SPAN, _LAST_SPAN = 1.0, 0.25
_LONGEST_MOVE = 4.0
_MOST_SURFACES = 20
_MOST_SEARCHES = 4
_RIVAL_MARGIN = 0.5
_FAR = 8.0


@dataclass(frozen=True)
class StarSurface:
    """value + slopes . z + bends . z^2 / 2, where z are the coordinates about `centre` along the rows of `axes`."""

    centre: Array
    axes: Array
    value: float
    slopes: Array
    bends: Array

    @property
    def gradient(self) -> Array:
        return np.asarray(self.slopes @ self.axes)

    def design_point(self, trust_radius: float) -> Array | None:
        """Its own if that is within the trust radius, and else that of a simpler surface. None if it is flat."""
        # The bend along the first axis, which crosses g = 0, can give a second sheet that g does not have.
        across = np.append(0.0, self.bends[1:])
        for bends in (self.bends, across, np.maximum(across, 0.0)):
            u = self._nearest_root(bends)
            if u is not None and np.linalg.norm(u - self.centre) <= trust_radius:
                return u
        gradient = self.gradient
        if np.linalg.norm(gradient) <= 1e-9 * abs(self.value):
            return None
        return np.asarray(gradient * (gradient @ self.centre - self.value) / (gradient @ gradient))

    def _nearest_root(self, bends: Array) -> Array | None:
        """The root nearest the origin is w = -m b / (1 + m h), for the least multiplier m that makes it one."""
        offset = self.axes @ self.centre
        constant = self.value - self.slopes @ offset + bends @ offset**2 / 2
        linear = self.slopes - bends * offset
        if constant <= 0:
            return None
        linear, bends = linear / constant, bends / constant
        linear[np.abs(linear) < 1e-6] = 1e-6  # picks one of two mirror images

        def point(multiplier: float) -> Array:
            return np.asarray(-multiplier * linear / (1 + multiplier * bends))

        def height(multiplier: float) -> float:
            w = point(multiplier)
            return float(1 + linear @ w + bends @ w**2 / 2)

        most = (1 - 1e-10) / max(-bends.min(), 1e-5)
        return (
            point(brentq(height, 0.0, most, xtol=1e-14, maxiter=500)) @ self.axes
            if height(most) < 0
            else None
        )


def fit_star(
    margin: BatchFunction, centre: Array, value: float, span: float, last_move: Array
) -> StarSurface | None:
    """None if the model gives no number at some point of the star.

    The first axis points away from the origin, so that the others measure the curvature of g = 0. The second
    follows the last move, which is where that curvature matters.
    """
    leading = [vector for vector in (centre, last_move) if vector.any()]
    axes = np.linalg.qr(np.column_stack([*leading, np.eye(len(centre))]))[0].T
    ahead, behind = np.split(margin(centre + span * np.vstack([axes, -axes])), 2)
    if not np.isfinite([ahead, behind]).all():
        return None
    return StarSurface(
        centre, axes, value, (ahead - behind) / (2 * span), (ahead + behind - 2 * value) / span**2
    )


def moving_surface(
    g: BatchFunction,
    inputs: RandomInputs,
    *,
    tolerance: float = 0.05,
    max_calls: int | None = None,
    progress: Progress = no_progress,
) -> ReliabilityResult:
    """The Hasofer-Lind index from quadratics without cross terms, each fitted to a star of 2d + 1 calls.

    Each star is centred on the design point of the last. No random number is used.
    """
    limit_state = StandardLimitState(g, inputs, max_calls=max_calls)
    search = _Search(limit_state, tolerance, progress)
    try:
        search.run()
        status, warnings = search.verdict()
    except BudgetSpentError:
        status = Status.BUDGET_EXHAUSTED
        warnings = [Diagnostic("moving_surface.too_few_calls", calls=max_calls)]
    beta, caveats = None, tuple[Diagnostic, ...]()
    interval: Interval = None, None
    if search.minima:
        beta, error = search.sign * search.minima[0].distance, search.minima[0].error
        caveats = (*first_order_limits(search.minima, search.sign), Diagnostic("moving_surface.local"))
        if status is Status.CONVERGED:
            interval = beta - error, beta + error
    return ReliabilityResult(
        "moving-rsm",
        beta,
        None if beta is None else probability_of(beta),
        interval,
        describe(search.minima, search.sign, inputs),
        status,
        (*warnings, *caveats),
        limit_state.calls,
        nothing_failed=status is Status.NO_FAILURE_FOUND and search.sign > 0,
        pf_caveats=caveats,
    )


class _Search:
    def __init__(self, limit_state: StandardLimitState, tolerance: float, progress: Progress) -> None:
        self._limit_state = limit_state
        self._tolerance = tolerance
        self._progress = progress
        self._origin = np.zeros(limit_state.dimension)
        self._at_origin = math.nan
        self._nearest_crossing = self._nearest_gap = self._lowest = math.inf
        self._last_heading: list[Array] = []
        self.sign = 1.0
        self.minima: list[Minimum] = []

    def run(self) -> None:
        self._at_origin = float(self._limit_state(self._origin[None])[0])
        self.sign = 1.0 if self._at_origin >= 0 else -1.0
        if not math.isfinite(self._at_origin):
            return
        self._follow(self._origin)
        if not self.minima:  # g may be flat along the axes, as a product is
            self._follow(unit(1 + np.arange(len(self._origin)) / 10))
        starts = self._rival_starts()
        for _ in range(_MOST_SEARCHES - 1):
            if not (starts := [u for u in starts if not self._explained(u)]):
                break
            self._follow(starts.pop(0))

    def verdict(self) -> tuple[Status, list[Diagnostic]]:
        inside = self.minima[0].distance - self.minima[0].error if self.minima else math.inf
        if self._limit_state.gap_count and (not self.minima or self._nearest_gap < inside + _RIVAL_MARGIN):
            return Status.NOT_CONVERGED, [
                Diagnostic("gaps.near_moving_surface", gaps=self._limit_state.describe_gaps())
            ]
        lost = not self.minima and not self._lowest > abs(self._at_origin) / 2
        if lost or self._nearest_crossing < inside - 0.01 or math.isinf(self._at_origin):
            return Status.NOT_CONVERGED, [Diagnostic("moving_surface.not_settled")]
        if not self.minima:
            finding = Diagnostic(
                "moving_surface.no_failure" if self.sign > 0 else "moving_surface.all_failed"
            )
            return Status.NO_FAILURE_FOUND, [finding]
        return Status.CONVERGED, []

    def _margin(self, u: Array) -> Array:
        values, lengths = self.sign * self._limit_state(u), np.linalg.norm(u, axis=1)
        self._nearest_crossing = lengths[values < 0].min(initial=self._nearest_crossing)
        self._lowest = np.fmin.reduce(values, initial=self._lowest)
        self._nearest_gap = lengths[np.isnan(values)].min(initial=self._nearest_gap)
        self._progress("Moving surface", self._limit_state.calls, None)
        return values

    def _follow(self, centre: Array) -> None:
        value = float(self._margin(centre[None])[0]) if centre.any() else abs(self._at_origin)
        span, trust_radius, last_move = _FIRST_SPAN, _LONGEST_MOVE, self._origin
        for _ in range(_MOST_SURFACES):
            surface = fit_star(self._margin, centre, value, span, last_move) if math.isfinite(value) else None
            if surface is None or (goal := surface.design_point(trust_radius)) is None:
                return
            move, length = goal - centre, float(np.linalg.norm(goal - centre))
            if move @ last_move < -0.5 * (last_move @ last_move):  # it swings to and fro
                trust_radius = float(np.linalg.norm(last_move)) / 2
            elif move @ last_move > 0:
                trust_radius = min(1.5 * trust_radius, _LONGEST_MOVE)
            last_move = move * min(1.0, trust_radius / max(length, 1e-300))
            centre = centre + last_move
            if np.linalg.norm(centre) > FARTHEST:
                return
            value = float(self._margin(centre[None])[0])
            self._last_heading = [unit(centre)] if centre.any() else []
            if span <= 2 * _LAST_SPAN and length < _LAST_SPAN and self._accept(surface, goal, centre, value):
                return
            span = float(np.clip(length / 4, _LAST_SPAN, _FIRST_SPAN))

    def _accept(self, surface: StarSurface, goal: Array, u: Array, value: float) -> bool:
        """Whether the model confirms that u lies on g = 0, and beta has stopped moving."""
        slope, distance = float(np.linalg.norm(surface.slopes)), float(np.linalg.norm(u))
        if slope == 0:
            return False
        before = np.linalg.norm(surface.centre) + surface.value / slope
        error = float(abs(value) / slope + abs(distance - before) + np.sum((goal - surface.centre) ** 2) / 2)
        if not error <= self._tolerance / 4:
            return False
        if not self._explained(u):
            direction = unit(u if distance > 1e-6 else -surface.gradient)
            found = Minimum(
                u, distance, direction, slope, surface.bends[1:] / slope, error + self._tolerance / 5, 0.0
            )
            self.minima = sorted([*self.minima, found], key=lambda each: each.distance)
        return True

    def _explained(self, u: Array) -> bool:
        return any(u @ known.direction >= 0.95 * known.distance for known in self.minima)

    def _rival_starts(self) -> list[Array]:
        """Probe the axes and the far side, a little beyond any design point, for other regions of failure."""
        radius = self.minima[0].distance + _RIVAL_MARGIN if self.minima else _FAR
        lines = np.vstack([np.eye(len(self._origin)), *self._last_heading])
        probes = radius * np.vstack([lines, -lines])
        probes = probes[[not self._explained(u) for u in probes]]
        values = self._margin(probes)
        return [probes[i] for i in np.argsort(values) if values[i] <= 0]
