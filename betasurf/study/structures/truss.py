"""`kind = "truss"`: its section, and the built-in solver that is made of it."""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self, TypeAlias

import numpy as np
from pydantic import Field, model_validator
from pydantic_core import to_json

from betasurf.study.models.base import ModelContext
from betasurf.study.schema.blocks import ANY_CASE, Names, Quantity, Section
from betasurf.study.source import Source, first_unknown
from betasurf.study.structures.arrays import ExpressionArray
from betasurf.study.structures.schema import (
    OR_QUANTITY_ALONE,
    BuiltInSection,
    NodePairs,
    Quantities,
    Skeleton,
)
from betasurf.study.structures.sites import Sites
from betasurf_fe_adapters.structures.truss.bars import Strain
from betasurf_fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_fe_adapters.structures.truss.outputs import AT_NODES, LOAD_FACTORS, OF_THE_STATE, TrussOutput
from betasurf_fe_adapters.structures.truss.outputs import Quantity as TrussQuantity
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Mask

_BAR_NUMBERS = ("area", "modulus", "inertia", "yield_stress")
_NEEDS = {"buckling_stress": ("inertia",), "utilisation": ("yield_stress", "inertia")}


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
            raise InputError.of("truss_section.inertia_and_tube")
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
            raise InputError.of("truss_section.nonlinear_key", key=idle[0])
        return self

    def quantities(self) -> Quantities:
        for key in _BAR_NUMBERS:
            yield (key,), getattr(self, key)
            yield from ((("bars", group), getattr(bars, key)) for group, bars in self.bars.items())
        for key, vectors in (("nodes", self.nodes), ("loads", self.loads)):
            yield from (((key, node), entry) for node, vector in vectors.items() for entry in vector)

    def build(self, context: ModelContext) -> TrussModel:
        builder = _Builder(context.source, self, context.sites)
        fixed, values = builder.fixed(), builder.values()
        ends = [
            [builder.node(name, "bars", group) for name in pair]
            for group, bars in self.bars.items()
            for pair in bars.nodes
        ]
        outputs = {name: builder.output(name, output) for name, output in self.outputs.items()}
        fingerprint, centre = context.sites.fingerprint(self._fingerprint()), context.centre()
        strain: Strain = self.strain if self.nonlinear else "linear"
        with context.source.at():
            truss = Truss(tuple(self.nodes), builder.bars, np.array(ends), fixed)
            model = TrussModel(
                truss, context.inputs, values, outputs, fingerprint, strain=strain, control=self.control
            )
            model.validate(centre)
        model.warn_if_unloaded(context.typical_rows())
        return model

    def _fingerprint(self) -> str:
        """Stored runs depend on the order of these keys, and on the optional ones being left out unless given."""

        def properties(table: BarProperties) -> dict[str, object]:
            optional = table.model_dump(include={"inertia", "tube", "yield_stress"}, exclude_none=True)
            return {"area": table.area, "modulus": table.modulus, **optional}

        bars = {group: {"nodes": bars.nodes, **properties(bars)} for group, bars in self.bars.items()}
        layout = {"nodes": self.nodes, "bars": bars, "supports": self.supports, "loads": self.loads}
        return hashlib.sha256(to_json(properties(self) | layout)).hexdigest()


@dataclass(frozen=True)
class _Values:
    arrays: tuple[ExpressionArray, ...]

    def __call__(self, values: Mapping[str, Array]) -> TrussValues:
        return TrussValues(*(array(values) for array in self.arrays))


class _Builder:
    def __init__(self, source: Source, section: TrussSection, sites: Sites) -> None:
        self._source, self._section, self._sites = source, section, sites
        self._index = {name: index for index, name in enumerate(section.nodes)}
        self._axes = AXES[: len(next(iter(section.nodes.values())))]
        self._shape = len(section.nodes), len(self._axes)
        skeleton = section.skeleton()
        self._groups = {group: skeleton.names(group) for group in section.bars}
        self.bars = tuple(name for names in self._groups.values() for name in names)

    def node(self, name: str, *keys: str) -> int:
        if unknown := first_unknown([name], self._index):
            raise self._source.error("structure_section.unknown_node", *keys, **unknown)
        return self._index[name]

    def fixed(self) -> Mask:
        fixed = np.zeros(self._shape, dtype=bool)
        for name, held in self._section.supports.items():
            if not held or set(held) - set(self._axes):
                raise self._source.error("truss_section.support_form", "supports", name, axes=self._axes)
            fixed[self.node(name, "supports", name)] = [axis in held for axis in self._axes]
        return fixed

    def values(self) -> _Values:
        coordinates, loads = self._vectors("nodes"), self._vectors("loads")
        areas, moduli, inertias, yield_stresses = map(self._per_bar, _BAR_NUMBERS)
        return _Values((coordinates, areas, moduli, loads, inertias, yield_stresses))

    def output(self, name: str, output: TrussOutputSection) -> TrussOutput:
        key, other = ("nodes", "bars") if output.quantity in AT_NODES else ("bars", "nodes")
        if output.quantity in LOAD_FACTORS:
            if output.nodes or output.bars or output.reduce:
                raise self._source.error(
                    "truss_section.quantity_alone", "outputs", name, quantity=output.quantity
                )
            return TrussOutput(output.quantity, direction=output.direction, scale=output.scale)
        if getattr(output, other):
            raise self._source.error(
                "truss_section.wrong_place", "outputs", name, quantity=output.quantity, right=key, wrong=other
            )
        items = output.nodes or [bar for group in output.bars for bar in self._groups.get(group, [group])]
        if len(items) != 1 and output.reduce is None and output.quantity != "volume":
            raise self._source.error("truss_section.reduce_needed", "outputs", name, key=key)
        self._check_needs(name, output.quantity, set(items))
        return TrussOutput(
            output.quantity, tuple(items), output.direction, output.reduce or "max", output.scale
        )

    def _check_needs(self, name: str, quantity: str, chosen: set[str]) -> None:
        for key in _NEEDS.get(quantity, ()):
            for group, bars in self._section.bars.items():
                if self._number(bars, key) is None and (
                    not chosen or chosen.intersection(self._groups[group])
                ):
                    code = (
                        "truss_section.inertia_needed"
                        if key == "inertia"
                        else "truss_section.yield_stress_needed"
                    )
                    raise self._source.error(code, "bars", group, output=name)

    def _number(self, bars: BarGroup, key: str) -> float | str | None:
        has_own = getattr(bars, key) is not None or (key == "inertia" and bars.tube is not None)
        table = bars if has_own else self._section
        if key == "inertia" and table.tube is not None:
            shape, area = (1 + table.tube**2) / (4 * np.pi * (1 - table.tube**2)), self._number(bars, "area")
            return f"{shape!r} * ({area})**2" if isinstance(area, str) else shape * (area or 0.0) ** 2
        number: float | str | None = getattr(table, key)
        return number

    def _vectors(self, key: str) -> ExpressionArray:
        rows: list[list[float | str]] = [[0.0] * len(self._axes) for _ in self._index]
        for name, vector in getattr(self._section, key).items():
            if len(vector) != len(self._axes):
                raise self._source.error("truss_section.component_count", key, name, count=len(self._axes))
            rows[self.node(name, key, name)] = vector
        sites = self._sites.of("nodes", list(self._index), are_coordinates=key == "nodes")
        return ExpressionArray.of([entry for row in rows for entry in row], self._shape, sites)

    def _per_bar(self, key: str) -> ExpressionArray:
        entries = []
        for group, bars in self._section.bars.items():
            value = self._number(bars, key)
            if value is None and key in ("area", "modulus"):
                raise self._source.error(
                    "structure_section.missing_property", "bars", group, key=key, other_way=None
                )
            entries += [np.inf if value is None else value] * len(bars.nodes)
        sites = self._sites.of("bars", self.bars)
        return ExpressionArray.of(entries, (len(entries),), sites)
