"""What a `kind = "truss"` section may hold."""

from typing import Annotated, Any, Literal, TypeAlias

from pydantic import BeforeValidator, Field

from betasurf.study.fields import ANY_CASE, Label, Names, Quantity, Section
from betasurf.study.structures.schema import BuiltInSection


def _pairs(ends: Any) -> Any:
    return [ends] if isinstance(ends, list) and ends and not isinstance(ends[0], list) else ends


class BarGroup(Section):
    nodes: Annotated[
        list[Annotated[list[Label], Field(min_length=2, max_length=2)]],
        Field(min_length=1),
        BeforeValidator(_pairs),
    ]
    area: Quantity | None = None
    modulus: Quantity | None = None


class TrussOutputSection(Section):
    quantity: Annotated[Literal["displacement", "reaction", "force", "stress", "volume"], ANY_CASE]
    nodes: Names = Field(default_factory=list)
    bars: Names = Field(default_factory=list)
    direction: Annotated[Literal["x", "y", "z"], ANY_CASE] | None = None
    reduce: Annotated[Literal["max", "min", "absmax", "sum"], ANY_CASE] | None = None
    scale: float = 1.0


Vector: TypeAlias = Annotated[list[Quantity], Field(min_length=2, max_length=3)]


class TrussSection(BuiltInSection):
    kind: Literal["truss"]
    area: Quantity | None = None
    modulus: Quantity | None = None
    nodes: Annotated[dict[str, Vector], Field(min_length=2)]
    bars: Annotated[dict[str, BarGroup], Field(min_length=1)]
    supports: dict[str, Annotated[str, ANY_CASE]]
    loads: dict[str, Vector]
    outputs: Annotated[dict[str, TrussOutputSection], Field(min_length=1)]
