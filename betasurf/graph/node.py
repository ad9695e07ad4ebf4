"""A node of a study's graph."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from typing import Self, TypeAlias

from betasurf.graph.expressions import Expression

Shape: TypeAlias = tuple[int, ...]
"""Of a value at one point: () for a number, or the length of its axis, such as a field's points."""


class Role(StrEnum):
    """Each value is the section of the study that defines such nodes."""

    CONSTANT = "constants"
    DESIGN = "design"
    VARIABLE = "variables"
    FIELD = "fields"
    MODEL = "models"
    FORMULA = "formulas"
    LIMIT_STATE = "limit_states"
    SYSTEM = "systems"


@dataclass(frozen=True, eq=False)
class Node:
    """It computes its outputs by its expression. A variable's value is given, and a model's come from outside."""

    role: Role
    name: str
    keys: tuple[str, ...]  # its place in the study file
    inputs: tuple[str, ...]
    outputs: Mapping[str, Shape]
    expression: Expression | None = None
    parameters: tuple[str, ...] = ()  # the fixed values in a variable's distribution

    @classmethod
    def of(cls, role: Role, name: str, expression: Expression, keys: tuple[str, ...] = ()) -> Self:
        output = margin_name(name) if role in (Role.LIMIT_STATE, Role.SYSTEM) else name
        return cls(role, name, keys or (role.value, name), expression.names, {output: ()}, expression)


def margin_name(name: str) -> str:
    """The value of a limit state or a system. No expression can spell it, so a quantity may share the name."""
    return f"`{name}`"
