"""How a search on surrogates asks for runs. It is a generator, which the enrichment loop resumes with new fits."""

from collections.abc import Collection, Generator, Sequence
from dataclasses import dataclass
from typing import TypeAlias, TypeVar

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from betasurf_reliability.learning.enrichment import Request
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.optimisation.problem import DesignProblem
from betasurf_reliability.optimisation.surrogate_assisted.local_step import Box, around
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status

_FIRST_RADIUS = 0.15  # of the box
_SPREAD, _FIXED_SPREAD = 1.5, 2.0  # in u, as failure lies in the tails
_MOST_FAILURES_IN_A_ROW = 8


@dataclass(frozen=True)
class FittedProblem:
    problem: DesignProblem
    """Whatever needs a model is a `SurrogateResponse`."""
    runnable: Collection[str]
    """The outputs whose models can be run."""
    batch: int
    """How many runs to ask for next."""
    is_spent: bool
    """Whether some model may not be run again."""


_T = TypeVar("_T")
Requesting: TypeAlias = Generator[Sequence[Request], FittedProblem | None, _T]
"""Yields requests, and is sent the new fits, or None if no run could be added."""


class SearchState:
    """The latest fits, and why the search may make no more runs."""

    def __init__(self, fitted: FittedProblem) -> None:
        self.fitted, self.rounds = fitted, 0
        self.stop: tuple[Status, Diagnostic] | None = None

    def run(self, requests: Sequence[Request]) -> Requesting[bool]:
        """False if nothing was learned."""
        if self.stop:
            return False
        if (fitted := (yield requests)) is None:
            spent = Status.BUDGET_EXHAUSTED, Diagnostic("learning.search_budget_spent")
            self.stop = (
                spent if self.fitted.is_spent else (Status.NOT_CONVERGED, Diagnostic("learning.no_new_run"))
            )
            return False
        self.fitted, self.rounds = fitted, self.rounds + 1
        if latest_runs_failed(fitted.problem, requests[0], max(_MOST_FAILURES_IN_A_ROW, 2 * len(requests))):
            self.stop = Status.NOT_CONVERGED, Diagnostic("learning.model_keeps_failing")
        return True


def request_at(problem: DesignProblem, design: Array, x: Array, outputs: Collection[str]) -> Request:
    """One run."""
    return Request(
        outputs, x[None], {each.name: float(at) for each, at in zip(problem.variables, design, strict=True)}
    )


def first_requests(
    problem: DesignProblem, outputs: Collection[str], count: int, *, whole_box: bool, seed: int
) -> list[Request]:
    """The means at the start, and a Latin hypercube about them; all over the box if no more runs can follow."""
    box, start = (
        Box.of(problem.variables),
        np.array([variable.start for variable in problem.variables], float),
    )
    centre, inputs = box.position(start), problem.at(start).inputs
    catalogued = np.array([bool(each.values) for each in problem.variables if each.is_free])
    low, high = around(centre, np.where(catalogued | whole_box, 1.0, _FIRST_RADIUS))
    cube = qmc.LatinHypercube(len(centre) + inputs.dimension, optimization="random-cd", rng=seed).random(
        count - 1
    )
    requests = [request_at(problem, start, inputs.centre, outputs)]
    for shares, fractiles in zip(*np.hsplit(cube, [len(centre)]), strict=True):
        design = box.listed(box.design(low + shares * (high - low)))
        u = (_FIXED_SPREAD if whole_box else _SPREAD) * ndtri(np.clip(fractiles, 0.005, 0.995))
        requests.append(request_at(problem, design, problem.at(design).inputs.to_physical(u), outputs))
    return requests


def latest_runs_failed(problem: DesignProblem, request: Request, count: int) -> bool:
    """Whether one of the request's outputs is missing from all of the last `count` runs. A collapse is an answer."""
    situation = problem.at(np.array(list(request.fixed.values())))
    return any(
        not (source.runs.known(name) | source.runs.collapsed)[-count:].any()
        for g in (*situation.limit_states.values(), *situation.outputs.values())
        if isinstance(g, SurrogateResponse)
        for name, source in g.sources.items()
        if name in request.outputs
    )
