"""The nodes that each section of a study adds to its graph."""

from collections.abc import Iterator, Mapping

from betasurf.graph.expressions import Expression
from betasurf.graph.node import Node, Role, margin_name
from betasurf.study.questions.subjects import LimitState, System
from betasurf.study.random_fields.names import Fields, field_nodes
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_fe_adapters.tables.names import identifier


def quantity_nodes(
    source: Source, file: StudyFile, model_inputs: Mapping[str, tuple[str, ...]], fields: Fields
) -> Iterator[Node]:
    for role, quantities in (
        (Role.CONSTANT, file.constants),
        (Role.DESIGN, {name: entry.value for name, entry in file.design.items()}),
        (Role.FORMULA, file.formulas),
    ):
        for name, quantity in quantities.items():
            yield Node.of(role, name, parsed_at(source, quantity, role, name))
    for name, variable in file.variables.items():
        stated = [value for value in (variable.model_extra or {}).values() if isinstance(value, str)]
        used = tuple(each for value in stated for each in parsed_at(source, value, "variables", name).names)
        yield Node(Role.VARIABLE, name, ("variables", name), (), {name: ()}, parameters=used)
    yield from field_nodes(source, file, fields)
    taken = {*file.fields, *file.constants, *file.design, *file.formulas, *file.variables}
    taken.update(output for model in file.models.values() for output in model.outputs)
    for model, section in file.models.items():
        keys = "models", model
        if len(outputs := dict.fromkeys(section.outputs, ())) < len(section.outputs):
            twice = next(name for name in outputs if list(section.outputs).count(name) > 1)
            raise source.error("graph.name_taken", *keys, "outputs", name=twice, section="models")
        yield Node(Role.MODEL, model, keys, model_inputs[model], outputs)
        for name in outputs:
            if not name.isidentifier() and (alias := identifier(name)) not in taken:
                taken.add(alias)  # so that a column "Tip deflection" can be used without backticks
                yield Node.of(Role.FORMULA, alias, Expression.of_name(name), (*keys, "outputs"))


def margin_nodes(limit_states: Mapping[str, LimitState], systems: Mapping[str, System]) -> Iterator[Node]:
    for name, limit_state in limit_states.items():
        yield Node.of(Role.LIMIT_STATE, name, limit_state.g)
    for name, system in systems.items():
        yield Node.of(Role.SYSTEM, name, system.margin(lambda part: Expression.of_name(margin_name(part))))


def parsed_at(source: Source, quantity: float | str, *keys: str) -> Expression:
    with source.at(*keys):
        return Expression.parse(quantity)
