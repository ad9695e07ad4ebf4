"""What a `kind = "frame"` section may hold."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from betasurf.study.fields import ANY_CASE, Label, Names, Quantity, Section
from betasurf.study.structures.schema import OR_QUANTITY_ALONE, BuiltInSection, NodePairs, Skeleton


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
    yield_stress: Quantity | None = None
    expansion: Quantity | None = None
    shape: Annotated[Literal["rectangle", "i"], ANY_CASE] | None = None
    depth: Quantity | None = None
    width: Quantity | None = None
    web: Quantity | None = None
    flange: Quantity | None = None
    area: Quantity | None = None
    inertia: Quantity | None = None
    section_modulus: Quantity | None = None
    plastic_modulus: Quantity | None = None
    shape_factor: Quantity | None = None
    plastic_moment: Quantity | None = None
    elastic_moment: Quantity | None = None
    axial_capacity: Quantity | None = None


class MemberGroup(MemberProperties):
    nodes: NodePairs
    hinges: Names = Field(default_factory=list)


class Temperature(Section):
    uniform: Quantity = 0.0
    difference: Quantity = 0.0


class LoadCaseSection(Section):
    nodes: dict[str, Annotated[list[Quantity], Field(min_length=2, max_length=3)]] = Field(
        default_factory=dict
    )
    distributed: Annotated[dict[str, Pair], BeforeValidator(_dotted_names)] = Field(default_factory=dict)
    temperature: Annotated[dict[str, Temperature], BeforeValidator(_dotted_names)] = Field(
        default_factory=dict
    )
    range: Pair | None = None
    exclusive: Label | None = None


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
    nodes: Names = Field(default_factory=list)
    members: Names = Field(default_factory=list)
    loads: Names = Field(default_factory=list)
    direction: Annotated[Literal["x", "y", "r"], ANY_CASE] | None = None
    reduce: Annotated[Literal["max", "min", "absmax"], ANY_CASE] | None = None
    scale: float = 1.0


class FrameSection(BuiltInSection, MemberProperties):
    kind: Literal["frame"]
    interaction: Annotated[Literal["none", "linear", "two-field"], ANY_CASE] = "none"
    nodes: Annotated[dict[str, Pair], Field(min_length=2)]
    members: Annotated[dict[str, MemberGroup], Field(min_length=1)]
    supports: dict[str, Annotated[str, ANY_CASE]]
    loads: Annotated[dict[str, LoadCaseSection], Field(min_length=1)]
    outputs: Annotated[dict[str, Annotated[FrameOutputSection, OR_QUANTITY_ALONE]], Field(min_length=1)]

    @property
    def multipliers(self) -> list[str]:
        return [name for name, output in self.outputs.items() if output.quantity.endswith("_multiplier")]

    def skeleton(self) -> Skeleton:
        return Skeleton(self.nodes, {group: members.nodes for group, members in self.members.items()})
