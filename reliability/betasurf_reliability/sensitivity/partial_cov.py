"""Partial coefficients of variation: one input varies while the others stay at their means."""

import numpy as np

from betasurf_reliability.sensitivity.estimates import is_rounding
from betasurf_reliability.sensitivity.result import PartialCov
from betasurf_surrogates.doe.latin_hypercube import slice_means
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import BatchFunction

USUAL_SLICES = 512
_FEWEST_SLICES = 4
_LARGEST_COV = 100.0  # beyond this the mean is zero but for numerical error


def partial_covs(
    function: BatchFunction, inputs: RandomInputs, *, slices: int = USUAL_SLICES
) -> dict[str, PartialCov]:
    """Evaluate `function` at the means of `slices` equally likely slices of each input in turn.

    Interaction and correlation are ignored. A coefficient of variation about a zero mean is None.
    The members of a group vary together, over as many Sobol points.
    """
    covs = [_partial_cov(function, inputs, columns, slices) for columns in inputs.factors.values()]
    whole = None if None in covs else sum(cov**2 for cov in covs if cov)
    result = {}
    for name, cov in zip(inputs.factors, covs, strict=True):
        own = None if name in inputs.groups else _cov(inputs[name].std, inputs[name].mean)
        result[name] = PartialCov(
            cov,
            relative_influence=cov / own if cov is not None and own else None,
            absolute_influence=cov**2 / whole if cov is not None and whole else None,
        )
    return result


def _partial_cov(
    function: BatchFunction, inputs: RandomInputs, columns: list[int], slices: int
) -> float | None:
    column, marginal = columns[0], inputs.marginals[columns[0]]
    if marginal.is_constant:
        return 0.0
    if slices < _FEWEST_SLICES or not (np.isfinite(inputs.means).all() and np.isfinite(marginal.std)):
        return None
    x = np.tile(inputs.means, (slices, 1))
    if columns[1:]:
        x[:, columns] = design(
            "sobol", inputs.select([inputs.names[each] for each in columns]), slices, seed=0
        )
    else:
        x[:, column] = slice_means(marginal, slices)
    y = function(x)
    if not np.isfinite(y).all():
        return None
    if is_rounding(np.ptp(y), y[0]):
        return _cov(0.0, y[0])
    # Slice means lack the scatter within slices. Restoring it is exact for a linear response.
    y = y / np.abs(y).max()
    return _cov(y.std() * marginal.std / x[:, column].std(), y.mean())


def _cov(std: float, mean: float) -> float | None:
    return float(std / abs(mean)) if std < _LARGEST_COV * abs(mean) else None
