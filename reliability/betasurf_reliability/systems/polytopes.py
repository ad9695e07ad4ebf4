"""The normal probability of regions bounded by planes, also in the far tail and with planes that coincide."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.optimize import nnls
from scipy.special import ndtr, ndtri

from betasurf_reliability.limit_state import FARTHEST
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.protocols import Array

_POINTS = 2**14
_MOST_PATHS = 256


@dataclass(frozen=True, eq=False)
class Polytope:
    """The points u with alphas @ u >= betas. The rows of `alphas` have length 1."""

    alphas: Array
    betas: Array

    def __and__(self, other: "Polytope") -> "Polytope":
        return Polytope(np.vstack([self.alphas, other.alphas]), np.append(self.betas, other.betas))

    def half_spaces(self) -> list["Polytope"]:
        return [
            Polytope(alpha[None], beta[None]) for alpha, beta in zip(self.alphas, self.betas, strict=True)
        ]


def union_beta(polytopes: Sequence[Polytope]) -> float:
    """-Phi^-1 of the probability of lying in any of them."""
    probability = union_probability(polytopes)
    if probability < 0.5 or math.prod(len(each.betas) for each in polytopes) > _MOST_PATHS:
        return -float(ndtri(probability))
    # Near 1 only the complement keeps its digits. It is to be outside one plane of each polytope.
    paths = [
        Polytope(
            -np.vstack([plane.alphas for plane in planes]), -np.hstack([plane.betas for plane in planes])
        )
        for planes in product(*(each.half_spaces() for each in polytopes))
    ]
    return float(ndtri(union_probability(paths)))


def union_probability(polytopes: Sequence[Polytope], *, points: int = _POINTS) -> float:
    """Each polytope is integrated along lines, and a point that lies in k of them counts 1/k for each."""
    alphas = np.vstack([each.alphas for each in polytopes])
    basis = np.linalg.svd(alphas, full_matrices=False)[2]
    polytopes = [Polytope(each.alphas @ basis.T, each.betas) for each in polytopes]
    normals = SobolNormals(len(basis), np.random.default_rng(0)).take(points)
    total = 0.0
    for polytope in polytopes:
        u, weights = _sample(polytope, normals)
        counts = sum(
            (u @ other.alphas.T >= other.betas).all(axis=1) for other in polytopes if other is not polytope
        )
        total += float(np.mean(weights / (1 + counts)))
    return min(total, 1.0)


def _sample(polytope: Polytope, normals: Array) -> tuple[Array, Array]:
    """Move each point along one direction into the polytope. Its weight is the probability of that chord."""
    direction = _towards(polytope)
    along = normals @ direction
    bases = normals - np.outer(along, direction)
    slopes = polytope.alphas @ direction
    slopes[np.abs(slopes) < 1e-12] = 1e-12
    meetings = (polytope.betas - bases @ polytope.alphas.T) / slopes
    start = ndtr(-meetings[:, slopes > 0].max(axis=1, initial=-np.inf))
    end = ndtr(-meetings[:, slopes < 0].min(axis=1, initial=np.inf))
    weights = np.maximum(start - end, 0.0)
    t = np.clip(-ndtri(end + weights * ndtr(-along)), -FARTHEST, FARTHEST + 1)
    return bases + np.outer(t, direction), weights


def _towards(polytope: Polytope) -> Array:
    """The direction of the point nearest the origin, by Lawson and Hanson's least-distance programming."""
    matrix = np.vstack([polytope.alphas.T, polytope.betas])
    multipliers = nnls(matrix, np.eye(len(matrix))[-1], maxiter=1000)[0]
    direction = multipliers @ polytope.alphas
    if (length := np.linalg.norm(direction)) < 1e-12:  # the polytope holds the origin, or is empty
        return np.asarray(polytope.alphas[polytope.betas.argmax()])
    return np.asarray(direction / length)


def ditlevsen_bounds(polytopes: Sequence[Polytope]) -> tuple[float, float]:
    """Bounds on the probability of the union, from those of each polytope and of each pair."""
    singles = {each: union_probability([each]) for each in polytopes}
    ordered = sorted(singles, key=singles.__getitem__, reverse=True)
    low = high = 0.0
    for i, polytope in enumerate(ordered):
        pairs = [union_probability([polytope & earlier], points=_POINTS // 8) for earlier in ordered[:i]]
        low += max(0.0, singles[polytope] - sum(pairs))
        high += max(0.0, singles[polytope] - max(pairs, default=0.0))
    return min(low, 1.0), min(high, 1.0)
