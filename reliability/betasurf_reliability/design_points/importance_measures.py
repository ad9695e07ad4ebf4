"""What a design point says about the inputs: shares, derivatives of beta and partial factors."""

from collections.abc import Sequence

import numpy as np
from scipy.linalg import solve_triangular

from betasurf_reliability.design_points.minimum import Minimum
from betasurf_reliability.result import DesignPoint
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array

_FRACTILE = 0.05
_NUDGE = 1e-4


def describe(minima: Sequence[Minimum], sign: float, inputs: RandomInputs) -> tuple[DesignPoint, ...]:
    """The minima as design points. `sign` is negative when the origin fails."""
    if not minima:
        return ()
    u = np.array([minimum.u for minimum in minima])
    alpha = sign * np.array([minimum.direction for minimum in minima])
    x = inputs.to_physical(u)
    # The gradient of beta by the marginal normal scores, which no reordering of the variables changes.
    by_score = solve_triangular(inputs.cholesky, alpha.T, lower=True, trans="T").T
    importance = by_score**2 / (by_score**2).sum(axis=1, keepdims=True)
    by_mean, by_std = (
        np.column_stack([_by_moment(inputs, i, u, by_score, nudge) for i in range(inputs.dimension)])
        for nudge in ((1.0, 0.0), (0.0, 1.0))
    )
    is_load = by_score > 0
    characteristic = np.column_stack(
        [_characteristic(m, is_load[:, i]) for i, m in enumerate(inputs.marginals)]
    )
    with np.errstate(all="ignore"):
        # What counts is the magnitude: a load acting in the negative direction is still a load.
        factors = np.where(is_load == (characteristic > 0), x / characteristic, characteristic / x)
    factors[~(factors > 0)] = np.nan

    def named(row: Array) -> dict[str, float]:
        return dict(zip(inputs.names, (row + 0.0).tolist(), strict=True))

    def named_if_known(row: Array) -> dict[str, float | None]:
        return {name: value if np.isfinite(value) else None for name, value in named(row).items()}

    return tuple(
        DesignPoint(
            beta=sign * minimum.distance + 0.0,
            x=named(x[k]),
            alpha=named(alpha[k]),
            u=tuple(u[k].tolist()),
            importance=named(importance[k]),
            beta_by_mean=named_if_known(by_mean[k]),
            beta_by_std=named_if_known(by_std[k]),
            characteristic=named(characteristic[k]),
            partial_factors=named_if_known(factors[k]),
            slope=minimum.slope,
            curvatures=tuple(minimum.curvatures.tolist()),
        )
        for k, minimum in enumerate(minima)
    )


def _by_moment(
    inputs: RandomInputs, column: int, u: Array, by_score: Array, nudge: tuple[float, float]
) -> Array:
    """d beta by one mean or standard deviation. Only the transformation is differenced, at fixed u."""
    marginal = inputs.marginals[column]
    unknown = np.full(len(u), np.nan)
    step = _NUDGE * marginal.std
    if not 0 < step < np.inf:
        return unknown
    z = u @ inputs.cholesky.T
    correlated = np.count_nonzero(inputs.normal_correlation[column]) > 1
    scores = []
    for shift in (step, -step):
        try:
            moved = marginal.with_moments(marginal.mean + shift * nudge[0], marginal.std + shift * nudge[1])
            # The stated correlation stays, so that of the underlying normals moves a little.
            scores.append(
                u @ inputs.replace(inputs.names[column], moved).cholesky.T if correlated else z.copy()
            )
        except InputError:
            return unknown
        with np.errstate(all="ignore"):
            moved_by = moved.from_normal(z[:, column]) - marginal.from_normal(z[:, column])
            scores[-1][:, column] += moved_by / marginal.normal_slope(z[:, column])
    with np.errstate(all="ignore"):
        return np.asarray((by_score * (scores[1] - scores[0])).sum(axis=1) / (2 * step))


def _characteristic(marginal: Distribution, is_high: Array) -> Array:
    if marginal.characteristic is not None:
        return np.full(len(is_high), marginal.characteristic)
    return marginal.ppf(np.where(is_high, 1 - _FRACTILE, _FRACTILE))
