"""What standing a surrogate in for the model does to the shares."""

from dataclasses import replace

import numpy as np

from betasurf_reliability.sensitivity.schemes import Scheme
from betasurf_reliability.sensitivity.shares import QUANTILES, Shares
from betasurf_reliability.sensitivity.tally import complete_sums, ratios
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction, Uncertain

_DRAWS = 200
_POINTS = 2**15
_FEW_POINTS = 2**12  # a joint draw of unknown make may need the covariance matrix of all its points


def with_surrogate_error(
    shares: Shares,
    function: BatchFunction,
    surrogate: Uncertain,
    scheme: Scheme,
    *,
    samples: int,
    rng: np.random.Generator,
) -> Shares:
    """Widen the intervals by how the shares move between plausible true functions on one small sample."""
    normals = SobolNormals(scheme.normals, rng).take(samples)
    points = scheme.points(normals)
    x = points.reshape(-1, points.shape[2])
    functions = np.vstack([function(x), surrogate.draws(x, _DRAWS, rng)]).reshape(-1, *points.shape[:2])
    indices = np.array([ratios(complete_sums(scheme, values, normals)) for values in functions])
    moves = np.nan_to_num(indices[1:] - indices[0], nan=1.0)
    down, up = np.quantile(moves, QUANTILES, axis=0)
    return replace(
        shares,
        lower=shares.values - np.hypot(shares.values - shares.lower, np.minimum(down, 0.0)),
        upper=shares.values + np.hypot(shares.upper - shares.values, np.maximum(up, 0.0)),
    )


def joint_samples(surrogate: Uncertain, scheme: Scheme) -> int:
    """The number of base samples on which a surrogate's error is judged."""
    return max((_POINTS if isinstance(surrogate, Surrogate) else _FEW_POINTS) // scheme.blocks, 8)


def check_input_tails(shares: Shares, inputs: RandomInputs) -> Shares:
    """A surrogate always has tame tails, which can hide that the model's variance is infinite."""
    heavy = [name for name, std in zip(inputs.names, inputs.stds, strict=True) if not np.isfinite(std)]
    if not heavy:
        return shares
    return shares.downgrade(
        f"The variance of {', '.join(heavy)} is infinite, so the output's may be too, and a surrogate "
        "cannot show that. Truncate the input."
    )
