"""Exploration: runs that look for a failure region which the surrogate does not suspect."""

import numpy as np

from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.protocols import Array

_DIRECTIONS = 1000
_BEYOND = 1.2  # how far past β a point goes, in u
_WIDEST = 1.6  # times β: with more inputs a point must go farther to see as wide an angle
_FARTHEST_BETA = 6.0
_LEAST_FAR_RUNS = 3
_MOST_UNSEEN = 0.01  # share of the directions


def exploration_points(
    g: SurrogateResponse, uncertainty: BetaUncertainty, count: int, rng: np.random.Generator
) -> tuple[Array, bool]:
    """Up to `count` points in u, where a failure as likely as the known one could best still hide.

    A flat failure boundary at distance β would have been noticed by any run that lies beyond it. The flag says
    that exploration must go on, because hardly any run so far lies that far out.
    """
    inputs, beta = g.inputs, float(np.clip(abs(uncertainty.beta), 1.0, _FARTHEST_BETA))
    varying = np.array([not marginal.is_constant for marginal in inputs.marginals])
    directions = _unit(rng.standard_normal((_DIRECTIONS, inputs.dimension)) * varying)
    # Modes share their loads and strengths, so half the guesses lean towards the known failure.
    leaning = directions[::2] + _unit(uncertainty.points.mean(axis=0, keepdims=True) * varying)
    directions[::2] = _unit(leaning + 1e-9 * directions[::2])  # with one input the two can cancel
    radius = max(beta + _BEYOND, beta * min(_WIDEST, 0.85 * np.sqrt(varying.sum())))
    candidates = inputs.to_physical(radius * directions)
    coverages = [_Coverage(g, name, inputs.to_physical(beta * directions), candidates) for name in g.sources]
    allowed = ~g.gaps(candidates)
    unseen = allowed & np.any([each.unseen for each in coverages], axis=0)
    sees = np.all([each.sees for each in coverages], axis=0)
    chosen: list[int] = []
    while len(chosen) < count and unseen.mean() > _MOST_UNSEEN:
        chosen.append(int((np.count_nonzero(sees[:, unseen], axis=1) * allowed).argmax()))
        unseen &= ~sees[chosen[-1]]
    must_go_on = bool(chosen) and min(each.far_runs for each in coverages) < _LEAST_FAR_RUNS
    return radius * directions[list(dict.fromkeys(chosen))], must_go_on


class _Coverage:
    """Which targets one model's runs lie beyond, and which each candidate would, in the normal scores of its inputs."""

    def __init__(self, g: SurrogateResponse, output: str, targets: Array, candidates: Array) -> None:
        source = g.sources[output]
        own = g.inputs.select(source.names) if set(source.names) <= set(g.inputs.names) else None

        def scores(features: Array) -> Array:
            if own:
                return np.clip(np.nan_to_num(own.to_standard(features)), -10, 10)
            sample = source.features(g.inputs.sample(2000, 0))
            spread = sample.std(axis=0)
            return np.asarray((features - np.median(sample, axis=0)) / np.where(spread > 0, spread, np.inf))

        targets, candidates, runs = (
            scores(source.features(targets)),
            scores(source.features(candidates)),
            scores(source.runs.x),
        )
        targets /= np.maximum((targets**2).sum(axis=1, keepdims=True), 1e-12)
        self.unseen = (runs @ targets.T).max(axis=0) < 1
        self.sees = candidates @ targets.T >= 1  # (candidates, targets)
        usual = np.quantile(np.linalg.norm(candidates, axis=1), 0.1)
        self.far_runs = int(np.sum(np.linalg.norm(runs, axis=1) >= 0.8 * usual))


def _unit(vectors: Array) -> Array:
    return np.asarray(vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-12))
