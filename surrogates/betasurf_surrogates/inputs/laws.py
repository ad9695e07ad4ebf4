"""Probability laws as maps to and from a standard normal z.

The maps never pass through a probability near 1, where floating point has no digits left.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any, Protocol, TypeAlias

import numpy as np
from scipy import special

from betasurf_surrogates.inputs.quick_map import QuickMap
from betasurf_surrogates.protocols import Array

Map: TypeAlias = Callable[[Array], Array]

_QUADRATURE_Z = np.linspace(-30.0, 30.0, 6001)


class Law(Protocol):
    def from_normal(self, z: Array) -> Array: ...

    def to_normal(self, x: Array) -> Array: ...

    def log_pdf(self, x: Array) -> Array: ...

    def support(self) -> tuple[float, float]: ...

    def moments(self) -> tuple[float, float]:
        """Mean and standard deviation."""
        ...


def log_normal_pdf(z: Array) -> Array:
    return -0.5 * z * z - 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True)
class Constant:
    value: float

    def from_normal(self, z: Array) -> Array:
        return np.full_like(z, self.value)

    def to_normal(self, x: Array) -> Array:
        return np.zeros_like(x)

    def log_pdf(self, x: Array) -> Array:
        return np.where(x == self.value, np.inf, -np.inf)

    def support(self) -> tuple[float, float]:
        return self.value, self.value

    def moments(self) -> tuple[float, float]:
        return self.value, 0.0


@dataclass(frozen=True)
class Scaled:
    """location + scale Y, where Y is a SciPy family with these shapes and `forward` maps z to Y."""

    family: Any
    shapes: Mapping[str, float]
    forward: Map
    backward: Map
    location: float = 0.0
    scale: float = 1.0

    def from_normal(self, z: Array) -> Array:
        return self.location + self.scale * self.forward(z)

    def to_normal(self, x: Array) -> Array:
        return self.backward(np.clip((x - self.location) / self.scale, *self.family.support(**self.shapes)))

    def log_pdf(self, x: Array) -> Array:
        return np.asarray(self.family.logpdf(x, **self.shapes, loc=self.location, scale=self.scale))

    def support(self) -> tuple[float, float]:
        lower, upper = self.family.support(**self.shapes)
        return float(self.location + self.scale * lower), float(self.location + self.scale * upper)

    def moments(self) -> tuple[float, float]:
        mean, variance = self.family.stats(**self.shapes, moments="mv")
        std = math.sqrt(variance) if variance >= 0 else math.inf
        return self.location + self.scale * float(mean), self.scale * std


class Truncated:
    """The parent law, given that it lies between two bounds."""

    def __init__(self, parent: Law, lower: float, upper: float) -> None:
        self._parent = parent
        self._lower, self._upper = max(lower, parent.support()[0]), min(upper, parent.support()[1])
        self._cuts = parent.to_normal(np.array([self._lower, self._upper]))
        self.log_mass = float(_log_mass_between(self._cuts[:1], self._cuts[1:])[0])
        self._to_parent = QuickMap(partial(_normal_between, self._cuts[0], self._cuts[1], self.log_mass))

    def from_normal(self, z: Array) -> Array:
        return np.clip(self._parent.from_normal(self._to_parent(z)), self._lower, self._upper)

    def to_normal(self, x: Array) -> Array:
        low, high = (np.full_like(x, cut) for cut in self._cuts)
        parent_z = np.clip(self._parent.to_normal(x), low, high)
        return _normal_from_log_tails(
            _log_mass_between(low, parent_z) - self.log_mass,
            _log_mass_between(parent_z, high) - self.log_mass,
        )

    def log_pdf(self, x: Array) -> Array:
        inside = (x >= self._lower) & (x <= self._upper)
        return np.where(inside, self._parent.log_pdf(x) - self.log_mass, -np.inf)

    def support(self) -> tuple[float, float]:
        return self._lower, self._upper

    def moments(self) -> tuple[float, float]:
        return _moments_by_quadrature(self, self._parent)


@dataclass(frozen=True)
class Maximum:
    """The greatest of `count` independent draws from the parent law, whose CDF is raised to that power."""

    parent: Law
    count: float

    def from_normal(self, z: Array) -> Array:
        return self.parent.from_normal(_greatest_normal(self.count)(z))

    def to_normal(self, x: Array) -> Array:
        return normal_from_gumbel(gumbel_from_normal(self.parent.to_normal(x)) - math.log(self.count))

    def log_pdf(self, x: Array) -> Array:
        log_pdf, log_cdf = self.parent.log_pdf(x), special.log_ndtr(self.parent.to_normal(x))
        return np.where(
            np.isfinite(log_cdf), math.log(self.count) + (self.count - 1) * log_cdf + log_pdf, -np.inf
        )

    def support(self) -> tuple[float, float]:
        return self.parent.support()

    def moments(self) -> tuple[float, float]:
        return _moments_by_quadrature(self, self.parent)


@QuickMap
def gumbel_from_normal(z: Array) -> Array:
    """-ln(-ln Φ(z)), from which every extreme-value law follows."""
    y = np.asarray(-np.log(-special.log_ndtr(z)))
    if (far := z > 30).any():  # ln Φ(z) underflows to 0 soon after; it equals -Φ(-z) long before
        y[far] = -special.log_ndtr(-z[far])
    return y


def normal_from_gumbel(y: Array) -> Array:
    return np.asarray(np.where(y > 400, -special.ndtri_exp(-np.abs(y)), special.ndtri_exp(-np.exp(-y))))


@lru_cache(maxsize=64)
def _greatest_normal(count: float) -> Map:
    return QuickMap(lambda z: normal_from_gumbel(gumbel_from_normal(z) + math.log(count)))


def _normal_between(low: float, high: float, log_mass: float, z: Array) -> Array:
    """The value of a standard normal, cut at `low` and `high`, that has the same probability below it as z."""
    log_below = np.logaddexp(special.log_ndtr(low), log_mass + special.log_ndtr(z))
    log_above = np.logaddexp(special.log_ndtr(-high), log_mass + special.log_ndtr(-z))
    return _normal_from_log_tails(log_below, log_above)


def _normal_from_log_tails(log_below: Array, log_above: Array) -> Array:
    smaller = special.ndtri_exp(np.minimum(log_below, log_above))
    return np.asarray(np.where(log_below < log_above, smaller, -smaller))


def _log_mass_between(low: Array, high: Array) -> Array:
    """ln(Φ(high) - Φ(low)), mirrored into the lower tail, where Φ keeps its digits."""
    mirror = low > 0
    log_high = special.log_ndtr(np.where(mirror, -low, high))
    log_low = special.log_ndtr(np.where(mirror, -high, low))
    return np.where(low >= high, -np.inf, log_high + np.log(-np.expm1(log_low - log_high)))


def _moments_by_quadrature(law: Law, parent: Law) -> tuple[float, float]:
    """The trapezoidal rule in z, which converges geometrically on these smooth, fast-decaying integrands."""
    x = law.from_normal(_QUADRATURE_Z)
    weights = np.exp(log_normal_pdf(_QUADRATURE_Z)) * (_QUADRATURE_Z[1] - _QUADRATURE_Z[0])
    usable = np.isfinite(x)
    x, weights = x[usable], weights[usable]
    mean = float(weights @ x)
    std = float(np.linalg.norm(np.sqrt(weights) * (x - mean)))
    if np.isfinite(law.support()).all():
        return mean, std
    parent_mean, parent_std = parent.moments()  # a tail that was too heavy for a moment still is
    return (mean if math.isfinite(parent_mean) else parent_mean), (
        std if math.isfinite(parent_std) else math.inf
    )
