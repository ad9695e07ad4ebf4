"""One run at the means, to show that a study is read as its author meant."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from betasurf.analyses.views.fields import FieldSummary, field_summaries, field_warnings
from betasurf.graph.expressions import Expression
from betasurf.graph.node import Role
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf.study.questions.measures import criteria_of
from betasurf_fe_adapters.runs.model import Outcome
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst


@dataclass(frozen=True)
class Check:
    """What was read, and each value at the means; None where there is none."""

    title: str
    inputs: RandomInputs
    units: Mapping[str, str]
    constants: Mapping[str, float]
    outputs: Mapping[str, float | None]
    formulas: Mapping[str, float | None]
    limit_states: Mapping[str, float | None]
    model_runs: int
    new_runs: int
    status: Status
    warnings: tuple[Diagnostic, ...]
    fields: Mapping[str, FieldSummary]


def check(runner: Runner) -> Check:
    study = runner.study
    outputs, warnings, status = _outputs_at_means(runner)

    def value(expression: Expression) -> float | None:
        result = float(study.formula(expression)(study.centre, outputs)[0])
        return result if np.isfinite(result) else None

    def values(role: Role) -> dict[str, float | None]:
        nodes = study.graph.producers.items()
        return {name: value(Expression.of_name(name)) for name, node in nodes if node.role is role}

    margins = {name: value(limit_state.g) for name, limit_state in study.limit_states.items()}
    for name, g in margins.items():
        if g is None and status is Status.CONVERGED:
            status = Status.NOT_CONVERGED
            warnings.append(Diagnostic("check.no_value", name=name).about("limit_states", name))
        elif g is not None and g <= 0:
            warnings.append(Diagnostic("check.fails", name=name, g=g).about("limit_states", name))
    return Check(
        study.title,
        study.inputs,
        runner.fitted().units,
        {name: study.graph.fixed[name] for name in (*study.file.constants, *study.file.design)},
        values(Role.MODEL),
        values(Role.FORMULA),
        margins,
        runner.run_count,
        sum(model.new_run_count for model in runner.models.values()),
        status,
        (*warnings, *unused_variables(study), *field_warnings(study)),
        field_summaries(study),
    )


def _outputs_at_means(runner: Runner) -> tuple[dict[str, Array], list[Diagnostic], Status]:
    outputs: dict[str, Array] = {}
    warnings: list[Diagnostic] = []
    status, centre = Status.CONVERGED, runner.study.centre
    for model in runner.models.values():
        if model.campaign:
            [run] = model.run(runner.study.columns(model.inputs, centre))
            if run.outcome is Outcome.CRASHED:
                raise runner.study.source.error("check.crashed", "models", model.name, reason=run.message)
            status = worst(
                status, Status.CONVERGED if run.outputs.keys() >= set(model.outputs) else Status.NOT_CONVERGED
            )
            outputs |= {name: np.array([run.outputs.get(name, np.nan)]) for name in model.outputs}
        else:
            if not (output := Response.of_output(runner.study, model.outputs[0])).has_surrogates:
                raise runner.study.source.error(
                    "runs.table_not_callable", "surrogate", "kind", model=model.name
                )
            node = runner.fitted(output).nodes[model.name]
            with runner.study.source.at("models", model.name):
                outputs |= {name: node.surrogate(name)(node.features(centre)) for name in model.outputs}
            fitted = Diagnostic("check.fitted_values", model=model.name, runs=model.run_count)
            warnings.append(fitted.about("models", model.name))
        warnings += model.warnings(runner.study)
    return outputs, warnings, status


def unused_variables(study: Definition) -> list[Diagnostic]:
    questions = [*study.sensitivity_outputs.values(), *(entry.g for entry in study.limit_states.values())]
    if study.file.resistance:
        questions.append(Expression.parse(study.file.resistance.output))
    for criterion in criteria_of(study):
        subjects = [subject for _, subject in criterion.figures.values()]
        questions += map(Expression.of_name, (*criterion.at_means, *subjects))
    used = study.graph.behind(name for question in questions for name in question.names)
    unused = [
        name for name in study.inputs.factors if set(study.inputs.groups.get(name, [name])).isdisjoint(used)
    ]
    if not unused:
        return []
    keys = ("fields" if unused[0] in study.fields else "variables", unused[0])
    return [Diagnostic("check.unused_variables", names=unused).about(*keys)]
