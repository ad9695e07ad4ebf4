"""The yield conditions of doubly symmetric sections, as weighted sums of a few stresses."""

from dataclasses import dataclass

import numpy as np

from betasurf_fe_adapters.structures.frame.layout import FrameValues, Interaction
from betasurf_surrogates.protocols import Array, Mask

_SLACK = 1e-9


@dataclass(frozen=True, eq=False)
class YieldConditions:
    """Stresses are over the yield stress. Condition 2k + 1 is the opposite of condition 2k; each must stay under 1."""

    stresses: Array  # (samples, members, stresses, 2): per unit moment and per unit axial force
    weights: Array  # (samples, members, conditions, stresses)

    @property
    def outer(self) -> Array:
        """(1, members, fibres, stresses) weights that pick the outer fibres."""
        members, count = self.stresses.shape[1:3]
        return np.tile(np.eye(count)[:2], (1, members, 1, 1))


def yield_conditions(values: FrameValues, interaction: Interaction) -> YieldConditions:
    """With axial force, the stresses are those of the lower fibre, the upper fibre and the centroid.

    Żukowski's two fields of stress that balance within a section have amplitudes that no other section shares.
    Eliminating them leaves these sums. "linear" has the first field alone.
    """
    bending = 1 / values.elastic_moment
    reserve = values.plastic_moment * bending - 1
    if interaction == "none":
        stresses, sums = _table([[bending, 0.0]]), _table([[1 / (1 + reserve)]])
        return YieldConditions(stresses, with_opposites(sums))
    axial, k = 1 / values.axial_capacity, np.maximum(reserve, 0.0)
    if interaction == "linear":
        sums = _table([[1.0, 0.0, k], [1.0, 0.0, -k], [0.0, 1.0, k], [0.0, 1.0, -k], [1.0, 1.0, 0.0]])
    else:
        c = np.maximum(_web_share(values), k + _SLACK)
        sums = _table([[1.0, 0.0, c], [0.0, 1.0, c], [c + k, k - c, 2 * k * c], [k - c, c + k, 2 * k * c]])
    stresses = _table([[bending, axial], [-bending, axial], [0.0, axial]])
    return YieldConditions(stresses, with_opposites(sums / np.abs(sums).sum(axis=-1, keepdims=True)))


def impossible_sections(values: FrameValues, interaction: Interaction) -> dict[str, Mask]:
    """Numbers that no real section has, by the code of the fault."""
    reserve = values.plastic_moment / values.elastic_moment - 1
    found = {"frame_solver.elastic_above_plastic": reserve < -_SLACK}
    if interaction == "two-field":
        found["frame_solver.too_shallow"] = _web_share(values) < reserve - _SLACK
    return found


def with_opposites(weights: Array) -> Array:
    return np.stack([weights, -weights], axis=3).reshape(*weights.shape[:2], -1, weights.shape[3])


def _web_share(values: FrameValues) -> Array:
    """h A / (2 Wp) - 1, which is 0 if all the area is in the flanges, and never under Mp / Me - 1."""
    return values.depth * values.axial_capacity / (2 * values.plastic_moment) - 1


def _table(rows: list[list[Array | float]]) -> Array:
    entries = np.stack(np.broadcast_arrays(*(entry for row in rows for entry in row)), axis=-1)
    return entries.reshape(*entries.shape[:2], len(rows), -1)
