"""What must be said about a model's runs."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from betasurf.runs.data.tables import Failures
from betasurf.study.schema.models import DataSection, ModelSection, PythonSection
from betasurf.study.schema.solvers import CommandSection
from betasurf.study.schema.umbridge import UMBridgeSection
from betasurf.study.structures.schema import BuiltInSection
from betasurf_fe_adapters.runs.model import Model, Outcome, Run
from betasurf_fe_adapters.structures.built_in import Cautioning
from betasurf_surrogates.protocols import Array, Mask

_MOST_RUNS_NAMED = 20


class DirectCalls:
    """The calls of a built-in solver. They leave no run behind that could tell why one has no answer."""

    def __init__(self, inputs: Sequence[str]) -> None:
        self.count = 0
        self._inputs = inputs
        self._unanswered = 0
        self._first_unanswered: dict[str, float] = {}

    def add(self, rows: Array, is_unanswered: Mask) -> None:
        self.count += len(rows)
        unanswered = rows[is_unanswered]
        if len(unanswered) and not self._unanswered:
            self._first_unanswered = dict(zip(self._inputs, unanswered[0].tolist(), strict=True))
        self._unanswered += len(unanswered)

    def warnings(self, name: str, solver: Model) -> list[str]:
        if not self._unanswered:
            return []
        reason = solver.run(self._first_unanswered, Path()).message
        return [
            f"Model '{name}' had no answer at {self._unanswered} of the {self.count} points where it was "
            f"called, first at {_point(self._first_unanswered)}. {reason} Searches probe far into the tails; a result "
            "that such points can change says so."
        ]


def unfinished_runs(name: str, runs: Sequence[Run], outputs: Sequence[str], failures: Failures) -> list[str]:
    unfinished = [run for run in runs if not all(failures.gives(run, output) for output in outputs)]
    told = []
    for run in unfinished[:_MOST_RUNS_NAMED]:
        fate = "counts as a collapse" if failures.is_collapse(run) else "is left out"
        where = _point(run.inputs)
        told.append(f"Run {run.number} of model '{name}' ({where}) {run.outcome} and {fate}: {run.message}")
    if unfinished[_MOST_RUNS_NAMED:]:
        told.append(f"In all, {len(unfinished)} of {len(runs)} runs did not finish; runs.csv lists them.")
    return told


def solver_warnings(name: str, runs: Sequence[Run], solver: Model | None, section: ModelSection) -> list[str]:
    """Those of single runs, each once, and those of a built-in solver about its structure."""
    numbers_by_warning: dict[str, list[int]] = {}
    for run in runs:
        for warning in run.warnings:
            numbers_by_warning.setdefault(warning, []).append(run.number)
    told = []
    for warning, numbers in list(numbers_by_warning.items())[:_MOST_RUNS_NAMED]:
        others = f" and {len(numbers) - 1} more" if numbers[1:] else ""
        told.append(f"Run {numbers[0]}{others} of model '{name}': {warning}")
    if isinstance(solver, Cautioning):
        told += [f"Model '{name}': {warning}" for warning in solver.warnings]
    if isinstance(section, BuiltInSection):
        told += [f"Model '{name}': {warning}" for warning in section.skeleton().warnings()]
    return told


def idle_collapse(name: str, section: ModelSection, outcomes: Collection[Outcome]) -> list[str]:
    """Whoever sets on_failure = "collapse" must learn it if no run is able to count as one."""
    if Outcome.DIVERGED in outcomes:
        return []
    if isinstance(section, CommandSection) and not section.tells_divergence:
        cure = "Say how the solver shows that, with diverged_pattern or diverged_exit_codes."
    elif isinstance(section, PythonSection) and Outcome.CRASHED in outcomes:
        cure = 'Where the structure gives way, make the function return {"diverged": True}.'
    elif isinstance(section, UMBridgeSection) and section.nan_means != "diverged":
        cure = 'If the server gives NaN where the structure gives way, set nan_means = "diverged".'
    elif isinstance(section, DataSection) and Outcome.CRASHED in outcomes:
        cure = "A missing value does not show that. Give the run folders as `path`, with a diverged_pattern."
    else:
        return []
    return [
        f"on_failure = \"collapse\" has no effect on model '{name}': only a run that diverged is a "
        f"collapse. {cure}"
    ]


def _point(x: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {value:.4g}" for name, value in list(x.items())[:12])
