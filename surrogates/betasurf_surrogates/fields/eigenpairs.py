"""The leading eigenpairs of a covariance matrix, the same on every computer."""

from collections.abc import Callable

import numpy as np

from betasurf_surrogates.protocols import Array, Indices

_BLOCK = 16  # above any multiplicity that the symmetry of a structure gives
_MOST_DENSE = 600
_RESIDUAL = 1e-11
_SAME, _NOISE = 1e-7, 1e-13  # of an eigenvalue itself, and of the largest


def leading_factor(matrix: Array, needed: Callable[[Array], int]) -> Array:
    """Columns √λ·v for as many eigenpairs as `needed` asks for, on seeing the largest eigenvalues.

    An eigensolver's choice of signs, and of a basis where an eigenvalue repeats, differs between computers.
    Here both follow from fixed probe vectors. Eigenvalues that are only rounding error are left out.
    """
    values, vectors = _by_blocks(matrix, needed) or _descending(matrix)
    values = values[values > _NOISE * values[0]]
    count, parts = min(needed(values), len(values)), []
    for run in repeats(values):
        if run[0] >= count:
            break
        rotation, triangle = np.linalg.qr(vectors[:, run].T @ _probes(len(matrix), len(run)))
        parts.append(vectors[:, run] * np.sqrt(values[run]) @ (rotation * np.sign(np.diag(triangle))))
    return np.hstack(parts)[:, :count]


def repeats(values: Array) -> list[Indices]:
    """The runs of equal values among descending ones."""
    is_gap = -np.diff(values) > _SAME * values[1:] + _NOISE * values[0]
    return np.split(np.arange(len(values)), np.flatnonzero(is_gap) + 1)


def _descending(matrix: Array) -> tuple[Array, Array]:
    values, vectors = np.linalg.eigh(matrix)
    return values[::-1], vectors[:, ::-1]


def _by_blocks(matrix: Array, needed: Callable[[Array], int]) -> tuple[Array, Array] | None:
    """Block Lanczos, which unlike the plain method finds every copy of an eigenvalue. None if it would not pay."""
    size = len(matrix)
    if size <= _MOST_DENSE:
        return None
    basis, images, block = np.empty((size, 0)), np.empty((size, 0)), _probes(size, _BLOCK)
    next_look = 2 * _BLOCK
    while basis.shape[1] < size // 2:
        for _ in range(3):  # a block of mere rounding error needs all three
            block = np.linalg.qr(block - basis @ (basis.T @ block))[0]
        basis, block = np.hstack([basis, block]), matrix @ block
        images = np.hstack([images, block])
        if basis.shape[1] < next_look:
            continue
        next_look = int(1.25 * basis.shape[1])
        values, mixes = _descending(basis.T @ images)
        significant = values[values > _NOISE * values[0]]
        last = min(needed(significant), len(significant)) - 1
        run = next(run for run in repeats(significant) if run[-1] >= last)
        if len(run) >= _BLOCK:
            return None
        values, mixes = values[: run[-1] + 2], mixes[:, : run[-1] + 2]
        vectors = basis @ mixes
        if np.linalg.norm(images @ mixes - vectors * values, axis=0).max() < _RESIDUAL * values[0]:
            return values, vectors
    return None


def _probes(size: int, count: int) -> Array:
    """Positive, so that a mode of one sign comes out positive. NumPy has frozen this generator's stream."""
    return np.random.RandomState(0).random_sample((count, size)).T
