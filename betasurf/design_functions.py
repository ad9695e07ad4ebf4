"""Searches for a design as plain functions of cheap callables, for notebooks with no study file."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import TypeAlias

import numpy as np

from betasurf.functions import Inputs, as_random
from betasurf_reliability.optimisation.descent import gradient
from betasurf_reliability.optimisation.descent.inverse import solve_inverse
from betasurf_reliability.optimisation.problem import (
    DesignProblem,
    DesignVariable,
    Measure,
    Situation,
    StepCallback,
)
from betasurf_reliability.optimisation.result import Optimum
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array

Design: TypeAlias = Mapping[str, float]
Margin: TypeAlias = Callable[[Array, Design], Array]


def inverse(
    g: Margin | Mapping[str, Margin],
    inputs: Inputs | Callable[[Design], Inputs],
    bounds: Mapping[str, tuple[float, float]],
    target_beta: float | Mapping[str, float],
    *,
    method: str = "auto",
    tolerance: float = 0.05,
    seed: int = 0,
    callback: StepCallback | None = None,
) -> Optimum:
    """The design within `bounds` at which β of each limit state equals its target.

    `g(x, design)` maps an (n, d) array and a dict of design values to n margins; several are given by name.
    `inputs` may be a function of the design. `method` is the reliability method. `callback` is shown each step,
    and returns True to stop. A target out of reach gives status `infeasible` and no design.
    """
    problem = _problem(g, inputs, bounds, target_beta)
    return solve_inverse(problem, method=method, tolerance=tolerance, seed=seed, watcher=callback)


def optimise(
    cost: Callable[[Design], float],
    g: Margin | Mapping[str, Margin],
    inputs: Inputs | Callable[[Design], Inputs],
    bounds: Mapping[str, tuple[float, float]],
    target_beta: float | Mapping[str, float],
    *,
    constraints: Sequence[Callable[[Design], float]] = (),
    method: str = "auto",
    tolerance: float = 0.05,
    seed: int = 0,
    callback: StepCallback | None = None,
) -> Optimum:
    """The design of least `cost` at which each β is at least its target and no constraint is negative.

    The other arguments are those of `inverse`.
    """

    def measure(function: Callable[[Design], float]) -> Measure:
        return Measure(lambda vector, _: float(function(_named(bounds, vector))))

    problem = replace(
        _problem(g, inputs, bounds, target_beta),
        objective=measure(cost),
        constraints={f"constraint {place}": measure(each) for place, each in enumerate(constraints, start=1)},
    )
    return gradient.optimise(problem, method=method, tolerance=tolerance, seed=seed, watcher=callback)


def _problem(
    g: Margin | Mapping[str, Margin],
    inputs: Inputs | Callable[[Design], Inputs],
    bounds: Mapping[str, tuple[float, float]],
    target_beta: float | Mapping[str, float],
) -> DesignProblem:
    margins = g if isinstance(g, Mapping) else {"g": g}
    targets = target_beta if isinstance(target_beta, Mapping) else dict.fromkeys(margins, target_beta)
    for name in targets:
        if name not in margins:
            raise InputError(
                f"target_beta names '{name}', which is not a limit state. {suggest(name, margins)}"
            )
    for name in margins:
        if name not in targets:
            raise InputError(
                f"the limit state '{name}' has no target. Add it to target_beta, or leave it out."
            )

    def at(vector: Array) -> Situation:
        design = _named(bounds, vector)
        return Situation(
            as_random(inputs(design) if callable(inputs) else inputs),
            {name: partial(_margin_at, margin, design) for name, margin in margins.items()},
        )

    return DesignProblem(tuple(_variable(name, ends) for name, ends in bounds.items()), at, targets)


def _variable(name: str, ends: tuple[float, float]) -> DesignVariable:
    if np.shape(ends) != (2,) or not -np.inf < ends[0] <= ends[1] < np.inf:
        raise InputError(f"the bounds of {name} must be finite (lower, upper), not {ends!r}.")
    return DesignVariable(name, float(ends[0]), float(ends[1]), (ends[0] + ends[1]) / 2)


def _named(names: Iterable[str], vector: Array) -> Design:
    return dict(zip(names, map(float, vector), strict=True))


def _margin_at(margin: Margin, design: Design, x: Array) -> Array:
    return margin(x, design)
