"""A study's nodes, joined by the names of their values."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy
from functools import lru_cache
from graphlib import CycleError, TopologicalSorter
from typing import Self, TypeAlias

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.graph.node import Node, Role
from betasurf.graph.operations import CONSTANTS
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array

Values: TypeAlias = Mapping[str, Array | float]
"""By name, at n points: arrays of shape (..., n), followed by the value's own axis if it has one."""

ModelFunction: TypeAlias = Callable[[Values], Mapping[str, Array]]
"""A solver or its surrogate: from the values of a model's inputs to those of its outputs."""

_parse = lru_cache(maxsize=1024)(Expression.parse)  # a search asks for the same numbers at every design


def as_table(values: Values, names: Sequence[str], count: int) -> Array:
    """A row for each of `count` points, and a column for each name."""
    table = np.empty((count, len(names)))
    for column, name in enumerate(names):
        table[:, column] = values[name]
    return table


class Graph:
    """Every value has one node that gives it, uses only values that exist, and does not lead back to itself.

    `at(*keys)` puts a node's place in front of any InputError that is raised inside it.
    """

    def __init__(self, nodes: Iterable[Node], at: Callable[..., AbstractContextManager[None]]) -> None:
        self.nodes, self._at = tuple(nodes), at
        self.producers: dict[str, Node] = {}
        for node in self.nodes:
            with at(*node.keys, *["outputs"] * (node.role is Role.MODEL)):
                self._add(node)
        for node in self.nodes:
            with at(*node.keys, *["inputs"] * (node.role is Role.MODEL)):
                self.check_known(node.inputs, numbers_only=node.expression is not None)
        self._order = self._sorted()
        self.fixed = self._fixed_values()

    @property
    def quantities(self) -> list[str]:
        """The values that an expression can name."""
        margins = Role.LIMIT_STATE, Role.SYSTEM
        return [name for name, node in self.producers.items() if node.role not in margins]

    def check_known(self, names: Iterable[str], *, numbers_only: bool = True) -> None:
        for name in names:
            if name not in self.producers:
                raise InputError.of("graph.undefined", name=name, suggestion=suggest(name, self.quantities))
            if numbers_only and self.producers[name].outputs[name]:
                raise InputError.of("graph.has_axis", name=name)

    def behind(self, names: Iterable[str], role: Role | None = None) -> list[str]:
        """These values and all they are computed from, each after those that it uses."""
        needed = set(names)
        for name in reversed(self._order):
            if name in needed:
                needed.update(self.producers[name].inputs)
        return [name for name in self._order if name in needed and role in (None, self.producers[name].role)]

    def evaluate(
        self, names: Iterable[str], given: Values, models: Mapping[str, ModelFunction] | None = None
    ) -> dict[str, Array | float]:
        """These values, from those of the variables. A model's outputs are `given` too, or come from `models`."""
        values: dict[str, Array | float] = {**self.fixed, **given}
        for name in self.behind(name for name in names if name not in values):
            node = self.producers[name]
            if name in values:
                continue
            if node.expression:
                values[name] = node.expression(values)
            elif node.role is Role.MODEL and models:
                values |= models[node.name]({each: values[each] for each in node.inputs})
        return values

    def number(self, quantity: float | str) -> float:
        """The value of a number or expression that nothing random may enter."""
        return self._evaluate_fixed(_parse(quantity), self.fixed) if isinstance(quantity, str) else quantity

    def fixed_at(self, changes: Mapping[str, float]) -> dict[str, float]:
        """The fixed values after these changes. One that is then undefined is not finite."""
        fixed, changed = self.fixed | dict(changes), set(changes)
        for name in self.fixed:
            node = self.producers[name]
            if name not in changes and node.expression and not changed.isdisjoint(node.inputs):
                fixed[name] = float(node.expression(fixed))
                changed.add(name)
        return fixed

    def at(self, changes: Mapping[str, float]) -> Self:
        moved = copy(self)
        moved.fixed = self.fixed_at(changes)
        for name, value in moved.fixed.items():
            if not math.isfinite(value):
                with self._at(*self.producers[name].keys):
                    raise InputError.of("graph.not_finite_at_design", value=value)
        return moved

    def _add(self, node: Node) -> None:
        for name in node.outputs:
            if name in CONSTANTS:
                raise InputError.of("graph.name_built_in", name=name)
            if (first := self.producers.setdefault(name, node)) is not node:
                raise InputError.of("graph.name_taken", name=name, section=first.role)

    def _sorted(self) -> list[str]:
        uses = {name: node.inputs for name, node in self.producers.items()}
        try:
            return list(TopologicalSorter(uses).static_order())
        except CycleError as error:
            cycle = error.args[1][::-1]
            with self._at(*self.producers[cycle[0]].keys):
                raise InputError.of("graph.cycle", path=" uses ".join(cycle), names=cycle) from None

    def _fixed_values(self) -> dict[str, float]:
        fixed: dict[str, float] = {}
        for name in self._order:
            node = self.producers[name]
            is_derived = node.role in (Role.DESIGN, Role.FORMULA) and fixed.keys() >= set(node.inputs)
            if node.expression and (node.role is Role.CONSTANT or is_derived):
                with self._at(*node.keys):
                    fixed[name] = self._evaluate_fixed(node.expression, fixed)
        return fixed

    def _evaluate_fixed(self, expression: Expression, fixed: Mapping[str, float]) -> float:
        self.check_known(expression.names)
        for name in expression.names:
            if name not in fixed:
                raise InputError.of("graph.random_in_fixed", name=name)
        value = float(expression(fixed))
        if not math.isfinite(value):
            raise InputError.of("graph.not_finite", expression=expression.text, value=value)
        return value
