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
    SearchSettings,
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
    """The design at which β of each limit state equals its target: the inverse reliability problem.

    Gauss-Newton steps on FORM's index find the design. `method` then verifies it, and corrects the search until
    the two agree. Of several solutions the one nearest the middle of the bounds is returned, and a warning names
    the others.

    Parameters
    ----------
    g : callable or mapping of str to callable
        ``g(x, design)`` maps an (n, d) array and a dict of design values to (n,) margins. Failure is g <= 0. It
        must be cheap. Several limit states are given by name; a single one is called "g".
    inputs : RandomInputs, mapping or callable
        The d random inputs, in the order of the columns of x, or a function of the design that gives them.
    bounds : mapping of str to (float, float)
        The least and the greatest value of each unknown. There must be as many unknowns as targets; equal bounds
        fix a value.
    target_beta : float or mapping of str to float
        One target for all limit states, or one for each.
    method : str, default "auto"
        The reliability method, as in `failure_probability`.
    tolerance : float, default 0.05
        The half-width wanted of the 95 % interval on β.
    seed : int, default 0
    callback : callable, optional
        Is given each step, with its `design`, `objective` and `betas`. It returns True to stop the search.

    Returns
    -------
    Optimum
        With `design` and `betas` by name, `status`, `warnings` and the `history` of steps. If a target is out of
        reach, the status is "infeasible", `design` is None, and `reachable` has the range of β.

    References
    ----------
    Der Kiureghian, Zhang and Li (1994), "Inverse reliability problem", Journal of Engineering Mechanics 120(5).

    Examples
    --------
    A resistance r against a normal load needs r = 100 + 3 × 15 for β = 3.

    >>> load = {"S": {"dist": "normal", "mean": 100, "std": 15}}
    >>> found = bs.inverse(lambda x, design: design["r"] - x[:, 0], load, {"r": (100, 300)}, 3, method="form")
    >>> print(round(found.design["r"], 1), found.status)
    145.0 converged
    """
    problem = _problem(g, inputs, bounds, target_beta)
    return solve_inverse(problem, SearchSettings(method, tolerance, seed, callback=callback))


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
    """The cheapest design whose β reach their targets: reliability-based design optimisation (RBDO).

    This is the reliability index approach. SLSQP follows the derivatives of FORM's index from several starts.
    `method` then verifies the best design, and corrects the search until the two agree.

    Parameters
    ----------
    cost : callable
        Maps a dict of design values to the number that is to be least.
    g : callable or mapping of str to callable
        ``g(x, design)`` maps an (n, d) array and a dict of design values to (n,) margins. Failure is g <= 0. It
        must be cheap. Several limit states are given by name; a single one is called "g".
    inputs : RandomInputs, mapping or callable
        The d random inputs, in the order of the columns of x, or a function of the design that gives them.
    bounds : mapping of str to (float, float)
        The least and the greatest of each design value.
    target_beta : float or mapping of str to float
        The least β of all limit states, or of each.
    constraints : sequence of callable, optional
        Each maps the design to a number that may not be negative.
    method, tolerance, seed, callback
        As in `inverse`.

    Returns
    -------
    Optimum
        With `design` and `betas` by name, the cost as `objective`, the `active` targets and constraints, `status`,
        `warnings` and the `history` of steps. If no design will do, the status is "infeasible" and `design` is None.

    References
    ----------
    Enevoldsen and Sørensen (1994), "Reliability-based optimization in structural engineering", Structural
    Safety 15(3).

    Examples
    --------
    β = 3 needs a b = 10 + 3 × 2, and a + 4 b is then least at a = 4 b.

    >>> best = bs.optimise(
    ...     lambda design: design["a"] + 4 * design["b"],
    ...     lambda x, design: design["a"] * design["b"] - x[:, 0],
    ...     {"S": {"dist": "normal", "mean": 10, "std": 2}},
    ...     {"a": (1, 20), "b": (1, 20)},
    ...     target_beta=3,
    ...     method="form",
    ... )
    >>> print({name: round(value, 1) for name, value in best.design.items()}, round(best.objective, 2))
    {'a': 8.0, 'b': 2.0} 16.0
    """

    def measure(function: Callable[[Design], float]) -> Measure:
        return Measure(lambda vector, _: float(function(_named(bounds, vector))))

    problem = replace(
        _problem(g, inputs, bounds, target_beta),
        objective=measure(cost),
        constraints={f"constraint {place}": measure(each) for place, each in enumerate(constraints, start=1)},
    )
    return gradient.optimise(problem, SearchSettings(method, tolerance, seed, callback=callback))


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
            raise InputError.of(
                "design_functions.unknown_limit_state", name=name, suggestion=suggest(name, margins)
            )
    for name in margins:
        if name not in targets:
            raise InputError.of("design_functions.no_target", name=name)

    def at(vector: Array) -> Situation:
        design = _named(bounds, vector)
        return Situation(
            as_random(inputs(design) if callable(inputs) else inputs),
            {name: partial(_margin_at, margin, design) for name, margin in margins.items()},
        )

    return DesignProblem(tuple(_variable(name, ends) for name, ends in bounds.items()), at, targets)


def _variable(name: str, ends: tuple[float, float]) -> DesignVariable:
    if np.shape(ends) != (2,) or not -np.inf < ends[0] <= ends[1] < np.inf:
        raise InputError.of("design_functions.bad_bounds", name=name, bounds=ends)
    return DesignVariable(name, float(ends[0]), float(ends[1]), (ends[0] + ends[1]) / 2)


def _named(names: Iterable[str], vector: Array) -> Design:
    return dict(zip(names, map(float, vector), strict=True))


def _margin_at(margin: Margin, design: Design, x: Array) -> Array:
    return margin(x, design)
