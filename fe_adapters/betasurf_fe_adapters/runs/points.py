"""The key under which a run's inputs are stored."""

import struct
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array


class PointCodec:
    """Turns points into the store's keys and back. A key holds the exact values, sorted by input name."""

    def __init__(
        self,
        inputs: Sequence[str],
        rounding: Callable[[Mapping[str, float]], Mapping[str, float]] | None = None,
    ) -> None:
        self._inputs = inputs
        self._rounding = rounding
        self._sorted_columns = sorted(range(len(inputs)), key=inputs.__getitem__)
        self._places = [(name, sorted(inputs).index(name)) for name in inputs]
        self._unpack = struct.Struct(f"<{len(inputs)}d").unpack

    def as_written(self, x: Array) -> Array:
        """The points as the model would see them."""
        x = np.asarray(x, dtype=float)
        if x.ndim != 2 or x.shape[1] != len(self._inputs):
            raise InputError.of("campaign.wrong_shape", inputs=self._inputs, shape=x.shape)
        for row, column in np.argwhere(~np.isfinite(x))[:1]:
            raise InputError.of("campaign.input_not_finite", input=self._inputs[column], value=x[row, column])
        if self._rounding is None:
            return x
        rows = [self._rounding(dict(zip(self._inputs, row, strict=True))) for row in x.tolist()]
        return np.reshape([[row[name] for name in self._inputs] for row in rows], x.shape)

    def encode(self, x: Array) -> list[bytes]:
        # Adding 0.0 turns -0.0 into 0.0.
        ordered = (self.as_written(x)[:, self._sorted_columns] + 0.0).astype("<f8")
        return [row.tobytes() for row in ordered]

    def encode_one(self, x: Mapping[str, float]) -> bytes:
        return self.encode(np.array([[x[name] for name in self._inputs]]))[0]

    def decode(self, point: bytes) -> dict[str, float]:
        values = self._unpack(point)
        return {name: values[place] for name, place in self._places}
