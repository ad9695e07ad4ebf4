"""Trust-region SORA, with runs only where the surrogates' error could change a step.

Each step solves the problem on the surrogates, with every margin held at its worst points (Du and Chen's SORA).
The region grows while the runs bear the surrogates out, and shrinks when they do not.
"""

import math
from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from betasurf_reliability.learning.enrichment import Request
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignStep
from betasurf_reliability.optimisation.surrogate_assisted.design_check import ALLOWED_SHARE, DesignCheck
from betasurf_reliability.optimisation.surrogate_assisted.inverse_form import inverse_form
from betasurf_reliability.optimisation.surrogate_assisted.local_step import (
    Box,
    Terms,
    around,
    best_position,
    slopes,
)
from betasurf_reliability.optimisation.surrogate_assisted.performance_measure import REACH, margins_of
from betasurf_reliability.optimisation.surrogate_assisted.requests import (
    Requesting,
    SearchState,
    latest_runs_failed,
)
from betasurf_surrogates.protocols import Array, BatchFunction

_FIRST_RADIUS, _LEAST_RADIUS, _MOST_RADIUS = 0.2, 0.03, 0.4  # of the box
_GOOD_MISS, _BAD_MISS = 0.15, 0.6  # of the radius
_PASSING_ERROR = 0.5  # in β; enough for a design that the search only passes through
_CYCLES, _POINTS_KEPT = 5, 4
_STILL = 1e-4  # of the box
_WORTH_A_RUN = 0.001  # of the objective
_OPTIMISTIC_RADIUS = 0.2
_MOST_IDLE_STEPS = 12
_HIGHEST_LEVEL = 8.0
_SHOWN_WITHIN = 2.0  # in β; further from its target, a margin's slack is too crude to show


class TrustRegionSora:
    """`show` is given each step. With `equal`, each β is to be its target, and the objective is ignored."""

    def __init__(
        self,
        state: SearchState,
        *,
        equal: bool,
        tolerance: float,
        seed: int,
        show: Callable[[DesignStep], None],
    ) -> None:
        self._state, self._equal, self._seed, self._show_step = state, equal, seed, show
        self._allowed = ALLOWED_SHARE * tolerance
        self._refit()
        self._box = Box.of(self._problem.variables)
        self.known: dict[str, Array] = {}
        """The latest worst points of each margin, in u."""

    def search(self, design: Array) -> Requesting[Array]:
        """From this design to where the surrogates are confirmed, or as far as the runs allow."""
        self._refit()
        centre, radius, idle = self._box.position(design), _FIRST_RADIUS, 0
        while idle < _MOST_IDLE_STEPS:
            position = self._step(centre, radius)
            check, is_passing = self._check(position), np.abs(position - centre).max() > 0.98 * radius
            requests = self._requests(check, position, is_passing)
            if not ((yield from self._state.run(requests)) if requests else is_passing):
                return check.design
            idle = 0 if requests else idle + 1
            centre, radius = _next_region(centre, position, radius, self._miss(requests, position))
        return self._box.design(centre)

    def _refit(self) -> None:
        self._problem = self._state.fitted.problem
        self._analysis = DesignAnalysis(self._problem, seed=self._seed)

    def _margins(self, position: Array) -> tuple[dict[str, BatchFunction], Callable[[Array], Array]]:
        situation = self._problem.at(self._box.design(position))
        return margins_of(self._problem, situation, self._problem.targets), situation.inputs.to_physical

    def _step(self, centre: Array, radius: float) -> Array:
        position = centre
        for _ in range(_CYCLES):
            inputs = self._problem.at(self._box.design(position)).inputs
            for name, g in self._margins(position)[0].items():
                self._remember(
                    name, inverse_form(g, inputs, self._problem.targets[name], self.known.get(name)).u
                )
            last, terms = position, partial(self._terms, {})
            position = best_position(terms, position, around(centre, radius), equal=self._equal)
            if np.abs(position - last).max() < _STILL:
                break
        return position

    def _remember(self, name: str, u: Array) -> None:
        """A margin must hold at every point of its sphere, so the old ones keep a step from swinging between modes."""
        old = self.known.get(name, np.empty((0, len(u))))
        self.known[name] = np.vstack([u, old[np.linalg.norm(old - u, axis=1) > 0.1]])[:_POINTS_KEPT]

    def _terms(self, upsides: Mapping[str, float], position: Array) -> Array:
        """A margin in `upsides` is taken at its upper bound, less that amount."""
        problem, design = self._problem, self._box.design(position)
        margins, to_physical = self._margins(position)
        measures = [] if self._equal else [problem.objective, *problem.constraints.values()]
        terms = [[self._analysis.measure(each, design) if each else 0.0] for each in measures or [None]]
        with np.errstate(all="ignore"):
            for name, g in margins.items():
                is_single = self._equal or problem.targets[name] < 0
                x = to_physical(self.known[name][: 1 if is_single else None])
                if name in upsides and isinstance(g, SurrogateResponse):
                    terms.append(list(g.band(x, REACH)[1] - upsides[name]))
                else:
                    terms.append(list(g(x)))
        return np.asarray(np.clip(np.nan_to_num(np.concatenate(terms), nan=-1e30), -1e30, 1e30))

    def _check(self, position: Array) -> DesignCheck:
        problem, design = self._problem, self._box.design(position)
        levels = dict(problem.targets)
        for name in self._analysis.priced:
            beta = np.nan_to_num(self._analysis.mode_betas(name, design).min(), nan=_HIGHEST_LEVEL)
            levels.setdefault(name, float(np.clip(beta, -_HIGHEST_LEVEL, _HIGHEST_LEVEL)))
        return DesignCheck(problem, design, levels, dict(self.known), self._state.fitted.runnable)

    def _requests(self, check: DesignCheck, position: Array, is_passing: bool) -> list[Request]:
        for name, worst in check.worst.items():
            self._remember(name, worst.u)
        self._show(check)
        count = self._state.fitted.batch
        if is_passing:
            wanted = check.uncertain_points(_PASSING_ERROR) + check.points_for_outputs(count)
            return check.requests(wanted, count, self._seed)
        if wanted := check.uncertain_points(self._allowed) + check.points_for_outputs(count):
            return check.requests(wanted, count, self._seed)
        return self._optimistic_requests(check, position) or check.requests(
            check.confirmations(), count, self._seed
        )

    def _optimistic_requests(self, check: DesignCheck, position: Array) -> list[Request]:
        """Runs at a nearby design that would be notably cheaper, were the surrogates too cautious there."""
        if self._equal or not check.measures:
            return []
        terms: Terms = partial(self._terms, {name: each.upside for name, each in check.measures.items()})
        optimistic = best_position(terms, position, around(position, _OPTIMISTIC_RADIUS), equal=False)
        now = terms(position)[0]
        scale = max(abs(now), 0.1 * float(np.linalg.norm(slopes(terms, position)[0])))
        if now - terms(optimistic)[0] < _WORTH_A_RUN * scale:
            return []
        there = self._check(optimistic)
        failing = [each for each in there.measures.values() if each.worst.slack < 0]
        failing.sort(key=lambda each: each.worst.slack)
        return there.requests(
            [(each.g, each.worst.u) for each in failing], self._state.fitted.batch, self._seed
        )

    def _miss(self, requests: list[Request], position: Array) -> float:
        """How far, as a share of the box, the new runs have moved the boundaries of the designs that are allowed."""
        if not requests:
            return 0.0
        terms: Terms = partial(self._terms, {})
        before, leverage = terms(position), np.linalg.norm(slopes(terms, position), axis=1)
        self._refit()
        if latest_runs_failed(self._problem, requests[0], len(requests)):
            return math.inf
        after = terms(position)
        change = np.abs(after - before)
        matters = (np.minimum(before, after) < change) & (leverage > 0)
        matters[0] = False
        return float(np.max(change[matters] / leverage[matters], initial=0.0))

    def _show(self, check: DesignCheck) -> None:
        problem = self._problem
        design = {
            each.name: float(value) for each, value in zip(problem.variables, check.design, strict=True)
        }
        objective = self._analysis.measure(problem.objective, check.design) if problem.objective else None
        betas = {
            name: check.levels[name] + worst.slack if abs(worst.slack) < _SHOWN_WITHIN else None
            for name, worst in check.worst.items()
        }
        self._show_step(DesignStep(design, objective, betas))


def _next_region(centre: Array, position: Array, radius: float, miss: float) -> tuple[Array, float]:
    """The next region, after a step to `position`. The miss is infinite where the model failed."""
    if math.isinf(miss):
        return centre, max(float(np.abs(position - centre).max()) / 2, _LEAST_RADIUS)
    growth = 1.5 if miss < _GOOD_MISS * radius else 1.0 if miss < _BAD_MISS * radius else 0.5
    centre = position if miss < 2 * radius else (centre + position) / 2
    return centre, float(np.clip(growth * radius, _LEAST_RADIUS, _MOST_RADIUS))
