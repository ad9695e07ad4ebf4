"""What the sections of all built-in solvers share."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from betasurf.graph.expressions import Expression
from betasurf.study.models.base import BaseModelSection
from betasurf.study.schema.blocks import Label
from betasurf.study.source import Source, first_unknown
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

Quantities: TypeAlias = Iterator[tuple[tuple[str, ...], float | str | None]]

_MOST_NAMED = 5


@dataclass(frozen=True)
class Skeleton:
    """The coordinates of each node, and the pairs of nodes that each group's bars or members join."""

    nodes: Mapping[str, Sequence[float | str]]
    groups: Mapping[str, Sequence[Sequence[str]]]

    def names(self, group: str) -> list[str]:
        count = len(self.groups[group])
        return [f"{group}.{number + 1}" for number in range(count)] if count > 1 else [group]

    @property
    def bars(self) -> dict[str, Sequence[str]]:
        return {
            name: pair
            for group, pairs in self.groups.items()
            for name, pair in zip(self.names(group), pairs, strict=True)
        }


def _pairs(ends: Any) -> Any:
    return [ends] if isinstance(ends, list) and ends and not isinstance(ends[0], list) else ends


def _quantity_alone(output: Any) -> Any:
    return {"quantity": output} if isinstance(output, str) else output


OR_QUANTITY_ALONE = BeforeValidator(_quantity_alone)
NodePairs: TypeAlias = Annotated[
    list[Annotated[list[Label], Field(min_length=2, max_length=2)]],
    Field(min_length=1),
    BeforeValidator(_pairs),
]


class BuiltInSection(BaseModelSection):
    """A structure that the study file defines in full, so that it needs no file and no program."""

    is_built_in = True

    def skeleton(self) -> Skeleton:
        raise NotImplementedError

    def quantities(self) -> Quantities:
        """Each number or expression of the structure, with its keys."""
        raise NotImplementedError

    def input_names(self, source: Source, known: Sequence[str]) -> tuple[str, ...]:
        used: set[str] = set()
        for keys, quantity in self.quantities():
            if isinstance(quantity, str):
                with source.at(*keys):
                    names = Expression.parse(quantity).names
                    if unknown := first_unknown(names, known):
                        raise InputError.of("structure_section.unknown_name", **unknown)
                used.update(names)
        return tuple(name for name in known if name in used)

    def warnings(self) -> list[Diagnostic]:
        """Bars side by side can be meant, but one that is listed twice makes a structure look stronger."""
        first: dict[frozenset[str], str] = {}
        return [
            Diagnostic("structure_section.same_nodes", first=other, second=name, nodes=pair)
            for name, pair in self.skeleton().bars.items()
            if (other := first.setdefault(frozenset(pair), name)) != name
        ][:_MOST_NAMED]
