"""What a reader needs beside an optimum to understand it."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

import numpy as np

from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, DesignVariable
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Progress

_GRID_POINTS = 9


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


def feasible_region(
    problem: DesignProblem, design: Mapping[str, float], betas: Mapping[str, float | None], progress: Progress
) -> Region | None:
    """Of two free design values. By FORM, with each β shifted so that it is the one in `betas` at the design."""
    free = [place for place, variable in enumerate(problem.variables) if variable.is_free]
    if len(free) != 2:
        return None
    first, second = (problem.variables[place] for place in free)
    x, y = (
        # A line through the design makes each active boundary pass through it exactly.
        np.union1d(np.linspace(each.lower, each.upper, _GRID_POINTS), design[each.name])
        for each in (first, second)
    )
    analysis, answer = DesignAnalysis(problem), np.array([design[each.name] for each in problem.variables])
    at_answer = _row(analysis, problem, answer)
    table = np.full((len(y), len(x), len(at_answer)), np.nan)
    for row in range(len(y)):
        progress("Mapping the feasible region", row, len(y))
        for column in range(len(x))[:: -1 if row % 2 else 1]:  # to and fro, so that each start is a near one
            point = answer.copy()
            point[free] = x[column], y[row]
            with suppress(InputError):  # a corner that the search never needed may make no sense
                table[row, column] = _row(analysis, problem, point)
    margins = {name: table[..., place] for place, name in enumerate((*problem.targets, *problem.constraints))}
    for place, (name, target) in enumerate(problem.targets.items()):
        shift = np.array(betas.get(name), dtype=float) - at_answer[place]
        margins[name] = margins[name] + (shift if np.isfinite(shift) else 0.0) - target
    objective = table[..., -1] if problem.objective and not problem.aims else None
    return Region((first.name, second.name), x, y, margins, objective)


def _row(analysis: DesignAnalysis, problem: DesignProblem, design: Array) -> Array:
    """Each β that has a target, each constraint, and the objective."""
    betas = analysis.betas(design)
    values = [
        *(betas[name] for name in problem.targets),
        *(analysis.measure(each, design) for each in problem.measures),
    ]
    return np.array(values, dtype=float)
