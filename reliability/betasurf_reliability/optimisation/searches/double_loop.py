"""The double loop: a search without derivatives outside, and any reliability method inside."""

from dataclasses import replace

import numpy as np

from betasurf_reliability.optimisation.result import Optimum
from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.annealing import simulated_annealing
from betasurf_reliability.optimisation.searches.candidates import Candidate
from betasurf_reliability.optimisation.searches.trials import Trials
from betasurf_surrogates.status import Status

SEARCHES = {"ams": aimed_multilevel_sampling, "annealing": simulated_annealing}
_FEWEST_SAMPLES, _SAMPLES_PER_VARIABLE = 20, 10  # many, since those dearer than the best need no analysis


def double_loop(
    trials: Trials, *, search: str = "ams", levels: int | None = None, samples: int | None = None
) -> Optimum:
    """The search finds the valley, and a local descent the bottom, which is often on a bound.

    The descent also tries starts of its own, as neither search is sure to choose the deepest valley.
    """
    samples = samples or max(
        _FEWEST_SAMPLES, _SAMPLES_PER_VARIABLE * int(np.sum(trials.lower < trials.upper))
    )
    found = SEARCHES[search](
        trials.judge, trials.lower, trials.upper, levels=levels, samples=samples, seed=trials.seed
    )
    if trials.stopped:
        return trials.finished("double-loop", trials.described(found))
    answer = trials.descend(found.point, starts=None, equal=trials.equal)
    if answer.status is not Status.CONVERGED and found.feasible and not trials.equal and not trials.stopped:
        answer = _unpolished(trials, found, answer)
    return trials.finished("double-loop", answer)


def _unpolished(trials: Trials, found: Candidate, polished: Optimum) -> Optimum:
    """Where β or the objective jumps, derivatives mislead, and the search's own design may be the better one."""
    options = sorted((found, trials.candidate(polished, found.point)))
    best = next(
        (each for each in options if each.feasible and not trials.violation(each.point, strict=True)), None
    )
    if best is None:
        return polished
    answer = trials.described(best)
    warning = (
        "The local polish did not settle, so β or the objective may jump near this design. It is the best that "
        "the search found, and meets every target. Another seed, or more levels, shows whether it can be bettered."
    )
    return replace(answer, warnings=(*answer.warnings, warning))
