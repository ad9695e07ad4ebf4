"""The best design within a box, with each margin held at a few fixed points of standard normal space."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Self, TypeAlias

import numpy as np
from scipy import optimize

from betasurf_reliability.optimisation.problem import DesignVariable
from betasurf_surrogates.protocols import Array, Mask

Terms: TypeAlias = Callable[[Array], Array]
"""At a position: the objective, and then the values that must not be negative."""

_STEP = 1e-5
_PENALTY = 100.0
_NEARLY_ZERO = 1e-6  # of the upper bound; a size or a lognormal mean of exactly 0 makes no sense


@dataclass(frozen=True, eq=False)
class Box:
    """Positions from 0 to 1 for the variables that are free; on a log scale for a positive one, as suits a size."""

    lower: Array
    upper: Array
    catalogues: tuple[tuple[float, ...], ...]

    @classmethod
    def of(cls, variables: tuple[DesignVariable, ...]) -> Self:
        lower, upper = np.array([(each.lower, each.upper) for each in variables], dtype=float).T
        return cls(lower, upper, tuple(each.values for each in variables))

    def listed(self, design: Array) -> Array:
        """With the nearest value of each catalogue, since a model may not take any other."""
        pairs = zip(design, self.catalogues, strict=True)
        return np.array(
            [values[np.abs(np.subtract(values, at)).argmin()] if values else at for at, values in pairs]
        )

    def design(self, position: Array) -> Array:
        low, high = self._scaled(self.lower), self._scaled(self.upper)
        scaled = low.copy()
        scaled[self._free] += position * (high - low)[self._free]
        least = np.where(self.lower == 0, _NEARLY_ZERO * self.upper, self.lower)
        return np.clip(np.exp(scaled, out=scaled, where=self.lower > 0), least, self.upper)

    def position(self, design: Array) -> Array:
        low, high = self._scaled(self.lower), self._scaled(self.upper)
        return np.asarray(
            (self._scaled(np.clip(design, self.lower, self.upper)) - low)[self._free]
            / (high - low)[self._free]
        )

    @property
    def _free(self) -> Mask:
        return self.lower < self.upper

    def _scaled(self, design: Array) -> Array:
        return np.asarray(np.log(design, out=design.astype(float), where=self.lower > 0))


def around(centre: Array, radius: Array | float) -> tuple[Array, Array]:
    return np.maximum(centre - radius, 0.0), np.minimum(centre + radius, 1.0)


def slopes(terms: Terms, position: Array) -> Array:
    """A row for each term. The steps go inwards, since a design beyond the bounds may make no sense."""
    steps, values = np.where(position > 0.5, -_STEP, _STEP), terms(position)
    return np.asarray(np.array([terms(position + step) - values for step in np.diag(steps)]).T / steps)


def best_position(terms: Terms, start: Array, limits: tuple[Array, Array], *, equal: bool) -> Array:
    """Where the constraints cannot be met, it comes as near as it can. If `equal`, they are to be zero."""

    @lru_cache(maxsize=64)
    def remembered(position: tuple[float, ...]) -> Array:
        return terms(np.array(position))

    def raw(position: Array) -> Array:
        return remembered(tuple(np.clip(position, 0.0, 1.0)))

    # On these scales, each term is about a distance in the box.
    scales = np.maximum(np.linalg.norm(slopes(raw, start), axis=1), 1e-3 * np.abs(raw(start))) + 1e-300

    def scaled(position: Array) -> Array:
        return np.asarray(raw(position) / scales)

    if equal:
        found = optimize.least_squares(
            lambda at: scaled(at)[1:], start, lambda at: slopes(scaled, at)[1:], limits, "dogbox", max_nfev=30
        )
        return np.asarray(found.x)
    return _elastic_minimum(scaled, start, limits)


def _elastic_minimum(terms: Terms, start: Array, limits: tuple[Array, Array]) -> Array:
    """Each constraint may be relaxed at a high price, so that the search always has a solution."""
    size, relaxed = len(start), np.maximum(-terms(start)[1:], 0.0)
    prices = np.full(len(relaxed), _PENALTY)
    found = optimize.minimize(
        lambda at: terms(at[:size])[0] + prices @ at[size:],
        np.concatenate([start, relaxed]),
        jac=lambda at: np.concatenate([slopes(terms, at[:size])[0], prices]),
        method="SLSQP",
        bounds=[*zip(*limits, strict=True), *[(0.0, None)] * len(relaxed)],
        constraints={
            "type": "ineq",
            "fun": lambda at: terms(at[:size])[1:] + at[size:],
            "jac": lambda at: np.hstack([slopes(terms, at[:size])[1:], np.eye(len(relaxed))]),
        },
        options={"maxiter": 30, "ftol": 1e-7},
    )
    return np.clip(found.x[:size], *limits) if np.isfinite(found.x).all() else start
