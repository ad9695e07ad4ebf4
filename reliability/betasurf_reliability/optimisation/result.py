"""What a search for a design returns."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from betasurf_reliability.optimisation.problem import DesignStep
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status, worst


@dataclass(frozen=True)
class Compromise:
    """A design with its value by each of several criteria, and its weighted score."""

    design: Mapping[str, float]
    criteria: Mapping[str, float]
    score: float
    betas: Mapping[str, float | None]


@dataclass(frozen=True)
class Optimum:
    """With status `infeasible` there is no `design`: the nearest point is not a solution."""

    method: str
    design: Mapping[str, float] | None
    objective: float | None
    betas: Mapping[str, float | None]
    status: Status = Status.CONVERGED
    warnings: tuple[Diagnostic, ...] = field(default=(), repr=False)
    active: tuple[str, ...] = field(default=(), repr=False)
    """The targets and constraints that hold the design where it is."""
    reachable: Mapping[str, tuple[float | None, float | None]] = field(default_factory=dict, repr=False)
    """For a target out of reach, the least and the greatest β that the bounds allow."""
    history: tuple[DesignStep, ...] = field(default=(), repr=False)
    analyses: int = field(default=0, repr=False)
    """How many reliability analyses were made."""
    unpolished: DesignStep | None = field(default=None, repr=False)
    """What the inverse network proposed, with its true β."""
    dependent: tuple[str, ...] = field(default=(), repr=False)
    """The design values that the inverse network supplied."""
    pareto: tuple[Compromise, ...] = field(default=(), repr=False)
    """Under several criteria, the designs that no other beats in all of them, from the highest score down."""
    cost_curve: Mapping[float, "Optimum"] = field(default_factory=dict, repr=False)
    """The optimum at each further target β."""


def warned(answer: Optimum, warning: Diagnostic, status: Status = Status.CONVERGED) -> Optimum:
    """With one more warning after its own, and a status no better than `status`."""
    return replace(answer, status=worst(answer.status, status), warnings=(*answer.warnings, warning))


def as_stopped(answer: Optimum) -> Optimum:
    warnings = dict.fromkeys((Diagnostic("optimiser.stopped"), *answer.warnings))
    return replace(answer, status=Status.NOT_CONVERGED, warnings=tuple(warnings))
