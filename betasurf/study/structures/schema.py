"""What the sections of all built-in solvers share."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from betasurf.study.schema.blocks import Label
from betasurf.study.schema.solvers import BaseModelSection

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

    def warnings(self) -> list[str]:
        """Bars side by side can be meant, but one that is listed twice makes a structure look stronger."""
        first: dict[frozenset[str], str] = {}
        return [
            f"'{other}' and '{name}' both join nodes '{pair[0]}' and '{pair[1]}', and share the load. "
            "If only one is there, remove the other."
            for name, pair in self.bars.items()
            if (other := first.setdefault(frozenset(pair), name)) != name
        ][:_MOST_NAMED]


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

    def skeleton(self) -> Skeleton:
        raise NotImplementedError
