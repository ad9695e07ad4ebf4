"""What the terms that an expansion drops may do to a reliability index: a rule of thumb, and no bound."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from betasurf_surrogates.fields.karhunen_loeve import Expansion

# A weakest link feels lost variance about this many times as much as a single point does.
_WEAKEST_LINK = 6.0
_LEAST_INDEX = 2.0  # lost scatter also moves the mean of a weakest link, which counts even at β = 0


def truncation_error(expansion: Expansion, beta: float, alphas: Iterable[Sequence[float]] = ()) -> float:
    """How far the whole field's β may lie from `beta`; infinite if there is no telling.

    `alphas` are the terms' parts of the unit vector to each design point.
    """
    if expansion.is_coarse:
        return math.inf
    unseen = _strength(expansion, alphas) * (1 - expansion.share)
    return max(abs(beta), _LEAST_INDEX) * (1 - 1 / math.sqrt(1 + unseen))


def share_for(
    expansion: Expansion, beta: float, error: float, alphas: Iterable[Sequence[float]] = ()
) -> float:
    """A round share at which no more than this `error` is to be expected."""
    # To first order, which errs on the safe side.
    lost = min(2 * error / max(abs(beta), _LEAST_INDEX) / _strength(expansion, alphas), 0.05)
    digits = -math.floor(math.log10(lost))
    return round(1 - math.floor(lost * 10.0**digits) / 10.0**digits, digits)


def _strength(expansion: Expansion, alphas: Iterable[Sequence[float]]) -> float:
    """The variance of the margin that a share of the field's stands for.

    Short waves that act strongly among the kept terms raise it. Weak ones never lower it: the shape that
    decides a dome's snap-through can be a dropped one, of which the kept ones show nothing.
    """
    # Two at least, as symmetry silences every other one.
    later = slice(max(0, min(expansion.terms // 2, expansion.terms - 2)), None)
    seen = [float(np.square(each)[later].sum() / expansion.eigenvalues[later].sum()) for each in alphas]
    return _WEAKEST_LINK * max([1.0, *seen])
