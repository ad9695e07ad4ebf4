"""A design problem as a numerical solver wants it: on the unit box, with derivatives."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.stats import qmc

from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignStep
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Mask

_NUDGE = 1e-4
_SLACK = 2e-4
_LOGARITHMIC_FROM = 30.0


@dataclass(frozen=True)
class ConstraintRows:
    """What each value after the objective stands for. A value is beta less its target, or a plain constraint."""

    names: tuple[str, ...]
    is_target: Mask
    is_equality: Mask


class ScaledProblem:
    """A position z has one entry in [0, 1] for each variable that is free. Wide positive ranges are logarithmic."""

    def __init__(self, analysis: DesignAnalysis, *, equal: bool) -> None:
        self.analysis = analysis
        self.problem = analysis.problem
        self._equal = equal
        variables = self.problem.variables
        self._lower, upper, start = np.array([(v.lower, v.upper, v.start) for v in variables], dtype=float).T
        self._free = upper > self._lower
        self.free = tuple(v for v in variables if v.is_free)
        if listed := [v.name for v in self.free if v.values]:
            raise InputError.of("optimiser.not_continuous", name=listed[0])
        self._bounds = self._lower[self._free], upper[self._free]
        self._logarithmic = (self._bounds[0] > 0) & (self._bounds[1] >= _LOGARITHMIC_FROM * self._bounds[0])
        self._low, high = map(self._warped, self._bounds)
        self._width = high - self._low
        self.start = (self._warped(np.clip(start[self._free], *self._bounds)) - self._low) / self._width

    @property
    def slack(self) -> float:
        """By how much an index may miss its target."""
        return max(_SLACK, 2 * self.analysis.noise_distance)

    def design(self, z: Array) -> Array:
        free = self._low + self._width * z
        free[self._logarithmic] = np.exp(free[self._logarithmic])
        design: Array = self._lower.copy()
        # A solver stops a rounding error short of a bound, which should read as the bound itself.
        design[self._free] = np.where(
            z < 1e-12, self._bounds[0], np.where(z > 1 - 1e-12, self._bounds[1], free)
        )
        return design

    def named(self, z: Array) -> dict[str, float]:
        return {v.name: float(x) for v, x in zip(self.problem.variables, self.design(z), strict=True)}

    def spread(self, count: int, rng: np.random.Generator) -> Array:
        """Positions that cover the box."""
        return np.asarray(qmc.LatinHypercube(len(self.free), rng=rng).random(count))

    def step(self, z: Array) -> DesignStep:
        objective = self.objective(z)
        known = self.problem.objective is not None and math.isfinite(objective)
        return DesignStep(self.named(z), objective if known else None, self.analysis.betas(self.design(z)))

    def objective(self, z: Array, beside: Array | None = None) -> float:
        objective = self.problem.objective
        return self.analysis.measure(objective, self.design(z), beside=beside) if objective else 0.0

    def values(self, z: Array, beside: Array | None = None) -> Array | None:
        """The objective and then the rows; None at a design where one of them has no value."""
        design = self.design(z)
        plain = [
            self.analysis.measure(each, design, beside=beside) for each in self.problem.constraints.values()
        ]
        margins = [self._margins(name, design, beside) for name in self.problem.targets]
        values = np.concatenate([[self.objective(z, beside)], *margins, plain])
        return values if np.isfinite(values).all() else None

    def rows(self, z: Array) -> ConstraintRows:
        """These change only when a verification finds another design point."""
        design = self.design(z)
        targets = [name for name in self.problem.targets for _ in self._margins(name, design, None)]
        names = (*targets, *self.problem.constraints)
        is_target = np.arange(len(names)) < len(targets)
        return ConstraintRows(names, is_target, is_target & self._equal)

    def slopes(self, z: Array, values: Array) -> Array:
        """The derivatives of `values` by z, with no new search: central, or one-sided where a side is barred."""
        slopes, design = np.zeros((len(values), len(z))), self.design(z)
        # A value near 0 in a wide range needs a nudge in proportion to itself.
        sizes = np.where(self._logarithmic, 1.0, np.abs(design[self._free])) / self._width
        for column, nudge in enumerate(
            max(_NUDGE, 10 * self.analysis.noise_distance) * np.clip(sizes, 1e-3, 1.0)
        ):
            ends = []
            for side in (nudge, -nudge):
                moved = z.copy()
                moved[column] += side
                there = self.values(moved, design) if 0 <= moved[column] <= 1 else None
                ends.append((0.0, values) if there is None else (side, there))
            (ahead, first), (behind, second) = ends
            slopes[:, column] = (first - second) / (ahead - behind or 1.0)
        return slopes

    def _margins(self, name: str, design: Array, beside: Array | None) -> Array:
        """A row for each design point, so that a solver sees no kink where two of them tie."""
        margins = self.analysis.mode_betas(name, design, beside=beside) - self.problem.targets[name]
        return margins.min(keepdims=True) if self._equal else margins

    def _warped(self, free: Array) -> Array:
        return np.where(self._logarithmic, np.log(np.where(self._logarithmic, free, 1.0)), free)
