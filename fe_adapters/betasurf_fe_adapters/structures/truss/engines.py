"""Linear algebra on the tangent stiffness of n runs: dense for a small truss, sparse for a large one.

Each run is factorised alone, so that none depends on the others. A run with no answer gives NaN.
"""

from collections.abc import Callable
from contextlib import suppress

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh, splu

from betasurf_surrogates.protocols import Array, Indices, Mask

_MODE_TOLERANCE = 1e-9


class DenseEngine:
    """Takes the (n, entries) numbers that stand at `rows` and `columns` of symmetric matrices."""

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        self._places, self._size = rows * size + columns, size

    def solve(self, entries: Array, sides: Array) -> tuple[Array, Mask]:
        """The solutions for (n, count, size) right-hand sides, and which matrices are positive definite."""
        solved, is_stable = np.empty_like(sides), np.ones(len(sides), dtype=bool)
        for run, matrix in enumerate(self.matrices(entries)):
            _, solution, fault = lapack.dposv(matrix.T, sides[run].T, 1)
            if fault:
                is_stable[run] = False
                _, _, solution, fault = lapack.dgesv(matrix.T, sides[run].T)
            solved[run] = np.nan if fault else solution.T
        return solved, is_stable

    def is_stable(self, entries: Array) -> Mask:
        return np.array([not lapack.dpotrf(matrix.T, 1, 0, 1)[1] for matrix in self.matrices(entries)], bool)

    def first_mode(self, entries: Array, softening: Array) -> tuple[Array, Array]:
        """The largest s, and its v, with S v = s K v. K must be positive definite."""
        size = self._size
        values, modes = np.full(len(entries), np.nan), np.full((len(entries), size), np.nan)
        for run, (matrix, soft) in enumerate(
            zip(self.matrices(entries), self.matrices(softening), strict=True)
        ):
            value, mode, found, _, fault = lapack.dsygvx(soft.T, matrix.T, range="I", il=size, iu=size)
            if not (fault or found):  # bisection can miss an eigenvalue that is repeated
                value, mode, fault = lapack.dsygv(soft.T, matrix.T)
                value, mode = value[-1:], mode[:, -1:]
            if not fault:
                values[run], modes[run] = value[0], mode[:, 0]
        return values, modes

    def matrices(self, entries: Array) -> Array:
        flat = np.zeros((len(entries), self._size**2))
        flat[:, self._places] = entries
        return flat.reshape(len(entries), self._size, self._size)


class SparseEngine:
    """The same calls as `DenseEngine`. Stability is read from the signs of all the pivots."""

    def __init__(self, rows: Indices, columns: Indices, size: int) -> None:
        self._columns, self._size = columns, size
        self._starts = np.searchsorted(rows, np.arange(size + 1))

    def solve(self, entries: Array, sides: Array) -> tuple[Array, Mask]:
        solved, is_stable = np.empty_like(sides), np.empty(len(sides), dtype=bool)
        for run, numbers in enumerate(entries):
            solve, is_stable[run] = self._factorise(numbers)
            solved[run] = solve(sides[run].T).T
        return solved, is_stable

    def is_stable(self, entries: Array) -> Mask:
        return np.array([self._factorise(numbers)[1] for numbers in entries], bool)

    def first_mode(self, entries: Array, softening: Array) -> tuple[Array, Array]:
        size = self._size
        values, modes = np.full(len(entries), np.nan), np.full((len(entries), size), np.nan)
        start = np.random.default_rng(0).standard_normal(size)  # with no symmetry, so that no mode is missed
        for run, numbers in enumerate(entries):
            solve, is_stable = self._factorise(numbers)
            if not is_stable:
                continue
            matrix, inverse = self.matrix(numbers), LinearOperator((size, size), solve, dtype=float)
            # The shift keeps the tolerance within reach where nothing softens and the answer is zero.
            shift = np.abs(softening[run]).max() / np.abs(numbers).max()
            shifted = self.matrix(softening[run] + shift * numbers)
            with suppress(ArpackError):
                value, mode = eigsh(
                    shifted, 1, matrix, Minv=inverse, which="LA", v0=start, tol=_MODE_TOLERANCE
                )
                values[run], modes[run] = value[0] - shift, mode[:, 0]
        return values, modes

    def matrix(self, numbers: Array) -> sparse.csc_array:
        parts = np.ascontiguousarray(numbers), self._columns, self._starts
        return sparse.csc_array(parts, shape=(self._size, self._size))

    def _factorise(self, numbers: Array) -> tuple[Callable[[Array], Array], bool]:
        try:
            factors = splu(self.matrix(numbers), permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.0)
        except RuntimeError:  # exactly singular
            return lambda sides: np.full_like(sides, np.nan), False
        on_diagonal = np.array_equal(factors.perm_r, factors.perm_c)
        return factors.solve, bool(on_diagonal and (factors.U.diagonal() > 0).all())
