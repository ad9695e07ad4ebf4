"""Trained networks, evaluated with NumPy alone."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Self

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.file_format import Record, entry, numbers
from betasurf_surrogates.fitting.runs import chunks
from betasurf_surrogates.protocols import Array

_ROWS_PER_CHUNK = 512


@dataclass(frozen=True, eq=False, repr=False)
class Ensemble:
    """Networks of one shape: tanh layers and a linear output, plus a `direct` linear term in the inputs.

    That term carries a trend on beyond the runs, where tanh units level off.
    """

    layers: tuple[Array, ...]  # each (members, units before + 1, units); the last row holds the biases
    direct: Array  # (members, inputs)

    def members(self, z: Array) -> Array:
        """(members, n) values."""
        values = self.direct @ z.T
        for part, activations in self._activations(z):
            values[:, part] += (self.layers[-1].mT @ activations[-1])[:, 0]
        return np.asarray(values)

    def gradient(self, z: Array) -> Array:
        """The (n, d) derivatives of the members' mean."""
        gradient = np.empty_like(z)
        for part, activations in self._activations(z):
            slopes = self.layers[-1][:, :-1]
            for layer, values in zip(self.layers[-2::-1], activations[::-1], strict=True):
                slopes = layer[:, :-1] @ (slopes * (1 - values[:, :-1] ** 2))
            gradient[part] = slopes.mean(axis=0).T + self.direct.mean(axis=0)
        return gradient

    def _activations(self, z: Array) -> Iterator[tuple[slice, list[Array]]]:
        """Chunk by chunk, each hidden layer's (members, units + 1, n) values. The last row is 1, for the biases."""
        size = max(1, min(len(z), _ROWS_PER_CHUNK))
        buffers = [np.ones((z.shape[1] + 1, size))]
        buffers += [np.ones((len(layer), layer.shape[2] + 1, size)) for layer in self.layers[:-1]]
        for part in chunks(len(z), size):
            values = [buffer[..., : len(z[part])] for buffer in buffers]
            values[0][:-1] = z[part].T
            for layer, before, after in zip(self.layers, values, values[1:], strict=False):
                units = after[:, :-1]
                np.tanh(np.matmul(layer.mT, before, out=units), out=units)
            yield part, values[1:]

    def to_dict(self) -> Record:
        return {"layers": [layer.tolist() for layer in self.layers], "direct": self.direct.tolist()}

    @classmethod
    def from_dict(cls, record: Record, dimension: int) -> Self:
        direct, layers, units = numbers(record, "direct", None, dimension), [], dimension
        for layer in entry(record, "layers", list):
            layers.append(numbers({"layers": layer}, "layers", len(direct), units + 1, None))
            units = layers[-1].shape[2]
        if len(direct) < 2 or len(layers) < 2 or units != 1:
            raise InputError.of("surrogate_file.bad_layers")
        return cls(tuple(layers), direct)


@dataclass(frozen=True, eq=False, repr=False)
class Trained:
    """`misses` is each run's error by a member that had not seen it, or NaN. `noise` is a variance."""

    ensemble: Ensemble
    misses: Array
    noise: float
