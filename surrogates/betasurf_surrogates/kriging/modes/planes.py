"""Modes that are exact planes, found as the facets of the runs' upper hull."""

from collections.abc import Iterator

import numpy as np
from scipy.optimize import nnls

from betasurf_surrogates.protocols import Array, Mask

_FLAT = 1.5e-3  # of a plane's own range of values: room for an output of four digits
_SPARE_RUNS = 2  # on a plane, beyond those that any plane could pass through
_MOST_PLANES = 8
_GROUPS = 5
_SLIGHT = 1e-3  # the weight of a mixture's height against its place


def peel(terms: Array, latent: Array) -> tuple[list[Array], Mask]:
    """The planes that no run lies above, and the runs that lie on them."""
    planes: list[Array] = []
    explained = np.zeros(len(latent), dtype=bool)
    least = np.linalg.matrix_rank(terms) + _SPARE_RUNS
    while len(planes) < _MOST_PLANES and np.count_nonzero(~explained) >= (1 if planes else least):
        for roof in _roofs(terms, latent, ~explained):
            near = np.abs(terms @ roof - latent) <= _FLAT * np.ptp(latent)
            if near.sum() < least or np.count_nonzero(near & ~explained) < least / 2:
                continue
            plane = np.asarray(np.linalg.lstsq(terms[near], latent[near])[0], dtype=float)
            gaps, room = terms @ plane - latent, _FLAT * np.ptp(latent[near])
            # Runs that crowd round one point of a smooth surface lie on its tangent too, but span few values.
            flat = np.sqrt(np.sum(gaps[near] ** 2) / (near.sum() - least + _SPARE_RUNS)) <= room / 8
            if flat and gaps.min() >= -room and np.ptp(latent[near]) > 0.1 * np.ptp(latent):
                planes.append(plane)
                explained |= near
                break
        else:
            break
    return planes, explained


def _roofs(terms: Array, latent: Array, open_runs: Mask) -> Iterator[Array]:
    """Facets of the runs' upper hull, above the middle of the open runs and of groups of neighbours among them."""
    candidates, size = terms[open_runs], terms.shape[1] + _SPARE_RUNS
    seeds = (
        candidates[np.linspace(len(candidates) - 1, 0, _GROUPS).astype(int)] if len(candidates) > size else []
    )
    groups = [candidates[np.argsort(((candidates - seed) ** 2).sum(axis=1))[:size]] for seed in seeds]
    for group in (candidates, *groups):
        if (roof := _roof_above(group.mean(axis=0), terms, latent)) is not None:
            yield roof


def _roof_above(point: Array, terms: Array, latent: Array) -> Array | None:
    """The plane that is lowest at this point, of those that no run lies above.

    This linear programme's dual is the highest mixture of runs that lies at the point. Non-negative least squares
    finds that many times as fast as a general solver does, and its residual is normal to the plane.
    """
    top, gain = latent.max() + np.ptp(latent), _SLIGHT / np.ptp(latent)
    matrix, target = np.vstack([terms.T, gain * (top - latent)]), np.append(point, 0.0)
    try:
        residual = matrix @ nnls(matrix, target, maxiter=20 * len(latent))[0] - target
    except RuntimeError:  # it can cycle on a degenerate design
        return None
    roof = residual[:-1] / (gain * residual[-1])
    roof[0] += top
    return np.asarray(roof)
