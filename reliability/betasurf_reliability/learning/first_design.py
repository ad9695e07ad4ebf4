"""The runs made before anything is known."""

import numpy as np

from betasurf_surrogates.doe.plans import DesignKind, design
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array

_MANY_INPUTS = 15
_REACH = 4.3  # in u, of √(2 ln n), the bound on the largest of n normal values


def usual_first_runs(dimension: int) -> int:
    return max(10, dimension + 3)


def usual_max_runs(dimension: int) -> int:
    return max(300, 3 * dimension)


def first_design(
    inputs: RandomInputs, runs: int, *, for_beta: bool, seed: int, kind: DesignKind = "lhs"
) -> Array:
    """The means, which a check of the study has run already, and a design about them.

    Failure lies in the tails, so for β the design is wider than the inputs' scatter; less so with many inputs,
    or many runs, which reach far by themselves.
    """
    widest = 2.0 if inputs.dimension < _MANY_INPUTS else 1.0
    spread = float(np.clip(_REACH / np.sqrt(2 * np.log(runs + 1)), 1.0, widest)) if for_beta else 1.0
    around = [design(kind, inputs, runs - 1, seed=seed, spread=spread)] if runs > 1 else []
    return np.vstack([inputs.centre, *around])
