"""The tables within a `kind = "frame"` section."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from betasurf.study.schema.blocks import ANY_CASE, Label, Names, Quantity, Section
from betasurf.study.structures.schema import NodePairs


def _dotted_names(table: Any) -> Any:
    """TOML reads the member `beam.2`, unless it is in quotes, as the key 2 of a table `beam`."""
    if not isinstance(table, dict):
        return table
    flat: dict[str, Any] = {}
    for name, entry in table.items():
        is_numbered = isinstance(entry, dict) and entry and all(key.isdigit() for key in entry)
        flat |= {f"{name}.{key}": inner for key, inner in entry.items()} if is_numbered else {name: entry}
    return flat


Pair: TypeAlias = Annotated[list[Quantity], Field(min_length=2, max_length=2)]


class MemberProperties(Section):
    """Of one group, or of all that do not state their own."""

    modulus: Quantity | None = None
    """The modulus of elasticity."""
    yield_stress: Quantity | None = None
    """The yield stress."""
    expansion: Quantity | None = None
    """The coefficient of thermal expansion."""
    shape: Annotated[Literal["rectangle", "i"], ANY_CASE] | None = None
    """Derive the section's properties from its dimensions."""
    depth: Quantity | None = None
    """The section's depth."""
    width: Quantity | None = None
    """The section's width."""
    web: Quantity | None = None
    """The thickness of an I-section's web."""
    flange: Quantity | None = None
    """The thickness of an I-section's flanges."""
    area: Quantity | None = None
    """The section's area. Without one, a member does not stretch."""
    inertia: Quantity | None = None
    """The second moment of area."""
    section_modulus: Quantity | None = None
    """The elastic section modulus."""
    plastic_modulus: Quantity | None = None
    """The plastic section modulus."""
    shape_factor: Quantity | None = None
    """The plastic moment over the elastic one."""
    plastic_moment: Quantity | None = None
    """The moment at which a hinge forms."""
    elastic_moment: Quantity | None = None
    """The moment at first yield."""
    axial_capacity: Quantity | None = None
    """The axial force at which the section yields."""


class MemberGroup(MemberProperties):
    nodes: NodePairs
    """One pair of nodes, or a list of pairs."""
    hinges: Names = Field(default_factory=list)
    """The nodes at which these members carry no moment."""


class Temperature(Section):
    uniform: Quantity = 0.0
    """The change over the whole section."""
    difference: Quantity = 0.0
    """The lower side's temperature less the upper side's."""


class LoadCaseSection(Section):
    nodes: dict[str, Annotated[list[Quantity], Field(min_length=2, max_length=3)]] = Field(
        default_factory=dict
    )
    """[Fx, Fy] or [Fx, Fy, M], by node."""
    distributed: Annotated[dict[str, Pair], BeforeValidator(_dotted_names)] = Field(default_factory=dict)
    """[qx, qy] per length along the global axes, by group or member."""
    temperature: Annotated[dict[str, Temperature], BeforeValidator(_dotted_names)] = Field(
        default_factory=dict
    )
    """Changes of temperature, by group or member."""
    range: Pair | None = None
    """The least and the greatest factor on this case. By default [1, 1], a dead load."""
    exclusive: Label | None = None
    """A name. Of the cases that share it, one acts at a time."""


class FrameOutputSection(Section):
    quantity: Annotated[
        Literal[
            "shakedown_multiplier",
            "limit_multiplier",
            "elastic_multiplier",
            "displacement",
            "rotation",
            "reaction",
            "moment",
            "axial_force",
            "volume",
        ],
        ANY_CASE,
    ]
    """What to compute."""
    nodes: Names = Field(default_factory=list)
    """The nodes to look at. By default all."""
    members: Names = Field(default_factory=list)
    """The members or groups to look at. By default all."""
    loads: Names = Field(default_factory=list)
    """The load cases that count. By default all."""
    direction: Annotated[Literal["x", "y", "r"], ANY_CASE] | None = None
    """The component; r is the rotation."""
    reduce: Annotated[Literal["max", "min", "absmax"], ANY_CASE] | None = None
    """Which extreme counts, over the places and the loads' ranges."""
    scale: float = 1.0
    """A factor on the result."""
