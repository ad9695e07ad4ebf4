"""What a search on surrogates asks of whoever runs the models."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.optimisation.problem import DesignProblem
from betasurf_reliability.optimisation.surrogate_assisted.local_step import Box, around
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status

_FIRST_RADIUS = 0.15  # of the box
_SPREAD, _FIXED_SPREAD = 1.5, 2.0  # in u, as failure lies in the tails
_MOST_FAILURES_IN_A_ROW = 8

_SPENT = "No more runs were allowed before the model had confirmed this answer. Raise max_runs to go on."
_KEEPS_FAILING = (
    "The model fails wherever it is run near this design, so the answer could not be confirmed. Mend the model "
    'there, narrow the bounds, or set on_failure = "collapse" if the structure gives way.'
)
_NOTHING_NEW = (
    "The run that would confirm this answer was made before, and did not settle it. See in runs.csv whether it "
    "failed, or whether a template writes the inputs with too few digits."
)


@dataclass(frozen=True, eq=False)
class Request:
    """One run, at a design and the random inputs x, of the models behind these outputs."""

    design: Array
    x: Array
    outputs: Collection[str]


class Laboratory(Protocol):
    @property
    def runnable(self) -> Collection[str]:
        """The outputs whose models can be run."""

    @property
    def batch(self) -> int:
        """How many runs to ask for next."""

    @property
    def is_spent(self) -> bool:
        """Whether some model may not be run again."""

    def problem(self) -> DesignProblem:
        """On today's surrogates: whatever needs a model is `SurrogateResponse`."""

    def run(self, requests: Sequence[Request]) -> bool:
        """Make the runs and refit. False if nothing was learned, as when the budget is spent."""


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
    requests = [Request(start, inputs.centre, outputs)]
    for shares, fractiles in zip(*np.hsplit(cube, [len(centre)]), strict=True):
        design = box.listed(box.design(low + shares * (high - low)))
        u = (_FIXED_SPREAD if whole_box else _SPREAD) * ndtri(np.clip(fractiles, 0.005, 0.995))
        requests.append(Request(design, problem.at(design).inputs.to_physical(u), outputs))
    return requests


def latest_runs_failed(problem: DesignProblem, request: Request, count: int) -> bool:
    """Whether one of the request's outputs is missing from all of the last `count` runs. A collapse is an answer."""
    situation = problem.at(request.design)
    return any(
        not (source.runs.known(name) | source.runs.collapsed)[-count:].any()
        for g in (*situation.limit_states.values(), *situation.outputs.values())
        if isinstance(g, SurrogateResponse)
        for name, source in g.sources.items()
        if name in request.outputs
    )


class Guarded:
    """A laboratory that stops when its runs keep failing, and remembers why it stopped."""

    def __init__(self, lab: Laboratory) -> None:
        self._lab, self.problem, self.runnable = lab, lab.problem, lab.runnable
        self.rounds = 0
        self.stop: tuple[Status, str] | None = None

    @property
    def batch(self) -> int:
        return self._lab.batch

    @property
    def is_spent(self) -> bool:
        return self._lab.is_spent

    def run(self, requests: Sequence[Request]) -> bool:
        if self.stop:
            return False
        if not self._lab.run(requests):
            self.stop = (
                (Status.BUDGET_EXHAUSTED, _SPENT) if self.is_spent else (Status.NOT_CONVERGED, _NOTHING_NEW)
            )
            return False
        self.rounds += 1
        if latest_runs_failed(self.problem(), requests[0], max(_MOST_FAILURES_IN_A_ROW, 2 * len(requests))):
            self.stop = Status.NOT_CONVERGED, _KEEPS_FAILING
        return True
