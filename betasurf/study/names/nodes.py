"""The names that each section of a study defines, as nodes of its graph."""

from collections.abc import Iterator, Mapping

from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Node, Role
from betasurf.study.random_fields.names import (
    Fields,
    field_nodes,
)
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_fe_adapters.tables.names import identifier


def nodes_of(
    source: Source, file: StudyFile, model_inputs: Mapping[str, tuple[str, ...]], fields: Fields
) -> Iterator[tuple[str, Node]]:
    for role, quantities in (
        (Role.CONSTANT, file.constants),
        (Role.DESIGN, {name: entry.value for name, entry in file.design.items()}),
        (Role.FORMULA, file.formulas),
    ):
        for name, quantity in quantities.items():
            expression = parsed_at(source, quantity, role, name)
            yield name, Node(role, (role, name), expression.names, expression)
    for name in file.variables:
        yield name, Node(Role.VARIABLE, (Role.VARIABLE, name))
    yield from field_nodes(source, file, fields)
    taken = {*file.fields, *file.constants, *file.design, *file.formulas, *file.variables}
    taken.update(output for model in file.models.values() for output in model.outputs)
    for model, section in file.models.items():
        keys = ("models", model, "outputs")
        for name in section.outputs:
            yield name, Node(Role.OUTPUT, keys, model_inputs[model], model=model)
            if not name.isidentifier() and (alias := identifier(name)) not in taken:
                taken.add(alias)  # so that a column "Tip deflection" can be used without backticks
                yield alias, Node(Role.FORMULA, keys, (name,), Expression.of_name(name))


def parsed_at(source: Source, quantity: float | str, *keys: str) -> Expression:
    with source.at(*keys):
        return Expression.parse(quantity)
