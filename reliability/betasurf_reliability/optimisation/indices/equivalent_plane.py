"""A system's index as a smooth function of its components' planes, by merging them two at a time.

This is the equivalent-plane method of Gollwitzer and Rackwitz. It steers a search; the answer is then checked.
"""

import math
from collections.abc import Iterable
from functools import reduce
from typing import TypeAlias

import numpy as np
from scipy.special import log_ndtr, ndtr, ndtri_exp

from betasurf_reliability.design_points.differences import unit
from betasurf_surrogates.protocols import Array

Plane: TypeAlias = tuple[float, Array]
"""Beta and alpha: failure is alpha @ u >= beta."""

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(96)
_DECIDED = 8.0


def system_beta(cut_sets: Iterable[Iterable[Plane]]) -> float:
    return reduce(_either, (reduce(_both, cut) for cut in cut_sets))[0]


def _opposite(plane: Plane) -> Plane:
    return -plane[0], -plane[1]


def _either(first: Plane, second: Plane) -> Plane:
    return _opposite(_both(_opposite(first), _opposite(second)))


def _both(first: Plane, second: Plane) -> Plane:
    (h, a), (k, b) = sorted((first, second), key=lambda plane: -plane[0])
    if abs(h) > _DECIDED or k < -2 * _DECIDED:
        return h, a
    rho = min(max(float(a @ b), -1 + 1e-9), 1 - 1e-9)
    if h > 0:
        beta = -float(ndtri_exp(_log_both(h, k, rho)))
    else:  # only the complement keeps its digits
        beta = float(ndtri_exp(math.log(ndtr(h) + ndtr(k) - math.exp(_log_both(-h, -k, rho)))))
    own = np.array([h, k])
    log_pulls = log_ndtr((rho * own - own[::-1]) / math.sqrt(1 - rho**2)) - own**2 / 2
    pulls = np.exp(log_pulls - log_pulls.max())
    return beta, unit(pulls[0] * a + pulls[1] * b)


def _log_both(h: float, k: float, rho: float) -> float:
    """log P[U > h, V > k], by Plackett's integral over the correlation from -1, in which nothing cancels."""
    half = (math.asin(rho) + math.pi / 2) / 2
    angles = half * (_NODES + 1) - math.pi / 2
    exponents = -(((h - k * np.sin(angles)) / np.cos(angles)) ** 2 + k**2) / 2
    top = float(exponents.max())
    integral = top + math.log(half * (_WEIGHTS @ np.exp(exponents - top)) / (2 * math.pi))
    opposed = float(ndtr(-h) - ndtr(k))
    return float(np.logaddexp(integral, math.log(opposed))) if opposed > 0 else integral
