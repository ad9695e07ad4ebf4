"""From one start to the nearest design that meets the targets, and on to the nearest optimum."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.optimize import Bounds, least_squares, minimize, nnls

from betasurf_reliability.design_points.differences import unit
from betasurf_reliability.optimisation.descent.scaled_problem import ScaledProblem
from betasurf_surrogates.protocols import Array, Mask

_PLAIN_SLACK = 1e-7  # as a distance in the unit box
_ACTIVE_WITHIN = 25  # slacks
_BARRED = 1e6
_RESTARTS = 10
_LEAST_RADIUS = 1e-3
_MOST_STRIDES = 8


@dataclass(frozen=True, eq=False)
class EndPoint:
    """Where a search ended. `violation` is the worst miss, in multiples of what is let pass."""

    z: Array
    objective: float = math.inf
    violation: float = math.inf
    missed: tuple[str, ...] = ()
    active: tuple[str, ...] = ()
    stationary: bool = True

    @property
    def feasible(self) -> bool:
        return self.violation <= 1

    @property
    def rank(self) -> tuple[float, float]:
        return max(self.violation, 1.0), self.objective

    def is_near(self, z: Array, within: float) -> bool:
        return bool(np.abs(self.z - z).max(initial=0.0) < within)


class LocalSearch:
    """`visit` is shown each iterate. The start must be a design at which the problem has values."""

    def __init__(self, scaled: ScaledProblem, start: Array, visit: Callable[[Array], None]) -> None:
        self._scaled = scaled
        self._start = start
        self._visit = visit
        self._rows = scaled.rows(start)
        self._values = lru_cache(64)(lambda key: scaled.values(np.frombuffer(key)))
        self._slopes = lru_cache(8)(lambda key: self._new_slopes(np.frombuffer(key)))

    def judge(self, z: Array) -> EndPoint:
        if (values := self._values(z.tobytes())) is None:
            return EndPoint(z)
        slacks = np.where(self._rows.is_target, self._scaled.slack, _PLAIN_SLACK * self._scales(z)[1:])
        misses = np.abs(self._misses(values[1:])) / slacks

        def named(chosen: Mask) -> tuple[str, ...]:
            return tuple(dict.fromkeys(self._rows.names[i] for i in np.flatnonzero(chosen)))

        active = named(np.abs(values[1:]) < _ACTIVE_WITHIN * slacks)
        return EndPoint(z, float(values[0]), float(misses.max(initial=0.0)), named(misses > 1), active)

    def solve(self, z: Array | None = None) -> EndPoint:
        """The least-squares fit of what is missed, by Gauss-Newton steps within the bounds."""
        z = self._start if z is None else z
        if not len(z) or not self._rows.names or self._values(z.tobytes()) is None:
            return self.judge(z)
        scales = np.where(self._rows.is_target, 1.0, self._scales(z)[1:] / 10)

        def residuals(z: Array) -> Array:
            return self._misses(self._or_barred(z)[1:]) / scales

        def jacobian(z: Array) -> Array:
            self._visit(z)
            counts = self._rows.is_equality | (residuals(z) < 0)
            return np.asarray(self._slopes(z.tobytes())[1:] * (counts / scales)[:, None])

        with np.errstate(all="ignore"):
            # The box is moved off 0, since the first trust region is as large as the start.
            fit = least_squares(
                lambda y: residuals(y - 1),
                z + 1,
                lambda y: jacobian(y - 1),
                (1, 2),
                method="dogbox",
                ftol=1e-6,
                xtol=1e-12,
                gtol=1e-9,
                max_nfev=40,
            )
        return self.judge(fit.x - 1)

    def minimise(self) -> EndPoint:
        """SLSQP, started afresh while it gains, since its scales and curvature go stale.

        Where it gains nothing it may have cycled, and it gets a smaller box to move in.
        """
        best, radius = self.judge(self._start), 1.0
        for _ in range(_RESTARTS if len(self._start) else 0):
            end = self._round(best, radius)
            if not (end.feasible or best.feasible):
                return end
            scale = self._scales(best.z)[0]
            gain = best.objective - end.objective if best.feasible else math.inf
            if end.feasible and gain > -1e-6 * scale:
                best = end
                if end.stationary and self._is_balanced(end.z, 1e-3):
                    return end
            if best is not end or gain < 1e-7 * scale:
                if self._is_balanced(best.z, 0.03) or self._is_lowest(best):
                    return replace(best, stationary=True)
                if (radius := radius / 8) < _LEAST_RADIUS:
                    break
        return replace(best, stationary=self._is_balanced(best.z, 0.03) or self._is_lowest(best))

    def _round(self, start: EndPoint, radius: float) -> EndPoint:
        end = self._descend(start.z, radius)
        if not end.feasible:
            end = self.solve(end.z)
            if not (end.feasible or start.feasible):
                end = min(end, self.solve(start.z), key=lambda each: each.rank)
            end = replace(end, stationary=not end.feasible)
        return self._stride(start.z, end) if start.feasible and not end.stationary else end

    def _stride(self, before: Array, end: EndPoint) -> EndPoint:
        """Go on the same way in doubling strides. SLSQP creeps along a curved constraint where the cost is flat."""
        stride = end.z - before
        for _ in range(_MOST_STRIDES):
            ahead = self.solve(np.clip(end.z + stride, 0, 1))
            if not (ahead.feasible and ahead.objective < end.objective):
                break
            end, stride = replace(ahead, stationary=False), 2 * (ahead.z - end.z)
        return end

    def _is_lowest(self, end: EndPoint) -> bool:
        """At a kink the derivatives do not balance. It is a minimum if no nearby design does better."""
        size, scale = len(end.z), self._scales(end.z)[0]
        ways = np.vstack([np.eye(size), unit(np.random.default_rng(0).standard_normal((2 * size, size)))])
        nearby = (self.solve(np.clip(end.z + 0.003 * way, 0, 1)) for way in np.vstack([ways, -ways]))
        return not any(each.feasible and each.objective < end.objective - 3e-5 * scale for each in nearby)

    def _descend(self, start: Array, radius: float) -> EndPoint:
        scales = self._scales(start)
        scales[1:][self._rows.is_target] = 100.0
        offset = self._or_barred(start)[0]

        def constraint(kind: str, chosen: Mask) -> dict[str, object]:
            rows = 1 + np.flatnonzero(chosen)
            return {
                "type": kind,
                "fun": lambda z: (self._or_barred(z) / scales)[rows],
                "jac": lambda z: (self._slopes(np.clip(z, 0, 1).tobytes()) / scales[:, None])[rows],
            }

        def gradient(z: Array) -> Array:
            # Asked for only where a step was accepted, unlike the solver's own callback.
            self._visit(np.clip(z, 0, 1))
            return np.asarray(self._slopes(np.clip(z, 0, 1).tobytes())[0] / scales[0])

        kinds = {"eq": self._rows.is_equality, "ineq": ~self._rows.is_equality}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Values in x were outside bounds")
            end = minimize(
                lambda z: min((self._or_barred(z)[0] - offset) / scales[0], _BARRED),
                start,
                jac=gradient,
                bounds=Bounds(np.maximum(start - radius, 0), np.minimum(start + radius, 1)),
                constraints=[constraint(kind, chosen) for kind, chosen in kinds.items() if chosen.any()],
                method="SLSQP",
                options={"ftol": 1e-8, "maxiter": 10 + 2 * len(start)},
            )
        return replace(self.judge(np.clip(end.x, 0, 1)), stationary=bool(end.success and radius == 1))

    def _is_balanced(self, z: Array, within: float) -> bool:
        """The Karush-Kuhn-Tucker test: the active rows and bounds can hold the pull of the objective."""
        values, scales = self._or_barred(z), self._scales(z)
        slopes = self._slopes(z.tobytes()) / scales[:, None]
        active = np.abs(values[1:]) < 1e-5 * scales[1:] + self._scaled.slack * self._rows.is_target
        axes = np.eye(len(z))
        holds = [slopes[1:][active], -slopes[1:][self._rows.is_equality], axes[z < 1e-7], -axes[z > 1 - 1e-7]]
        matrix = np.vstack([*holds, 0 * z]).T
        return not len(z) or bool(nnls(matrix, slopes[0], maxiter=1000)[1] < within)

    def _misses(self, rows: Array) -> Array:
        return np.where(self._rows.is_equality, rows, np.minimum(rows, 0.0))

    def _scales(self, z: Array) -> Array:
        """How much each value changes across the box. Where it is flat, its size stands in."""
        sizes = np.linalg.norm(self._slopes(z.tobytes()), axis=1)
        sizes = np.maximum(sizes, 0.01 * np.abs(self._or_barred(z)))
        return np.where(sizes > 0, sizes, 1.0)

    def _or_barred(self, z: Array) -> Array:
        """A design with no values reads as far worse than the start, so that a solver steps back."""
        values = self._values(np.clip(z, 0, 1).tobytes())
        if values is None:
            values = -_BARRED * (1 + np.abs(self._or_barred(self._start)))
            values[0] *= -1
        return np.asarray(values)

    def _new_slopes(self, z: Array) -> Array:
        values = self._values(z.tobytes())
        if values is None:
            return np.zeros((1 + len(self._rows.names), len(z)))
        return self._scaled.slopes(z, values)
