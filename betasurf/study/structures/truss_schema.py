"""What a `kind = "truss"` section may hold."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from betasurf.study.fields import ANY_CASE, Names, Quantity, Section
from betasurf.study.structures.schema import OR_QUANTITY_ALONE, BuiltInSection, NodePairs, Skeleton
from fe_adapters.structures.truss.outputs import OF_THE_STATE
from fe_adapters.structures.truss.outputs import Quantity as TrussQuantity


class BarProperties(Section):
    """Given for a group of bars, or once for all the groups that give none."""

    area: Quantity | None = None
    modulus: Quantity | None = None
    inertia: Quantity | None = None
    tube: Annotated[float, Field(ge=0, lt=1)] | None = None  # inner over outer diameter
    yield_stress: Quantity | None = None

    @model_validator(mode="after")
    def _has_one_inertia(self) -> Self:
        if self.inertia is not None and self.tube is not None:
            raise ValueError("give inertia or tube, not both: a tube's inertia follows from its area.")
        return self


class BarGroup(BarProperties):
    nodes: NodePairs


class TrussOutputSection(Section):
    quantity: Annotated[TrussQuantity, ANY_CASE]
    nodes: Names = Field(default_factory=list)
    bars: Names = Field(default_factory=list)
    direction: Annotated[Literal["x", "y", "z"], ANY_CASE] | None = None
    reduce: Annotated[Literal["max", "min", "absmax", "sum"], ANY_CASE] | None = None
    scale: float = 1.0


Vector: TypeAlias = Annotated[list[Quantity], Field(min_length=2, max_length=3)]


class TrussSection(BuiltInSection, BarProperties):
    kind: Literal["truss"]
    nonlinear: bool = False
    strain: Annotated[Literal["green", "engineering"], ANY_CASE] = "green"
    control: Annotated[Literal["newton", "arc-length"], ANY_CASE] = "newton"
    nodes: Annotated[dict[str, Vector], Field(min_length=2)]
    bars: Annotated[dict[str, BarGroup], Field(min_length=1)]
    supports: dict[str, Annotated[str, ANY_CASE]]
    loads: dict[str, Vector]
    outputs: Annotated[dict[str, Annotated[TrussOutputSection, OR_QUANTITY_ALONE]], Field(min_length=1)]

    def skeleton(self) -> Skeleton:
        return Skeleton(self.nodes, {group: bars.nodes for group, bars in self.bars.items()})

    @property
    def outputs_at_collapse(self) -> tuple[str, ...]:
        return tuple(name for name, output in self.outputs.items() if output.quantity not in OF_THE_STATE)

    @model_validator(mode="before")
    @classmethod
    def _collapse_by_default(cls, table: Any) -> Any:
        """A run diverges only if the truss cannot carry its loads, and to skip it would hide a failure."""
        is_nonlinear = isinstance(table, dict) and table.get("nonlinear") is True
        return {"on_failure": "collapse"} | table if is_nonlinear else table

    @model_validator(mode="after")
    def _has_no_idle_key(self) -> Self:
        if not self.nonlinear and (idle := sorted(self.model_fields_set & {"strain", "control"})):
            raise ValueError(
                f"'{idle[0]}' belongs to a nonlinear analysis. Set nonlinear = true, or leave it out."
            )
        return self
