"""Distributions and correlations guessed from a table of runs, for when nobody has stated them."""

import math
from collections.abc import Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import special, stats

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.runs import is_constant, some_rows
from betasurf_surrogates.inputs import nataf
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import Pair, RandomInputs
from betasurf_surrogates.protocols import Array

_FALSE_ALARM = 0.01  # chance of finding any correlation among independent inputs
_NEGLIGIBLE_CORRELATION = 0.05
_MOST_LEVELS_OF_A_GRID = 12
_MOST_RUNS_JUDGED = 20_000  # enough to tell the families apart, and to find every notable correlation


def infer_inputs(x: Array, names: Sequence[str]) -> RandomInputs:
    """For each column the likeliest common family, and the rank correlations that chance does not explain."""
    marginals = {name: _marginal(column) for name, column in zip(names, x.T, strict=True)}
    correlations = _correlations(x[some_rows(len(x), _MOST_RUNS_JUDGED)], names)
    return RandomInputs(marginals, correlations, correlation_kind="spearman")


def _marginal(column: Array) -> Distribution:
    if is_constant(column):
        return Distribution("constant", value=float(column[0]))
    levels = len(np.unique(column))
    if levels <= min(_MOST_LEVELS_OF_A_GRID, len(column) / 2):
        return Distribution("uniform", lower=float(column.min()), upper=float(column.max()))
    judged = column[some_rows(len(column), _MOST_RUNS_JUDGED)]
    scores = {
        law: float(np.log(np.maximum(law.pdf(judged), 1e-300)).sum()) - penalty
        for law, penalty in _candidates(column)
    }
    return max(scores, key=scores.__getitem__)


def _candidates(column: Array) -> Iterator[tuple[Distribution, float]]:
    """Each with a penalty on its log-likelihood, so that a plainer family wins a close contest."""
    mean, std = float(column.mean()), float(column.std(ddof=1))
    margin = float(np.ptp(column)) / (2 * (len(column) - 1))  # half the spacing of evenly spread runs
    bounds = {"lower": float(column.min()) - margin, "upper": float(column.max()) + margin}
    yield Distribution("normal", mean=mean, std=std), 0.0
    yield Distribution("uniform", **bounds), 1.0
    for name, penalty in (("lognormal", 0.25), ("gumbel", 1.0), ("weibull", 1.0), ("gumbel_min", 2.0)):
        with suppress(InputError):  # a positive family and a negative column
            yield Distribution(name, mean=mean, std=std), penalty
    with suppress(InputError):
        yield Distribution("beta", mean=mean, std=std, **bounds), 3.0


def _correlations(x: Array, names: Sequence[str]) -> list[Pair]:
    varying = np.flatnonzero(~is_constant(x))
    if len(varying) < 2 or len(x) < 5:
        return []
    ranks = np.corrcoef(stats.rankdata(x[:, varying], axis=0), rowvar=False)
    tests = len(varying) * (len(varying) - 1)
    by_chance = math.tanh(-special.ndtri(_FALSE_ALARM / tests) * math.sqrt(1.06 / (len(x) - 3)))
    clear = np.abs(np.triu(ranks, 1)) > max(by_chance, _NEGLIGIBLE_CORRELATION)
    # All pairs among the inputs involved are kept, as a matrix with holes need not be a valid one.
    involved = np.flatnonzero(clear.any(axis=0) | clear.any(axis=1))
    if not involved.size:
        return []
    normal = np.vectorize(nataf.normal_from_spearman)(ranks[np.ix_(involved, involved)])
    shrink = max(0.0, 1e-3 - np.linalg.eigvalsh(normal)[0])
    ranks = nataf.spearman_from_normal(normal / (1 + shrink))
    chosen = [names[column] for column in varying[involved]]
    return [
        (chosen[i], chosen[j], float(ranks[i, j]))
        for i, j in zip(*np.triu_indices(len(chosen), 1), strict=True)
    ]
