"""A model's runs as arrays, ready to be fitted."""

import hashlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from betasurf_surrogates.protocols import Array, Mask


@dataclass(frozen=True, eq=False, repr=False)
class TrainingSet:
    """Runs in the order they were asked for. An output is NaN in a run that gave no usable value for it.

    Where `collapsed` is set, such a gap means that the structure failed; elsewhere it means nothing is known.
    """

    x: Array
    outputs: Mapping[str, Array]
    collapsed: Mask

    @classmethod
    def of(cls, x: Array, outputs: Mapping[str, Array]) -> Self:
        return cls(x, outputs, np.zeros(len(x), dtype=bool))

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        outputs = {name: np.concatenate([part.outputs[name] for part in parts]) for name in parts[0].outputs}
        return cls(
            np.vstack([part.x for part in parts]), outputs, np.concatenate([part.collapsed for part in parts])
        )

    def __len__(self) -> int:
        return len(self.x)

    def __repr__(self) -> str:
        return f"TrainingSet({len(self)} runs of {', '.join(self.outputs)})"

    @cached_property
    def digest(self) -> bytes:
        return hashlib.sha256(
            b"".join(part.tobytes() for part in (self.x, self.collapsed, *self.outputs.values()))
        ).digest()

    def first(self, count: int) -> "TrainingSet":
        outputs = {name: values[:count] for name, values in self.outputs.items()}
        return TrainingSet(self.x[:count], outputs, self.collapsed[:count])

    def known(self, output: str) -> Mask:
        return np.asarray(~np.isnan(self.outputs[output]))
