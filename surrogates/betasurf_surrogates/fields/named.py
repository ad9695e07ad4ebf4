"""A field whose terms are named inputs of a model, and whose points have names."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.fields.conditioning import EVERYWHERE, Selection
from betasurf_surrogates.fields.random_field import RandomField
from betasurf_surrogates.protocols import Array

AXES = "xyz"


@dataclass(frozen=True, eq=False)
class NamedField:
    name: str
    random: RandomField
    labels: tuple[str, ...]  # of the points
    digest: str  # of all that decides the values
    directions: Array | None = None  # (points, 3): how far a value of 1 moves each point

    @cached_property
    def terms(self) -> tuple[str, ...]:
        return tuple(f"{self.name}_term{number + 1}" for number in range(self.random.terms))

    def __call__(self, inputs: Mapping[str, Array | float], at: Selection = EVERYWHERE) -> Array:
        """The (..., points) values, from those of the terms."""
        return self.random(np.stack(np.broadcast_arrays(*(inputs[term] for term in self.terms)), axis=-1), at)

    def index(self, label: str) -> int:
        if label not in self.indices:
            raise InputError.of(
                "random_field.unknown_point",
                name=self.name,
                label=label,
                suggestion=suggest(label, self.labels),
            )
        return self.indices[label]

    def entries(self, inputs: Mapping[str, float]) -> dict[str, Any]:
        """What a solver is told of a field w in one run: w, w.name, w.x, w.y and w.z by point, and each w[point]."""
        values = self(inputs)
        places = in_space(self.random.points)
        if self.directions is not None:
            places += self.directions * values[:, None]
        return {
            self.name: values,
            f"{self.name}.name": self.labels,
            **{f"{self.name}.{axis}": column for axis, column in zip(AXES, places.T, strict=True)},
            **{
                f"{self.name}[{label}]": value
                for label, value in zip(self.labels, values.tolist(), strict=True)
            },
        }

    @cached_property
    def indices(self) -> dict[str, int]:
        return {label: index for index, label in enumerate(self.labels)}


def in_space(places: Array) -> Array:
    """With zeros for the coordinates that they lack."""
    return np.pad(places, ((0, 0), (0, len(AXES) - places.shape[1])))


def with_entries(inputs: Mapping[str, float], fields: Iterable[NamedField]) -> dict[str, Any]:
    return dict(inputs) | {key: entry for field in fields for key, entry in field.entries(inputs).items()}


def fingerprint_with(fingerprint: str, fields: Iterable[NamedField]) -> str:
    """The same terms mean another structure once a field is defined differently."""
    digests = sorted(field.name + field.digest for field in fields)
    return hashlib.sha256("".join([fingerprint, *digests]).encode()).hexdigest() if digests else fingerprint
