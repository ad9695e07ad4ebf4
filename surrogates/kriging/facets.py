"""Responses that are the least, or the greatest, of several modes, of which one or more is a plane.

The weakest plastic mechanism and the most stressed bar are such. One smooth fit rounds their edges, and takes the
few runs on a second mode for a local dip, so it misses most of that mode's failures.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.optimize import nnls

from surrogates.fitting.file_format import Record, number, numbers
from surrogates.kriging.covariance import Covariance
from surrogates.kriging.evidence import Evidence
from surrogates.kriging.posterior import Posterior
from surrogates.kriging.propagation import propagate
from surrogates.kriging.transforms import InputScale, Warp
from surrogates.protocols import Array, Mask

_FLAT = 1.5e-3  # of a plane's own range of values: room for an output of four digits
_SPARE_RUNS = 2  # on a plane, beyond those that any plane could pass through
_MOST_RUNS, _MOST_INPUTS, _MOST_PLANES = 400, 30, 8
_GROUPS = 5
_SLIGHT = 1e-3  # the weight of a mixture's height against its place
_CURVED_SHARE = 0.03  # of a mode that has too few runs to tell
_STEEPER = 1.5  # how much steeper than the known planes an unknown mode may well be


@dataclass(frozen=True, eq=False)
class Facets:
    """side × warp(y) is the least of the planes and, if some runs lie on none of them, of a Gaussian process."""

    scale: InputScale
    warp: Warp
    side: float
    planes: Array  # (1 + d, planes): the constant, then the slopes
    blur: float  # the standard deviation of a plane
    rest: Posterior | None

    @classmethod
    def found_in(cls, x: Array, y: Array) -> Self | None:
        """None unless some runs lie on a plane, in the inputs or their logarithms, and all others on one side of it."""
        if len(y) > _MOST_RUNS or x.shape[1] > _MOST_INPUTS:
            return None
        scales, warps = InputScale.candidates(x), (warp for warp in Warp.candidates(y) if not warp.is_tuned)
        for scale, warp in zip(scales, warps, strict=False):
            z = scale(x)
            terms = np.column_stack([np.ones(len(z)), z])
            for side in (1.0, -1.0):
                latent = side * warp(y)
                planes, explained = _peel(terms, latent)
                if len(planes) == 1 and explained.all():
                    return None
                if planes:
                    matrix = np.transpose(planes)
                    blur = math.sqrt(np.mean(((terms @ matrix).min(axis=1) - latent)[explained] ** 2))
                    rest = None if explained.all() else _rest(z, latent, explained, matrix)
                    return cls(scale, warp, side, matrix, 2 * blur + 1e-9, rest)
        return None

    def __call__(self, x: Array) -> Array:
        z = self.scale(x)
        return self._output(self._least(z, self.rest.mean(z) if self.rest else np.inf))

    def gradient(self, x: Array) -> Array:
        z = self.scale(x)
        heights = self.planes[0] + z @ self.planes[1:]
        latent, slopes = heights.min(axis=1), self.planes[1:].T[heights.argmin(axis=1)]
        if self.rest:
            lower = self.rest.mean(z) < latent
            latent, slopes = (
                np.minimum(latent, self.rest.mean(z)),
                np.where(lower[:, None], self.rest.gradient(z), slopes),
            )
        return np.asarray(
            self.side * self.warp.slope(self.side * latent)[:, None] * slopes * self.scale.slopes(x)
        )

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        z = self.scale(x)
        mean, variance = self.rest.mean_and_variance(z) if self.rest else (np.inf, 0.0)
        first, centre, second = (
            self._output(self._least(z, mean + step * np.sqrt(variance)) + step * self.blur)
            for step in (-reach, 0, reach)
        )
        return np.minimum(first, second), centre, np.maximum(first, second)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        z = self.scale(x)
        rest = self.rest.mean(z) + self.rest.errors(z, count, rng) if self.rest else np.inf
        return self._output(self._least(z, rest) + self.blur * rng.standard_normal((count, 1)))

    def _least(self, z: Array, rest: Array | float) -> Array:
        return np.asarray(np.minimum((self.planes[0] + z @ self.planes[1:]).min(axis=1), rest))

    def _output(self, latent: Array) -> Array:
        return self.warp.inverse(self.side * latent)

    def to_dict(self) -> Record:
        return {
            "scale": self.scale.to_dict(),
            "warp": self.warp.to_dict(),
            "side": self.side,
            "planes": self.planes.tolist(),
            "blur": self.blur,
            "rest": self.rest and self.rest.to_dict(),
        }

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        return cls(
            InputScale.from_dict(record["scale"], dimension),
            Warp.from_dict(record["warp"]),
            math.copysign(1.0, number(record, "side")),
            numbers(record, "planes", dimension + 1, None),
            number(record, "blur"),
            record["rest"] and Posterior.from_dict(record["rest"], dimension),
        )


def _peel(terms: Array, latent: Array) -> tuple[list[Array], Mask]:
    """The planes that no run lies above, and the runs that lie on them."""
    planes: list[Array] = []
    explained = np.zeros(len(latent), dtype=bool)
    least = np.linalg.matrix_rank(terms) + _SPARE_RUNS
    while len(planes) < _MOST_PLANES and np.count_nonzero(~explained) >= (1 if planes else least):
        for roof in _roofs(terms, latent, ~explained):
            near = np.abs(terms @ roof - latent) <= _FLAT * np.ptp(latent)
            if near.sum() < least or np.count_nonzero(near & ~explained) < least / 2:
                continue
            plane = np.asarray(np.linalg.lstsq(terms[near], latent[near])[0], dtype=float)
            gaps, room = terms @ plane - latent, _FLAT * np.ptp(latent[near])
            # Runs that crowd round one point of a smooth surface lie on its tangent too, but span few values.
            flat = np.sqrt(np.sum(gaps[near] ** 2) / (near.sum() - least + _SPARE_RUNS)) <= room / 8
            if flat and gaps.min() >= -room and np.ptp(latent[near]) > 0.1 * np.ptp(latent):
                planes.append(plane)
                explained |= near
                break
        else:
            break
    return planes, explained


def _roofs(terms: Array, latent: Array, open_runs: Mask) -> Iterator[Array]:
    """Facets of the runs' upper hull, above the middle of the open runs and of groups of neighbours among them."""
    candidates, size = terms[open_runs], terms.shape[1] + _SPARE_RUNS
    seeds = (
        candidates[np.linspace(len(candidates) - 1, 0, _GROUPS).astype(int)] if len(candidates) > size else []
    )
    groups = [candidates[np.argsort(((candidates - seed) ** 2).sum(axis=1))[:size]] for seed in seeds]
    for group in (candidates, *groups):
        if (roof := _roof_above(group.mean(axis=0), terms, latent)) is not None:
            yield roof


def _roof_above(point: Array, terms: Array, latent: Array) -> Array | None:
    """The plane that is lowest at this point, of those that no run lies above.

    This linear programme's dual is the highest mixture of runs that lies at the point. Non-negative least squares
    finds that many times as fast as a general solver does, and its residual is normal to the plane.
    """
    top, gain = latent.max() + np.ptp(latent), _SLIGHT / np.ptp(latent)
    matrix, target = np.vstack([terms.T, gain * (top - latent)]), np.append(point, 0.0)
    try:
        residual = matrix @ nnls(matrix, target, maxiter=20 * len(latent))[0] - target
    except RuntimeError:  # it can cycle on a degenerate design
        return None
    roof = residual[:-1] / (gain * residual[-1])
    roof[0] += top
    return np.asarray(roof)


def _rest(z: Array, latent: Array, explained: Mask, planes: Array) -> Posterior:
    """The mode, or modes, of the other runs. It passes through them, and above the runs on the planes."""
    dimension, others = z.shape[1], ~explained
    lengths, weights = (
        np.full(dimension, 1.5 * math.sqrt(dimension)),
        np.array([_CURVED_SHARE, 1 - _CURVED_SHARE, 0.0]),
    )
    covariance = Covariance("matern52", lengths, weights, 1e-6)
    variance = _STEEPER**2 * float((planes[1:] ** 2).sum(axis=0).max())
    if others.sum() >= dimension + 4 and np.ptp(latent[others]) > 0:
        evidence = Evidence(z[others], latent[others], 0.0, length_scatter=0.5)
        covariance = evidence.minimise("matern52", evidence.start()).covariance
        own = Posterior(covariance, z[others], latent[others], covariance.noise).variance
        variance = own * (1 + 2 * math.sqrt(dimension) / others.sum() ** 0.75) ** 2
    centre, size = latent.mean(), math.sqrt(variance)
    values, variances, _ = propagate(
        covariance(z, z),
        (latent - centre) / size,
        explained.astype(float),
        noise=max(covariance.noise, 1e-9),
        sweeps=20,
    )
    return Posterior(covariance, z, centre + size * values, variances, variance)
