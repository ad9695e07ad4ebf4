"""From the `[surrogate]` settings to an estimator."""

from betasurf.study.schema.study_file import SurrogateSection
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.kinds import SURROGATES
from betasurf_surrogates.inputs.random_inputs import RandomInputs

_MOST_RUNS_STEERED_BY_KRIGING = 1500


def new_surrogate(settings: SurrogateSection, inputs: RandomInputs | None, runs: int) -> Surrogate:
    """`inputs` are the distributions of the surrogate's columns, where all of those are random variables.

    Under `auto` this is the kind that chooses runs: Kriging, which knows best where it is uncertain.
    """
    steering = "pce" if runs > _MOST_RUNS_STEERED_BY_KRIGING else "kriging"
    return SURROGATES[steering if settings.kind == "auto" else settings.kind].new(
        **dict(settings), inputs=inputs
    )


def least_runs(settings: SurrogateSection, dimension: int) -> int:
    """The runs needed by a surrogate whose terms are all fitted, with three to spare for judging it."""
    terms = new_surrogate(settings, None, 0).fixed_terms(dimension) if settings.kind in SURROGATES else 0
    return terms + 3 if terms else 0
