"""Maps between a standard normal and any continuous SciPy family, accurate in both tails."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
from scipy import interpolate, special, stats

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.laws import Map
from betasurf_surrogates.inputs.quick_map import QuickMap
from betasurf_surrogates.protocols import Array

# Cells reach e^80 spreads from the median, and are finest near it.
_CELL_EDGES = 80.0 * np.linspace(0.0, 1.0, 6001) ** 2
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)
_CHECKED_DISTANCES = np.array([0.01, 0.1, 0.5, 1, 2, 3, 4, 5])
_FARTHEST_BY_COMPLEMENT = 8.0  # in z; further out, 1 - p is 1


def normal_maps(family: Any, shapes: Mapping[str, float]) -> tuple[Map, Map]:
    """The maps z → y and y → z of the family with location 0 and scale 1."""
    return _normal_maps(family, tuple(shapes.items()))


@lru_cache(maxsize=256)
def _normal_maps(family: Any, named_shapes: tuple[tuple[str, float], ...]) -> tuple[Map, Map]:
    """Remembered, since a search for a design states the same shapes again and again."""
    shapes = dict(named_shapes)
    # SciPy's fall-backs for these are 1 - cdf, which is 0 in the tail, and a root search per point.
    if not all(_has_own(family, name) for name in ("_sf", "_ppf", "_isf")):
        return _tabulated_maps(family, shapes)

    def forward(z: Array) -> Array:
        tail, upper = special.ndtr(-np.abs(z)), z > 0
        y = np.empty_like(z)
        y[upper] = family.isf(tail[upper], **shapes)
        y[~upper] = family.ppf(tail[~upper], **shapes)
        return y

    def backward(y: Array) -> Array:
        below, above = family.cdf(y, **shapes), family.sf(y, **shapes)
        return np.asarray(np.where(below < above, special.ndtri(below), -special.ndtri(above)))

    return QuickMap(forward, positive=bool(family.support(**shapes)[0] == 0)), backward


def _has_own(family: Any, method: str) -> bool:
    return getattr(type(family), method) is not getattr(stats.rv_continuous, method)


def _tabulated_maps(family: Any, shapes: Mapping[str, float]) -> tuple[Map, Map]:
    lower_quartile, median, upper_quartile = family.ppf([0.25, 0.5, 0.75], **shapes)
    lower, upper = (
        _checked_tail(family, shapes, median, upper_quartile - lower_quartile, side) for side in (0, 1)
    )

    def forward(z: Array) -> Array:
        return np.where(z > 0, upper.value_at(np.abs(z)), lower.value_at(np.abs(z)))

    def backward(y: Array) -> Array:
        return np.where(y > median, upper.distance_at(y), -lower.distance_at(y))

    return forward, backward


def _checked_tail(
    family: Any, shapes: Mapping[str, float], median: float, spread: float, side: int
) -> "_Tail | _OwnTail":
    """A table goes wrong where a density ends or peaks between its cells, so it must agree with SciPy's CDF.

    `side` is 0 below the median and 1 above it.
    """
    own = _OwnTail(*((family.isf, family.sf) if side else (family.ppf, family.cdf)), shapes)
    with suppress(ValueError, IndexError):  # too few cells hold any mass
        table = _Tail(family, shapes, median, spread, family.support(**shapes)[side])
        if not _has_own(family, "_cdf"):
            return table
        found = own.probability(table.value_at(_CHECKED_DISTANCES), **shapes)
        # Some of SciPy's CDFs are numerical integrals, with about this absolute error.
        if np.allclose(found, special.ndtr(-_CHECKED_DISTANCES), rtol=1e-4, atol=2e-8):
            return table
    if not _has_own(family, "_ppf"):
        raise InputError.of("distribution.inaccurate_quantiles", dist=family.name)
    return own


@dataclass(frozen=True)
class _OwnTail:
    """One side of the median, by SciPy's functions of the probability beyond a value."""

    quantile: Any
    probability: Any
    shapes: Mapping[str, float]

    def value_at(self, distance: Array) -> Array:
        beyond = special.ndtr(-np.minimum(distance, _FARTHEST_BY_COMPLEMENT))
        return np.asarray(self.quantile(beyond, **self.shapes))

    def distance_at(self, y: Array) -> Array:
        return np.asarray(-special.ndtri(self.probability(y, **self.shapes)))


class _Tail:
    """One side of the median, tabulated by integrating the density inwards from the end of the support.

    The coordinate t grows as the logarithm of the distance from the median, or from a finite end.
    """

    def __init__(
        self, family: Any, shapes: Mapping[str, float], median: float, spread: float, end: float
    ) -> None:
        self._median, self._end, self._bounded = median, end, bool(np.isfinite(end))
        self._length = end - median if self._bounded else np.sign(end) * spread
        edges = _CELL_EDGES
        if self._bounded:
            edges = edges[np.abs(self._value(edges) - end) > 1e-11 * abs(end)]
        half_widths = np.diff(edges)[:, None] / 2
        t = edges[:-1, None] + half_widths * (1 + _NODES)
        stretch = abs(self._length) * np.exp(-t if self._bounded else t)
        density = np.nan_to_num(family.pdf(self._value(t), **shapes), nan=0.0, posinf=0.0)
        masses = np.append((density * stretch * half_widths) @ _WEIGHTS, 0.0)
        if self._bounded:  # a density may be infinite at its end, with mass beyond the last cell
            ratio = masses[-2] / masses[-3] * half_widths[-2, 0] / half_widths[-1, 0] if masses[-3] else 0.0
            masses[-1] = masses[-2] * ratio / (1 - ratio) if ratio < 1 else 0.0
        beyond = np.cumsum(masses[::-1])[::-1]
        distance = -special.ndtri(0.5 * beyond / beyond[0])
        rising = (distance < 37) & np.append(True, np.diff(np.minimum(distance, 37)) > 0)
        self._t_at = interpolate.CubicSpline(distance[rising], edges[rising])
        self._distance_at = interpolate.CubicSpline(edges[rising], distance[rising])

    def value_at(self, distance: Array) -> Array:
        return self._value(self._t_at(np.minimum(distance, self._t_at.x[-1])))

    def distance_at(self, y: Array) -> Array:
        share = np.maximum((y - self._median) / self._length, 0.0)
        t = -np.log((self._end - y) / self._length) if self._bounded else np.log1p(share)
        last = self._distance_at.x[-1]
        return np.where(t > last * (1 + 1e-9), np.inf, self._distance_at(np.clip(t, 0.0, last)))

    def _value(self, t: Array) -> Array:
        if self._bounded:
            return self._end - self._length * np.exp(-t)
        return self._median + self._length * np.expm1(t)
