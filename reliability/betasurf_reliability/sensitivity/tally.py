"""Running sums of a sampling scheme over several independently scrambled Sobol sequences."""

import numpy as np
from scipy.special import stdtrit

from betasurf_reliability.sensitivity.schemes import Scheme
from betasurf_reliability.sensitivity.shares import QUANTILES
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.protocols import Array, BatchFunction

_CHUNK_NUMBERS = 2**20
_MOST_KEPT_VALUES = 2**20


class Tally:
    """Evaluates a function in chunks and keeps only sums, and a bounded sample of its plain values."""

    def __init__(
        self, function: BatchFunction, scheme: Scheme, replicates: int, rng: np.random.Generator
    ) -> None:
        self._function, self._scheme = function, scheme
        self._sequences = [SobolNormals(scheme.normals, rng) for _ in range(replicates)]
        self._sums = np.zeros((replicates, 2, scheme.shares))
        self._kept = [np.empty(0)]
        self._kept_count = 0
        self.length = 0
        self.calls = 0
        self.gaps = 0
        """Points whose value was NaN or infinite. Each costs its whole base sample."""
        self.gap_example: Array | None = None
        self.infinite = False

    def extend(self, length: int) -> None:
        """Continue every sequence to `length` base samples."""
        chunk = max(1, 2 * _CHUNK_NUMBERS // (self._scheme.blocks * self._scheme.normals))
        for sequence, sums in zip(self._sequences, self._sums, strict=True):
            for start in range(self.length, length, chunk):
                sums += self._evaluate(sequence.take(min(chunk, length - start)))
        self.length = length

    def values(self) -> Array:
        """A sample of the output's own distribution."""
        return np.concatenate(self._kept)

    def estimate(self) -> tuple[Array, Array, Array]:
        """The shares and the two ends of their intervals."""
        whole = self._sums.sum(axis=0)
        shares, without_each = ratios(whole), ratios(whole - self._sums)
        ceilings = self._scheme.ceilings(shares)
        highest = ceilings + _half_width(self._scheme.ceilings(without_each))
        shares, half_width = np.clip(shares, 0.0, np.maximum(ceilings, 0.0)), _half_width(without_each)
        return shares, np.maximum(shares - half_width, 0.0), np.clip(highest, shares, shares + half_width)

    def _evaluate(self, normals: Array) -> Array:
        points = self._scheme.points(normals)
        values = self._function(points.reshape(-1, points.shape[2])).reshape(points.shape[:2])
        self.calls += values.size
        missing = ~np.isfinite(values)
        if missing.any():
            self.gaps += int(missing.sum())
            self.gap_example = points[missing][0]
            self.infinite |= bool(np.isinf(values).any())
        if self._kept_count < _MOST_KEPT_VALUES:
            self._kept.append(values[:2][~missing[:2]])
            self._kept_count += len(self._kept[-1])
        return complete_sums(self._scheme, values, normals)


def _half_width(without_each: Array) -> Array:
    """By the jackknife, from estimates that each leave one sequence out."""
    freedom = len(without_each) - 1
    half_width = stdtrit(freedom, QUANTILES[1]) * np.sqrt(freedom * np.var(without_each, axis=0))
    return np.asarray(np.nan_to_num(half_width, nan=1.0))


def complete_sums(scheme: Scheme, values: Array, normals: Array) -> Array:
    """The scheme's sums over the base samples that have all their values."""
    complete = np.isfinite(values).all(axis=0)
    return scheme.sums(values[:, complete], normals[complete])


def ratios(sums: Array) -> Array:
    """Shares from (..., 2, shares) sums; NaN where no variance was seen."""
    return np.asarray(sums[..., 0, :] / sums[..., 1, :])
