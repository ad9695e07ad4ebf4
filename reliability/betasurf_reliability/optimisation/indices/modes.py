"""One design point with what its derivatives need, and the quick search that finds it from close by."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import nnls

from betasurf_reliability.design_points.differences import unit
from betasurf_reliability.design_points.rays import radial_margin
from betasurf_reliability.limit_state import StandardLimitState
from betasurf_surrogates.protocols import Array, BatchFunction

TOLERANCE = 1e-4
_STEP = 1e-3
_LONGEST_MOVE = 3.4
_MOST_ITERATIONS = 30
_MOST_AT_RADIUS = 4
_LEAST_FALL = 1e-4
_MOST_INPUTS_BY_SIGN = 6  # on a solver, since each step takes 80 runs an input


@dataclass(frozen=True, eq=False)
class TrackedMode:
    """A design point. At a design close by, its index differs from `beta` by the change in `response`."""

    beta: float
    alpha: Array
    probes: Array
    weights: Array
    remote: bool = False
    """Beyond the radius of the search, so that `beta` is extrapolated."""
    jumps: bool = False
    """G has no slope here, and the distance to the surface stands in for it."""

    @property
    def u(self) -> Array:
        return self.beta * self.alpha

    @property
    def cornered(self) -> bool:
        return len(self.probes) > 1 and not self.remote

    def is_at(self, u: Array) -> bool:
        return bool(np.linalg.norm(self.u - u) < 0.02 + 0.03 * abs(self.beta))

    def response(self, margin: BatchFunction) -> float:
        margin = _radial(margin, self.beta) if self.jumps else margin
        with np.errstate(all="ignore"):
            return float(self.weights @ margin(self.probes))


def iterate(margin: BatchFunction, u: Array, at_origin: float, radius: float) -> TrackedMode | None:
    """Rackwitz-Fiessler steps within `radius`, with a secant estimate of how far to go along the surface."""
    sign = 1.0 if at_origin > 0 else -1.0
    before: tuple[Array, Array] | None = None
    share = 1.0
    at_radius: list[TrackedMode] = []
    for _ in range(_MOST_ITERATIONS):
        (value,), (gradient,) = _linearise(margin, u[None], _STEP)
        slope = math.hypot(*gradient)
        if not (math.isfinite(value) and 0 < slope < math.inf):
            break
        alpha = -gradient / slope
        beta = float(alpha @ u + value / slope)
        step = min(max(beta, -radius), radius) * alpha - u
        length = math.hypot(*step)
        if sign * beta > radius and math.hypot(*u) > 0.9999 * radius:
            at_radius.append(extrapolated(u, float(value), at_origin))
            if length < 0.02 or len(at_radius) == _MOST_AT_RADIUS:
                return min(at_radius, key=lambda mode: abs(mode.beta))
        elif length < TOLERANCE:
            # Where the slope is boundless, as at a bifurcation, the step is short however far off the surface is.
            if abs(value) > 0.01 * abs(at_origin) and not sign * margin(u[None] + 0.01 * sign * alpha)[0] < 0:
                return None
            # A root of the wrong sign is the far side of the region, or lies behind a pole.
            return (
                TrackedMode(beta, alpha, u[None], np.array([1 / slope])) if sign * beta > -TOLERANCE else None
            )
        sideways = step - (step @ alpha) * alpha
        if before is not None:
            share = _secant_share(u - before[0], sideways - before[1], alpha) or share
        before = u, sideways
        step += (share - 1) * sideways
        u = u + step * min(1.0, _LONGEST_MOVE / max(math.hypot(*step), TOLERANCE))
        if abs(beta) > radius and math.hypot(*u) > 0.9 * radius:
            u *= radius / math.hypot(*u)
    return None


def across_jump(margin: StandardLimitState, u: Array, at_origin: float, radius: float) -> TrackedMode | None:
    """The search from a point u near the surface, by the sign of G alone."""
    if margin.is_linearisable and len(u) > _MOST_INPUTS_BY_SIGN:
        return None
    signed_radius = radius if at_origin > 0 else -radius
    mode = iterate(_radial(margin, signed_radius), u, at_origin, math.inf)
    return mode and replace(mode, jumps=True)


def extrapolated(u: Array, value: float, at_origin: float) -> TrackedMode:
    """Where the chord from the origin through u meets 0. It stays finite for inputs with bounded ranges."""
    sign, distance = 1.0 if at_origin > 0 else -1.0, float(np.linalg.norm(u))
    fall = sign * max(sign * (at_origin - value), _LEAST_FALL * abs(at_origin), 1e-150)
    weights = sign * distance / fall * np.array([1 - at_origin / fall, at_origin / fall])
    return TrackedMode(
        sign * distance * at_origin / fall, sign * u / distance, np.array([0 * u, u]), weights, True
    )


def mode_at(margin: BatchFunction, u: Array, sign: float, rng: np.random.Generator) -> TrackedMode | None:
    """In a corner each face has its own gradient, and the weights are the multipliers that balance them.

    None where the gradients do not balance, as at a jump.
    """
    distance = float(np.linalg.norm(u))
    probes = u + _STEP * rng.standard_normal((4 * len(u) + 8, len(u)))
    gradients = np.nan_to_num(_linearise(margin, probes, _STEP / 1000)[1], posinf=0, neginf=0)
    slopes = np.linalg.norm(gradients, axis=1)
    if not 0 < slopes.min() <= slopes.max() < math.inf:
        return None
    alpha = unit(sign * u if distance > _STEP else -gradients[0])
    if (unit(gradients) @ alpha).max() < -0.999:
        return TrackedMode(sign * distance, alpha, u[None], np.array([1 / slopes.mean()]))
    multipliers, imbalance = nnls(-unit(gradients).T, alpha, maxiter=1000)
    return TrackedMode(sign * distance, alpha, probes, multipliers / slopes) if imbalance < 0.2 else None


def _radial(margin: BatchFunction, beta: float) -> BatchFunction:
    """The signed distance to the surface along each point's ray, sought a little beyond `beta`."""
    sign = math.copysign(1.0, beta)
    distance_left = radial_margin(lambda u: sign * margin(u), abs(beta) + 1)
    return lambda u: sign * distance_left(u)


def _linearise(margin: BatchFunction, points: Array, step: float) -> tuple[Array, Array]:
    """G and its gradient at each row, from one batch."""
    if isinstance(margin, StandardLimitState) and margin.is_linearisable:
        exact, gradients = margin.linearised(points)
        if np.isfinite(gradients[np.isfinite(exact)]).all():
            return exact, gradients
    axes = step * np.eye(points.shape[1])
    stars = points[:, None] + np.vstack([0 * axes[0], axes, -axes])
    values = margin(stars.reshape(-1, len(axes))).reshape(len(points), -1)
    with np.errstate(all="ignore"):
        return values[:, 0], (values[:, 1 : len(axes) + 1] - values[:, len(axes) + 1 :]) / (2 * step)


def _secant_share(move: Array, change: Array, alpha: Array) -> float | None:
    """1 / (1 + beta × curvature) along the last move, if that ran mostly along the surface."""
    along = move - (move @ alpha) * alpha
    if along @ along < 0.5 * (move @ move) or along @ change >= 0:
        return None
    return min(max(float(-(along @ change) / (change @ change)), 0.02), 4.0)
