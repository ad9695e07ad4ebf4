"""Orders the columns of a sample so that their rank correlation meets a target."""

import numpy as np
from scipy.linalg import LinAlgError, cholesky, solve_triangular
from scipy.special import ndtri

from betasurf_surrogates.protocols import Array, Indices

_MIXING_ROUNDS = 6
_SWAPS_OFFERED = 128
_STEPS_PER_ENTRY = 10
_MOST_STEPS = 3000
_FIRST_TEMPERATURE, _LAST_TEMPERATURE = 1e-2, 1e-3  # as shares of the current cost


def correlated_ranks(target: Array, runs: int, rng: np.random.Generator) -> Indices:
    """A (runs, d) array whose columns are permutations of 0..runs-1 with Spearman matrix near `target`."""
    ranks = _ranks(rng.random((runs, len(target))))
    if runs < 3 or len(target) < 2:
        return ranks
    return _anneal(_mix(ranks, target), target, rng)


def correlation_error(ranks: Indices, target: Array) -> Array:
    """The Spearman matrix of `ranks` less `target`."""
    scores = _unit_scores(ranks)
    error = scores.T @ scores - target
    np.fill_diagonal(error, 0.0)
    return error


def _ranks(table: Array) -> Indices:
    return table.argsort(axis=0).argsort(axis=0)


def _unit_scores(ranks: Indices) -> Array:
    """Ranks centred and scaled so that the dot product of two columns is their correlation."""
    centred = ranks - (len(ranks) - 1) / 2
    return np.asarray(centred / (np.linalg.norm(centred[:, 0]) or 1.0))


def _mix(ranks: Indices, target: Array) -> Indices:
    """A start for annealing, by Iman and Conover's linear mixing, repeated.

    Mixing normal scores first gives the dependence the Gaussian shape that the inputs have. It also
    moves every entry at once, which single swaps could not afford in a large design.
    """
    if len(ranks) <= len(target):
        return ranks
    tried = [ranks]
    scores, wanted = ndtri((ranks + 0.5) / len(ranks)), 2 * np.sin(np.pi * target / 6)
    for _ in range(_MIXING_ROUNDS):
        try:
            present = cholesky(np.corrcoef(scores.T), lower=True)
            mixed = cholesky(wanted, lower=True) @ solve_triangular(present, scores.T, lower=True)
        except LinAlgError:  # a tiny sample can be singular; annealing copes alone
            break
        tried.append(_ranks(mixed.T))
        scores, wanted = _unit_scores(tried[-1]), target
    return min(tried, key=lambda order: float(np.linalg.norm(correlation_error(order, target))))


def _anneal(ranks: Indices, target: Array, rng: np.random.Generator) -> Indices:
    """Swap entries within columns, lowering the sum of squared errors of correlation.

    Each step prices many swaps in one column at once and takes one, or none, with its Boltzmann
    probability. That is the heat-bath form of annealing, which suits array arithmetic.
    """
    runs, dimension = ranks.shape
    ranks, scores, error = ranks.copy(), _unit_scores(ranks), correlation_error(ranks, target)
    row_of_rank = ranks.argsort(axis=0)
    cost = float(np.sum(error**2)) / 2
    best, least_cost = ranks.copy(), cost
    steps = min(_STEPS_PER_ENTRY * ranks.size, _MOST_STEPS)
    for step, cooling in enumerate(np.geomspace(_FIRST_TEMPERATURE, _LAST_TEMPERATURE, steps)):
        column = step % dimension
        first, second = row_of_rank[_rank_pairs(runs, rng), column]
        gaps = scores[first] - scores[second]
        changes = -gaps[:, [column]] * gaps
        changes[:, column] = 0.0
        rises = np.einsum("ij,ij->i", changes, changes + 2 * error[column])
        # The largest of (log weight + Gumbel noise) is a draw in proportion to the weights.
        noise = cooling * cost / dimension * rng.gumbel(size=_SWAPS_OFFERED + 1)
        choice = int(np.argmax(noise - np.append(rises, 0.0)))
        if choice == _SWAPS_OFFERED:
            continue
        rows = np.array([first[choice], second[choice]])
        ranks[rows, column] = ranks[rows[::-1], column]
        scores[rows, column] = scores[rows[::-1], column]
        row_of_rank[ranks[rows, column], column] = rows
        error[column] += changes[choice]
        error[:, column] = error[column]
        cost += rises[choice]
        if cost < least_cost:
            best, least_cost = ranks.copy(), cost
    return best


def _rank_pairs(runs: int, rng: np.random.Generator) -> Indices:
    """Two rows of ranks to swap. Their distances are log-uniform, since fine tuning needs near neighbours."""
    spacing, place = rng.random((2, _SWAPS_OFFERED))
    distance = (runs**spacing).astype(np.intp)
    lower = (place * (runs - distance)).astype(np.intp)
    return np.array([lower, lower + distance])
