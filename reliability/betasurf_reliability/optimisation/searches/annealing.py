"""Simulated annealing in a box: a random walk that climbs less and less readily."""

import math

import numpy as np

from betasurf_reliability.optimisation.searches.candidates import Candidate, Selector, spread_over
from betasurf_surrogates.protocols import Array, Seed

_LEVELS = 80
_FIRST_ACCEPTANCE = 0.8  # of a typical rise
_LAST_TEMPERATURE = 1e-4  # as a share of the first
_WANTED_ACCEPTANCE = 0.3
_SHORTEST_STEP = 1e-4


def simulated_annealing(
    select: Selector,
    lower: Array,
    upper: Array,
    *,
    levels: int | None = None,
    samples: int | None = None,
    seed: Seed = 0,
) -> Candidate:
    """The best point of a walk with `samples` steps at each of `levels` temperatures.

    The walk first descends on the violation. Once it is feasible it stays so, and may climb in cost.
    """
    rng = np.random.default_rng(seed)
    samples = samples or max(10, 5 * len(lower))
    pilots = [select(point[None], math.inf) for point in spread_over(lower, upper, samples, rng)]
    costs = [pilot.cost for pilot in pilots if math.isfinite(pilot.cost)]
    first_temperature = float(np.std(costs or [0.0])) / -math.log(_FIRST_ACCEPTANCE)
    best = here = min(pilots)
    step_size = 0.5
    for cooling in np.geomspace(1.0, _LAST_TEMPERATURE, levels or _LEVELS):
        taken = 0
        for _ in range(samples):
            # Mostly short steps, and now and then a leap into another valley. Two variables can slide along a limit.
            moved = rng.permutation(len(lower)) < rng.integers(1, 3)
            step = moved * step_size * (upper - lower) * rng.standard_cauchy(len(lower))
            point = np.clip(here.point + step, lower, upper)
            # Metropolis' rule, with the dice thrown first, so that a dear point is refused unanalysed.
            ceiling = here.ceiling + first_temperature * cooling * rng.exponential()
            trial = select(point[None], ceiling)
            if trial.violation <= here.violation and trial.cost <= ceiling:
                here, best, taken = trial, min(best, trial), taken + 1
        step_size = float(
            np.clip(step_size * math.exp(2 * (taken / samples - _WANTED_ACCEPTANCE)), _SHORTEST_STEP, 1)
        )
    return best
