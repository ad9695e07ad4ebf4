"""A study as a Python object. The command line and the library both go through it."""

from collections.abc import Mapping, Sequence
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

from betasurf.analyses.check import Check, check
from betasurf.analyses.design.answer import find_design
from betasurf.analyses.design.steering import Callback
from betasurf.analyses.offline_runs import Collection, Plan, collect, plan
from betasurf.analyses.reliability.kinks import needs_no_surrogate
from betasurf.analyses.results import Results
from betasurf.analyses.steps import analyse, check_sections, posed, stated
from betasurf.analyses.table import ANALYSES
from betasurf.report.files import prepare_folder, write_results
from betasurf.runs.runner import Runner, open_runner
from betasurf.study.definition import Definition, define
from betasurf.study.source import Source
from betasurf.study.validation import overridden, validate
from betasurf_surrogates.diagnostics import PYTHON, Audience
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.fitting.foreign import Regressor, as_surrogate
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Progress, no_progress

_AT_A_DESIGN = "reliability", "sensitivity"


def load_study(
    path: str | PathLike[str],
    *,
    seed: int | None = None,
    workers: int | None = None,
    surrogate: str | Surrogate | Regressor | None = None,
    out: str | PathLike[str] | None = None,
    retry_failed: bool = False,
    progress: Progress = no_progress,
) -> "Study":
    """Read and check a study file. The keywords override it, as the command line's flags do.

    Parameters
    ----------
    path : path
        A TOML file, or a folder with a ``study.toml``.
    seed, workers : int, optional
    surrogate : str or estimator, optional
        A kind such as ``"kriging"``, or an unfitted estimator as for `active_learning`.
    out : path, optional
        Where runs and results are kept; by default ``<study>.out`` beside the file.
    retry_failed : bool
        Whether the stored runs that crashed are made again.
    progress : callable, optional
        Is called with a task's name, the work done, and the total or None.

    Returns
    -------
    Study
        No run has been made yet. A fault in the file raises `InputError`.

    Examples
    --------
    >>> with open("tie.toml", "w") as file:
    ...     _ = file.write('variables.R = { dist = "normal", mean = 300, std = 30 }')
    >>> bs.load_study("tie.toml", seed=1).inputs.names
    ('R',)
    """
    source = Source.read(Path(path))
    is_kind = surrogate is None or isinstance(surrogate, str)
    # An estimator is used as any one kind is: alone, and with no comparison.
    changes = {
        ("seed",): seed,
        ("execution", "workers"): workers,
        ("surrogate", "kind"): surrogate if is_kind else "kriging",
    }
    study = Study(
        source, changes, source.path.with_suffix(".out") if out is None else Path(out), retry_failed, progress
    )
    if surrogate is not None and not isinstance(surrogate, str):
        study._definition = replace(
            study._definition, estimator=as_surrogate(surrogate, study.inputs.dimension)
        )
    return study


def addressed_to(audience: Audience, study: "Study") -> "Study":
    """The study, writing its files in the words of the terminal or the service."""
    study._audience = audience
    return study


class Study:
    """A checked study file, as `load_study` gives it. Each method makes only the runs that `out` does not hold yet.

    The analyses return `Results`, and write them to `out`. With ``report=False`` they leave out ``report.html``.

    Attributes
    ----------
    inputs : RandomInputs
    out : Path

    Examples
    --------
    >>> with open("tie.toml", "w") as file:
    ...     _ = file.write('''
    ...         variables.R = { dist = "normal", mean = 300, std = 30 }
    ...         variables.S = { dist = "normal", mean = 150, std = 40 }
    ...         limit_states.tie = "R - S"''')
    >>> results = bs.load_study("tie.toml").reliability(method="form", report=False)
    >>> round(results.reliability["tie"].beta, 3)
    3.0
    """

    def __init__(
        self, source: Source, changes: dict[Any, Any], out: Path, retry_failed: bool, progress: Progress
    ) -> None:
        self._definition = define(source, overridden(validate(source, source.parse()), changes))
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
        with self._runner(self._definition) as runner:
            return check(runner)

    def run(self, *, report: bool = True) -> Results:
        """The reliability of every limit state, and each other analysis that has a section."""
        if not (analyses := stated(self._definition)):
            raise self._definition.source.error("analyses.nothing_to_compute")
        return self._answer(self._definition, analyses, report)

    def reliability(self, *, method: str | None = None, report: bool = True) -> Results:
        """β and Pf of each limit state and system."""
        return self._answer(self._with({("reliability", "method"): method}), ["reliability"], report)

    def inverse(self, *, callback: Callback | None = None, report: bool = True) -> Results:
        """The design at which each limit state has its target β, in `optimum`, and the reliability there."""
        return self._answer(
            self._definition, ["inverse", *stated(self._definition, _AT_A_DESIGN)], report, callback
        )

    def optimise(self, *, callback: Callback | None = None, report: bool = True) -> Results:
        """The best design that meets every target, in `optimum`, and the reliability there.

        After each step, `callback` is given the running search, which it may read, steer or stop.
        """
        return self._answer(
            self._definition, ["optimise", *stated(self._definition, _AT_A_DESIGN)], report, callback
        )

    optimize = optimise

    def sobol(self, outputs: Sequence[str] | None = None, *, report: bool = True) -> Results:
        """The sensitivity of these outputs, formulas or limit states; by default of those in the study."""
        study = self._with({("sensitivity", "outputs"): list(outputs) if outputs else None})
        return self._answer(study, ["sensitivity"], report)

    def resistance(self, *, report: bool = True) -> Results:
        """The design resistance by each safety format in `[resistance]`."""
        return self._answer(self._definition, ["resistance"], report)

    def fit(self, outputs: Sequence[str] | None = None, *, report: bool = True) -> Results:
        """Surrogates of these model outputs, by default of all, accurate over the inputs' whole distribution."""
        return self._answer(replace(self._definition, fitted_outputs=tuple(outputs or ())), ["fit"], report)

    def plan(self) -> Plan:
        """Write the next runs that `run` needs as folders, with scripts, for a solver on another computer."""
        planner = self._planner()
        with planner._runner(self._definition) as runner:
            return plan(runner, planner.run if stated(self._definition) else planner.fit)

    def collect(self, folder: str | PathLike[str] | None = None) -> Collection:
        """Store the planned runs that have ended: those where `plan` put them, and any under `folder`."""
        with self._planner()._runner(self._definition) as runner:
            return collect(runner, None if folder is None else Path(folder))

    def _planner(self) -> "Study":
        planner = copy(self)
        planner._planning = True
        return planner

    def _with(self, changes: Mapping[tuple[str, ...], object]) -> Definition:
        study = self._definition
        file = overridden(study.file, changes)
        return study if file is study.file else replace(define(study.source, file), estimator=study.estimator)

    def _runner(self, study: Definition) -> AbstractContextManager[Runner]:
        prepare_folder(self.out)
        return open_runner(
            study, self.out, retry_failed=self._retry_failed, progress=self._progress, planning=self._planning
        )

    def _answer(
        self, study: Definition, analyses: list[str], report: bool, callback: Callback | None = None
    ) -> Results:
        study, at_design = posed(study, analyses), [key for key in analyses if not ANALYSES[key].seeks_design]
        if at_design == analyses and "fit" not in analyses and needs_no_surrogate(study):
            study = replace(study, file=study.file.without_surrogate())
        with self._runner(study) as runner:
            if at_design == analyses:
                results = analyse(runner, analyses)
            else:
                results, study = find_design(runner, callback, at_design)
            self._progress("Writing the report", 0, None)
            return replace(
                results, report=write_results(results, self.out, study, self._audience, report=report)
            )
