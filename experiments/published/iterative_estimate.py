"""Żukowski's estimate of an index from searches in few variables. It ranks them too, but it is no bound."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from betasurf_reliability.design_points.form import form
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction


@dataclass(frozen=True)
class IterativeEstimate:
    start: float
    """The index with the dominant variables alone random."""
    beta: float
    """That, less what each other variable takes off when it joins them."""


def index_of_some(g: BatchFunction, inputs: RandomInputs, names: Sequence[str]) -> float:
    """FORM's index with the other variables at their means; infinite if these cannot bring failure."""
    columns = [inputs.names.index(name) for name in names]

    def with_others_fixed(x: Array) -> Array:
        whole = np.tile(inputs.centre, (len(x), 1))
        whole[:, columns] = x
        return g(whole)

    beta = form(with_others_fixed, inputs.select(names), thorough=False).beta
    return np.inf if beta is None else beta


def iterative_estimate(g: BatchFunction, inputs: RandomInputs, dominant: Sequence[str]) -> IterativeEstimate:
    """The `dominant` variables should be those with the least indices of their own."""
    if inputs.correlation:
        raise InputError("the iterative estimate needs independent variables. Use FORM.")
    if not np.isfinite(start := index_of_some(g, inputs, dominant)):
        raise InputError(f"{', '.join(dominant)} alone cannot bring failure. Start from a stronger variable.")
    others = [name for name in inputs.names if name not in dominant]
    losses = [start - index_of_some(g, inputs, [*dominant, name]) for name in others]
    return IterativeEstimate(start, start - sum(losses))
