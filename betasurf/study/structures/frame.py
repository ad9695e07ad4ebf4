"""`kind = "frame"`: its section, and the built-in solver that is made of it."""

import hashlib
import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal, TypeAlias, cast

import numpy as np
from pydantic import Field

from betasurf.study.models.base import ModelContext
from betasurf.study.schema.blocks import ANY_CASE
from betasurf.study.source import Source, first_unknown
from betasurf.study.structures.arrays import ExpressionArray
from betasurf.study.structures.frame_sections import filled, properties, required
from betasurf.study.structures.frame_tables import (
    FrameOutputSection,
    LoadCaseSection,
    MemberGroup,
    MemberProperties,
    Pair,
)
from betasurf.study.structures.schema import OR_QUANTITY_ALONE, BuiltInSection, Quantities, Skeleton
from betasurf.study.structures.sites import Sites
from betasurf_fe_adapters.structures.frame.layout import DIRECTIONS, Frame, LoadCase
from betasurf_fe_adapters.structures.frame.model import FrameModel
from betasurf_fe_adapters.structures.frame.outputs import Elastic, ElasticOutput, FrameOutput
from betasurf_fe_adapters.structures.frame.strength import Multiplier
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, Mask

_Rows: TypeAlias = list[list[float | str]]

_AT_NODES = {"nodes", "loads", "reduce", "scale"}
_IN_MEMBERS = {"members", "loads", "reduce", "scale"}
_KEYS = {
    "displacement": _AT_NODES | {"direction"},
    "reaction": _AT_NODES | {"direction"},
    "rotation": _AT_NODES,
    "moment": _IN_MEMBERS,
    "axial_force": _IN_MEMBERS,
    "volume": {"members", "scale"},
}
_UNKNOWN = {
    "node": "structure_section.unknown_node",
    "member": "frame_section.unknown_member",
    "load case": "frame_section.unknown_load_case",
}


class FrameSection(BuiltInSection, MemberProperties):
    kind: Literal["frame"]
    """The built-in plane frame solver: elastic, shakedown and collapse."""
    interaction: Annotated[Literal["none", "linear", "two-field"], ANY_CASE] = "none"
    """How an axial force lowers the moment at which a section yields."""
    nodes: Annotated[dict[str, Pair], Field(min_length=2)]
    """[x, y], by name."""
    members: Annotated[dict[str, MemberGroup], Field(min_length=1)]
    """Groups of members, by name."""
    supports: dict[str, Annotated[str, ANY_CASE]]
    """What is held, by node: "xyr" is fixed, "xy" a pin, "y" a roller."""
    loads: Annotated[dict[str, LoadCaseSection], Field(min_length=1)]
    """Load cases, by name. They vary independently."""
    outputs: Annotated[dict[str, Annotated[FrameOutputSection, OR_QUANTITY_ALONE]], Field(min_length=1)]
    """The results, by name."""

    @property
    def multipliers(self) -> list[str]:
        return [name for name, output in self.outputs.items() if output.quantity.endswith("_multiplier")]

    def skeleton(self) -> Skeleton:
        return Skeleton(self.nodes, {group: members.nodes for group, members in self.members.items()})

    def quantities(self) -> Quantities:
        keys = {"nodes", "members", "loads", *MemberProperties.model_fields}
        words: Any = {"shape": True, "members": {"__all__": {"nodes", "hinges", "shape"}}}
        return _leaves(self.model_dump(include=keys, exclude=words | {"loads": {"__all__": {"exclusive"}}}))

    def build(self, context: ModelContext) -> FrameModel:
        builder, centre = _Builder(context.source, self, context.sites), context.centre()
        frame = builder.frame()
        values = builder.values(frame)
        outputs = {name: builder.output(name, output, frame) for name, output in self.outputs.items()}
        text = self.model_dump_json(exclude=set(BuiltInSection.model_fields))
        fingerprint = context.sites.fingerprint(hashlib.sha256(text.encode()).hexdigest())
        with context.source.at():
            model = FrameModel(frame, values, outputs, centre, fingerprint)
            model.validate(centre)
        return model


@dataclass(frozen=True)
class _Values:
    of_structure: Sequence[ExpressionArray]
    of_cases: Sequence[Sequence[ExpressionArray]]

    def __call__(self, values: Mapping[str, Array]) -> list[Array]:
        def by_sample(array: ExpressionArray) -> Array:
            return array(values).reshape(-1, *array.numbers.shape)

        cases = [np.stack(np.broadcast_arrays(*map(by_sample, each)), axis=1) for each in self.of_cases]
        return [*map(by_sample, self.of_structure), *cases]


def _leaves(entry: Any, keys: tuple[str, ...] = ()) -> Quantities:
    if isinstance(entry, dict):
        for key, inner in entry.items():
            yield from _leaves(inner, (*keys, key))
    else:
        yield from ((keys, each) for each in (entry if isinstance(entry, list) else [entry]))


def _sum(first: float | str, second: float | str) -> float | str:
    return filled("{first} + {second}", {"first": first, "second": second}) if first else second


class _Builder:
    def __init__(self, source: Source, section: FrameSection, sites: Sites) -> None:
        self._source, self._section, self._sites = source, section, sites
        self._groups = [group for group, members in section.members.items() for _ in members.nodes]
        skeleton = section.skeleton()
        self._names = [name for group in section.members for name in skeleton.names(group)]
        self._nodes = {name: [index] for index, name in enumerate(section.nodes)}
        self._members = {name: [index] for index, name in enumerate(self._names)}
        self._properties = {}
        for group, members in section.members.items():
            self._members[group] = [index for index, own in enumerate(self._groups) if own == group]
            with self._source.at("members", group):
                self._properties[group] = properties(members, section)

    def frame(self) -> Frame:
        section, ends, released = self._section, [], []
        for group, members in section.members.items():
            with self._source.at("members", group):
                ends += [_found(pair, self._nodes, "node") for pair in members.nodes]
                released += [[node in members.hinges for node in pair] for pair in members.nodes]
                for node in sorted(set(members.hinges).difference(*members.nodes)):
                    raise InputError.of("frame_section.hinge_elsewhere", node=node)
        cases, loaded = [], set()
        for name, case in section.loads.items():
            with self._source.at("loads", name):
                loaded.update(_found(case.distributed, self._members, "member"))
                if not (case.nodes or case.distributed or case.temperature):
                    raise InputError.of("frame_section.empty_load_case")
                if (
                    case.exclusive
                    and sum(other.exclusive == case.exclusive for other in section.loads.values()) < 2
                ):
                    raise InputError.of("frame_section.lone_exclusive", exclusive=case.exclusive)
            group = f"one of {case.exclusive}" if case.exclusive else name
            varies = case.range is not None and case.range[0] != case.range[1]
            cases.append(LoadCase(name, group, varies, bool(case.nodes or case.distributed)))
        layout = np.array(ends), self._held(), np.array(released), np.array(sorted(loaded), dtype=np.intp)
        with self._source.at():
            return Frame(tuple(section.nodes), tuple(self._names), *layout, tuple(cases), section.interaction)

    def values(self, frame: Frame) -> _Values:
        section = self._section
        asked = {output.quantity for output in section.outputs.values()}
        has_strength = bool(section.multipliers)
        has_axial = has_strength and section.interaction != "none"
        has_fibres = has_axial or bool(asked & {"elastic_multiplier", "shakedown_multiplier"})
        templates = (
            "{modulus} * {inertia}",
            "{modulus} * {area}",
            "{area}" if "volume" in asked else "0",
            "{plastic_moment}" if has_strength else "1",
            "{elastic_moment}" if has_fibres else "{plastic_moment}" if has_strength else "1",
            "{axial_capacity}" if has_axial else "1",
            "{depth}" if has_axial and section.interaction == "two-field" else "1",
        )
        nodes = self._sites.of("nodes", list(section.nodes), are_coordinates=True)
        coordinates = _table(list(section.nodes.values()), nodes)
        by_case = zip(*(self._case(name, frame) for name in section.loads), strict=True)
        return _Values([coordinates, *map(self._per_member, templates)], list(by_case))

    def output(self, name: str, output: FrameOutputSection, frame: Frame) -> FrameOutput:
        with self._source.at("outputs", name):
            for key in sorted(output.model_fields_set - {"quantity"} - _KEYS.get(output.quantity, set())):
                raise InputError.of("frame_section.idle_key", quantity=output.quantity, key=key)
            if name in self._section.multipliers:
                return cast(Multiplier, output.quantity)
            directions = "xy" if output.quantity == "displacement" else DIRECTIONS
            if "direction" in _KEYS[output.quantity] and (output.direction or "?") not in directions:
                raise InputError.of(
                    "frame_section.displacement_direction"
                    if directions == "xy"
                    else "frame_section.reaction_direction"
                )
            direction = DIRECTIONS.index(output.direction or "r")
            items = self._items(output, frame, direction)
            known = {case: [index] for index, case in enumerate(self._section.loads)}
            cases = sorted(set(_found(output.loads or known, known, "load case")))
            is_single = len(items) == 1 and "nodes" in _KEYS[output.quantity]
            is_fixed = not any(
                frame.cases[case].varies or frame.cases[case].group not in known for case in cases
            )
            if output.reduce is None and output.quantity != "volume" and not (is_single and is_fixed):
                raise InputError.of("frame_section.reduce_needed")
        quantity = cast(Elastic, output.quantity)
        return ElasticOutput(
            quantity, tuple(items), tuple(cases), direction, output.reduce or "max", output.scale
        )

    def _items(self, output: FrameOutputSection, frame: Frame, direction: int) -> list[int]:
        if "members" in _KEYS[output.quantity]:
            return sorted(set(_found(output.members or self._names, self._members, "member")))
        lacks = {"reaction": ~frame.held[:, direction], "rotation": frame.pins}.get(output.quantity)
        nodes = _found(output.nodes or self._nodes, self._nodes, "node")
        having = [node for node in nodes if lacks is None or not lacks[node]]
        if not having or (output.nodes and having != nodes):
            node = frame.nodes[next(node for node in nodes if node not in having)]
            code = (
                "frame_section.no_rotation" if output.quantity == "rotation" else "frame_section.no_reaction"
            )
            raise InputError.of(code, node=node)
        return having

    def _held(self) -> Mask:
        held = np.zeros((len(self._nodes), 3), dtype=bool)
        for name, directions in self._section.supports.items():
            with self._source.at("supports", name):
                if not directions or set(directions) - set(DIRECTIONS):
                    raise InputError.of("frame_section.support_form")
                held[_found([name], self._nodes, "node")] = [each in directions for each in DIRECTIONS]
        return held

    def _per_member(self, template: str) -> ExpressionArray:
        by_group = {}
        for group, known in self._properties.items():
            with self._source.at("members", group):
                is_rigid = template == "{modulus} * {area}" and "area" not in known
                by_group[group] = math.inf if is_rigid else filled(template, known)
        entries = [by_group[group] for group in self._groups]
        return ExpressionArray.of(entries, (len(entries),), self._sites.of("bars", self._names))

    def _case(self, name: str, frame: Frame) -> tuple[ExpressionArray, ...]:
        case = self._section.loads[name]
        nodal: _Rows = [[0.0] * 3 for _ in self._nodes]
        spread: _Rows = [[0.0] * 2 for _ in self._names]
        strains: _Rows = [[0.0] * 2 for _ in self._names]
        with self._source.at("loads", name):
            for node, vector in zip(
                _found(case.nodes, self._nodes, "node"), case.nodes.values(), strict=True
            ):
                nodal[node][: len(vector)] = vector
                if nodal[node][2] and frame.pins[node] and not frame.held[node, 2]:
                    raise InputError.of("frame_section.moment_on_pin", node=frame.nodes[node])
            for members, vector in case.distributed.items():
                for member in self._members[members]:
                    spread[member] = list(map(_sum, spread[member], vector))
            warmed = {members: _found([members], self._members, "member") for members in case.temperature}
        for members, change in case.temperature.items():
            for member in warmed[members]:
                known = self._properties[self._groups[member]] | change.model_dump()
                with self._source.at("members", self._groups[member]):
                    if change.uniform:
                        required(known, "area")  # a rigid member would answer with an unbounded force
                    stretch = change.uniform and filled("{expansion} * {uniform}", known)
                    curvature = change.difference and filled("{expansion} * {difference} / {depth}", known)
                strains[member] = list(map(_sum, strains[member], (stretch, curvature)))
        in_members = self._sites.of("bars", self._names)
        return (
            _table(nodal, self._sites.of("nodes", list(self._nodes))),
            _table(spread, in_members),
            _table(strains, in_members),
            ExpressionArray.of(case.range or [1.0, 1.0], (2,), self._sites),
        )


def _table(rows: _Rows, sites: Sites) -> ExpressionArray:
    return ExpressionArray.of([entry for row in rows for entry in row], (len(rows), len(rows[0])), sites)


def _found(names: Iterable[str], known: Mapping[str, list[int]], kind: str) -> list[int]:
    if unknown := first_unknown(names, known):
        raise InputError.of(_UNKNOWN[kind], **unknown)
    return [index for name in names for index in known[name]]
