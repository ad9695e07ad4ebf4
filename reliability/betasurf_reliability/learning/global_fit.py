"""Which runs to make next for a surrogate that is accurate over the inputs' whole distribution."""

from collections.abc import Sequence

import numpy as np

from betasurf_reliability.learning.acquisition import variance_reduction_batch
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.protocols import Array

_RELATIVE_ERROR = 0.025  # of the standard deviation; it keeps Sobol indices within about 0.01
_POINTS, _DRAWS = 512, 300
_GROWTH = 0.2


def global_fit_runs(alternatives: Sequence[SurrogateResponse], batch: int, seed: int) -> Array:
    """No points once any of the `alternatives`, the same quantity on different surrogates, is accurate enough."""
    runs, inputs = alternatives[0].run_count, alternatives[0].inputs
    rng = np.random.default_rng([seed, runs])
    x = design("sobol", inputs, max(_POINTS, runs), seed=rng)
    x = x[~alternatives[0].gaps(x)]
    for quantity in alternatives:
        with np.errstate(all="ignore"):
            values = quantity(x)
            errors = np.nan_to_num(quantity.draws(x, _DRAWS, rng) - values, posinf=0.0, neginf=0.0)
        spread = np.std(values[np.isfinite(values)]) if np.isfinite(values).any() else 0.0
        if (
            not len(x)
            or np.sqrt(np.mean(errors**2))
            <= _RELATIVE_ERROR * spread + 1e-12 * np.abs(np.nan_to_num(values)).max()
        ):
            return x[:0]
    count = batch * max(1, round(_GROWTH * runs / batch))
    # Half go where the error is largest; the others stay a fair sample, on which any kind of surrogate can be judged.
    chosen = variance_reduction_batch(errors, np.zeros(len(x)), count // 2)
    return x[list(dict.fromkeys([*chosen, *range(len(x))]))[:count]]
