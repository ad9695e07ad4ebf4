"""Many small terms from few runs: ridge regression with a prior that is learned from the runs.

SelectedTerms must stop well short of one term per run, and so drops a smooth function's many small terms. Their
size is predictable: it falls with the degree, and depends on which inputs take part. Here the logarithm of a
coefficient's prior variance is linear in such traits, with the slopes that make the runs most likely.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, cg

from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.evidence import BayesianRegression, CoefficientPosterior
from betasurf_surrogates.polynomial.selection import MANY_RUNS, SelectedTerms
from betasurf_surrogates.polynomial.terms import TermSpace, union
from betasurf_surrogates.polynomial.univariate import Family
from betasurf_surrogates.protocols import Array, Indices

_POOL = 400
_LEAST_NOISE = 1e-10  # as a share of the variance, like every variance here
_LOG_VARIANCE_RANGE = (-60.0, 2.0)
_PRIOR_WEIGHT = 3.0  # against 1 for a coefficient's own size, so that a term may be an exception
_MOST_STEPS = 20
_LONGEST_STEP = 3.0  # in the logarithm of the noise; a coefficient's variance may move three times as far
_WORTHWHILE_GAIN = 1e-3  # in the cost, for each run
_MOST_SOLVED_EXACTLY = 200


@dataclass(frozen=True, eq=False)
class _Prior:
    families: Sequence[Family]
    terms: Indices
    slopes: Array
    noise: float
    cost: float = np.inf


def shrunk_terms(
    selection: SelectedTerms, bases: Sequence[Sequence[Family]], degree: int, x: Array, y: Array
) -> tuple[Basis, Array]:
    """A wide basis around the selected terms, and each term's ridge penalty, for a standardised output."""
    pool = max(min(_POOL, 5 * len(y)), 3 * len(selection.terms) // 2, 2 * x.shape[1])
    trials = []
    for families in bases if len(y) < MANY_RUNS else [selection.families]:
        space = TermSpace.of(families, degree)
        selected = space.within(selection.terms)
        terms = union(selected, space.lowest(pool // 2), space.around(selected, pool // 3))
        noise = float(np.clip(selection.error / 3, _LEAST_NOISE, 0.1))
        slopes = np.zeros(_traits(terms).shape[1])
        evidence = BayesianRegression(Basis(families, terms).matrix(x), y)
        # These terms were picked for fitting the runs. With less noise, their luck would pass for a rule.
        trials.append(_likeliest(_Prior(families, terms, slopes, noise), evidence, least_noise=noise))
    prior = min(trials, key=lambda trial: trial.cost)

    space = TermSpace.of(prior.families, degree)
    offered = union(prior.terms, space.around(_largest(prior.terms, prior.slopes), 5000, steps=(1, 2)))
    terms = union(space.within(selection.terms), _largest(offered, prior.slopes)[:pool])
    evidence = BayesianRegression(Basis(prior.families, terms).matrix(x), y)
    prior = _likeliest(replace(prior, terms=terms), evidence, least_noise=_LEAST_NOISE)

    variances = usual = _variances(terms, prior.slopes)
    for _ in range(4):
        posterior = evidence.posterior(variances, prior.noise)
        variances = (_PRIOR_WEIGHT * usual + posterior.sizes * variances) / (
            _PRIOR_WEIGHT + posterior.informed
        )
    penalties = prior.noise / variances
    penalties[0] = 0
    felt = penalties < 1e3 * len(y)
    return Basis(prior.families, terms[felt]), penalties[felt]


def _traits(terms: Indices) -> Array:
    """One row per term, scaled so that a standard normal slope is plausible for each."""
    degree, involved = terms.sum(axis=1), np.count_nonzero(terms, axis=1)
    factorials = special.gammaln(degree + 1)
    orderings = factorials - special.gammaln(terms + 1).sum(axis=1)
    general = np.column_stack(
        [np.full(len(terms), 2), 2 * (degree - 1), 2 * (involved - 1), orderings, factorials]
    )
    present = terms > 0
    odd, interacting = present * (terms % 2 - 0.5), present & (involved > 1)[:, None]
    return np.hstack([general, 2 * terms, 1.5 * present, 1.5 * odd, 1.5 * interacting])


def _typical(terms: Indices) -> Array:
    """The logarithm of the variance before any run is seen."""
    return np.asarray(
        1 - 3 * terms.sum(axis=1) - np.log(terms.shape[1]) * np.count_nonzero(terms, axis=1) / 2
    )


def _variances(terms: Indices, slopes: Array) -> Array:
    return _bounded(_typical(terms) + _traits(terms) @ slopes, terms)


def _bounded(logs: Array, terms: Indices) -> Array:
    """Variances from their logarithms. The constant is left free."""
    return np.where(terms.any(axis=1), np.exp(np.clip(logs, *_LOG_VARIANCE_RANGE)), 1.0)


def _largest(terms: Indices, slopes: Array) -> Indices:
    return terms[np.argsort(-_variances(terms, slopes), kind="stable")]


def _likeliest(start: _Prior, evidence: BayesianRegression, *, least_noise: float) -> _Prior:
    """Fisher scoring, which takes a third of the factorisations that a quasi-Newton search would."""
    traits, typical = _traits(start.terms), _typical(start.terms)
    traits[0] = 0
    # With few runs to spare, ranking the inputs would only overfit, so their own slopes are held near zero.
    runs, dimension = evidence.runs, start.terms.shape[1]
    stiffness = np.ones(len(start.slopes))
    stiffness[-4 * dimension :] = max(1, 2 * dimension / max(runs - dimension, dimension / 4)) ** 2

    def judged(slopes: Array, noise: float) -> tuple[_Prior, CoefficientPosterior]:
        posterior = evidence.posterior(_bounded(typical + traits @ slopes, start.terms), noise)
        cost = posterior.cost + float(stiffness @ slopes**2) / 2
        return replace(start, slopes=slopes, noise=noise, cost=cost), posterior

    prior, posterior = judged(start.slopes, start.noise)
    for _ in range(_MOST_STEPS):
        free = typical + traits @ prior.slopes < _LOG_VARIANCE_RANGE[1]
        by_variances, curvatures = posterior.by_log_variances()
        gradient = (by_variances * free) @ traits + stiffness * prior.slopes
        step = -_solved(traits * np.sqrt(curvatures * free)[:, None], stiffness, gradient)
        by_noise, curvature = posterior.by_log_noise(runs)
        noise_step = np.clip(-by_noise / curvature, np.log(least_noise / prior.noise), -np.log(prior.noise))
        if -(gradient @ step + by_noise * noise_step) < _WORTHWHILE_GAIN * (runs + 50):
            break
        longest = _LONGEST_STEP / max(_LONGEST_STEP, abs(noise_step), np.abs(traits @ step).max() / 3)
        for share in longest / 3.0 ** np.arange(4):
            trial = judged(prior.slopes + share * step, float(prior.noise * np.exp(share * noise_step)))
            if trial[0].cost < prior.cost:
                prior, posterior = trial
                break
        else:
            break
    return prior


def _solved(rows: Array, diagonal: Array, right: Array) -> Array:
    """Solve (rows.T @ rows + diag(diagonal)) s = right; with many inputs roughly, and without the matrix."""
    if len(right) <= _MOST_SOLVED_EXACTLY:
        return np.asarray(np.linalg.solve(rows.T @ rows + np.diag(diagonal), right), dtype=float)
    matrix = LinearOperator((len(right),) * 2, lambda s: (rows @ s) @ rows + diagonal * s, dtype=float)
    scaling = diags_array(1 / (diagonal + np.einsum("ts,ts->s", rows, rows)))
    return np.asarray(cg(matrix, right, rtol=1e-3, maxiter=30, M=scaling)[0])
