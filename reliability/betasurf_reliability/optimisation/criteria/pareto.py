"""Choosing by several criteria. Rows are designs and columns are criteria; `signs` is +1 where more is better."""

import numpy as np

from betasurf_surrogates.protocols import Array, Mask

_TIE = 1e-9  # of a criterion's size


def non_dominated(values: Array, signs: Array) -> Mask:
    """The Pareto set: the designs for which no other is as good in every criterion and better in one."""
    merits = signs * values
    ties = _TIE * np.abs(values).max(axis=0, initial=0.0)
    kept = np.ones(len(values), dtype=bool)
    for row in np.argsort(-(merits / sizes(values)).sum(axis=1)):  # the strongest strike out the most
        if kept[row]:
            leads = merits[row] - merits
            kept &= ~((leads >= -ties).all(axis=1) & (leads > ties).any(axis=1))
    return kept


def sizes(values: Array) -> Array:
    """What makes criteria of different units comparable: the average magnitude of each."""
    averages = np.abs(values).mean(axis=0)
    return np.where(averages > 0, averages, 1.0)


def weighted_scores(values: Array, signs: Array, weights: Array, scales: Array) -> Array:
    """The weighted sum of the criteria, each as a share of its scale. The highest score wins."""
    return np.asarray(values / scales @ (signs * weights))
