"""A study as a design problem. With an [optimise] section it has an objective; without, it is an inverse one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from functools import lru_cache, partial
from typing import TypeAlias

from betasurf.graph.expressions import Expression
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.study.definition import Definition, with_design
from betasurf.study.questions.measures import Criterion, aims_of, constraints_of, criteria_of, objective_of
from betasurf_reliability.method_table import METHODS
from betasurf_reliability.optimisation.problem import Aim, DesignProblem, DesignVariable, Measure, Situation
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array, BatchFunction

FunctionOf: TypeAlias = Callable[[Response], BatchFunction]
"""Supplies a limit state or an output at the design of the response's study."""


def design_problem(study: Definition, function_of: FunctionOf) -> DesignProblem:
    """The objective is always to be made least: one that the study maximises is negated."""
    margins, outputs = searched_margins(study), _described_outputs(study)

    moved_to = lru_cache(maxsize=64)(partial(study_at_vector, study))
    measure_of = partial(_measure, study, moved_to, function_of)

    @lru_cache(maxsize=64)
    def situation(design: tuple[float, ...]) -> Situation:
        moved = moved_to(design)
        return Situation(
            moved.inputs,
            {name: function_of(Response(moved, g)) for name, g in margins.items()},
            {name: function_of(Response(moved, output, is_margin=False)) for name, output in outputs.items()},
        )

    objective, subjects = objective_of(study), _subjects(study)
    if objective and is_maximised(study):
        objective = replace(objective, expression=Expression.parse(0.0).combined("-", objective.expression))
    return DesignProblem(
        design_variables(study),
        lambda design: situation(tuple(map(float, design))),
        targets_of(study),
        measure_of(objective) if objective else None,
        {each.text: measure_of(each) for each in constraints_of(study)},
        {name: system.cut_sets for name, system in study.systems.items() if name in subjects},
        _aims(study, measure_of),
    )


def study_at(study: Definition, design: Mapping[str, float]) -> Definition:
    """The study with these design values in place of their starts."""
    try:
        return with_design(study, design)
    except InputError as error:
        raise InputError.of("design.senseless", fault=error.diagnostic, design=dict(design)) from None


def study_at_vector(study: Definition, design: Iterable[float]) -> Definition:
    return study_at(study, dict(zip(study.file.design, map(float, design), strict=True)))


def design_variables(study: Definition) -> tuple[DesignVariable, ...]:
    variables = []
    for name, entry in study.file.design.items():
        values = tuple(sorted(set(entry.values or ())))
        ends = values or [bound for bound in (entry.lower, entry.upper) if bound is not None]
        variables.append(DesignVariable(name, ends[0], ends[-1], entry.value, values))
    return tuple(variables)


def free_names(study: Definition) -> list[str]:
    return [variable.name for variable in design_variables(study) if variable.is_free]


def varied_names(study: Definition) -> tuple[str, ...]:
    """The design values that a search may change, and the fixed names that follow from them."""
    free, graph = set(free_names(study)), study.graph
    return tuple(name for name in graph.fixed if free.intersection(graph.behind([name])))


def is_maximised(study: Definition) -> bool:
    return study.file.optimise is not None and study.file.optimise.minimise is None


def targets_of(study: Definition) -> dict[str, float]:
    names = (*study.limit_states, *study.systems)
    return {name: target for name in names if (target := study.target_of(name)) is not None}


def searched_margins(study: Definition) -> dict[str, Expression]:
    """The limit states that steer the search: by a target, through a system, or as a figure."""
    subjects = _subjects(study)
    subjects.update(*(system.components for name, system in study.systems.items() if name in subjects))
    return {name: limit_state.g for name, limit_state in study.limit_states.items() if name in subjects}


def searched_outputs(study: Definition) -> dict[str, Expression]:
    """The random quantities that the objective and the constraints use, by their statistics or bare."""
    bare = {name: Expression.of_name(name) for each in criteria_of(study) for name in each.at_means}
    return _described_outputs(study) | bare


def searched_responses(study: Definition) -> list[Response]:
    outputs = (Response(study, each, is_margin=False) for each in searched_outputs(study).values())
    return [*(Response(study, g) for g in searched_margins(study).values()), *outputs]


def is_cheap(graph: FittedGraph) -> bool:
    """Whether the search's limit states and outputs can be evaluated without paying for runs."""
    bypasses = METHODS[graph.study.file.reliability.method].bypasses_surrogates
    return all(map(graph.are_cheap_models if bypasses else graph.is_cheap, searched_responses(graph.study)))


def _measure(
    study: Definition,
    moved_to: Callable[[tuple[float, ...]], Definition],
    function_of: FunctionOf,
    criterion: Criterion,
) -> Measure:
    names = tuple(study.file.design)

    def value(design: Array, figures: Mapping[tuple[str, str], float]) -> float:
        known = {name: figures[figure] for name, figure in criterion.figures.items()}
        if not criterion.at_means:  # which spares building the distributions
            fixed = study.graph.fixed_at(dict(zip(names, map(float, design), strict=True)))
            return float(criterion.expression(fixed | known))
        moved = moved_to(tuple(map(float, design)))
        for name in criterion.at_means:
            known[name] = float(function_of(Response.of_output(moved, name))(moved.centre)[0])
        return float(criterion.expression(moved.graph.fixed | known))

    return Measure(value, tuple(criterion.figures.values()))


def _aims(study: Definition, measure_of: Callable[[Criterion], Measure]) -> dict[str, Aim]:
    entries = study.file.optimise.criteria if study.file.optimise else {}
    return {
        name: Aim(measure_of(each), entries[name].minimise is None, entries[name].weight)
        for name, each in aims_of(study).items()
    }


def _figure_subjects(study: Definition, *kinds: str) -> list[str]:
    return [
        subject for each in criteria_of(study) for kind, subject in each.figures.values() if kind in kinds
    ]


def _subjects(study: Definition) -> set[str]:
    return {*targets_of(study), *_figure_subjects(study, "pf", "beta")}


def _described_outputs(study: Definition) -> dict[str, Expression]:
    return {
        name: Expression.of_name(name) if name in study.graph.producers else study.limit_states[name].g
        for name in _figure_subjects(study, "mean", "std")
    }
