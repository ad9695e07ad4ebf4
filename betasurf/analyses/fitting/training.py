"""Making the runs that a study's responses need, within its budget."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from betasurf.graph.expressions import Expression
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.runner import Runner
from betasurf.runs.surrogate_choice import new_surrogate
from betasurf_reliability.learning.beta_learner import STAGES, BetaLearner, Checkpoint
from betasurf_reliability.learning.enrichment import Request, enrich
from betasurf_reliability.learning.first_design import first_design
from betasurf_reliability.learning.global_fit import global_fit_runs
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.protocols import Array


@dataclass(frozen=True)
class Learning:
    """How the search for runs went for one limit state."""

    settled: bool
    history: tuple[Checkpoint, ...]
    floor: float | None = None  # a β that it is known to reach, where no more was asked of the runs


@dataclass(frozen=True)
class Effort:
    """What is still worth runs after a search for a design."""

    floors: Mapping[Expression, float] = field(default_factory=dict)
    """The margins that the search has settled, each with a β that it reaches at the answer."""
    is_adaptive: bool = True
    """False after a search that gave up: its design is not worth further runs."""


FULL_EFFORT = Effort()


@dataclass(frozen=True, eq=False)
class _Acquisition:
    response: Response
    points: Callable[[SurrogateResponse], Array]

    def __call__(self, fitted: FittedGraph) -> list[Request]:
        with fitted.study.source.at("surrogate"):
            return [_request(self.response, self.points(fitted.surrogate(self.response)))]


def train(runner: Runner, responses: Sequence[Response], effort: Effort) -> dict[Response, Learning]:
    """Run until β of the margins and the fits of the others are settled. A margin with fixed runs is left out."""
    file = runner.study.file
    spared = {
        each: Learning(True, (), effort.floors[each.expression])
        for each in responses
        if each.is_margin and each.study is runner.study and each.expression in effort.floors
    }
    responses = [each for each in responses if each not in spared]
    make_first_runs(runner, responses)
    adaptive = [each for each in responses if runner.runnable(each)]
    if not adaptive or not effort.is_adaptive or has_fixed_design(runner):
        return spared
    learners = {
        each: BetaLearner(
            max((model.schedule for model in runner.runnable(each)), key=lambda schedule: schedule.first),
            method=file.reliability.method,
            tolerance=file.reliability.tolerance,
            seed=file.seed,
        )
        for each in adaptive
        if each.is_margin
    }
    acquisitions = [
        *(
            _Acquisition(each, partial(stage, learner))
            for stage in STAGES
            for each, learner in learners.items()
        ),
        *(
            _Acquisition(each, partial(_for_global_fit, runner, each))
            for each in adaptive
            if not each.is_margin
        ),
    ]
    hint_at_batch(runner)
    runner.start_fitting(*responses)
    unsatisfied = enrich(runner, acquisitions)
    fitted, unsettled = runner.fitted(), {each.response for each in acquisitions if each in unsatisfied}
    return spared | {
        each: Learning(each not in unsettled, learner.history(fitted.surrogate(each)))
        for each, learner in learners.items()
    }


def has_fixed_design(runner: Runner) -> bool:
    settings = runner.study.file.surrogate
    return settings.runs is not None and settings.runs == settings.max_runs


def hint_at_batch(runner: Runner) -> None:
    """The workers must not change the answer, so they cannot set the batch themselves."""
    file = runner.study.file
    if file.execution.workers > file.surrogate.batch:
        runner.progress(Diagnostic("runs.idle_workers", workers=file.execution.workers), 0, None)


def make_first_runs(runner: Runner, responses: Sequence[Response]) -> None:
    study = runner.study
    for model in runner.runnable(*responses):
        margins = [each for each in responses if each.is_margin and model in runner.runnable(each)]
        with study.source.at("surrogate", "design"):
            x = _first_design(runner, model, for_beta=bool(margins))
        if len(x) > model.max_runs:
            raise study.source.error("runs.design_over_budget", "surrogate", "design", runs=len(x))
        model.start_fitting(study)
        model.run(model.not_yet_run(study.columns(model.inputs, x))[: max(0, len(x) - model.run_count)])
        # A value that the model takes, and that only one margin changes, must be seen to vary.
        for margin in margins:
            if not np.array_equal(study.columns(model.features, x), margin.study.columns(model.features, x)):
                runner.start_fitting(margin)
                runner.run([_request(margin, x[:3])])
        require_results(runner, model)


def require_results(runner: Runner, model: ModelRuns) -> None:
    runs = model.training_set()
    has_too_few = all(runs.known(output).sum() < 2 for output in model.outputs)
    if has_too_few and (warnings := model.warnings(runner.study)):
        cure = Diagnostic("runs.mark_load_at_collapse") if runs.collapsed.any() else None
        keys = "models", model.name
        raise runner.study.source.error(
            "runs.too_few_results", *keys, runs=len(runs), first=warnings[0], cure=cure
        )


def _request(response: Response, x: Array) -> Request:
    return Request(response.outputs, x, response.study.graph.fixed)


def _first_design(runner: Runner, model: ModelRuns, *, for_beta: bool) -> Array:
    study, settings = runner.study, runner.study.file.surrogate
    if not settings.design:
        return first_design(study.inputs, model.first_runs, for_beta=for_beta, seed=study.file.seed)
    runs = settings.runs if settings.design in ("factorial", "ccd", "star") else model.first_runs
    return design(settings.design, study.inputs, runs, seed=study.file.seed)


def _for_global_fit(runner: Runner, response: Response, steering: SurrogateResponse) -> Array:
    """Under `auto` a chaos may be exact long before Kriging is, which would make further runs a waste."""
    study, settings, alternatives = runner.study, runner.study.file.surrogate, [steering]
    if settings.kind == "auto":
        chaos, fitted = settings.model_copy(update={"kind": "pce"}), runner.fitted()
        nodes = {
            model.name: fitted.nodes[model.name].refitted_by(
                new_surrogate(chaos, model.distributions(study), 0)
            )
            for model in fitted.needs(response)
        }
        alternatives.append(replace(fitted, nodes=nodes).surrogate(response))
    return global_fit_runs(alternatives, settings.batch, study.file.seed)
