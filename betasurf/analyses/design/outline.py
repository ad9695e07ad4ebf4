"""What a reader needs beside an optimum to understand it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from betasurf_reliability.optimisation.problem import DesignVariable
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True)
class Region:
    """Values over a grid of two design values. Rows follow `y`, and NaN marks what could not be found."""

    names: tuple[str, str]
    x: Array
    y: Array
    margins: Mapping[str, Array]
    """β less its target, or the value of a constraint: a design is feasible where none is negative."""
    objective: Array | None


@dataclass(frozen=True)
class Outline:
    variables: tuple[DesignVariable, ...]
    targets: Mapping[str, float]
    objective: str | None = None
    maximised: bool = False
    constraints: Mapping[str, float | None] = field(default_factory=dict)
    """The value of each at the design, where that costs no run."""
    unsafe: tuple[str, ...] = ()
    """The limit states without a target that the design leaves unsafe."""
    notes: tuple[Diagnostic, ...] = ()
    region: Region | None = None
    curve_subjects: tuple[str, ...] = ()
    """Those whose target the cost curve varies."""

    @property
    def free_names(self) -> list[str]:
        return [each.name for each in self.variables if each.is_free]
