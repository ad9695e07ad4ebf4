"""A study after every check that needs no run: its names, random inputs and questions."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from betasurf.study.command import placeholder_names
from betasurf.study.expressions import Expression
from betasurf.study.graph import Graph, Node, Role
from betasurf.study.model_schema import DataSection, ModelSection, OnFailure
from betasurf.study.preset_decks import with_included_files
from betasurf.study.random_fields.building import build_field
from betasurf.study.random_fields.names import (
    Fields,
    check_unchanged,
    field_nodes,
    movers_of,
    points_named,
    with_terms,
)
from betasurf.study.random_fields.numbers import Numbers
from betasurf.study.schema import StudyFile
from betasurf.study.solver_schema import FolderSection
from betasurf.study.source import Source
from betasurf.study.structures.frame import frame_inputs
from betasurf.study.structures.frame_schema import FrameSection
from betasurf.study.structures.schema import BuiltInSection
from betasurf.study.structures.truss import truss_inputs
from betasurf.study.structures.truss_schema import TrussSection
from fe_adapters.tables.names import identifier
from reliability.learning.emulated import Formula
from reliability.systems.cut_sets import minimal
from surrogates.errors import InputError, suggest
from surrogates.inputs.distribution import Distribution
from surrogates.inputs.random_inputs import RandomInputs
from surrogates.limits import require_few_variables
from surrogates.protocols import Array

_STANDARD_NORMAL = Distribution("normal", mean=0.0, std=1.0)


@dataclass(frozen=True)
class LimitState:
    g: Expression
    target_beta: float | None


@dataclass(frozen=True)
class System:
    cut_sets: tuple[tuple[str, ...], ...]
    target_beta: float | None

    @property
    def components(self) -> list[str]:
        return list(dict.fromkeys(name for cut in self.cut_sets for name in cut))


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
    varied: tuple[str, ...] = ()  # fixed names that some goal changes, so that surrogates must take them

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

    def target_of(self, name: str) -> float | None:
        """The target β of a limit state or a system."""
        return (self.systems.get(name) or self.limit_states[name]).target_beta

    def on_failure(self, model: str) -> OnFailure:
        return self.file.models[model].on_failure or self.file.execution.on_failure

    def columns(self, names: Sequence[str], x: Array) -> Array:
        """The (n, len(names)) values, at the random inputs x, of names that need no model."""
        if tuple(names) == self.inputs.names:
            return x
        values = self.graph.evaluate(names, dict(zip(self.inputs.names, x.T, strict=True)))
        table = np.empty((len(x), len(names)))
        for column, name in enumerate(names):
            table[:, column] = values[name]
        return table

    def formula(self, expression: Expression) -> Formula:
        """The expression as a function of the random inputs and of the model outputs behind it."""

        def evaluate(x: Array, outputs: Mapping[str, Array]) -> Array:
            given = dict(zip(self.inputs.names, x.T, strict=True)) | dict(outputs)
            return expression(self.graph.evaluate(expression.names, given)) + np.zeros(len(x))

        return evaluate


def define(source: Source, file: StudyFile) -> Definition:
    file = with_included_files(source, file)
    fields = _fields(source, file)
    model_inputs = {name: _inputs_with_terms(source, file, name, fields) for name in file.models}
    graph = Graph(source, _nodes(source, file, model_inputs, fields))
    _check_models(source, file, graph, model_inputs)
    limit_states = {
        name: LimitState(_question(source, graph, entry.g, "limit_states", name), entry.target_beta)
        for name, entry in file.limit_states.items()
    }
    outputs = _sensitivity_outputs(source, file, graph, limit_states)
    inputs, systems = _random_inputs(source, file, graph, fields), _systems(source, file)
    return Definition(source, file, graph, inputs, model_inputs, limit_states, outputs, systems, fields)


def with_numbers(study: Definition, file: StudyFile) -> Definition:
    """The study with the constants, design values and distributions of `file`; its models take the same inputs."""
    graph = Graph(study.source, _nodes(study.source, file, study.model_inputs, study.fields))
    check_unchanged(study.source, file, study.graph, graph)
    return replace(
        study, file=file, graph=graph, inputs=_random_inputs(study.source, file, graph, study.fields)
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
        inputs=_random_inputs(study.source, file, graph, study.fields, study.inputs),
    )


def _fields(source: Source, file: StudyFile) -> Fields:
    """Their numbers come from a first graph, in which a field is one variable with the value 0."""
    if not file.fields:
        return {}
    names = [*file.fields, *(f"{name}[{label}]" for name, label in points_named(file))]
    stand_ins = [(name, Node(Role.VARIABLE, ("fields", name))) for name in names]
    graph = Graph(source, [*_nodes(source, file, dict.fromkeys(file.models, ()), {}), *stand_ins])
    centre = dict.fromkeys(names, np.zeros(()))
    for name in file.variables:
        centre[name] = RandomInputs({name: _distribution(source, file, graph, name)}).centre[0]
    return {name: build_field(source, name, Numbers(file, graph, centre)) for name in file.fields}


def _systems(source: Source, file: StudyFile) -> dict[str, System]:
    for name, entry in file.systems.items():
        with source.at("systems", name):
            if name in file.limit_states:
                raise InputError(f"'{name}' is the name of a limit state too. Rename one.")
            for part in (part for cut in entry.as_cut_sets for part in cut if part not in file.limit_states):
                nested = "Systems do not nest; write the whole as cut_sets."
                advice = nested if part in file.systems else suggest(part, file.limit_states)
                raise InputError(f"'{part}' is not a limit state. {advice}")
    return {
        name: System(minimal(entry.as_cut_sets), entry.target_beta) for name, entry in file.systems.items()
    }


def _parsed(source: Source, quantity: float | str, *keys: str) -> Expression:
    with source.at(*keys):
        return Expression.parse(quantity)


def _nodes(
    source: Source, file: StudyFile, model_inputs: Mapping[str, tuple[str, ...]], fields: Fields
) -> Iterator[tuple[str, Node]]:
    for role, quantities in (
        (Role.CONSTANT, file.constants),
        (Role.DESIGN, {name: entry.value for name, entry in file.design.items()}),
        (Role.FORMULA, file.formulas),
    ):
        for name, quantity in quantities.items():
            expression = _parsed(source, quantity, role, name)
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


def _inputs_with_terms(source: Source, file: StudyFile, model: str, fields: Fields) -> tuple[str, ...]:
    names = with_terms([*_model_inputs(source, file, model), *movers_of(file, model)], fields)
    if not names and isinstance(file.models[model], BuiltInSection):
        raise source.error(
            'no number in the structure varies. Use a variable, as in area = "A".', "models", model
        )
    return names


def _model_inputs(source: Source, file: StudyFile, model: str) -> tuple[str, ...]:
    section: ModelSection = file.models[model]
    known = [*file.variables, *file.design, *file.constants, *file.formulas, *file.fields]
    known += [f"{name}[{label}]" for name, label in points_named(file)]
    if isinstance(section, FrameSection):
        return frame_inputs(source, model, section, known)
    if isinstance(section, TrussSection):
        return truss_inputs(source, model, section, known)
    if isinstance(section, FolderSection):
        used = placeholder_names(source, model, section, known)
        if used:
            return tuple(dict.fromkeys([*(section.inputs or ()), *used]))
    if section.inputs is None:
        in_distributions = {
            used
            for name, variable in file.variables.items()
            for key, quantity in (variable.model_extra or {}).items()
            for used in _parsed(source, quantity, "variables", name, key).names
        }
        return (
            *file.variables,
            *file.fields,
            *(name for name in file.design if name not in in_distributions),
        )
    names = tuple(section.inputs)
    if isinstance(section, DataSection):
        names = tuple(_name_of_column(column, known) for column in names)
    if not names or len(set(names)) < len(names):
        raise source.error("list at least one input, and each only once.", "models", model, "inputs")
    return names


def _name_of_column(column: str, known: list[str]) -> str:
    alike = [name for name in known if identifier(name).lower() == identifier(column).lower()]
    return alike[0] if column not in known and len(alike) == 1 else column


def _check_models(
    source: Source, file: StudyFile, graph: Graph, model_inputs: Mapping[str, tuple[str, ...]]
) -> None:
    for model, names in model_inputs.items():
        if outputs := graph.behind(names, Role.OUTPUT):
            message = f"'{outputs[0]}' is another model's output. Call both solvers from one model instead."
            raise source.error(message, "models", model, "inputs")
        for key in ("units", "at_collapse"):
            with source.at("models", model, key):
                graph.check_known(getattr(file.models[model], key))


def _random_inputs(
    source: Source, file: StudyFile, graph: Graph, fields: Fields, before: RandomInputs | None = None
) -> RandomInputs:
    """A distribution that is stated in plain numbers is taken over from `before`."""
    with source.at("variables"):
        require_few_variables(len(file.variables) + sum(len(one.terms) for one in fields.values()))
    marginals = {}
    for name, variable in file.variables.items():
        if before and not any(isinstance(value, str) for value in (variable.model_extra or {}).values()):
            marginals[name] = before[name]
            continue
        marginals[name] = _distribution(source, file, graph, name)
    groups = {name: one.terms for name, one in fields.items()}
    marginals |= {term: _STANDARD_NORMAL for terms in groups.values() for term in terms}
    with source.at("correlation", "pairs"):
        pairs = [(first, second, graph.number(rho)) for first, second, rho in file.correlation.pairs]
        return RandomInputs(marginals, pairs, correlation_kind=file.correlation.kind, groups=groups)


def _distribution(source: Source, file: StudyFile, graph: Graph, name: str) -> Distribution:
    variable = file.variables[name]
    with source.at("variables", name):
        parameters = {key: graph.number(value) for key, value in (variable.model_extra or {}).items()}
        return Distribution(variable.dist, **parameters)


def _question(source: Source, graph: Graph, quantity: float | str, *keys: str) -> Expression:
    with source.at(*keys):
        expression = Expression.parse(quantity)
        graph.check_known(expression.names)
        if keys[0] == "limit_states" and expression.is_condition:
            raise InputError('write the safety margin, such as "R - S", not a comparison. Failure is g <= 0.')
    return expression


def _sensitivity_outputs(
    source: Source, file: StudyFile, graph: Graph, limit_states: Mapping[str, LimitState]
) -> dict[str, Expression]:
    """Those asked for; else the models' outputs, else the random formulas, else the limit states."""
    names = (
        (file.sensitivity and file.sensitivity.outputs)
        or [output for model in file.models.values() for output in model.outputs]
        or [name for name in file.formulas if name not in graph.fixed]
        or list(limit_states)
    )
    outputs = {}
    for name in names:
        if name in graph.nodes and name not in file.fields:
            outputs[name] = Expression.of_name(name)
        elif name in limit_states:
            outputs[name] = limit_states[name].g
        else:
            outputs[name] = _question(source, graph, name, "sensitivity", "outputs")
    return outputs
