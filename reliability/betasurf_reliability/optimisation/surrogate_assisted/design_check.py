"""The runs that are needed before the surrogates can be believed at one design."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from betasurf_reliability.learning.enrichment import Request
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.optimisation.problem import DesignProblem
from betasurf_reliability.optimisation.surrogate_assisted.inverse_form import WorstPoint, inverse_form
from betasurf_reliability.optimisation.surrogate_assisted.performance_measure import (
    PerformanceMeasure,
    is_confirmed,
    margins_of,
    runs_beside,
    runs_for_statistic,
    runs_for_value,
)
from betasurf_reliability.optimisation.surrogate_assisted.requests import request_at
from betasurf_surrogates.protocols import Array, BatchFunction

ALLOWED_SHARE = 0.4  # of the tolerance on β, for the surrogate's error
_NEARLY_ACTIVE = 0.3  # in β
_NUDGE, _SCATTER = 0.15, 1.2  # distances in u


@dataclass(frozen=True, eq=False)
class DesignCheck:
    """`levels` gives the β at which each margin is looked at; `known` has points in u that were worst before."""

    problem: DesignProblem
    design: Array
    levels: Mapping[str, float]
    known: Mapping[str, Array]
    runnable: Collection[str]

    @cached_property
    def margins(self) -> dict[str, BatchFunction]:
        return margins_of(self.problem, self.problem.at(self.design), self.levels)

    @cached_property
    def worst(self) -> dict[str, WorstPoint]:
        inputs = self.problem.at(self.design).inputs
        return {
            name: inverse_form(g, inputs, self.levels[name], self.known.get(name), wide=True)
            for name, g in self.margins.items()
        }

    @cached_property
    def measures(self) -> dict[str, PerformanceMeasure]:
        """Of the margins that a run can improve."""
        return {
            name: PerformanceMeasure(g, self.levels[name], self.worst[name])
            for name, g in self.margins.items()
            if isinstance(g, SurrogateResponse) and is_runnable(g, self.runnable)
        }

    def uncertain_points(self, allowed: float) -> list[tuple[SurrogateResponse, Array]]:
        """A point in u for each margin whose error matters, the gravest first."""
        uncertain = [each for each in self.measures.values() if each.error_ratio(allowed) > 1]
        uncertain.sort(key=lambda each: -each.error_ratio(allowed))
        return [(each.g, each.best_run) for each in uncertain]

    def confirmations(self) -> list[tuple[SurrogateResponse, Array]]:
        """The worst points of the active margins, or else of the least safe one, that have no run yet."""
        least = min((each.worst.slack for each in self.measures.values()), default=0.0)
        return [
            (each.g, each.worst.u)
            for each in self.measures.values()
            if each.worst.slack <= max(least, _NEARLY_ACTIVE) and not is_confirmed(each.g, each.worst.u)
        ]

    def points_for_outputs(self, count: int) -> list[tuple[SurrogateResponse, Array]]:
        """For the outputs in the objective and the constraints. One with no statistic is taken at the means."""
        wanted = []
        for name, output in self.problem.at(self.design).outputs.items():
            if isinstance(output, SurrogateResponse) and is_runnable(output, self.runnable):
                kinds = subjects(self.problem, "mean", "std").get(name, [])
                points = [runs_for_statistic(output, kind, count) for kind in kinds] or [
                    runs_for_value(output)
                ]
                wanted += [(output, u) for u in np.vstack(points)]
        return wanted

    def requests(self, wanted: list[tuple[SurrogateResponse, Array]], count: int, seed: int) -> list[Request]:
        """A whole batch: the points wanted, then others about them, which teach the slopes."""
        requests: list[Request] = []
        for index in range(count if wanted else 0):
            g, u = wanted[index % len(wanted)]
            # A second run at the same point would tell nothing, and would fail as the first did.
            distance = _SCATTER if index >= len(wanted) else _NUDGE * runs_beside(g, u)
            step = np.random.default_rng([seed, g.run_count, index]).standard_normal(len(u))
            x = g.inputs.to_physical(u + distance * step / np.linalg.norm(step))
            requests.append(request_at(self.problem, self.design, x, tuple(g.sources)))
        return requests


def is_runnable(g: SurrogateResponse, runnable: Collection[str]) -> bool:
    return all(output in runnable for output in g.sources)


def subjects(problem: DesignProblem, *kinds: str) -> dict[str, list[str]]:
    """What the objective and the constraints take figures of, with the kinds of those figures."""
    found: dict[str, list[str]] = {}
    for measure in filter(None, (problem.objective, *problem.constraints.values())):
        for kind, subject in measure.figures:
            if kind in kinds:
                found.setdefault(subject, []).append(kind)
    return found
