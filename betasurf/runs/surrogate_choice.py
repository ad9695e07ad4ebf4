"""From the `[surrogate]` settings to an estimator."""

import math

from betasurf.study.schema.study_file import SurrogateSection
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.kinds import KINDS
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.response_surface import ResponseSurface

_MOST_RUNS_STEERED_BY_KRIGING = 1500


def new_surrogate(settings: SurrogateSection, inputs: RandomInputs | None, runs: int) -> Surrogate:
    """`inputs` are the distributions of the surrogate's columns, where all of those are random variables.

    Under `auto` this is the kind that chooses runs: Kriging, which knows best where it is in doubt.
    """
    if settings.kind == "rsm":
        return ResponseSurface(settings.degree, settings.cross_terms, settings.eliminate)
    if settings.kind == "pce" or (settings.kind == "auto" and runs > _MOST_RUNS_STEERED_BY_KRIGING):
        return PolynomialChaos(inputs, settings.degree, settings.sparse)
    return KINDS["kriging" if settings.kind == "auto" else settings.kind]()


def least_runs(settings: SurrogateSection, dimension: int) -> int:
    """The runs needed by a polynomial whose terms are all fitted, with three to spare for judging it."""
    if settings.kind == "rsm" and (settings.degree or settings.cross_terms):
        squares = dimension * (settings.degree != 1)
        crossed = settings.degree != 1 if settings.cross_terms is None else settings.cross_terms
        return 1 + dimension + squares + crossed * math.comb(dimension, 2) + 3
    if settings.kind == "pce" and not settings.sparse:
        return math.comb(dimension + (settings.degree or 1), dimension) + 3
    return 0
