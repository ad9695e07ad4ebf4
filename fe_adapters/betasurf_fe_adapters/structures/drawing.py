"""What a solver shows of a structure, as plain geometry. Coordinates have two or three columns."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import TypeAlias

import numpy as np

from betasurf_surrogates.protocols import Array, Mask


def _nothing() -> Array:
    return np.empty(0)


@dataclass(frozen=True, eq=False)
class Sketch:
    """A structure, with or without a displaced shape."""

    caption: str
    members: Array  # (members, points along each, coordinates)
    supports: Array = field(default_factory=_nothing)  # (supports, coordinates)
    held: Mask | None = None  # (supports, directions); a plane frame's third direction is the rotation
    loads: Array = field(default_factory=_nothing)  # (loads, 2, coordinates): where it acts, and its vector
    labels: Sequence[tuple[str, Array]] = ()  # names of nodes, and their places
    movement: Array | None = None  # like `members`; it is magnified for the eye
    is_to_scale: bool = False  # False for a mode, whose size means nothing
    values: Array | None = None  # one for each member, shown by colour
    value_label: str = ""
    hinges: Array = field(default_factory=_nothing)  # (hinges, 2, coordinates): its place, and its movement


@dataclass(frozen=True, eq=False)
class LoadPath:
    caption: str
    displacement: Array
    load_factor: Array
    displacement_label: str
    marks: Sequence[tuple[str, float, float]] = ()  # a name such as "limit point", displacement, load factor


@dataclass(frozen=True, eq=False)
class FieldSample:
    caption: str
    points: Array  # (points, coordinates); one column for a field along a line
    values: Array
    value_label: str
    measured: Array = field(default_factory=_nothing)  # the places that the field is conditioned on
    members: Array = field(default_factory=_nothing)  # of the structure that it lies on, as in a sketch


Drawing: TypeAlias = Sketch | LoadPath | FieldSample
