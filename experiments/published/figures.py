"""A figure of a published example: ours, beside the published one and an independent recomputation."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    quantity: str
    ours: float
    recomputed: float
    tolerance: float  # absolute
    published: float | None = None

    @property
    def holds(self) -> bool:
        return abs(self.ours - self.recomputed) <= self.tolerance


@dataclass(frozen=True)
class Example:
    title: str  # with the source of the published figures, if there are any
    figures: Callable[[], Iterable[Figure]]
    is_quick: bool = True  # the tests run these
