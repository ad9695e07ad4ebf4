"""Making the runs that a study's questions need, within its budget."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.runner import Goal, Workbench
from betasurf_reliability.learning.acquisition import Checkpoint, Learner
from betasurf_reliability.learning.first_design import first_design
from betasurf_reliability.learning.global_fit import ask_for_fit
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.protocols import HINT, Array


@dataclass(frozen=True)
class Learning:
    """How the search for runs went for one limit state."""

    settled: bool
    history: tuple[Checkpoint, ...]
    floor: float | None = None  # a β that it is known to reach, where no more was asked of the runs


class _Question(NamedTuple):
    goal: Goal
    ask: Callable[[], Array]


def train(bench: Workbench, margins: Sequence[Goal], outputs: Sequence[Goal]) -> dict[Goal, Learning]:
    """Run until β of the margins and the fits of the outputs are settled. A goal with fixed runs is left out."""
    settings = bench.study.file
    if settings.surrogate.kind == "none":
        return {}
    spared = {
        goal: Learning(True, (), bench.floors[goal.expression])
        for goal in margins
        if goal.study is bench.study and goal.expression in bench.floors
    }
    margins = [goal for goal in margins if goal not in spared]
    make_first_runs(bench, margins, outputs)
    learners = {
        goal: Learner(
            max((bench.pace(model) for model in _adaptive(bench, goal)), key=lambda pace: pace.first),
            method=settings.reliability.method,
            tolerance=settings.reliability.tolerance,
            seed=settings.seed,
        )
        for goal in margins
        if _adaptive(bench, goal)
    }
    # Intervals are narrowed for all the margins before any is put on trial, so that one trial serves them all.
    questions = [
        *(_Question(goal, partial(_ask, bench, goal, learner.narrow)) for goal, learner in learners.items()),
        *(_Question(goal, partial(_ask, bench, goal, learner.ask)) for goal, learner in learners.items()),
        *(_Question(goal, partial(_ask_for_fit, bench, goal)) for goal in outputs if _adaptive(bench, goal)),
    ]
    if questions:
        hint_at_batch(bench)
    while (unsettled := _serve_first(bench, questions)) is None:
        pass
    return spared | {
        goal: Learning(goal not in unsettled, learner.history(bench.emulated(goal)))
        for goal, learner in learners.items()
    }


def hint_at_batch(bench: Workbench) -> None:
    """The workers must not change the answer, so they cannot set the batch themselves."""
    workers = bench.study.file.execution.workers
    if workers > bench.study.file.surrogate.batch:
        bench.progress(f"{HINT}set batch = {workers} in [surrogate] to keep all workers busy.", 0, None)


def make_first_runs(bench: Workbench, margins: Sequence[Goal], outputs: Sequence[Goal] = ()) -> None:
    for model in dict.fromkeys(model for goal in (*margins, *outputs) for model in _runnable(bench, goal)):
        _run_first_design(bench, model, [goal for goal in margins if model in _runnable(bench, goal)])


def _serve_first(bench: Workbench, questions: Sequence[_Question]) -> set[Goal] | None:
    """Make runs for the first question that wants any, so that the next run depends on the stored ones alone.

    If no run is made, returns the goals that wanted runs which the budget does not allow.
    """
    before, unsettled = bench.run_count, set()
    bench.progress("Choosing runs", before, None)
    for goal, ask in questions:
        with bench.study.source.at("surrogate"):
            x = ask()
        _run(bench, goal, x)
        if bench.run_count > before:
            return None
        if len(x):
            unsettled.add(goal)
    return unsettled


def _ask(bench: Workbench, goal: Goal, ask: Callable[[SurrogateResponse], Array]) -> Array:
    return ask(bench.emulated(goal))


def _ask_for_fit(bench: Workbench, goal: Goal) -> Array:
    settings = bench.study.file
    return ask_for_fit(bench.rivals(goal), settings.surrogate.batch, settings.seed)


def _runnable(bench: Workbench, goal: Goal) -> list[ModelRuns]:
    return [model for model in bench.models_behind(goal.expression) if model.campaign]


def _adaptive(bench: Workbench, goal: Goal) -> list[ModelRuns]:
    settings = bench.study.file.surrogate
    is_fixed = not bench.is_learning or (settings.runs and settings.runs == settings.max_runs)
    return [] if is_fixed else _runnable(bench, goal)


def _run(bench: Workbench, goal: Goal, x: Array) -> None:
    for model in _runnable(bench, goal):
        if len(allowed := x[: max(0, bench.max_runs(model) - model.run_count)]):
            bench.run(model, allowed, goal.study)


def _run_first_design(bench: Workbench, model: ModelRuns, margins: Sequence[Goal]) -> None:
    study, settings = bench.study, bench.study.file.surrogate
    with study.source.at("surrogate", "design"):
        if settings.design:
            runs = (
                bench.first_runs(model)
                if settings.design not in ("factorial", "ccd", "star")
                else settings.runs
            )
            x = design(settings.design, study.inputs, runs, seed=study.file.seed)
        else:
            x = first_design(
                study.inputs, bench.first_runs(model), for_beta=bool(margins), seed=study.file.seed
            )
    if len(x) > bench.max_runs(model):
        raise study.source.error(
            f"this design has {len(x)} runs. Raise max_runs to that.", "surrogate", "design"
        )
    bench.emulator(model)
    bench.run(model, model.not_yet_run(x)[: max(0, len(x) - model.run_count)], study)
    # A value that the model takes, and that only one goal changes, must be seen to vary.
    for goal in margins:
        if not np.array_equal(model.feature_values(x), model.feature_values(x, goal.study)):
            _run(bench, goal, x[:3])
    require_results(bench, model)


def require_results(bench: Workbench, model: ModelRuns) -> None:
    runs = bench.emulator(model).runs
    if all(runs.known(output).sum() < 2 for output in model.outputs) and model.warnings():
        advice = ""
        if runs.collapsed.any():
            advice = " If each run is meant to end in collapse, mark the output that is its load at_collapse."
        message = f"too few of the {len(runs)} runs gave results. {model.warnings()[0]}{advice}"
        raise bench.study.source.error(message, "models", model.name)
