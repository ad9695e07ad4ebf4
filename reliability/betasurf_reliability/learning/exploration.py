"""Exploration: runs that look for a failure region which the surrogate does not suspect."""

from dataclasses import replace

import numpy as np

from betasurf_reliability.learning.acquisition import variance_reduction_batch
from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.simulation.rare_event import sample_event
from betasurf_surrogates.kriging.regressor import IsotropicKriging
from betasurf_surrogates.protocols import Array

_DIRECTIONS = 1000
_BEYOND = 1.2  # how far past β a point goes, in u
_WIDEST = 1.6  # times β: with more inputs a point must go farther to see as wide an angle
_FARTHEST_BETA = 6.0
_SUSPICION = 1.0  # in standard deviations of the rougher fit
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


def committee_disagreement(g: SurrogateResponse, count: int, rng: np.random.Generator) -> tuple[Array, float]:
    """Points in u that a rougher fit of the same runs takes to fail while g does not, and their probability.

    A second failure mode first shows as one surprising run, which a flexible fit can explain away.
    """
    isotropic = replace(
        g,
        sources={
            name: source.refitted_by(IsotropicKriging(transforms=False)) for name, source in g.sources.items()
        },
    )

    def suspected(u: Array) -> Array:
        x = g.inputs.to_physical(u)
        return np.where(g.gaps(x), np.nan, isotropic.band(x, _SUSPICION)[0])

    with np.errstate(all="ignore"):
        event = sample_event(suspected, g.inputs.dimension, per_level=2000, rng=rng, smallest=1e-16)
        u = event.points[rng.permutation(len(event.points))[:500]]
        u = u[g.band(g.inputs.to_physical(u), 2.0)[0] > 0] if len(u) else u
        if not len(u):
            return u, 0.0
        x = g.inputs.to_physical(u)
        rough = isotropic(x)
        errors = np.nan_to_num(isotropic.draws(x, 200, rng) - rough, posinf=0.0, neginf=0.0)
        chances = np.mean(rough + errors <= 0, axis=0)
        # The deeper g takes a point to be on the safe side, the more it would mean to find it failing.
        weights = chances * np.nan_to_num(g(x) / errors.std(axis=0)).clip(0, 3)
    best = np.argsort(-weights, kind="stable")[: max(count, len(u) // 3)]
    chosen = best[variance_reduction_batch(errors[:, best], np.zeros(len(best)), count)]
    return u[chosen], event.probability * float(chances.sum()) / min(500, len(event.points))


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
