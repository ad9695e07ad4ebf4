"""What a `kind = "truss"` section may hold."""

from typing import Annotated, Any, Literal, Self, TypeAlias

from pydantic import Field, model_validator

from betasurf.study.schema.blocks import ANY_CASE, Names, Quantity, Section
from betasurf.study.structures.schema import OR_QUANTITY_ALONE, BuiltInSection, NodePairs, Skeleton
from betasurf_fe_adapters.structures.truss.outputs import OF_THE_STATE
from betasurf_fe_adapters.structures.truss.outputs import Quantity as TrussQuantity


class BarProperties(Section):
    """Given for a group of bars, or once for all the groups that give none."""

    area: Quantity | None = None
    """The cross-section's area."""
    modulus: Quantity | None = None
    """The modulus of elasticity."""
    inertia: Quantity | None = None
    """The least second moment of area, for buckling."""
    tube: Annotated[float, Field(ge=0, lt=1)] | None = None
    """A round tube's inner over its outer diameter, in place of inertia. 0 is a rod."""
    yield_stress: Quantity | None = None
    """Enters the utilisation only: bars stay elastic."""

    @model_validator(mode="after")
    def _has_one_inertia(self) -> Self:
        if self.inertia is not None and self.tube is not None:
            raise ValueError("give inertia or tube, not both: a tube's inertia follows from its area.")
        return self


class BarGroup(BarProperties):
    nodes: NodePairs
    """One pair of nodes, or a list of pairs."""


class TrussOutputSection(Section):
    quantity: Annotated[TrussQuantity, ANY_CASE]
    """What to compute."""
    nodes: Names = Field(default_factory=list)
    """The nodes to look at. By default all."""
    bars: Names = Field(default_factory=list)
    """The bars or groups to look at. By default all."""
    direction: Annotated[Literal["x", "y", "z"], ANY_CASE] | None = None
    """The component of a vector. By default its length."""
    reduce: Annotated[Literal["max", "min", "absmax", "sum"], ANY_CASE] | None = None
    """How the values at several nodes or bars become one."""
    scale: float = 1.0
    """A factor on the result."""


Vector: TypeAlias = Annotated[list[Quantity], Field(min_length=2, max_length=3)]


class TrussSection(BuiltInSection, BarProperties):
    kind: Literal["truss"]
    """The built-in truss solver, in 2-D or 3-D."""
    nonlinear: bool = False
    """Large displacements."""
    strain: Annotated[Literal["green", "engineering"], ANY_CASE] = "green"
    """The measure of strain in a nonlinear analysis."""
    control: Annotated[Literal["newton", "arc-length"], ANY_CASE] = "newton"
    """How a nonlinear analysis follows its path."""
    nodes: Annotated[dict[str, Vector], Field(min_length=2)]
    """Two or three coordinates, by name."""
    bars: Annotated[dict[str, BarGroup], Field(min_length=1)]
    """Groups of bars, by name."""
    supports: dict[str, Annotated[str, ANY_CASE]]
    """The directions that are held, by node, as in "xyz"."""
    loads: dict[str, Vector]
    """A force, by node."""
    outputs: Annotated[dict[str, Annotated[TrussOutputSection, OR_QUANTITY_ALONE]], Field(min_length=1)]
    """The results, by name."""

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
