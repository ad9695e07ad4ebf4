"""The numbers of a structure, any of which may be an expression."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.study.structures.sites import Lookup, Sites
from betasurf_surrogates.fields.named import NamedField
from betasurf_surrogates.protocols import Array, Indices


@dataclass(frozen=True)
class _Entries:
    """Those that share an expression."""

    places: Indices
    expression: Expression
    lookups: Mapping[str, Lookup]

    def __call__(self, values: Mapping[str, Array], fields: Mapping[NamedField, Array]) -> Array:
        if not self.lookups:
            return self.expression(values)[..., None]
        plain = {name: values[name][..., None] for name in self.expression.names if name not in self.lookups}
        return self.expression(
            plain | {name: fields[one.field][:, one.points] for name, one in self.lookups.items()}
        )


@dataclass(frozen=True)
class ExpressionArray:
    """An array whose entries are numbers or expressions. Each distinct expression is evaluated once."""

    numbers: Array
    entries: Sequence[_Entries]
    moves: Sequence[tuple[NamedField, Indices]] = ()

    @classmethod
    def of(cls, entries: Sequence[float | str], shape: tuple[int, ...], sites: Sites) -> "ExpressionArray":
        places: dict[str, list[int]] = {}
        for place, entry in enumerate(entries):
            if isinstance(entry, str):
                places.setdefault(entry, []).append(place)
        numbers = np.reshape([0.0 if isinstance(entry, str) else entry for entry in entries], shape)
        shared = []
        for text, where in places.items():
            expression, rows = Expression.parse(text), np.array(where) * len(sites.labels) // len(entries)
            lookups = {name: lookup for name in expression.names if (lookup := sites.lookup(name, rows))}
            shared.append(_Entries(np.array(where), expression, lookups))
        return cls(numbers, shared, sites.moves())

    def __call__(self, values: Mapping[str, Array]) -> Array:
        if not self.entries and not self.moves:
            return self.numbers
        runs = len(next(iter(values.values())))
        flat = np.tile(self.numbers.ravel(), (runs, 1))
        used = {lookup.field for entries in self.entries for lookup in entries.lookups.values()}
        fields = {field: field(values) for field in used}
        for entries in self.entries:
            flat[:, entries.places] = entries(values, fields)
        table = flat.reshape(runs, *self.numbers.shape)
        for field, rows in self.moves:
            assert field.directions is not None
            table[:, rows] += field(values)[..., None] * field.directions[:, : table.shape[2]]
        return table
