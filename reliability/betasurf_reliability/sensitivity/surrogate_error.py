"""What standing a surrogate in for the model does to the shares."""

from dataclasses import replace

import numpy as np

from betasurf_reliability.sensitivity.estimates import QUANTILES, IndexEstimates
from betasurf_reliability.sensitivity.schemes import PickFreezeScheme, complete_sums, ratios
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.doe.sobol_sequence import SobolNormals
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction, Uncertain

_DRAWS = 200
_POINTS = 2**15
_FEW_POINTS = 2**12  # a joint draw of unknown make may need the covariance matrix of all its points


def with_surrogate_error(
    shares: IndexEstimates,
    function: BatchFunction,
    surrogate: Uncertain,
    scheme: PickFreezeScheme,
    *,
    samples: int,
    rng: np.random.Generator,
) -> IndexEstimates:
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


def joint_samples(surrogate: Uncertain, scheme: PickFreezeScheme) -> int:
    """The number of base samples on which a surrogate's error is judged."""
    return max((_POINTS if isinstance(surrogate, Surrogate) else _FEW_POINTS) // scheme.blocks, 8)


def check_input_tails(shares: IndexEstimates, inputs: RandomInputs) -> IndexEstimates:
    """A surrogate always has tame tails, which can hide that the model's variance is infinite."""
    heavy = [name for name, std in zip(inputs.names, inputs.stds, strict=True) if not np.isfinite(std)]
    return shares.downgrade(Diagnostic("sobol.heavy_tailed_inputs", names=heavy)) if heavy else shares
