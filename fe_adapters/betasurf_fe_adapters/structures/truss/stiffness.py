"""Assembling and solving a truss's stiffness equations, for many runs at once.

Each bar gives a (dim, dim) block k, which enters as [[k, -k], [-k, k]] whatever the strain measure.
"""

from functools import cached_property, lru_cache

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from betasurf_fe_adapters.structures.truss.engines import DenseEngine, SparseEngine
from betasurf_fe_adapters.structures.truss.layout import Truss
from betasurf_surrogates.protocols import Array, Mask

_MOST_DENSE_UNKNOWNS = 150
_NUMBERS_PER_CHUNK = 500_000
# With each node's stiffness scaled to one, a larger response to a unit load leaves under four good digits.
_SINGULAR_RESPONSE = 1e12


class Stiffness:
    """Where each number of each bar's block goes in the matrix of the free directions."""

    def __init__(self, truss: Truss) -> None:
        self._truss = truss
        self._size = size = len(truss.free)
        dim, bars = truss.dim, len(truss.bars)
        unknown = np.full(truss.fixed.size, -1)
        unknown[truss.free] = np.arange(size)
        at_ends = unknown.reshape(-1, dim)[truss.connectivity]
        # The axes are the bar, the row's end, the column's end, the row's direction and the column's.
        rows, columns, signs, sources = np.broadcast_arrays(
            at_ends[:, :, None, :, None],
            at_ends[:, None, :, None, :],
            np.array([[1.0, -1.0], [-1.0, 1.0]])[:, :, None, None],
            np.arange(bars * dim * dim).reshape(bars, 1, 1, dim, dim),
        )
        kept = (rows >= 0) & (columns >= 0)
        self._places, entry = np.unique(rows[kept] * size + columns[kept], return_inverse=True)
        self._rows, self._columns = np.divmod(self._places, max(size, 1))
        shape = (len(self._places), bars * dim * dim)
        self._assembly = sparse.csr_array((signs[kept], (entry, sources[kept])), shape=shape)
        self._bars_at_unknown = abs(truss.incidence).T.tocsr()[truss.free // dim]
        # From the unknowns to the bars' flattened (bars, dim) movements, and from their forces back.
        self.differences = sparse.kron(truss.incidence, sparse.eye_array(dim), format="csr")[:, truss.free]
        self.sums = self.differences.T.tocsr()
        engine = DenseEngine if size <= _MOST_DENSE_UNKNOWNS else SparseEngine
        self.engine = engine(self._rows, self._columns, size)

    @property
    def runs_per_chunk(self) -> int:
        """How many runs to solve together, so that memory stays bounded."""
        matrix = self._size**2 if self._size <= _MOST_DENSE_UNKNOWNS else len(self._places)
        return max(1, _NUMBERS_PER_CHUNK // (matrix + self._assembly.shape[1]))

    def solve(self, blocks: Array, loads: Array) -> tuple[Array, Mask]:
        """Displacements (n, unknowns) under `loads` of that shape, and which runs are singular.

        Rounding hides most singular matrices from the factorisation, and the real load may not stir the
        mechanism. So each run also takes two arbitrary loads, which do.
        """
        entries, scale = self._scaled_entries(blocks)
        sides = np.empty((len(loads), 3, self._size))
        sides[:, 0] = loads * scale
        sides[:, 1:] = self._probes.T
        solved = self.engine.solve(entries, sides)[0] if self._size else sides
        response = np.abs(solved[:, 1:]).max(axis=(1, 2), initial=0.0)
        return solved[:, 0] * scale, ~(response < _SINGULAR_RESPONSE)

    def entries(self, blocks: Array) -> Array:
        """(n, entries): the matrices as the engine takes them."""
        return np.asarray(self._assembly @ blocks.reshape(len(blocks), self._assembly.shape[1]).T).T

    def softest_mode(self, blocks: Array) -> Array:
        """(nodes, dim): the motion that one run's bars resist least, by inverse iteration."""
        entries, scale = self._scaled_entries(blocks[None])
        shift = sparse.eye_array(self._size, format="csc") / _SINGULAR_RESPONSE
        factors = splu(sparse.csc_array((entries[0], (self._rows, self._columns)), shape=shift.shape) + shift)
        mode = np.zeros(self._truss.fixed.size)
        mode[self._truss.free] = factors.solve(factors.solve(self._probes[:, 0])) * scale[0]
        return mode.reshape(self._truss.fixed.shape)

    @cached_property
    def _probes(self) -> Array:
        return np.random.default_rng(0).standard_normal((self._size, 2))

    def _scaled_entries(self, blocks: Array) -> tuple[Array, Array]:
        """The matrices' entries, scaled by node so that neither units nor axes decide what is singular."""
        scale = 1 / np.sqrt(self._bars_at_unknown @ np.einsum("nbii->bn", blocks))
        return self.entries(blocks) * (scale[self._rows] * scale[self._columns]).T, scale.T


stiffness_of = lru_cache(maxsize=8)(Stiffness)
