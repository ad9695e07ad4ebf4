"""What a study asks about: its limit states, its systems and the outputs whose sensitivity is wanted."""

from collections.abc import Callable, Mapping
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

    def margin(self, margin_of: Callable[[str], Expression]) -> Expression:
        """The least, over the cut sets, of the greatest of their components' margins."""
        cuts = [list(map(margin_of, cut)) for cut in self.cut_sets]
        first, *others = (cut[0].combined("max", *cut[1:]) for cut in cuts)
        return first.combined("min", *others)


def limit_states_of(source: Source, file: StudyFile) -> dict[str, LimitState]:
    limit_states = {}
    for name, entry in file.limit_states.items():
        with source.at("limit_states", name):
            if (g := Expression.parse(entry.g)).is_condition:
                raise InputError.of("graph.margin_is_condition")
        limit_states[name] = LimitState(g, entry.target_beta)
    return limit_states


def systems_of(source: Source, file: StudyFile) -> dict[str, System]:
    for name, entry in file.systems.items():
        with source.at("systems", name):
            if name in file.limit_states:
                raise InputError.of("graph.system_named_as_limit_state", name=name)
            for part in (part for cut in entry.as_cut_sets for part in cut if part not in file.limit_states):
                code = "graph.nested_system" if part in file.systems else "graph.unknown_component"
                raise InputError.of(code, name=part, suggestion=suggest(part, file.limit_states))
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
    outputs, quantities = {}, set(graph.quantities) - file.fields.keys()
    for name in names:
        if name in quantities:
            outputs[name] = Expression.of_name(name)
        elif name in limit_states:
            outputs[name] = limit_states[name].g
        else:
            with source.at("sensitivity", "outputs"):
                outputs[name] = Expression.parse(name)
                graph.check_known(outputs[name].names)
    return outputs
