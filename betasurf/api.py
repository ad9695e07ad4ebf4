"""A study as a Python object. The command line and the library both go through it."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from betasurf.analyses.answers.kinks import needs_no_surrogate
from betasurf.analyses.check import Check, check
from betasurf.analyses.design.answer import find_design, for_search
from betasurf.analyses.design.formulation import as_inverse, as_optimisation, as_stated, check_sections
from betasurf.analyses.design.steering import Callback
from betasurf.analyses.offline_runs import Collection, Plan, collect, plan
from betasurf.analyses.results import Results
from betasurf.analyses.steps import analyse
from betasurf.report.files import prepare_folder, write_results
from betasurf.runs.runner import Workbench
from betasurf.study.definition import Definition, define
from betasurf.study.questions.curve import Sweep, sweep_of
from betasurf.study.questions.resistance import resistance_question
from betasurf.study.source import Source
from betasurf.study.validation import overridden, validate
from betasurf_surrogates.diagnostics import PYTHON, Audience
from betasurf_surrogates.errors import suggest
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Progress, no_progress


def load_study(
    path: str | PathLike[str],
    *,
    seed: int | None = None,
    workers: int | None = None,
    surrogate: str | None = None,
    out: str | PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: Progress = no_progress,
) -> "Study":
    """Read and check a study file. The keywords override it, as the command line's flags do.

    Runs and results are kept in `out`, by default `<study>.out` beside the file. `progress` is called with a
    task's name, the work done and the total, if known. A fault in the study raises `InputError`.
    """
    source = Source.read(Path(path))
    changes = {("seed",): seed, ("execution", "workers"): workers, ("surrogate", "kind"): surrogate}
    folder = source.path.with_suffix(".out") if out is None else Path(out)
    return Study(source, changes, folder, retry_failed, progress)


def addressed_to(audience: Audience, study: "Study") -> "Study":
    """The study, writing its files in the words of the terminal or the service."""
    study._audience = audience
    return study


class Study:
    """Made by `load_study`. Each method makes only those runs that `out` does not hold yet."""

    def __init__(
        self, source: Source, changes: dict[Any, Any], out: Path, retry_failed: bool, progress: Progress
    ) -> None:
        self._definition = define(source, overridden(validate(source, source.parse()), changes))
        self._sweep = sweep_of(self._definition)
        self._has_resistance = resistance_question(self._definition) is not None
        check_sections(self._definition)
        self.out = out
        self._retry_failed, self._progress = retry_failed, progress
        self._planning, self._audience = False, PYTHON

    def __repr__(self) -> str:
        return f"Study({str(self._definition.source.path)!r})"

    @property
    def inputs(self) -> RandomInputs:
        return self._definition.inputs

    def check(self) -> Check:
        """Run each model once, at the means."""
        with self._workbench() as bench:
            return check(bench)

    def run(self) -> Results:
        """The reliability of every limit state, and each other analysis that has a section."""
        study = self._definition
        if posed := as_stated(study):
            return self._design(posed, None, every_section=True)
        wanted = study.file.sensitivity is not None
        if not wanted and not study.limit_states and not self._has_resistance:
            raise study.source.error("there is nothing to compute. Add [limit_states] or [sensitivity].")
        return self._analyse(
            limit_states=list(study.limit_states),
            sensitivity_outputs=self._sensitivity_outputs() if wanted else (),
            sweep=self._sweep,
            resistance=True,
        )

    def reliability(self, *, method: str | None = None) -> Results:
        """β and Pf of each limit state and system."""
        study = self._definition
        if not study.limit_states:
            raise study.source.error(
                'there is no limit state. Add [limit_states], with a line such as uls = "R - S".'
            )
        return self._analyse({("reliability", "method"): method}, limit_states=list(study.limit_states))

    def inverse(self, *, callback: Callback | None = None) -> Results:
        """The design at which each limit state has its target β, in `optimum`, and the reliability there."""
        return self._design(as_inverse(self._definition), callback)

    def optimise(self, *, callback: Callback | None = None) -> Results:
        """The best design that meets every target, in `optimum`, and the reliability there.

        After each step, `callback` is given the running search, which it may read, steer or stop.
        """
        return self._design(as_optimisation(self._definition), callback)

    optimize = optimise

    def sobol(self, outputs: Sequence[str] | None = None) -> Results:
        """The sensitivity of these outputs, formulas or limit states; by default of those in the study."""
        if outputs:
            return self._analyse({("sensitivity", "outputs"): list(outputs)}, sensitivity_outputs=outputs)
        return self._analyse(sensitivity_outputs=self._sensitivity_outputs())

    def resistance(self) -> Results:
        """The design resistance by each safety format in `[resistance]`."""
        if not self._has_resistance:
            raise self._definition.source.error(
                'there is no [resistance]. Add it, with lines such as output = "capacity" and '
                'materials = { fc = "concrete", fy = "steel" }.'
            )
        return self._analyse(resistance=True)

    def fit(self, outputs: Sequence[str] | None = None) -> Results:
        """Surrogates of these model outputs, by default of all, accurate over the inputs' whole distribution."""
        study = self._definition
        known = [name for model in study.file.models.values() for name in model.outputs]
        if not known or study.file.surrogate.kind == "none":
            raise study.source.error(
                'there is nothing to fit. Add a model, and a surrogate kind other than "none".'
            )
        for name in outputs or ():
            if name not in known:
                raise study.source.error(f"'{name}' is not a model's output. {suggest(name, known)}")
        return self._analyse(fitted_outputs=outputs or known)

    def plan(self) -> Plan:
        """Write the next runs that `run` needs as folders, with scripts, for a solver on another computer."""
        planner, study = self._planner(), self._definition
        has_sections = self._has_resistance or study.file.sensitivity is not None or as_stated(study)
        with planner._workbench() as bench:
            return plan(bench, planner.run if study.limit_states or has_sections else planner.fit)

    def collect(self, folder: str | PathLike[str] | None = None) -> Collection:
        """Store the planned runs that have ended: those where `plan` put them, and any under `folder`."""
        with self._planner()._workbench() as bench:
            return collect(bench, None if folder is None else Path(folder))

    def _planner(self) -> "Study":
        planner = copy(self)
        planner._planning = True
        return planner

    def _sensitivity_outputs(self) -> list[str]:
        if not self._definition.sensitivity_outputs:
            raise self._definition.source.error("there is no output to analyse. Add a model or a formula.")
        return list(self._definition.sensitivity_outputs)

    def _workbench(
        self, changes: dict[Any, Any] | None = None, sweep: Sweep | None = None, *, fitting: bool = False
    ) -> Workbench:
        study = self._definition
        if changes:
            study = define(study.source, overridden(study.file, changes))
        if needs_no_surrogate(study) and not fitting and not self._planning:
            study = replace(study, file=study.file.without_surrogate())
        if sweep:
            study = replace(study, varied=sweep.varied)
        return self._workbench_of(study)

    def _workbench_of(self, study: Definition) -> Workbench:
        prepare_folder(self.out)
        return Workbench(
            study, self.out, retry_failed=self._retry_failed, progress=self._progress, planning=self._planning
        )

    def _analyse(
        self,
        changes: dict[Any, Any] | None = None,
        sweep: Sweep | None = None,
        resistance: bool = False,
        **questions: Sequence[str],
    ) -> Results:
        with self._workbench(changes, sweep, fitting="fitted_outputs" in questions) as bench:
            results = analyse(bench, sweep=sweep, resistance=resistance, **questions)
            return self._written(results, bench)

    def _design(
        self, study: Definition, callback: Callback | None, *, every_section: bool = False
    ) -> Results:
        wanted = study.file.sensitivity is not None

        def analyse_design() -> Results:
            return analyse(
                bench,
                limit_states=list(study.limit_states),
                sensitivity_outputs=self._sensitivity_outputs() if wanted else (),
                sweep=sweep_of(bench.study) if every_section else None,
                resistance=every_section,
            )

        with self._workbench_of(for_search(study, self._sweep if every_section else None)) as bench:
            return self._written(find_design(bench, callback, analyse_design), bench)

    def _written(self, results: Results, bench: Workbench) -> Results:
        self._progress("Writing the report", 0, None)
        return replace(results, report=write_results(results, self.out, bench.study, self._audience))
