"""What the sections of all built-in solvers share."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, TypeAlias

from pydantic import BeforeValidator, Field

from betasurf.study.fields import Label
from betasurf.study.solver_schema import BaseModelSection

Skeleton: TypeAlias = tuple[Mapping[str, Sequence[float | str]], Mapping[str, Sequence[str]]]


def _pairs(ends: Any) -> Any:
    return [ends] if isinstance(ends, list) and ends and not isinstance(ends[0], list) else ends


NodePairs: TypeAlias = Annotated[
    list[Annotated[list[Label], Field(min_length=2, max_length=2)]],
    Field(min_length=1),
    BeforeValidator(_pairs),
]


class BuiltInSection(BaseModelSection):
    """A structure that the study file defines in full, so that it needs no file and no program."""

    def skeleton(self) -> Skeleton:
        """The coordinates of each node and the two nodes of each bar or member, by name."""
        raise NotImplementedError
