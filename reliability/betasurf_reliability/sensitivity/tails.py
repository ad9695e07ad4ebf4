"""Whether a sample's variance means anything. Shares of an infinite variance can look deceptively precise."""

import numpy as np

from betasurf_surrogates.protocols import Array

_EXTREMES = 30
_LIGHT_EXTREMES = 4.0


def tail_exponent(values: Array) -> float:
    """Hill's estimate of a in P(|Y| > y) ~ y ** -a. The variance is finite only if a > 2.

    It is infinite where the sample shows no power law: it is too small, mostly one value, or its
    most extreme values lie close together, as they do after a rare jump.
    """
    if len(values) < _EXTREMES**2:
        return np.inf
    sizes = np.sort(np.abs(values - np.median(values)))[::-1]
    count = int(np.sqrt(len(values)))
    if sizes[count] == 0:
        return np.inf
    logs = np.log(sizes[: count + 1])
    if np.mean(logs[:_EXTREMES] - logs[_EXTREMES]) < 1 / _LIGHT_EXTREMES:
        return np.inf
    return float(1 / np.mean(logs[:count] - logs[count]))


def largest_part(values: Array) -> float:
    """The share of the sample's variance that its most extreme value supplies."""
    sizes = np.abs(values - values.mean())
    return float(1 / np.sum((sizes / sizes.max()) ** 2)) if sizes.any() else 0.0
