"""Derivatives by differences, with steps that suit the noise and the printed digits of the output."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from betasurf_reliability.design_points.lockstep import Task
from betasurf_surrogates.protocols import Array

# Uneven, or the rounding errors of a straight line could form a pattern that a cubic follows.
_STATIONS = np.array([-1.0, -0.77, -0.41, -0.19, 0.13, 0.47, 0.71, 0.97])
_CUBIC = np.vander(_STATIONS, 4)
_FIT = np.linalg.pinv(_CUBIC)
_SPANS = (0.005, 0.05, 0.5)
_SMALLEST_STEP = 1e-6
_LONGEST_STEP = 0.5
_TURN_STEP = 0.01
_BLOCKS = 4


@dataclass
class Differences:
    """Differentiates one function of u. `noise` is the scatter of its values, `slope` the last seen."""

    noise: float = 0.0
    slope: float = 0.0
    straddles_kink: bool = False
    longest_step: float = _LONGEST_STEP
    always_central: bool = True
    exact_gradient: Callable[[Array], Array | None] | None = None
    most_turns: int = 0
    """Where each value brings its gradient along: in how many directions the turn of that may be measured."""

    @property
    def noise_distance(self) -> float:
        """The noise as a distance in u."""
        return min(self.noise / self.slope, 1.0) if self.slope > 0 else float(self.noise > 0)

    @property
    def step(self) -> float:
        """Balances the error from noise against the error from curvature."""
        best = 2 * self.noise_distance ** (1 / 3) if self._central else 2 * math.sqrt(self.noise_distance)
        return float(
            min(max(best if self.noise_distance > 1e-13 else 0.0, _SMALLEST_STEP), self.longest_step)
        )

    @property
    def wide_step(self) -> float:
        """The step for second differences."""
        return float(np.clip(3 * self.noise_distance**0.25, 0.1, 0.8))

    @property
    def _central(self) -> bool:
        return self.always_central or self.noise_distance > 1e-8

    def measure_noise(self, u: Array, rng: np.random.Generator) -> Task[None]:
        """Take the scatter about a cubic along a short line near u.

        That sees rounding wherever it happened, also inside `limit - output` or in the solver's input
        deck. Repeated values mean that the line is shorter than the last printed digit.
        """
        direction = unit(rng.standard_normal(len(u)))
        for span in _SPANS:
            # To one side of u, which often lies on a kink.
            values = yield u + np.outer(span * (_STATIONS + 1.1), direction)
            if not np.isfinite(values).all():
                return
            if len(np.unique(values)) >= len(values) - 2:
                break
        change = values - values[0]
        cubic = _FIT @ change
        scatter = np.linalg.norm(change - _CUBIC @ cubic) / 2 + 1e-16 * np.abs(values).max()
        self.noise = max(self.noise, float(scatter))
        self.slope = self.slope or float(abs(cubic[2]) / span * math.sqrt(len(u)))

    def gradient(self, u: Array, value: float) -> Task[Array | None]:
        """None where the function is flat or has no finite values to difference."""
        self.longest_step = _LONGEST_STEP
        gradient = self.exact_gradient(u) if self.exact_gradient else None
        if gradient is None:
            step = self.step
            gradient = yield from self._difference(u, value)
            self._note(gradient)
            if not 0.2 < self.step / step < 5:
                gradient = yield from self._difference(u, value)
            # A smooth bend fades as the step shrinks, and a kink is located more sharply.
            while self.straddles_kink and self.step > max(100 * self.noise_distance, 1e-3):
                self.longest_step = self.step / 2
                gradient = yield from self._difference(u, value)
        self._note(gradient)
        return gradient if 0 < np.linalg.norm(gradient) < np.inf else None

    def curvatures(self, u: Array, normal: Array, *, mixed: bool) -> Task[tuple[Array, Array]]:
        """Ascending principal curvatures of the level surface at u, and their directions as rows.

        Without `mixed` differences, which cost d^2 / 2 calls, they are those along a fixed basis.
        """
        if self.most_turns and (found := (yield from self._curvatures_by_gradients(u, normal))):
            return found
        basis = null_space(normal[None]).T
        count, step = len(basis), self.wide_step
        first, second = np.triu_indices(count if mixed else 0, 1)
        diagonals = basis[first] + basis[second]
        opposite = -diagonals if self.always_central else diagonals[:0]
        values = yield u + step * np.vstack([0 * u, basis, -basis, diagonals, opposite])
        change = np.where(np.isfinite(values), values, np.nan)
        change -= change[0]
        ahead, behind, forward, backward = np.split(change[1:], np.cumsum([count, count, len(first)]))
        twists = forward - ahead[first] - ahead[second]
        if self.always_central:
            twists = (twists + backward - behind[first] - behind[second]) / 2
        hessian = np.diag(ahead + behind)
        hessian[first, second] = hessian[second, first] = twists
        curvatures, vectors = np.linalg.eigh(np.nan_to_num(hessian) / (step**2 * self.slope))
        return curvatures, vectors.T @ basis

    def _curvatures_by_gradients(self, u: Array, normal: Array) -> Task[tuple[Array, Array] | None]:
        """One call for each direction. If those are too many, a block Krylov space holds the strongest curvatures."""
        assert self.exact_gradient is not None
        tangents = null_space(normal[None]).T
        count = min(len(tangents), self.most_turns)
        width = count if count == len(tangents) else count // _BLOCKS
        block = np.random.default_rng(0).standard_normal((width, len(u)))
        basis, turns = normal[None], np.empty((0, len(u)))
        while len(turns) < count:
            block = np.linalg.qr(np.vstack([basis, block]).T)[0].T[len(basis) :]
            points = np.vstack([u, u + _TURN_STEP * block])
            yield points
            gradients = [self.exact_gradient(point) for point in points]
            if any(gradient is None for gradient in gradients):
                return None
            basis, block = np.vstack([basis, block]), (np.array(gradients[1:]) - gradients[0]) / _TURN_STEP
            turns = np.vstack([turns, block])
        hessian = turns @ basis[1:].T
        curvatures, vectors = np.linalg.eigh((hessian + hessian.T) / (2 * self.slope))
        return curvatures, vectors.T @ basis[1:]

    def _note(self, gradient: Array) -> None:
        if np.isfinite(gradient).all():
            self.slope = float(np.linalg.norm(gradient))

    def _difference(self, u: Array, value: float) -> Task[Array]:
        step, size = self.step, len(u)
        steps = step * np.eye(size)
        if self._central:
            values = yield np.vstack([u + steps, u - steps])
        else:
            values = np.concatenate([(yield u + steps), np.full(size, np.nan)])
            if not np.isfinite(values[:size]).all():
                values[size:] = yield u - steps
        # One side is enough where the other has no answer.
        values = np.where(np.isfinite(values), values, np.nan)
        ahead, behind = (values[:size] - value) / step, (value - values[size:]) / step
        bend = np.nan_to_num(np.abs(ahead - behind)).max()
        self.straddles_kink = bool(bend > 0.3 * self.slope + 15 * self.noise / step)
        return np.where(np.isnan(ahead), behind, np.where(np.isnan(behind), ahead, (ahead + behind) / 2))


def unit(vectors: Array) -> Array:
    """The vector, or each row, scaled to length 1."""
    return np.asarray(vectors / np.linalg.norm(vectors, axis=-1, keepdims=True))
