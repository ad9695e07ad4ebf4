"""The numbers of a structure, any of which may be an expression."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betasurf.study.expressions import Expression
from betasurf.study.source import Source
from surrogates.errors import InputError, suggest
from surrogates.protocols import Array


@dataclass(frozen=True)
class ExpressionArray:
    """An array whose entries are numbers or expressions. Each distinct expression is evaluated once."""

    numbers: Array
    places: Mapping[Expression, list[int]]

    @classmethod
    def of(cls, entries: Sequence[float | str], shape: tuple[int, ...]) -> "ExpressionArray":
        places: dict[str, list[int]] = {}
        for place, entry in enumerate(entries):
            if isinstance(entry, str):
                places.setdefault(entry, []).append(place)
        numbers = np.reshape([0.0 if isinstance(entry, str) else entry for entry in entries], shape)
        return cls(numbers, {Expression.parse(text): where for text, where in places.items()})

    def __call__(self, values: Mapping[str, Array]) -> Array:
        if not self.places:
            return self.numbers
        runs = len(next(iter(values.values())))
        flat = np.tile(self.numbers.ravel(), (runs, 1))
        for expression, where in self.places.items():
            flat[:, where] = expression(values)[..., None]
        return flat.reshape(runs, *self.numbers.shape)


def names_used(
    source: Source,
    model: str,
    quantities: Iterable[tuple[tuple[str, ...], float | str | None]],
    known: Sequence[str],
) -> tuple[str, ...]:
    """The names in these quantities, each given with its keys in the model's section, in the order of `known`."""
    used: set[str] = set()
    for keys, quantity in quantities:
        if isinstance(quantity, str):
            with source.at("models", model, *keys):
                for name in Expression.parse(quantity).names:
                    if name not in known:
                        raise InputError(f"'{name}' is not defined. {suggest(name, known)}")
                    used.add(name)
    if not used:
        raise source.error(
            'no number in the structure varies. Use a variable, as in area = "A".', "models", model
        )
    return tuple(name for name in known if name in used)
