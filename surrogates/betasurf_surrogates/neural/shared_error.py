"""The error that all members may share, which their disagreement cannot show."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, number, numbers
from betasurf_surrogates.fitting.runs import some_rows
from betasurf_surrogates.kriging.covariance import Covariance
from betasurf_surrogates.kriging.posterior import GaussianProcess
from betasurf_surrogates.neural.ensemble import Trained
from betasurf_surrogates.protocols import Array

_MOST_ANCHORS = 300
_LENGTH = 2.0  # in standard deviations, for a single input
_SHARES = np.array([0.6, 0.2, 0.2])  # of the kernel and of the linear and square trends
_SIGNAL_TO_NOISE = np.geomspace(1.0, 1e9, 91)


@dataclass(frozen=True, eq=False, repr=False)
class SharedError:
    """A Gaussian process that the runs pin to zero, so that it grows away from them.

    Its `variance` is the least that accounts for the members' misses on runs they had not seen.
    """

    covariance: Covariance
    anchors: Array
    variance: float

    @classmethod
    def of(cls, trained: Trained, z: Array) -> Self:
        tested = np.flatnonzero(np.isfinite(trained.misses))
        rows = np.arange(len(z)) if len(z) <= _MOST_ANCHORS else tested[some_rows(len(tested), _MOST_ANCHORS)]
        anchors, share = z[rows], len(rows) / len(z)  # an anchor may stand for many runs, and is less noisy
        # An input that the networks find idle is unlikely to hide much error.
        effects = np.sqrt(np.mean(trained.ensemble.gradient(anchors) ** 2, axis=0)) + 1e-12
        effects += effects.mean() / 4
        lengths = _LENGTH * np.sqrt(effects.sum() / effects)
        values, vectors = np.linalg.eigh(Covariance("matern52", lengths, _SHARES, 1.0)(anchors, anchors))
        spectra = _SIGNAL_TO_NOISE[:, None] * np.maximum(values, 0.0) + share
        expected = 1 / ((1 / spectra) @ (vectors**2).T) + 1 - share  # leave-one-out variances, over the noise
        needed = np.nanmean(trained.misses[rows] ** 2 / expected, axis=1)
        level = min(int(np.count_nonzero(needed > trained.noise)), len(needed) - 1)
        ratio = float(_SIGNAL_TO_NOISE[level])
        variance = ratio * max(trained.noise, float(needed[level]))
        return cls(Covariance("matern52", lengths, _SHARES, share / ratio), anchors, variance)

    def variances(self, z: Array) -> Array:
        return self._process.mean_and_variance(z)[1]

    def draws(self, z: Array, count: int, rng: np.random.Generator) -> Array:
        return self._process.errors(z, count, rng)

    @cached_property
    def _process(self) -> GaussianProcess:
        zeros = np.zeros(len(self.anchors))
        return GaussianProcess(self.covariance, self.anchors, zeros, self.covariance.noise, self.variance)

    def to_dict(self) -> Record:
        return {
            "covariance": self.covariance.to_dict(),
            "anchors": self.anchors.tolist(),
            "variance": self.variance,
        }

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        anchors, variance = numbers(record, "anchors", None, dimension), number(record, "variance")
        if len(anchors) > _MOST_ANCHORS or variance < 0:
            raise InputError.of("surrogate_file.bad_anchors")
        return cls(Covariance.from_dict(record["covariance"], dimension), anchors, variance)
