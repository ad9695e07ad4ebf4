"""The study's names, and what each one is computed from."""

import math
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from enum import StrEnum
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter

from betasurf.graph.expressions import Expression
from betasurf.graph.operations import CONSTANTS
from betasurf.study.source import Source
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array

_parse = lru_cache(maxsize=1024)(Expression.parse)  # a search asks for the same numbers at every design


class Role(StrEnum):
    """Each value is the section of the study that defines such names."""

    CONSTANT = "constants"
    DESIGN = "design"
    VARIABLE = "variables"
    FIELD = "fields"
    OUTPUT = "models"
    FORMULA = "formulas"


@dataclass(frozen=True)
class Node:
    role: Role
    keys: tuple[str, ...]  # its place in the study file
    uses: tuple[str, ...] = ()
    expression: Expression | None = None
    model: str = ""


class Graph:
    """Every name is defined once, uses only defined names, and does not lead back to itself."""

    def __init__(self, source: Source, nodes: Iterable[tuple[str, Node]]) -> None:
        self._source = source
        self.nodes: dict[str, Node] = {}
        for name, node in nodes:
            if name in CONSTANTS:
                raise source.error(
                    f"'{name}' is built in. Remove this line, or choose another name.", *node.keys
                )
            if (first := self.nodes.setdefault(name, node)) is not node:
                raise source.error(f"'{name}' is already defined in [{first.role}]. Rename one.", *node.keys)
        for node in self.nodes.values():
            with source.at(*(("models", node.model, "inputs") if node.model else node.keys)):
                self.check_known(node.uses)
        self._order = self._sorted()
        self.fixed = self._fixed_values()

    def check_known(self, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.nodes:
                raise InputError(f"'{name}' is not defined. {suggest(name, self.nodes)}")
            if self.nodes[name].role is Role.FIELD:
                raise InputError(f"'{name}' is a field, with a value at each point. Name one: {name}[POINT].")

    def behind(self, names: Iterable[str], role: Role | None = None) -> list[str]:
        """These names and all they are computed from, each after those that it uses."""
        needed = set(names)
        for name in reversed(self._order):
            if name in needed:
                needed.update(self.nodes[name].uses)
        return [name for name in self._order if name in needed and role in (None, self.nodes[name].role)]

    def number(self, quantity: float | str) -> float:
        """The value of a number or expression that nothing random may enter."""
        if not isinstance(quantity, str):
            return quantity
        return self._evaluate_fixed(_parse(quantity), self.fixed)

    def fixed_at(self, design: Mapping[str, float]) -> dict[str, float]:
        """The fixed values if these design values were the starts. One that is undefined there is not finite."""
        fixed, changed = self.fixed | dict(design), set(design)
        for name in self.fixed:
            node = self.nodes[name]
            if node.expression and not changed.isdisjoint(node.uses):
                fixed[name] = float(node.expression(fixed))
                changed.add(name)
        return fixed

    def at(self, design: Mapping[str, float]) -> "Graph":
        moved = copy(self)
        moved.fixed = self.fixed_at(design)
        for name, value in moved.fixed.items():
            if not math.isfinite(value):
                raise self._source.error(f"it gives {value}.", *self.nodes[name].keys)
        return moved

    def evaluate(self, names: Iterable[str], given: Mapping[str, Array]) -> dict[str, Array | float]:
        """The values of these names, from those of the variables and of any model outputs they need."""
        values: dict[str, Array | float] = {**self.fixed, **given}
        for name in self.behind(name for name in names if name not in values):
            if name not in values and (expression := self.nodes[name].expression):
                values[name] = expression(values)
        return values

    def _sorted(self) -> list[str]:
        try:
            return list(
                TopologicalSorter({name: node.uses for name, node in self.nodes.items()}).static_order()
            )
        except CycleError as error:
            cycle = error.args[1][::-1]
            message = f"the definitions go in a circle ({' uses '.join(cycle)}). Break it."
            raise self._source.error(message, *self.nodes[cycle[0]].keys) from None

    def _fixed_values(self) -> dict[str, float]:
        fixed: dict[str, float] = {}
        for name in self._order:
            node = self.nodes[name]
            if node.expression and (node.role is Role.CONSTANT or all(used in fixed for used in node.uses)):
                with self._source.at(*node.keys):
                    fixed[name] = self._evaluate_fixed(node.expression, fixed)
        return fixed

    def _evaluate_fixed(self, expression: Expression, fixed: Mapping[str, float]) -> float:
        self.check_known(expression.names)
        for name in expression.names:
            if name not in fixed:
                raise InputError(
                    f"'{name}' is random, but only constants and design values may be used here. "
                    "Put the dependence in [formulas] or [correlation]."
                )
        value = float(expression(fixed))
        if not math.isfinite(value):
            raise InputError(
                f'"{expression.text}" gives {value}. Check it for a division by zero or a bad root.'
            )
        return value
