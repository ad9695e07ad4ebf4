"""Equilibrium of a frame. Each member has three forces: its axial force and the sagging moments at its ends."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import splu

from betasurf_fe_adapters.structures.frame.layout import Frame
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Indices

_SINGULAR = 1e-9
_MOTIONS = ("move in x", "move in y", "turn")


@dataclass(frozen=True, eq=False)
class Redundancy:
    """A split of the members' forces into those of a determinate frame and the redundant rest."""

    free: Indices  # the nodes' degrees of freedom that are not held
    primary: Indices
    redundant: Indices


def split_forces(frame: Frame, coordinates: Array) -> Redundancy:
    """Raises InputError, naming a node, if the frame is a mechanism at these (nodes, 2) coordinates."""
    is_free = ~frame.held
    is_free[:, 2] &= ~frame.pins
    free = np.flatnonzero(is_free)
    forces = np.flatnonzero(np.column_stack([np.ones(len(frame.members), dtype=bool), ~frame.released]))
    size = np.ptp(coordinates, axis=0).max()
    matrix = _compatibility(frame, coordinates[None] / size)[0].toarray()[np.ix_(forces, free)]
    if not len(free):
        return Redundancy(free, forces[:0], forces)
    triangle, order = linalg.qr(matrix.T, mode="r", pivoting=True)
    if len(forces) < len(free) or abs(triangle[len(free) - 1, len(free) - 1]) < _SINGULAR * abs(
        triangle[0, 0]
    ):
        motion = np.abs(linalg.svd(matrix)[2][-1]) * np.where(free % 3 == 2, 1e-3, 1.0)
        node, direction = divmod(free[motion.argmax()], 3)
        raise InputError.of("frame_solver.mechanism", node=frame.nodes[node], motion=_MOTIONS[direction])
    return Redundancy(free, forces[order[: len(free)]], forces[order[len(free) :]])


class Statics:
    """The frame's geometry in each sample, or in one for all. Arrays of forces end in (3 members, columns)."""

    def __init__(self, frame: Frame, redundancy: Redundancy, coordinates: Array) -> None:
        self._split = redundancy
        self._matrix, self.lengths, self.tangents = _compatibility(frame, coordinates)
        count, self._forces, self._freedoms = len(coordinates), 3 * len(frame.members), 3 * len(frame.nodes)
        first = np.arange(count)[:, None]
        free = (first * self._freedoms + redundancy.free).ravel()
        primary = self._matrix[(first * self._forces + redundancy.primary).ravel()][:, free]
        try:
            self._factor = splu(primary.tocsc(), permc_spec="COLAMD" if count == 1 else "NATURAL")
        except RuntimeError:
            raise np.linalg.LinAlgError from None
        units = np.zeros((count, self._forces, len(redundancy.redundant)))
        units[:, redundancy.redundant, np.arange(units.shape[2])] = 1.0
        self.residuals = units - self.carrying(self.nodal_forces(units))
        """A basis of the forces that balance with no load."""
        as_moments = np.where(np.arange(self._forces) % 3 == 0, self.lengths.mean(), 1.0)
        growth = np.abs(self.residuals) * as_moments[:, None] / as_moments[redundancy.redundant]
        self.is_sound = growth.max(axis=(1, 2), initial=0.0) < 1 / _SINGULAR
        self.residuals[growth < 1e-13] = 0.0  # so that a force that bends nothing is known as such

    def carrying(self, loads: Array) -> Array:
        """Forces that balance these nodal loads, with the redundant ones at zero."""
        forces = np.zeros((len(loads), self._forces, loads.shape[2]))
        solved = self._factor.solve(self._stacked(loads[:, self._split.free]), trans="T")
        forces[:, self._split.primary] = self._unstacked(solved, len(loads), len(self._split.primary))
        return forces

    def displacements(self, deformations: Array) -> Array:
        """Those that go with compatible stretches and end rotations."""
        moved = np.zeros((len(deformations), self._freedoms, deformations.shape[2]))
        solved = self._factor.solve(self._stacked(deformations[:, self._split.primary]))
        moved[:, self._split.free] = self._unstacked(solved, len(deformations), len(self._split.free))
        return moved

    def nodal_forces(self, forces: Array) -> Array:
        return self._unstacked(self._matrix.T @ self._stacked(forces), len(forces), self._freedoms)

    def _stacked(self, array: Array) -> Array:
        """Samples of one geometry are further columns; those of several are blocks of a diagonal."""
        samples, rows, columns = array.shape
        if len(self.lengths) > 1:
            return array.reshape(samples * rows, columns)
        return array.transpose(1, 0, 2).reshape(rows, samples * columns)

    def _unstacked(self, array: Array, samples: int, rows: int) -> Array:
        if len(self.lengths) > 1:
            return array.reshape(samples, rows, array.shape[1])
        return array.reshape(rows, samples, array.shape[1] // samples).transpose(1, 0, 2)


def statics_of(frame: Frame, redundancy: Redundancy, coordinates: Array) -> Statics:
    """A search calls a frame hundreds of times, mostly with one geometry, which is then factorised once."""
    if len(coordinates) > 1:
        return Statics(frame, redundancy, coordinates)
    return _of_one_geometry(frame, redundancy, coordinates.astype(float).tobytes())


@lru_cache(maxsize=4)
def _of_one_geometry(frame: Frame, redundancy: Redundancy, coordinates: bytes) -> Statics:
    return Statics(frame, redundancy, np.frombuffer(coordinates).reshape(1, -1, 2))


def _compatibility(frame: Frame, coordinates: Array) -> tuple[sparse.csr_array, Array, Array]:
    """From the nodes' displacements to the members' deformations, a block for each sample; lengths; tangents."""
    chords = coordinates[:, frame.ends[:, 1]] - coordinates[:, frame.ends[:, 0]]
    lengths = np.hypot(chords[..., 0], chords[..., 1])
    tangents = chords / lengths[..., None]
    turning = tangents[..., ::-1] * [-1, 1] / lengths[..., None]  # of the chord, as its second end moves
    blocks = np.zeros((*lengths.shape, 3, 6))
    blocks[..., 3:5] = np.stack([tangents, turning, -turning], axis=2)
    blocks[..., 0:2] = -blocks[..., 3:5]
    blocks[..., 1, 2], blocks[..., 2, 5] = -1.0, 1.0
    freedoms = (3 * frame.ends[:, :, None] + np.arange(3)).reshape(-1, 1, 6)
    columns = freedoms + 3 * len(frame.nodes) * np.arange(len(lengths))[:, None, None, None]
    matrix = sparse.csr_array(
        (blocks.ravel(), np.broadcast_to(columns, blocks.shape).ravel(), np.arange(0, blocks.size + 1, 6)),
        shape=(3 * lengths.size, 3 * len(frame.nodes) * len(lengths)),
    )
    matrix.eliminate_zeros()
    return matrix, lengths, tangents
