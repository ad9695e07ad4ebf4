"""The elastic response to each load case, by the force method, which stays exact however stiff a member is."""

from functools import cached_property

import numpy as np

from betasurf_fe_adapters.structures.frame.layout import Frame, FrameValues
from betasurf_fe_adapters.structures.frame.statics import Redundancy, statics_of
from betasurf_surrogates.protocols import Array

_RIGID = 1e10  # EA L² / EI of a member that does not stretch; finite, so that its axial force is defined


class Response:
    """Results are (cases, samples, ...). Along a member they are coefficients of 1, ξ and ξ², ξ from 0 to 1."""

    def __init__(self, frame: Frame, redundancy: Redundancy, values: FrameValues) -> None:
        self.frame, self.values = frame, values
        self.count = max(len(each) for each in values)
        self.statics = statics_of(frame, redundancy, values.coordinates)
        lengths, tangents = self.statics.lengths[:, None], self.statics.tangents[:, None]
        in_x, in_y = values.distributed[..., 0] * lengths, values.distributed[..., 1] * lengths
        self._pull = in_x * tangents[..., 0] + in_y * tangents[..., 1]
        self._sag = (in_x * tangents[..., 1] - in_y * tangents[..., 0]) * lengths / 2
        self._bending = self.statics.lengths / (6 * values.bending_stiffness)
        rigid = _RIGID * values.bending_stiffness / self.statics.lengths**2
        self._stretching = self.statics.lengths / np.where(
            np.isinf(values.axial_stiffness), rigid, values.axial_stiffness
        )
        self._loads = self._nodal_loads(in_x, in_y)
        self._forces = self._compatible(self.statics.carrying(self._loads))

    @cached_property
    def moments(self) -> Array:
        """(cases, samples, members, 3); positive with the lower side in tension."""
        forces, sag = self._by_case(self._forces), self._sag.swapaxes(0, 1)
        first, second = forces[..., 1], forces[..., 2]
        return np.stack(np.broadcast_arrays(first, second - first + sag, -sag), axis=-1)

    @cached_property
    def axial_forces(self) -> Array:
        middle, pull = self._by_case(self._forces)[..., 0], self._pull.swapaxes(0, 1)
        return np.stack(np.broadcast_arrays(middle + pull / 2, -pull, 0.0), axis=-1)

    @cached_property
    def displacements(self) -> Array:
        """(cases, samples, nodes, 3)."""
        return self._by_case(self.statics.displacements(self._deformed(self._forces) + self._unforced))

    @cached_property
    def reactions(self) -> Array:
        return self._by_case(self.statics.nodal_forces(self._forces) - self._loads)

    def _nodal_loads(self, in_x: Array, in_y: Array) -> Array:
        """With half of each member's load at either end."""
        shape = self.count, *self.values.nodal.shape[1:]
        loads = np.broadcast_to(self.values.nodal, shape).copy()
        for member in self.frame.loaded:
            loads[:, :, self.frame.ends[member], 0] += in_x[:, :, [member]] / 2
            loads[:, :, self.frame.ends[member], 1] += in_y[:, :, [member]] / 2
        return loads.reshape(*shape[:2], -1).swapaxes(1, 2)

    @cached_property
    def _unforced(self) -> Array:
        """The deformations of simply supported members under their own loads and temperatures."""
        free = self.values.strains * self.statics.lengths[:, None, :, None]
        turn = free[..., 1] / 2 + self._sag * self._bending[:, None] / 2
        deformations = np.stack(np.broadcast_arrays(free[..., 0], turn, turn), axis=-1)
        return deformations.reshape(*deformations.shape[:2], -1).swapaxes(1, 2)

    def _deformed(self, forces: Array) -> Array:
        axial, first, second = forces[:, 0::3], forces[:, 1::3], forces[:, 2::3]
        bending = self._bending[..., None]
        parts = (
            self._stretching[..., None] * axial,
            bending * (2 * first + second),
            bending * (first + 2 * second),
        )
        stacked = np.stack(np.broadcast_arrays(*parts), axis=2)
        return stacked.reshape(len(stacked), *forces.shape[1:])

    def _compatible(self, forces: Array) -> Array:
        residuals = self.statics.residuals
        deformed = self._deformed(residuals).swapaxes(1, 2)
        gaps = deformed @ forces + residuals.swapaxes(1, 2) @ self._unforced
        flexibility = deformed @ residuals
        closing = (
            np.linalg.inv(flexibility) @ gaps if len(deformed) == 1 else np.linalg.solve(flexibility, gaps)
        )
        return np.asarray(forces - residuals @ closing)

    def _by_case(self, array: Array) -> Array:
        return np.moveaxis(array, 2, 0).reshape(array.shape[2], self.count, -1, 3)
