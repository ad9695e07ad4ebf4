"""A pin-jointed truss: what joins what and what is held, apart from any number that may vary."""

from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Indices, Mask

AXES = "xyz"
_NOT_GIVEN = np.array(np.inf)  # such a bar never buckles, or never yields


class TrussValues(NamedTuple):
    """The numbers of n runs. An array that is the same in all of them may leave out the leading axis."""

    coordinates: Array  # (n, nodes, dim)
    areas: Array  # (n, bars)
    moduli: Array  # (n, bars)
    loads: Array  # (n, nodes, dim)
    inertias: Array = _NOT_GIVEN  # (n, bars): second moments of area
    yield_stresses: Array = _NOT_GIVEN  # (n, bars)

    def of_runs(self, rows: Indices) -> "TrussValues":
        return TrussValues(*(array[rows] for array in self))


@dataclass(frozen=True, eq=False)
class Truss:
    nodes: tuple[str, ...]
    bars: tuple[str, ...]
    connectivity: Indices  # (bars, 2): the node at each end
    fixed: Mask  # (nodes, dim): the directions that a support holds

    def __post_init__(self) -> None:
        object.__setattr__(self, "nodes", tuple(self.nodes))
        object.__setattr__(self, "bars", tuple(self.bars))
        object.__setattr__(self, "connectivity", np.array(self.connectivity, dtype=np.intp))
        object.__setattr__(self, "fixed", np.array(self.fixed, dtype=bool))
        self._check_layout()
        self._check_restraint()

    def __repr__(self) -> str:
        return f"Truss({self.dim}-D, {len(self.nodes)} nodes, {len(self.bars)} bars)"

    @property
    def dim(self) -> int:
        return int(self.fixed.shape[1])

    @cached_property
    def free(self) -> Indices:
        """The unknowns, as places in a flattened (nodes, dim) array."""
        return np.flatnonzero(~self.fixed)

    @cached_property
    def incidence(self) -> sparse.csr_array:
        """(bars, nodes): -1 at each bar's first node and +1 at its second."""
        bars = np.arange(len(self.bars))
        entries = (np.tile([-1.0, 1.0], len(bars)), (bars.repeat(2), self.connectivity.ravel()))
        return sparse.csr_array(entries, shape=(len(bars), len(self.nodes)))

    def along_bars(self, at_nodes: Array) -> Array:
        """(n, bars, dim): a vector at each bar's second node less that at its first."""
        first, second = self.connectivity.T
        return np.asarray(np.take(at_nodes, second, axis=1) - np.take(at_nodes, first, axis=1))

    def onto_nodes(self, in_bars: Array) -> Array:
        """(n, nodes, dim): each bar's vector added at its second node and taken away at its first."""
        summed: Array = self.incidence.T @ in_bars.swapaxes(0, 1).reshape(len(self.bars), -1)
        return summed.reshape(len(self.nodes), len(in_bars), self.dim).swapaxes(0, 1)

    def unknowns_of(self, at_nodes: Array) -> Array:
        """(n, unknowns), from (n, nodes, dim)."""
        return at_nodes.reshape(len(at_nodes), self.fixed.size)[:, self.free]

    def at_nodes(self, unknowns: Array) -> Array:
        """(n, nodes, dim), with zeros where the truss is held."""
        flat = np.zeros((len(unknowns), self.fixed.size))
        flat[:, self.free] = unknowns
        return flat.reshape(len(unknowns), *self.fixed.shape)

    def broadcast(self, values: TrussValues, runs: int) -> TrussValues:
        """With the leading axis on every array."""
        arrays = [np.asarray(array, dtype=float) for array in values]
        at_nodes, in_bars = self.fixed.shape, (len(self.bars),)
        shapes = (at_nodes, in_bars, in_bars, at_nodes, in_bars, in_bars)
        for name, array, shape in zip(values._fields, arrays, shapes, strict=True):
            if array.shape not in {(), shape, (1, *shape), (runs, *shape)}:
                raise InputError.of(
                    "truss_solver.wrong_shape", name=name, expected=(runs, *shape), shape=array.shape
                )
        return TrussValues(
            *(np.broadcast_to(a, (runs, *shape)) for a, shape in zip(arrays, shapes, strict=True))
        )

    def _check_layout(self) -> None:
        if not self.bars:
            raise InputError.of("truss_solver.no_bars")
        for kind, names in (("node", self.nodes), ("bar", self.bars)):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError.of("truss_solver.repeated_name", kind=kind, name=repeated[0])
        if self.fixed.shape not in {(len(self.nodes), 2), (len(self.nodes), 3)}:
            raise InputError.of("truss_solver.supports_shape", shape=self.fixed.shape)
        if self.connectivity.shape != (len(self.bars), 2):
            raise InputError.of("truss_solver.connectivity_shape", shape=self.connectivity.shape)
        for bar, (first, second) in zip(self.bars, self.connectivity.tolist(), strict=True):
            if min(first, second) < 0 or max(first, second) >= len(self.nodes):
                raise InputError.of("truss_solver.unknown_end", bar=bar)
            if first == second:
                raise InputError.of("truss_solver.same_ends", bar=bar, node=self.nodes[first])

    def _check_restraint(self) -> None:
        for axis, held in zip(AXES, self.fixed.T, strict=False):
            if not held.any():
                raise InputError.of("truss_solver.no_support", axis=axis, node=self.nodes[0])
        loose = ~self.fixed
        loose[self.connectivity.ravel()] = False
        for node, axis_index in np.argwhere(loose)[:1]:
            raise InputError.of("truss_solver.loose_node", node=self.nodes[node], axis=AXES[axis_index])
