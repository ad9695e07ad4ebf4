"""Aimed Multilevel Sampling (Slowik): small Latin hypercubes in a box that closes in on the best point."""

import math

import numpy as np

from betasurf_reliability.optimisation.searches.candidates import Candidate, Selector, spread_over
from betasurf_surrogates.protocols import Array, Seed

_LEVELS = 30


def aimed_multilevel_sampling(
    select: Selector,
    lower: Array,
    upper: Array,
    *,
    levels: int | None = None,
    samples: int | None = None,
    last_width: float = 1e-3,
    seed: Seed = 0,
) -> Candidate:
    """The best of `levels` times `samples` points. The box shrinks geometrically to `last_width` of the first.

    It never lands exactly on a bound and may miss the global minimum.
    """
    rng = np.random.default_rng(seed)
    samples = samples or max(10, 5 * len(lower))
    best = Candidate(math.inf, math.inf, (lower + upper) / 2)
    for share in np.geomspace(1.0, last_width, levels or _LEVELS):
        if math.isinf(best.violation):  # nothing to aim at yet
            share = 1.0
        widths = share * (upper - lower)
        corner = np.clip(best.point - widths / 2, lower, upper - widths)
        points = np.clip(spread_over(corner, corner + widths, samples, rng), lower, upper)
        best = min(best, select(points, best.ceiling))
    return best
