"""A study after every check that needs no run: its names, random inputs and questions."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Graph, ModelFunction, Values, as_table
from betasurf.graph.node import Node, Role, margin_name
from betasurf.study.models.inputs import check_models, inputs_of_model, with_included_files
from betasurf.study.nodes import margin_nodes, quantity_nodes
from betasurf.study.questions.subjects import (
    LimitState,
    System,
    limit_states_of,
    sensitivity_outputs_of,
    systems_of,
)
from betasurf.study.random_fields.building import build_field
from betasurf.study.random_fields.names import Fields, check_unchanged, points_named
from betasurf.study.random_fields.numbers import Numbers
from betasurf.study.schema.models import OnFailure
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf.study.variables import distribution_of, random_inputs_of
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array

_NOTHING: Values = {}


@dataclass(frozen=True)
class Definition:
    source: Source
    file: StudyFile
    graph: Graph
    inputs: RandomInputs
    model_inputs: Mapping[str, tuple[str, ...]]
    limit_states: Mapping[str, LimitState]
    sensitivity_outputs: Mapping[str, Expression]
    systems: Mapping[str, System] = field(default_factory=dict)
    fields: Fields = field(default_factory=dict)
    varied: tuple[str, ...] = ()  # fixed names that some analysis changes, so that surrogates must take them
    fitted_outputs: tuple[str, ...] = ()  # by default all
    estimator: Surrogate | None = None  # given from Python, in place of a kind

    @property
    def title(self) -> str:
        return self.file.title or self.source.path.stem

    @property
    def units(self) -> dict[str, str]:
        units = {name: entry.unit for name, entry in (self.file.design | self.file.variables).items()}
        for model in self.file.models.values():
            units |= model.units
        return {name: unit for name, unit in units.items() if unit}

    @property
    def centre(self) -> Array:
        return self.inputs.centre[None]

    @property
    def model_outputs(self) -> list[str]:
        return [name for model in self.file.models.values() for name in model.outputs]

    def target_of(self, name: str) -> float | None:
        """The target β of a limit state or a system."""
        return (self.systems.get(name) or self.limit_states[name]).target_beta

    def keys_of(self, name: str) -> tuple[str, ...]:
        """The place of a limit state or a system."""
        return self.graph.producers[margin_name(name)].keys

    def on_failure(self, model: str) -> OnFailure:
        return self.file.models[model].on_failure or self.file.execution.on_failure

    def evaluate(
        self,
        names: Iterable[str],
        x: Array,
        given: Values = _NOTHING,
        models: Mapping[str, ModelFunction] | None = None,
    ) -> Values:
        """Like the graph's, at the (n, d) random inputs x."""
        return self.graph.evaluate(names, {**dict(zip(self.inputs.names, x.T, strict=True)), **given}, models)

    def columns(self, names: Sequence[str], x: Array, fixed: Values = _NOTHING) -> Array:
        """The (n, len(names)) values, at the random inputs x, of names that need no model."""
        return (
            x
            if tuple(names) == self.inputs.names
            else as_table(self.evaluate(names, x, fixed), names, len(x))
        )

    def formula(self, expression: Expression) -> Callable[[Array, Values], Array]:
        """The expression as a function of the random inputs and of the model outputs behind it."""
        return lambda x, outputs: expression(self.evaluate(expression.names, x, outputs)) + np.zeros(len(x))


def define(source: Source, file: StudyFile) -> Definition:
    file = with_included_files(source, file)
    fields = _fields(source, file)
    model_inputs = {name: inputs_of_model(source, file, name, fields) for name in file.models}
    quantities = list(quantity_nodes(source, file, model_inputs, fields))
    limit_states, systems = limit_states_of(source, file), systems_of(source, file)
    graph = Graph([*quantities, *margin_nodes(limit_states, systems)], source.at)
    check_models(source, file, graph, model_inputs)
    outputs = sensitivity_outputs_of(source, file, graph, limit_states)
    inputs = random_inputs_of(source, file, graph, fields)
    return Definition(source, file, graph, inputs, model_inputs, limit_states, outputs, systems, fields)


def with_numbers(study: Definition, file: StudyFile) -> Definition:
    """The study with the constants, design values and distributions of `file`; its models take the same inputs."""
    quantities = quantity_nodes(study.source, file, study.model_inputs, study.fields)
    graph = Graph([*quantities, *margin_nodes(study.limit_states, study.systems)], study.source.at)
    check_unchanged(study.source, file, study.graph, graph)
    return replace(
        study, file=file, graph=graph, inputs=random_inputs_of(study.source, file, graph, study.fields)
    )


def with_design(study: Definition, design: Mapping[str, float]) -> Definition:
    """Like `with_numbers` for new design values, but quick enough for every step of a search."""
    entries = {name: study.file.design[name].model_copy(update={"start": design[name]}) for name in design}
    file, graph = (
        study.file.model_copy(update={"design": study.file.design | entries}),
        study.graph.at(design),
    )
    return replace(
        study,
        file=file,
        graph=graph,
        inputs=random_inputs_of(study.source, file, graph, study.fields, study.inputs),
    )


def _fields(source: Source, file: StudyFile) -> Fields:
    """Their numbers come from a first graph, in which a field is one variable with the value 0."""
    if not file.fields:
        return {}
    names = [*file.fields, *(f"{name}[{label}]" for name, label in points_named(file))]
    stand_ins = [Node(Role.VARIABLE, name, ("fields", name), (), {name: ()}) for name in names]
    graph = Graph([*quantity_nodes(source, file, dict.fromkeys(file.models, ()), {}), *stand_ins], source.at)
    centre = dict.fromkeys(names, np.zeros(()))
    for name in file.variables:
        centre[name] = RandomInputs({name: distribution_of(source, file, graph, name)}).centre[0]
    return {name: build_field(source, name, Numbers(file, graph, centre)) for name in file.fields}
