"""The double loop: a search without derivatives outside, and any reliability method inside."""

import numpy as np

from betasurf_reliability.optimisation.result import Optimum, warned
from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.annealing import simulated_annealing
from betasurf_reliability.optimisation.searches.candidates import Candidate
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.status import Status

SEARCHES = {"ams": aimed_multilevel_sampling, "annealing": simulated_annealing}
_FEWEST_SAMPLES, _SAMPLES_PER_VARIABLE = 20, 10  # many, since those dearer than the best need no analysis


def double_loop(
    evaluator: DesignEvaluator, *, search: str = "ams", levels: int | None = None, samples: int | None = None
) -> Optimum:
    """The search finds the valley, and a local descent the bottom, which is often on a bound.

    The descent also tries starts of its own, as neither search is sure to choose the deepest valley.
    """
    samples = samples or max(
        _FEWEST_SAMPLES, _SAMPLES_PER_VARIABLE * int(np.sum(evaluator.lower < evaluator.upper))
    )
    found = SEARCHES[search](
        evaluator.select,
        evaluator.lower,
        evaluator.upper,
        levels=levels,
        samples=samples,
        seed=evaluator.seed,
    )
    if evaluator.stopped:
        return evaluator.finished("double-loop", evaluator.described(found))
    answer = evaluator.descend(found.point, starts=None, equal=evaluator.equal)
    if (
        answer.status is not Status.CONVERGED
        and found.feasible
        and not evaluator.equal
        and not evaluator.stopped
    ):
        answer = _unpolished(evaluator, found, answer)
    return evaluator.finished("double-loop", answer)


def _unpolished(evaluator: DesignEvaluator, found: Candidate, polished: Optimum) -> Optimum:
    """Where β or the objective jumps, derivatives mislead, and the search's own design may be the better one."""
    options = sorted((found, evaluator.candidate(polished, found.point)))
    best = next(
        (each for each in options if each.feasible and not evaluator.violation(each.point, strict=True)), None
    )
    return polished if best is None else warned(evaluator.described(best), Diagnostic("optimiser.unpolished"))
