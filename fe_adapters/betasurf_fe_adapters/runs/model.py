"""What a model is, and what one run of it leaves."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from pathlib import Path
from typing import Protocol, runtime_checkable

from betasurf_fe_adapters.wording import NO_MESSAGE
from betasurf_surrogates.diagnostics import Diagnostic


class Outcome(StrEnum):
    FINISHED = "finished"
    DIVERGED = "diverged"  # the solver gave up on the structure; outputs, if any, are from its last step
    CRASHED = "crashed"  # says nothing about the structure: an error, a time-out, a missing licence


@dataclass(frozen=True)
class Reading:
    """What came of running a model at one point, with every number it gave, wanted today or not."""

    outcome: Outcome
    outputs: Mapping[str, float] = field(default_factory=dict)
    message: Diagnostic = NO_MESSAGE
    warnings: tuple[Diagnostic, ...] = ()
    transient: bool = False  # a crash that lay with the computer and not the point, so worth another try
    unmatched: bool = False  # a crash in which the solver ended well, but a pattern or a file was not found
    reader_version: str = ""  # by which a Rereadable model tells later whether this reading still holds


@dataclass(frozen=True)
class Run:
    """A stored run as its model's outputs see it. A finished run has every one of them, all finite."""

    number: int  # counts a model's runs from 1, in the order first asked
    inputs: Mapping[str, float]
    outcome: Outcome
    outputs: Mapping[str, float]
    message: str = NO_MESSAGE  # a Diagnostic, except in a table's row, where it is the row's place or cell
    warnings: tuple[Diagnostic, ...] = ()
    seconds: float = 0.0
    folder: Path | None = None  # None if the model made none
    transient: bool = field(default=False, compare=False)
    unmatched: bool = field(default=False, compare=False)

    def __repr__(self) -> str:
        detail = dict(self.outputs) if self.outcome is Outcome.FINISHED else self.message
        return f"Run({self.number}, {self.outcome}, {detail!r})"


class Model(Protocol):
    """Something expensive that turns named inputs into named outputs. It is pickled to reach a worker."""

    @property
    def inputs(self) -> tuple[str, ...]: ...

    @property
    def outputs(self) -> tuple[str, ...]: ...

    @property
    def fingerprint(self) -> str:
        """A digest of everything besides the inputs that decides a run's result."""
        ...

    def run(self, x: Mapping[str, float], folder: Path) -> Reading:
        """Run once. `folder` is this run's own and does not exist yet; a model that needs it makes it."""
        ...


@runtime_checkable
class Portable(Protocol):
    """A model that refers to files, so that its pickle alone is of no use on another computer."""

    def pack(self) -> Callable[[Path], Model]:
        """A picklable function that writes those files to a new folder, and gives the model there."""
        ...


@runtime_checkable
class Rounding(Protocol):
    """A model that sees its inputs with fewer digits, as a deck holds them."""

    def as_written(self, x: Mapping[str, float]) -> dict[str, float]: ...


@runtime_checkable
class Rereadable(Protocol):
    """A model whose outputs can change while its fingerprint does not, such as by a new output pattern."""

    def reread(self, reading: Reading, folder: Path | None) -> Reading:
        """What a stored run gives for today's outputs, without running. The store keeps the original."""
        ...
