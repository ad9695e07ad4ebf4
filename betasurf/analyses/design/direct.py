"""A search that calls the models themselves."""

from betasurf.analyses.design.problem import searched_margins, searched_outputs
from betasurf.runs.runner import Goal, Workbench
from betasurf_surrogates.protocols import BatchFunction


class OutOfRunsError(Exception):
    """The next call would pass `max_runs`."""


def is_cheap(bench: Workbench) -> bool:
    """Whether the search's limit states and outputs can be evaluated without paying for runs."""
    study = bench.study
    needed = [*searched_margins(study).values(), *searched_outputs(study).values()]
    if study.file.reliability.method == "moving-rsm":  # it passes the surrogates by
        return all(model.is_cheap(names) for each in needed for model, names in bench.needs_of(each).items())
    return all(map(bench.is_cheap, needed))


def within_budget(bench: Workbench, goal: Goal) -> BatchFunction:
    """`bench.direct`, bound by `max_runs` if that was stated."""
    if (budget := bench.study.file.surrogate.max_runs) is None:
        return bench.direct(goal)
    models = bench.models_behind(goal.expression)

    def announce(runs: int) -> None:
        if any(model.run_count + runs > budget for model in models):
            raise OutOfRunsError

    return bench.direct(goal, announce)
