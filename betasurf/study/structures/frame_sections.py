"""A member's properties: as stated, or as expressions of those that are."""

import math
from collections.abc import Mapping
from string import Formatter

from betasurf.graph.expressions import Expression
from betasurf.study.structures.frame_schema import MemberProperties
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
    "inertia": " A shape gives it too.",
    "area": " A shape gives it too.",
    "plastic_moment": " So would yield_stress, with a shape or a plastic_modulus.",
    "elastic_moment": " So would a shape_factor (about 1.15 for an I, 1.5 for a rectangle), or yield_stress "
    "with a shape or a section_modulus.",
    "axial_capacity": " So would area and yield_stress.",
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
        raise InputError(
            f"'{key}' is missing. Give it here, or once for the whole model.{_OTHER_WAYS.get(key, '')}"
        )
    return known[key]


def filled(template: str, known: Mapping[str, float | str]) -> float | str:
    """The template as an expression, or as a number if it has no names left."""
    text = template.format_map({name: f"({required(known, name)})" for name in _names_in(template)})
    expression = Expression.parse(text)
    if expression.names:
        return text
    if not math.isfinite(number := float(expression({}))):
        raise InputError(f"{template.replace('{', '').replace('}', '')} has no value. Check those numbers.")
    return number


def _check_numbers(known: Mapping[str, float | str], shape: str) -> None:
    numbers = {key: value for key, value in known.items() if not isinstance(value, str)}
    for key, value in numbers.items():
        if value <= 0 and key != "expansion":
            raise InputError(f"'{key}' is {value:g}; it must be above zero.")
    for thickness, count, size in (("web", 1, "width"), ("flange", 2, "depth")):
        if shape == "i" and count * numbers.get(thickness, 0) > numbers.get(size, math.inf):
            raise InputError(
                f"a {thickness} as thick as {numbers[thickness]:g} does not fit in a {size} of "
                f"{numbers[size]:g}. Give both in the same unit."
            )


def _names_in(template: str) -> list[str]:
    return [name for _, name, _, _ in Formatter().parse(template) if name]
