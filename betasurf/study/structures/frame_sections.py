"""A member's properties: as stated, or as expressions of those that are."""

import math
from collections.abc import Mapping
from string import Formatter

from betasurf.graph.expressions import Expression
from betasurf.study.structures.frame_tables import MemberProperties
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError

_SHAPES = {
    "rectangle": {
        "area": "{width} * {depth}",
        "inertia": "{width} * {depth}**3 / 12",
        "plastic_modulus": "{width} * {depth}**2 / 4",
    },
    "i": {
        "area": "{depth} * {web} + 2 * ({width} - {web}) * {flange}",
        "inertia": "({width} * {depth}**3 - ({width} - {web}) * ({depth} - 2 * {flange})**3) / 12",
        "plastic_modulus": "{web} * {depth}**2 / 4 + ({width} - {web}) * {flange} * ({depth} - {flange})",
    },
}
_DIMENSIONS = {"rectangle": ("depth", "width"), "i": ("depth", "width", "web", "flange")}
_DERIVED = (
    ("section_modulus", "2 * {inertia} / {depth}"),
    ("plastic_moment", "{plastic_modulus} * {yield_stress}"),
    ("elastic_moment", "{plastic_moment} / {shape_factor}"),
    ("elastic_moment", "{section_modulus} * {yield_stress}"),
    ("axial_capacity", "{area} * {yield_stress}"),
)
_OTHER_WAYS = {
    "inertia": Diagnostic("frame_section.from_shape"),
    "area": Diagnostic("frame_section.from_shape"),
    "plastic_moment": Diagnostic("frame_section.from_plastic_modulus"),
    "elastic_moment": Diagnostic("frame_section.from_shape_factor"),
    "axial_capacity": Diagnostic("frame_section.from_area"),
}


def properties(group: MemberProperties, model: MemberProperties) -> dict[str, float | str]:
    """All that are known of a group's members."""
    keys = set(MemberProperties.model_fields)
    known = model.model_dump(include=keys, exclude_none=True) | group.model_dump(
        include=keys, exclude_none=True
    )
    if group.shape:  # its own shape says more of a group than the properties meant for the others
        known = {
            key: value
            for key, value in known.items()
            if key not in _SHAPES[group.shape] or getattr(group, key)
        }
    shape = known.pop("shape", "")
    for key in _DIMENSIONS.get(shape, ()):
        required(known, key)
    _check_numbers(known, shape)
    for key, template in (*_SHAPES.get(shape, {}).items(), *_DERIVED):
        if key not in known and all(name in known for name in _names_in(template)):
            known[key] = filled(template, known)
    return known


def required(known: Mapping[str, float | str], key: str) -> float | str:
    if key not in known:
        raise InputError.of("structure_section.missing_property", key=key, other_way=_OTHER_WAYS.get(key))
    return known[key]


def filled(template: str, known: Mapping[str, float | str]) -> float | str:
    """The template as an expression, or as a number if it has no names left."""
    text = template.format_map({name: f"({required(known, name)})" for name in _names_in(template)})
    expression = Expression.parse(text)
    if expression.names:
        return text
    if not math.isfinite(number := float(expression({}))):
        raise InputError.of("frame_section.no_value", formula=template.replace("{", "").replace("}", ""))
    return number


def _check_numbers(known: Mapping[str, float | str], shape: str) -> None:
    numbers = {key: value for key, value in known.items() if not isinstance(value, str)}
    for key, value in numbers.items():
        if value <= 0 and key != "expansion":
            raise InputError.of("frame_section.not_positive", key=key, value=value)
    for thickness, count, size in (("web", 1, "width"), ("flange", 2, "depth")):
        if shape == "i" and count * numbers.get(thickness, 0) > numbers.get(size, math.inf):
            raise InputError.of(
                "frame_section.too_thick",
                part=thickness,
                thickness=numbers[thickness],
                dimension=size,
                size=numbers[size],
            )


def _names_in(template: str) -> list[str]:
    return [name for _, name, _, _ in Formatter().parse(template) if name]
