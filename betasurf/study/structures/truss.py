"""From a `kind = "truss"` section to the built-in solver."""

import hashlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from pydantic_core import to_json

from betasurf.study.source import Source
from betasurf.study.structures.arrays import ExpressionArray, names_used
from betasurf.study.structures.sites import NO_FIELDS, Sites
from betasurf.study.structures.truss_schema import BarGroup, TrussOutputSection, TrussSection
from betasurf_fe_adapters.structures.truss.bars import Strain
from betasurf_fe_adapters.structures.truss.layout import AXES, Truss, TrussValues
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_fe_adapters.structures.truss.outputs import AT_NODES, LOAD_FACTORS, TrussOutput
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.protocols import Array, Mask

_BAR_NUMBERS = ("area", "modulus", "inertia", "yield_stress")
_NEEDS = {"buckling_stress": ("inertia",), "utilisation": ("yield_stress", "inertia")}


@dataclass(frozen=True)
class _Values:
    arrays: tuple[ExpressionArray, ...]

    def __call__(self, values: Mapping[str, Array]) -> TrussValues:
        return TrussValues(*(array(values) for array in self.arrays))


def truss_inputs(source: Source, model: str, section: TrussSection, known: Sequence[str]) -> tuple[str, ...]:
    """The names that the truss's expressions use, in the order of `known`."""
    return names_used(source, model, _quantities(section), known)


def build_truss(
    source: Source, model: str, section: TrussSection, inputs: Sequence[str], sites: Sites = NO_FIELDS
) -> TrussModel:
    builder = _Builder(source, model, section, sites)
    fixed, values = builder.fixed(), builder.values()
    ends = [
        [builder.node(name, "bars", group) for name in pair]
        for group, bars in section.bars.items()
        for pair in bars.nodes
    ]
    outputs = {name: builder.output(name, output) for name, output in section.outputs.items()}
    with source.at("models", model):
        bar_names = tuple(name for names in builder.groups.values() for name in names)
        truss = Truss(tuple(section.nodes), bar_names, np.array(ends), fixed)
        strain: Strain = section.strain if section.nonlinear else "linear"
        return TrussModel(
            truss,
            inputs,
            values,
            outputs,
            sites.fingerprint(_fingerprint(section)),
            strain=strain,
            control=section.control,
        )


def _fingerprint(section: TrussSection) -> str:
    """Stored runs depend on the order of these keys, and on the optional ones being left out unless given."""

    def properties(table: TrussSection | BarGroup) -> dict[str, object]:
        optional = table.model_dump(include={"inertia", "tube", "yield_stress"}, exclude_none=True)
        return {"area": table.area, "modulus": table.modulus, **optional}

    bars = {group: {"nodes": bars.nodes, **properties(bars)} for group, bars in section.bars.items()}
    layout = {"nodes": section.nodes, "bars": bars, "supports": section.supports, "loads": section.loads}
    return hashlib.sha256(to_json(properties(section) | layout)).hexdigest()


def _quantities(section: TrussSection) -> Iterator[tuple[tuple[str, ...], float | str | None]]:
    for key in _BAR_NUMBERS:
        yield (key,), getattr(section, key)
        yield from ((("bars", group), getattr(bars, key)) for group, bars in section.bars.items())
    for key, vectors in (("nodes", section.nodes), ("loads", section.loads)):
        yield from (((key, node), entry) for node, vector in vectors.items() for entry in vector)


class _Builder:
    def __init__(self, source: Source, model: str, section: TrussSection, sites: Sites) -> None:
        self._source, self._model, self._section, self._sites = source, model, section, sites
        self._index = {name: index for index, name in enumerate(section.nodes)}
        self._axes = AXES[: len(next(iter(section.nodes.values())))]
        self._shape = len(section.nodes), len(self._axes)
        skeleton = section.skeleton()
        self.groups = {group: skeleton.names(group) for group in section.bars}

    def node(self, name: str, *keys: str) -> int:
        if name not in self._index:
            raise self._error(f"there is no node '{name}'. {suggest(name, self._index)}", *keys)
        return self._index[name]

    def fixed(self) -> Mask:
        fixed = np.zeros(self._shape, dtype=bool)
        for name, held in self._section.supports.items():
            if not held or set(held) - set(self._axes):
                advice = f'name the directions that are held: "{self._axes}" for a pin, "y" for a roller.'
                raise self._error(advice, "supports", name)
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
                raise self._error(
                    f"a {output.quantity} belongs to the whole truss. Give the quantity alone.",
                    "outputs",
                    name,
                )
            return TrussOutput(output.quantity, direction=output.direction, scale=output.scale)
        if getattr(output, other):
            raise self._error(f"a {output.quantity} belongs to {key}, not {other}.", "outputs", name)
        items = output.nodes or [bar for group in output.bars for bar in self.groups.get(group, [group])]
        if len(items) != 1 and output.reduce is None and output.quantity != "volume":
            advice = (
                f'say how the values of several {key} become one: reduce = "max", "min", "absmax" or "sum".'
            )
            raise self._error(advice, "outputs", name)
        self._check_needs(name, output.quantity, set(items))
        return TrussOutput(
            output.quantity, tuple(items), output.direction, output.reduce or "max", output.scale
        )

    def _check_needs(self, name: str, quantity: str, chosen: set[str]) -> None:
        for key in _NEEDS.get(quantity, ()):
            for group, bars in self._section.bars.items():
                if self._number(bars, key) is None and (
                    not chosen or chosen.intersection(self.groups[group])
                ):
                    keys = "'inertia' or 'tube'" if key == "inertia" else f"'{key}'"
                    message = f"output '{name}' needs {keys}. Give it here, or once for the whole model."
                    raise self._error(message, "bars", group)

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
                raise self._error(f"give {len(self._axes)} components, as the first node has.", key, name)
            rows[self.node(name, key, name)] = vector
        sites = self._sites.of("nodes", list(self._index), are_coordinates=key == "nodes")
        return ExpressionArray.of([entry for row in rows for entry in row], self._shape, sites)

    def _per_bar(self, key: str) -> ExpressionArray:
        entries = []
        for group, bars in self._section.bars.items():
            value = self._number(bars, key)
            if value is None and key in ("area", "modulus"):
                raise self._error(
                    f"'{key}' is missing. Give it here, or once for the whole model.", "bars", group
                )
            entries += [np.inf if value is None else value] * len(bars.nodes)
        sites = self._sites.of("bars", [name for names in self.groups.values() for name in names])
        return ExpressionArray.of(entries, (len(entries),), sites)

    def _error(self, message: str, *keys: str) -> InputError:
        return self._source.error(message, "models", self._model, *keys)
