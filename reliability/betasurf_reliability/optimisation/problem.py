"""A design problem as numbers and callables. A design is a vector in the order of the problem's variables."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import TypeAlias

from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction, Progress, no_progress


@dataclass(frozen=True)
class DesignVariable:
    """Continuous between its bounds, or one of `values`. Equal bounds freeze it."""

    name: str
    lower: float
    upper: float
    start: float
    values: tuple[float, ...] = ()

    @property
    def is_free(self) -> bool:
        return self.lower < self.upper


@dataclass(frozen=True)
class Situation:
    """The structure at one design. The inputs keep their names and order from design to design."""

    inputs: RandomInputs
    limit_states: Mapping[str, BatchFunction]
    outputs: Mapping[str, BatchFunction] = field(default_factory=dict)
    """The random quantities whose statistics a measure may use."""


@dataclass(frozen=True)
class Measure:
    """An objective or a plain constraint: a function of the design and of the figures that it names.

    A figure is (kind, subject): "pf" or "beta" of a limit state or system, "mean" or "std" of an output.
    """

    function: Callable[[Array, Mapping[tuple[str, str], float]], float]
    figures: tuple[tuple[str, str], ...] = ()


@dataclass(frozen=True)
class Aim:
    """One of several criteria, with its weight in the score."""

    measure: Measure
    maximised: bool = False
    weight: float = 1.0


@dataclass(frozen=True)
class DesignProblem:
    """`targets` gives the least β of limit states or systems; each of `constraints` must be >= 0."""

    variables: tuple[DesignVariable, ...]
    at: Callable[[Array], Situation]
    targets: Mapping[str, float]
    objective: Measure | None = None  # None in an inverse problem, where each β must equal its target
    constraints: Mapping[str, Measure] = field(default_factory=dict)
    systems: Mapping[str, tuple[tuple[str, ...], ...]] = field(default_factory=dict)
    """The cut sets of each system."""
    aims: Mapping[str, Aim] = field(default_factory=dict)
    """Several criteria to choose by. `objective` is then any blend of them all."""

    @property
    def measures(self) -> list[Measure]:
        """The constraints, and then the objective if there is one."""
        return [*self.constraints.values(), *([self.objective] if self.objective else [])]


@dataclass(frozen=True)
class DesignStep:
    """One design on the way to the answer."""

    design: Mapping[str, float]
    objective: float | None
    betas: Mapping[str, float | None]


StepCallback: TypeAlias = Callable[[DesignStep], bool | None]
"""Is shown every step. It returns True to stop the search."""


@dataclass(frozen=True)
class SearchSettings:
    """What every search for a design is given. `method` and `tolerance` are those of its reliability analyses."""

    method: str = "form"
    tolerance: float = 0.05
    seed: int = 0
    thorough: bool = True
    """Otherwise an answer is verified with few calls, which suits a step of an outer loop."""
    callback: StepCallback | None = None
    progress: Progress = no_progress


DEFAULT_SETTINGS = SearchSettings()
