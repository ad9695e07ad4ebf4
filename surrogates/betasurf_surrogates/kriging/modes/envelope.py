"""The least of some planes and Gaussian processes, as a surrogate's predictions."""

import math
from dataclasses import dataclass
from functools import reduce
from typing import Self

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, number, numbers
from betasurf_surrogates.kriging.posterior import GaussianProcess
from betasurf_surrogates.kriging.transforms import InputScale, Warp
from betasurf_surrogates.protocols import Array, Indices


@dataclass(frozen=True, eq=False)
class Envelope:
    """side × warp(y) is the least of the modes."""

    scale: InputScale
    warp: Warp
    side: float
    planes: Array  # (1 + d, planes): the constant, then the slopes
    blur: float  # the standard deviation of a plane
    curved: tuple[GaussianProcess, ...]

    def __call__(self, x: Array) -> Array:
        z = self.scale(x)
        return self._output(self._least(z, [mode.mean(z) for mode in self.curved]))

    def gradient(self, x: Array) -> Array:
        z = self.scale(x)
        heights = self._heights(z)
        lowest, slopes = heights.argmin(axis=1), np.empty(z.shape)
        for index, plane in enumerate(self.planes[1:].T):
            slopes[lowest == index] = plane
        for index, mode in enumerate(self.curved, self.planes.shape[1]):
            slopes[lowest == index] = mode.gradient(z[lowest == index])
        by_latent = self.side * self.warp.slope(self.side * heights.min(axis=1))
        return np.asarray(by_latent[:, None] * slopes * self.scale.slopes(x))

    def band(self, x: Array, reach: float) -> tuple[Array, Array, Array]:
        z = self.scale(x)
        modes = [mode.mean_and_scatter(z) for mode in self.curved]
        first, centre, second = (
            self._output(self._least(z, [mean + step * std for mean, std in modes]) + step * self.blur)
            for step in (-reach, 0, reach)
        )
        return np.minimum(first, second), centre, np.maximum(first, second)

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        z = self.scale(x)
        least = self._least(z, [mode.draws(z, count, rng) for mode in self.curved])
        return self._output(least + self.blur * rng.standard_normal((count, 1)))

    def governing(self, x: Array) -> Indices:
        """Which mode gives the output at each point."""
        return np.asarray(self._heights(self.scale(x)).argmin(axis=1))

    def _heights(self, z: Array) -> Array:
        return np.column_stack([self._plane_heights(z), *(mode.mean(z) for mode in self.curved)])

    def _plane_heights(self, z: Array) -> Array:
        return np.asarray(self.planes[0] + z @ self.planes[1:])

    def _least(self, z: Array, curved: list[Array]) -> Array:
        return np.asarray(reduce(np.minimum, curved, self._plane_heights(z).min(axis=1, initial=np.inf)))

    def _output(self, latent: Array) -> Array:
        return self.warp.inverse(self.side * latent)

    def to_dict(self) -> Record:
        return {
            "scale": self.scale.to_dict(),
            "warp": self.warp.to_dict(),
            "side": self.side,
            "planes": self.planes.tolist(),
            "blur": self.blur,
            "rest": [mode.to_dict() for mode in self.curved],
        }

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        """`rest` is a list of curved modes, or a single one."""
        planes, rest = numbers(record, "planes", dimension + 1, None), record["rest"] or []
        if not planes.size and not rest:
            raise InputError.of("surrogate_file.bad_facets")
        return cls(
            InputScale.from_dict(record["scale"], dimension),
            Warp.from_dict(record["warp"]),
            math.copysign(1.0, number(record, "side")),
            planes,
            number(record, "blur"),
            tuple(
                GaussianProcess.from_dict(mode, dimension)
                for mode in (rest if isinstance(rest, list) else [rest])
            ),
        )
