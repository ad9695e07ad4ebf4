"""What must be said about a model's runs."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

from betasurf.runs.data.tables import Failures
from betasurf.study.schema.models import ModelSection
from betasurf_fe_adapters.runs.model import Model, Outcome, Run
from betasurf_fe_adapters.structures.built_in import Cautioning
from betasurf_surrogates.diagnostics import Diagnostic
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

    def warnings(self, name: str, solver: Model) -> list[Diagnostic]:
        if not self._unanswered:
            return []
        reason = solver.run(self._first_unanswered, Path()).message
        point, counts = (
            _shortened(self._first_unanswered),
            {"unanswered": self._unanswered, "calls": self.count},
        )
        return [Diagnostic("model_run.unanswered_calls", model=name, point=point, reason=reason, **counts)]


def unfinished_runs(
    name: str, runs: Sequence[Run], outputs: Sequence[str], failures: Failures
) -> list[Diagnostic]:
    unfinished = [run for run in runs if not all(failures.gives(run, output) for output in outputs)]
    warnings = [
        Diagnostic(
            "model_run.counted_as_collapse" if failures.is_collapse(run) else "model_run.left_out",
            model=name,
            run=run.number,
            point=_shortened(run.inputs),
            outcome=run.outcome,
            reason=run.message,
        )
        for run in unfinished[:_MOST_RUNS_NAMED]
    ]
    if unfinished[_MOST_RUNS_NAMED:]:
        warnings.append(Diagnostic("model_run.many_unfinished", unfinished=len(unfinished), runs=len(runs)))
    return warnings


def solver_warnings(
    name: str, runs: Sequence[Run], solver: Model | None, section: ModelSection
) -> list[Diagnostic]:
    """Those of single runs, each once, and those of a built-in solver about its structure."""
    numbers_by_warning: dict[Diagnostic, list[int]] = {}
    for run in runs:
        for warning in run.warnings:
            numbers_by_warning.setdefault(warning, []).append(run.number)
    warnings = []
    for warning, (first, *others) in list(numbers_by_warning.items())[:_MOST_RUNS_NAMED]:
        code = "model_run.warning_of_several" if others else "model_run.warning"
        warnings.append(Diagnostic(code, model=name, run=first, others=len(others), warning=warning))
    general = [*(solver.warnings if isinstance(solver, Cautioning) else ()), *section.warnings()]
    return warnings + [one.at(f"Model '{name}'").about("models", name) for one in general]


def idle_collapse(name: str, section: ModelSection, outcomes: Collection[Outcome]) -> list[Diagnostic]:
    """Whoever sets on_failure = "collapse" must learn it if no run is able to count as one."""
    if Outcome.DIVERGED in outcomes or not (cure := section.collapse_advice(outcomes)):
        return []
    return [Diagnostic("model_run.idle_collapse", model=name, cure=cure).about("models", name, "on_failure")]


def _shortened(x: Mapping[str, float]) -> dict[str, float]:
    return dict(list(x.items())[:12])
