"""What the searches without derivatives know of a problem: how to pick the best of some points."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from betasurf_surrogates.protocols import Array


@dataclass(frozen=True, order=True)
class Candidate:
    """Less is better: feasible points come first, by cost, and the others follow by their violation."""

    violation: float
    cost: float
    point: Array = field(compare=False)

    @property
    def feasible(self) -> bool:
        return self.violation == 0

    @property
    def ceiling(self) -> float:
        """No point that costs this much can be better."""
        return self.cost if self.feasible else math.inf


Selector: TypeAlias = Callable[[Array, float], Candidate]
"""Gives the best of (n, d) points. Those that cost more than the ceiling it may reject unseen."""


def best_of(points: Array, costs: Array, violations: Array | float = 0.0) -> Candidate:
    """A point with no cost or no violation (NaN) comes last."""
    failed = np.isnan(costs) | np.isnan(violations)
    costs, violations = np.where(failed, np.inf, costs), np.where(failed, np.inf, violations)
    row = np.lexsort((costs, violations))[0]
    return Candidate(float(violations[row]), float(costs[row]), points[row])


def spread_over(lower: Array, upper: Array, count: int, rng: np.random.Generator) -> Array:
    """A random Latin hypercube in a box."""
    slices = rng.random((count, len(lower))).argsort(axis=0)
    return lower + (upper - lower) * (slices + rng.random(slices.shape)) / count
