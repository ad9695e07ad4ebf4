"""What a study asks about: its limit states, its systems and the outputs whose sensitivity is wanted."""

from collections.abc import Mapping
from dataclasses import dataclass

from betasurf.graph.expressions import Expression
from betasurf.graph.graph import Graph
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf_reliability.systems.cut_sets import minimal
from betasurf_surrogates.errors import InputError, suggest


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


def limit_states_of(source: Source, file: StudyFile, graph: Graph) -> dict[str, LimitState]:
    return {
        name: LimitState(_question(source, graph, entry.g, "limit_states", name), entry.target_beta)
        for name, entry in file.limit_states.items()
    }


def systems_of(source: Source, file: StudyFile) -> dict[str, System]:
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


def sensitivity_outputs_of(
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


def _question(source: Source, graph: Graph, quantity: float | str, *keys: str) -> Expression:
    with source.at(*keys):
        expression = Expression.parse(quantity)
        graph.check_known(expression.names)
        if keys[0] == "limit_states" and expression.is_condition:
            raise InputError('write the safety margin, such as "R - S", not a comparison. Failure is g <= 0.')
    return expression
