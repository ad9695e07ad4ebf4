"""What the layers pass to each other. Rows are runs and columns are inputs, everywhere."""

from collections.abc import Callable
from typing import Protocol, Self, TypeAlias, runtime_checkable

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[np.float64]
Mask: TypeAlias = NDArray[np.bool_]
Indices: TypeAlias = NDArray[np.intp]
Seed: TypeAlias = int | np.random.SeedSequence | np.random.Generator

BatchFunction: TypeAlias = Callable[[Array], Array]
"""Maps (n, d) physical inputs to n values. NaN marks a point where the model gave no answer."""

Progress: TypeAlias = Callable[[str, int, int | None], None]
"""Called with a task's name, the work done so far, and the total if that is known.

A name that is a `Diagnostic` is advice to the user, to be shown and left standing.
"""


def no_progress(task: str, done: int, total: int | None) -> None:
    """The default `Progress`, which tells nobody."""


@runtime_checkable
class Differentiable(Protocol):
    """A batch function that knows its own derivatives."""

    def gradient(self, x: Array) -> Array:
        """The (n, d) derivatives by the physical inputs."""
        ...


@runtime_checkable
class Linearisable(Protocol):
    """A batch function on a solver whose every run brings its derivatives along."""

    def linearised(self, x: Array) -> tuple[Array, Array]:
        """The n values and their (n, d) derivatives by the physical inputs, for one run each."""
        ...

    def beside(self, x: Array, other: Self, near: Array) -> Array:
        """The values at x to first order, from the runs of `other` at the rows of `near`, which lie close by.

        `other` is the same function at a slightly different design.
        """
        ...


@runtime_checkable
class Uncertain(Protocol):
    """A batch function that stands in for another, and knows how wrong it may be."""

    def draws(self, x: Array, count: int, rng: np.random.Generator) -> Array:
        """(count, n) values. Each row is one plausible true function, taken jointly at all n points."""
        ...
