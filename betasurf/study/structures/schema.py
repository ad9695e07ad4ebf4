"""What the sections of all built-in solvers share."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from betasurf.study.solver_schema import BaseModelSection

Skeleton: TypeAlias = tuple[Mapping[str, Sequence[float | str]], Mapping[str, Sequence[str]]]


class BuiltInSection(BaseModelSection):
    """A structure that the study file defines in full, so that it needs no file and no program."""

    def skeleton(self) -> Skeleton:
        """The coordinates of each node and the two nodes of each bar or member, by name."""
        raise NotImplementedError
