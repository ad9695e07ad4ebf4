"""The answer to each of a study's questions, once the runs are made."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from betasurf.analyses.answers.kinks import built_in_solvers, checked_on_frame, has_kinks
from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.fitting.training import Learning
from betasurf.graph.expressions import Expression
from betasurf.runs.runner import Goal, Workbench
from betasurf.study.schema.study_file import ReliabilitySection
from betasurf_reliability.learning.assessment import assess
from betasurf_reliability.learning.sensitivity import surrogate_sensitivity
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.protocols import Array, BatchFunction
from betasurf_surrogates.status import Status, downgrade

_ResultT = TypeVar("_ResultT", ReliabilityResult, SensitivityResult)
_QUICK_SECONDS = 0.02
_HISTOGRAM_SAMPLES = 50_000
_DIRECT_SENSITIVITY_CALLS = 100_000


def on_surrogates(bench: Workbench, margin: Goal) -> bool:
    """The moving response surface is a surrogate of its own, and calls the models."""
    if bench.study.file.reliability.method != "moving-rsm":
        return bench.uses_surrogates(margin.expression)
    for model in bench.models_behind(margin.expression):
        if model.campaign is None:
            message = f"moving-rsm makes runs of its own, but model '{model.name}' cannot run. Use \"form\"."
            raise bench.study.source.error(message, "reliability", "method")
    return False


def margin_function(bench: Workbench, goal: Goal, learning: Learning | None, fits: Fits) -> BatchFunction:
    """The function on which `reliability_of` works."""
    return _emulated(bench, goal, learning, fits) if on_surrogates(bench, goal) else bench.direct(goal)


def _emulated(bench: Workbench, goal: Goal, learning: Learning | None, fits: Fits) -> SurrogateResponse:
    # The surrogates that chose the runs have had their doubts tested by them.
    return bench.emulated(goal, None if learning else fits.emulators)


def reliability_of(
    bench: Workbench,
    goal: Goal,
    learning: Learning | None,
    fits: Fits,
    settings: ReliabilitySection | None = None,
) -> ReliabilityResult:
    """`settings` stand in for the study's own."""
    study, settings = goal.study, settings or bench.study.file.reliability
    if not any(model.campaign for model in bench.models_behind(goal.expression)):
        learning = None  # that of a system says nothing of a component that rests on a table
    if on_surrogates(bench, goal):
        result = assess(
            _emulated(bench, goal, learning, fits),
            method=settings.method,
            tolerance=settings.tolerance,
            samples=settings.samples,
            settled=learning.settled if learning else None,
            floor=learning.floor if learning else None,
            seed=study.file.seed,
            progress=bench.progress,
        )
        result = _with_direct_call_as_cure(result, bench, goal)
        return _doubted_if_mixed(checked_on_frame(result, bench, goal, settings), bench, goal, fits)
    cheap = bench.is_cheap(goal.expression)
    if settings.method == "form":
        cheap = _are_quick(bench, goal) if settings.thorough is None else settings.thorough
    elif settings.method == "sorm":
        cheap = cheap and settings.thorough is not False
    return failure_probability(
        bench.direct(goal),
        study.inputs,
        method=settings.method,
        tolerance=settings.tolerance,
        samples=settings.samples,
        max_calls=_calls_left(bench, goal.expression),
        cheap=cheap,
        seed=study.file.seed,
        progress=bench.progress,
    )


def sensitivity_of(bench: Workbench, goal: Goal, fits: Fits) -> SensitivityResult:
    study, settings = goal.study, bench.study.file.sensitivity
    samples, seed = settings.samples if settings else None, study.file.seed
    if bench.uses_surrogates(goal.expression):
        result = surrogate_sensitivity(
            bench.emulated(goal, fits.emulators), samples=samples, seed=seed, progress=bench.progress
        )
        return _doubted_if_mixed(result, bench, goal, fits)
    usual = None if samples or bench.is_cheap(goal.expression) else _DIRECT_SENSITIVITY_CALLS
    max_calls = _calls_left(bench, goal.expression) or usual
    return sensitivity(
        bench.direct(goal),
        study.inputs,
        samples=samples,
        max_calls=max_calls,
        seed=seed,
        progress=bench.progress,
    )


def margin_sample(bench: Workbench, goal: Goal, fits: Fits) -> Array | None:
    x = goal.study.inputs.sample(_HISTOGRAM_SAMPLES, goal.study.file.seed)
    if on_surrogates(bench, goal):
        return bench.emulated(goal, fits.emulators)(x)
    return None if bench.models_behind(goal.expression) else bench.direct(goal)(x)


def _doubted_if_mixed(result: _ResultT, bench: Workbench, goal: Goal, fits: Fits) -> _ResultT:
    """Nothing holds that rests on runs of two different models."""
    warnings = tuple(
        text for name in bench.outputs_behind(goal.expression) for text in fits.contradictions.get(name, ())
    )
    return downgrade(result, Status.NOT_CONVERGED, warnings) if warnings else result


def _with_direct_call_as_cure(result: ReliabilityResult, bench: Workbench, goal: Goal) -> ReliabilityResult:
    if result.status is Status.CONVERGED or not built_in_solvers(bench, goal):
        return result
    cure = 'A built-in model needs no surrogate: `[surrogate] kind = "none"`, with no max_runs, calls it directly.'
    return replace(result, warnings=(*result.warnings, cure))


def _are_quick(bench: Workbench, goal: Goal) -> bool:
    """Whether thousands of runs would take only seconds, judged by the stored time of FORM's first run."""
    if has_kinks(bench, goal) and built_in_solvers(bench, goal):
        return True  # a frame always has several design points, which are worth the wait
    origin = goal.study.inputs.to_physical(np.zeros((1, goal.study.inputs.dimension)))
    needs = bench.needs_of(goal.expression)
    models = [model for model, outputs in needs.items() if model.campaign and not model.is_cheap(outputs)]
    return not any(model.is_built_in or model.is_served for model in models) and all(
        run.folder is None and run.seconds < _QUICK_SECONDS
        for model in models
        for run in model.run(origin, goal.study)
    )


def _calls_left(bench: Workbench, expression: Expression) -> int | None:
    """`max_runs` binds a model that is called directly too, if it was stated."""
    budget, models = bench.study.file.surrogate.max_runs, bench.models_behind(expression)
    return max(1, budget - max(model.run_count for model in models)) if budget and models else None
