"""A system fails when every component of any one of its cut sets fails."""

from collections.abc import Sequence
from typing import TypeAlias

import numpy as np

from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction

CutSets: TypeAlias = Sequence[Sequence[str]]

_SCALE_SAMPLES = 16


def minimal(cut_sets: CutSets) -> tuple[tuple[str, ...], ...]:
    """Without repeats, and without cut sets that hold another."""
    distinct = {frozenset(cut): tuple(dict.fromkeys(cut)) for cut in cut_sets}
    return tuple(cut for names, cut in distinct.items() if not any(other < names for other in distinct))


def margin_scale(g: BatchFunction, inputs: RandomInputs) -> float:
    """The scatter of g. Margins divided by it can share a min or a max, whatever their units."""
    with np.errstate(all="ignore"):
        values = g(inputs.sample(_SCALE_SAMPLES, 0))
    if not len(values := values[np.isfinite(values)]):
        return 1.0
    low, high = np.quantile(values, [0.15, 0.85])
    return float(high - low) / 2 or float(np.abs(values).max()) or 1.0
