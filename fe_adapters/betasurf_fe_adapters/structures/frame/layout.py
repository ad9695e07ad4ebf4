"""A plane frame: what never changes in it, and the numbers that may."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Indices, Mask

DIRECTIONS = "xyr"
Interaction: TypeAlias = Literal["none", "linear", "two-field"]


@dataclass(frozen=True)
class LoadCase:
    """Loads that rise and fall together."""

    name: str
    group: str  # cases of one group exclude each other
    varies: bool  # False if its factor has one value
    has_forces: bool  # False for temperature alone, which cannot bring collapse


@dataclass(frozen=True, eq=False, repr=False)
class Frame:
    nodes: tuple[str, ...]
    members: tuple[str, ...]
    ends: Indices  # (members, 2)
    held: Mask  # (nodes, 3)
    released: Mask  # (members, 2): ends that carry no moment
    loaded: Indices  # the members under a distributed load, where a hinge may form in the span
    cases: tuple[LoadCase, ...]
    interaction: Interaction = "none"

    def __post_init__(self) -> None:
        for node in np.setdiff1d(np.arange(len(self.nodes)), self.ends):
            raise InputError.of("frame_solver.loose_node", node=self.nodes[node])

    def __repr__(self) -> str:
        return f"Frame({len(self.nodes)} nodes, {len(self.members)} members)"

    @property
    def pins(self) -> Mask:
        """The nodes at which every member is hinged, so that they have no rotation of their own."""
        return ~np.isin(np.arange(len(self.nodes)), self.ends[~self.released])


class FrameValues(NamedTuple):
    """Each has a first axis of samples, whose length is 1 where they all agree.

    A member's lower side is on the right as one walks from its first node to its second.
    """

    coordinates: Array  # (nodes, 2)
    bending_stiffness: Array  # (members,)
    axial_stiffness: Array  # infinite for a member that does not stretch
    area: Array
    plastic_moment: Array
    elastic_moment: Array
    axial_capacity: Array
    depth: Array
    nodal: Array  # (cases, nodes, 3): forces, and an anticlockwise moment
    distributed: Array  # (cases, members, 2): in x and y, per length of member
    strains: Array  # (cases, members, 2): free stretch, and free curvature that lengthens the lower side
    factors: Array  # (cases, 2): the ends of each case's range


def faults(frame: Frame, values: FrameValues) -> list[tuple[str, tuple[str, ...], Mask]]:
    """What can be wrong with the numbers: a code for an item, the items' names, and where it is so."""
    chords = np.diff(values.coordinates[:, frame.ends], axis=2)[:, :, 0]
    loads = (values.nodal, values.distributed, values.strains, values.factors[..., None])
    of_members = {
        "frame_solver.zero_length": np.hypot(chords[..., 0], chords[..., 1]),
        "frame_solver.no_stiffness": values.bending_stiffness,
        "frame_solver.no_area": values.axial_stiffness,
        "frame_solver.no_plastic_moment": values.plastic_moment,
        "frame_solver.no_elastic_moment": values.elastic_moment,
        "frame_solver.no_axial_capacity": values.axial_capacity,
        "frame_solver.no_depth": values.depth,
    }
    cases = tuple(case.name for case in frame.cases)
    return [
        *((code, frame.members, ~(sizes > 0)) for code, sizes in of_members.items()),
        *(("frame_solver.undefined_load", cases, ~np.isfinite(each.sum(axis=(2, 3)))) for each in loads),
    ]
