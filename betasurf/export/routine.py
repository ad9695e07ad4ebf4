"""A function of one point, as steps that any language can print."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from betasurf.export.expressions import Expression, Operand, Spelling
from betasurf_surrogates.protocols import Array

POINT = Expression("x")  # every input, in the saved order


@dataclass(frozen=True)
class Assignment:
    target: Expression
    value: Operand
    is_first: bool


@dataclass(frozen=True)
class Vector:
    name: str
    size: int


@dataclass(frozen=True)
class Loop:
    index: str
    count: int
    body: list["Step"]


Step: TypeAlias = Assignment | Vector | Loop


class Routine:
    """Collects steps. A callable that is given an index may add steps of its own, which go inside that loop."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.tables: dict[str, Array] = {}
        self.steps: list[Step] = []
        self.result: Operand = 0.0
        self._uses: Counter[str] = Counter()
        self._depth = 0

    def table(self, name: str, values: ArrayLike) -> Expression:
        name = self._fresh(f"{self.name}_{name}")
        self.tables[name] = np.asarray(values, dtype=float)
        return Expression(name)

    def let(self, name: str, value: Operand) -> Expression:
        target = Expression(self._fresh(name))
        self.steps.append(Assignment(target, value, is_first=True))
        return target

    def update(self, target: Expression, value: Operand) -> None:
        self.steps.append(Assignment(target, value, is_first=False))

    def vector(self, name: str, values: Sequence[Operand]) -> Expression:
        vector = self._declare(name, len(values))
        for i, value in enumerate(values):
            self.update(vector[i], value)
        return vector

    def fill(self, name: str, count: int, entry: Callable[[Expression], Expression]) -> Expression:
        vector = self._declare(name, count)
        with self._loop(count) as i:
            self.update(vector[i], entry(i))
        return vector

    def fold(
        self, name: str, start: Operand, count: int, step: Callable[[Expression, Expression], Expression]
    ) -> Expression:
        """`step` takes the value so far and the index."""
        value = self.let(name, start)
        with self._loop(count) as i:
            self.update(value, step(value, i))
        return value

    def sum(
        self, name: str, start: Operand, count: int, term: Callable[[Expression], Expression]
    ) -> Expression:
        return self.fold(name, start, count, lambda total, i: total + term(i))

    def squared_distance(self, first: Expression, second: Expression, size: int) -> Expression:
        return self.sum(
            "square", 0.0, size, lambda i: (step := self.let("step", first[i] - second[i])) * step
        )

    def _declare(self, name: str, size: int) -> Expression:
        name = self._fresh(name)
        self.steps.append(Vector(name, size))
        return Expression(name)

    @contextmanager
    def _loop(self, count: int) -> Iterator[Expression]:
        outer, loop = self.steps, Loop("ijkl"[self._depth], count, [])
        outer.append(loop)
        self.steps, self._depth = loop.body, self._depth + 1
        yield Expression(loop.index)
        self.steps, self._depth = outer, self._depth - 1

    def _fresh(self, name: str) -> str:
        self._uses[name] += 1
        return name if self._uses[name] == 1 else f"{name}_v{self._uses[name]}"


@dataclass(frozen=True)
class Syntax:
    """A language's statements, as templates."""

    spell: Spelling
    first_assignment: str
    assignment: str
    vector: str
    loop: str
    loop_end: tuple[str, ...]
    result: str
    brackets: str  # round a table's rows

    def body(self, routine: Routine) -> list[str]:
        return _indented([*self._steps(routine.steps), self.result.format(self.spell(routine.result).text)])

    def table(self, values: Array) -> str:
        """A row to a line, or a few numbers to a line where there is only one row."""
        opening, closing = self.brackets[0], self.brackets[1]
        if values.ndim == 1:
            rows = [", ".join(map(repr, values[k : k + 4].tolist())) for k in range(0, len(values), 4)]
        else:
            rows = [repr(row).replace("[", opening).replace("]", closing) for row in values.tolist()]
        return "\n".join([opening, *(f"    {row}," for row in rows), closing])

    def _steps(self, steps: Sequence[Step]) -> Iterator[str]:
        for step in steps:
            if isinstance(step, Assignment):
                template = self.first_assignment if step.is_first else self.assignment
                yield template.format(self.spell(step.target).text, self.spell(step.value).text)
            elif isinstance(step, Vector):
                yield self.vector.format(step.name, step.size)
            else:
                yield self.loop.format(index=step.index, count=step.count)
                yield from _indented(list(self._steps(step.body)))
                yield from self.loop_end


def _indented(lines: Sequence[str]) -> list[str]:
    return [f"    {line}" for line in lines]
