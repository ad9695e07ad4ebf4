"""What the built-in solvers offer besides single runs."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple, Protocol, runtime_checkable

from betasurf_fe_adapters.runs.model import Model
from betasurf_fe_adapters.structures.drawing import Drawing
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array


@runtime_checkable
class BuiltIn(Model, Protocol):
    """A solver that is quick enough to be called directly, without the run store."""

    def validate(self, x: Mapping[str, float]) -> None:
        """Raise InputError if there is no answer at `x`, a point where there must be one."""
        ...

    def evaluate(self, x: Array, outputs: Sequence[str] | None = None) -> dict[str, Array]:
        """These outputs, by default all, at each row of the (n, d) array `x`. NaN where there is no answer."""
        ...

    def drawings(self, x: Mapping[str, float], outputs: Sequence[str] | None = None) -> list[Drawing]:
        """The structure at `x`, and after it the states behind these outputs."""
        ...


@runtime_checkable
class Laborious(Protocol):
    """A solver that may be too slow for the millions of calls that a formula gets."""

    def is_laborious(self, outputs: Sequence[str]) -> bool:
        """Judged by the kind and size of the analysis, never by a clock, so that a seed gives the same digits."""
        ...


@runtime_checkable
class Cautioning(Protocol):
    """A solver whose direct calls, which leave no run behind, can give cause for a warning."""

    @property
    def warnings(self) -> tuple[Diagnostic, ...]: ...


class Magnification(NamedTuple):
    name: str  # under which the factor is asked for like an output; it is 1 unless the structure collapsed
    outputs: tuple[str, ...]  # those that it multiplies


@runtime_checkable
class Magnifying(Protocol):
    """A solver whose direct calls go on beyond collapse, with the response at collapse magnified."""

    def magnification(self, outputs: Sequence[str]) -> Magnification | None:
        """None if collapse has no bearing on these outputs."""
        ...


@runtime_checkable
class Sensitive(Protocol):
    """A solver that knows the derivatives of its outputs."""

    def gradients(self, x: Array, outputs: Sequence[str]) -> tuple[dict[str, Array], dict[str, Array]]:
        """The outputs' (n,) values, and their (n, d) derivatives by the inputs."""
        ...
