"""The names that a field w brings to a study: w itself, its terms, and its value w[point] at a point."""

import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np

from betasurf.graph.expressions import POINT_NAME, Expression
from betasurf.graph.graph import Graph
from betasurf.graph.node import Node, Role
from betasurf.study.random_fields.numbers import RESCALE
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf.study.structures.sites import Part, Sites
from betasurf_surrogates.fields.named import NamedField
from betasurf_surrogates.protocols import Array

Fields: TypeAlias = Mapping[str, NamedField]

FEW_TERMS = 10  # as many as a surrogate learns from a few dozen runs


@dataclass(frozen=True, repr=False)
class FieldValue(Expression):
    """At all its points or at one. Its steps only name the terms, since the field works the value out."""

    field: NamedField
    point: int | None = None

    def __call__(self, values: Mapping[str, Array | float]) -> Array:
        return (
            self.field(values) if self.point is None else np.asarray(self.field(values, [self.point])[..., 0])
        )


def points_named(file: StudyFile) -> list[tuple[str, str]]:
    """The field and the point of each w[point] in the study. A large field's other points need no name."""
    if not file.fields:
        return []
    text = re.sub(r"\\.", " ", file.model_dump_json(exclude={"title", "fields"}, warnings=False))
    return [
        (name, label) for name, label in dict.fromkeys(re.findall(POINT_NAME, text)) if name in file.fields
    ]


def field_nodes(source: Source, file: StudyFile, fields: Fields) -> Iterator[Node]:
    for name, field in fields.items():
        keys, whole = ("fields", name), FieldValue(name, field.terms, field)
        yield Node(Role.FIELD, name, keys, field.terms, {name: (len(field.labels),)}, whole)
        yield from (Node(Role.VARIABLE, term, keys, (), {term: ()}) for term in field.terms)
    for name, label in points_named(file) if fields else ():
        field, text = fields[name], f"{name}[{label}]"
        with source.at("fields", name):
            value = FieldValue(text, field.terms, field, field.index(label))
        yield Node.of(Role.FORMULA, text, value, ("fields", name))


def with_terms(names: Iterable[str], fields: Fields) -> tuple[str, ...]:
    """The terms stand for a field and for its points, so surrogates see few and independent inputs."""
    inputs: list[str] = []
    for name in names:
        field = fields.get(name.partition("[")[0])
        inputs += field.terms if field else [name]
    return tuple(dict.fromkeys(inputs))


def movers_of(file: StudyFile, model: str) -> list[str]:
    """The fields that move this built-in model's nodes."""
    return [name for name, section in file.fields.items() if section.nodes == model and section.moves]


def sites_of(source: Source, file: StudyFile, model: str, fields: Iterable[NamedField]) -> Sites:
    taken = {field.name: field for field in fields}
    parts: dict[str, Part] = {
        name: "nodes" if section.nodes else "bars"
        for name, section in file.fields.items()
        if section.nodes or section.bars or section.members
    }
    movers = tuple(taken[name] for name in movers_of(file, model))
    return Sites(source.place("models", model), taken, parts, movers, keys=("models", model))


def check_unchanged(source: Source, file: StudyFile, before: Graph, after: Graph) -> None:
    """Runs are shared between such studies, which they could not be if a term meant another field in each."""
    changed = {name for name, value in after.fixed.items() if value != before.fixed[name]}
    for name, section in file.fields.items():
        for used in sorted(changed.intersection(re.findall(r"\w+", " ".join(section.expressions)))):
            raise source.error("graph.field_varied", "fields", name, name=used, cure=RESCALE)


def fields_among(inputs: Iterable[str], fields: Fields) -> tuple[NamedField, ...]:
    """Those whose terms a model takes."""
    taken = set(inputs)
    return tuple(field for field in fields.values() if taken.issuperset(field.terms))
