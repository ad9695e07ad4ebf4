"""Acquisition: the points at which a run would most reduce the error that the surrogate knows it has."""

import numpy as np
from scipy.special import ndtr

from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.assessment import first_order_error, leading
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.protocols import Array

SAME_POINT, _CONFIRMED_WITHIN = 1e-6, 0.25  # in standard deviations of the runs


def variance_reduction_batch(errors: Array, distances: Array, count: int) -> list[int]:
    """Greedy stepwise uncertainty reduction: each point removes most of the error that those before it leave.

    `errors` are joint draws at the points. A point counts as far as its error may exceed its distance.
    """
    covariance = errors.T @ errors / len(errors)
    least = 1e-9 * covariance.diagonal().max(initial=0.0) or 1.0
    chosen: list[int] = []
    for _ in range(min(count, len(distances))):
        std = np.sqrt(np.maximum(covariance.diagonal(), least))
        misclassified = ndtr(-np.minimum(distances / std, 30.0))
        scores = (
            np.sqrt(misclassified) * (misclassified / std**2 @ covariance**2) / std**2
        )  # by squared correlations
        scores[chosen] = -1
        chosen.append(best := int(scores.argmax()))
        covariance = covariance - np.outer(covariance[best], covariance[best] / std[best] ** 2)
    return chosen


def unconfirmed_design_points(g: SurrogateResponse, method: str, allowed_error: float, seed: int) -> Array:
    """In u: those with no run near them, or with none on them if a first-order index is not yet sure."""
    found = form(g, g.inputs, seed=seed)
    u = np.reshape([point.u for point in leading(found.design_points)], (-1, g.inputs.dimension))
    if not len(u):
        return u
    x = g.inputs.to_physical(u)
    distances = g.distance_to_runs(x)
    wanted = g.extrapolates(x) & (distances > _CONFIRMED_WITHIN)
    wanted[0] = distances[0] > _CONFIRMED_WITHIN
    if max(first_order_error(g, method, found, seed)) > allowed_error:
        wanted |= distances > 1e-3
    return np.asarray(u[wanted & ~g.gaps(x)])


def beyond_failed_runs(g: SurrogateResponse) -> Array:
    """In u, a little further out than each unexplained failure: if that run finishes, the failure was an accident."""
    probes = np.empty((0, g.inputs.dimension))
    for output, source in g.sources.items():
        if set(source.names) <= set(g.inputs.names):
            failures = source.failures(output).unexplained
            x = np.tile(g.inputs.centre, (len(failures), 1))
            x[:, [g.inputs.names.index(name) for name in source.names]] = failures
            probes = np.vstack([probes, 1.02 * g.inputs.to_standard(x)])
    return np.unique(probes[np.isfinite(probes).all(axis=1)], axis=0)


def star_points(g: SurrogateResponse, *, both_sides: bool) -> Array:
    """The points not yet run that lie a short step from the means along each axis, which give the slopes there."""
    sizes = (0.1, -0.1) if both_sides else (0.1,)
    x = g.inputs.means + np.vstack([np.diag(size * g.inputs.stds) for size in sizes])
    return np.asarray(x[g.distance_to_runs(x) > SAME_POINT])
