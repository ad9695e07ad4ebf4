"""Expectation propagation (Minka): bounds on a Gaussian process, restated as noisy observations of it."""

import numpy as np
from scipy import linalg, special

from betasurf_surrogates.inputs.laws import log_normal_pdf
from betasurf_surrogates.protocols import Array

BLUR = 1e-6  # variance; a bound is taken as sharp
_MEAN_VARIANCE = 30.0
_DAMPING = 0.5


def propagate(
    prior: Array, levels: Array, signs: Array, *, noise: float = BLUR, sweeps: int = 60
) -> tuple[Array, Array, float]:
    """Values and variances that act as the bounds do, and the bounds' leave-one-out log score.

    The process is above its level where the sign is 1, below it where -1, and at it, but for `noise`, where 0.
    """
    bounded, prior = signs != 0, prior + _MEAN_VARIANCE
    variances, values = np.where(bounded, 1e3, noise), np.where(bounded, 0.0, levels)
    for _ in range(sweeps):
        inverse = linalg.cho_solve(linalg.cho_factor(prior + np.diag(variances)), np.eye(len(signs)))
        left_out_variance = np.maximum(1 / inverse.diagonal() - variances, 1e-12)
        left_out_mean = values - inverse @ values / inverse.diagonal()
        spread = np.sqrt(left_out_variance + BLUR)
        margin = signs * (left_out_mean - levels) / spread
        hazard = np.exp(log_normal_pdf(margin) - special.log_ndtr(margin))
        narrowing = np.clip(hazard * (margin + hazard), 1e-12, 1 - 1e-9)
        precisions = np.maximum(narrowing / (spread**2 - narrowing * left_out_variance), 1e-3)
        pulls = precisions * left_out_mean + signs * hazard / spread * (1 + precisions * left_out_variance)
        mixed = _DAMPING / variances + (1 - _DAMPING) * precisions
        values = np.where(bounded, (_DAMPING * values / variances + (1 - _DAMPING) * pulls) / mixed, values)
        variances = np.where(bounded, 1 / mixed, variances)
    return values, variances, float(special.log_ndtr(margin[bounded]).sum())
