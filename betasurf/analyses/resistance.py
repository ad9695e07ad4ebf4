"""The design resistance by each safety format, from the runs that the formats need."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from betasurf.analyses.base import Analysis
from betasurf.analyses.fitting.fits import Fits
from betasurf.runs.fitted_graph import Response
from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf.study.questions.resistance import resistance_question
from betasurf_fe_adapters.runs.model import Outcome, Run
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.resistance import LEAST_RUNS, Factors, Format, FormatResult, design_resistance
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, worst

_DRAWS, _POINTS_DRAWN, _POINTS_JUDGED = 200, 128, 4096
_MOST_OUTSIDE = 0.1  # of a sample; any finite table leaves the far tails uncovered
_NOTABLE_EXCESS = 1.05


@dataclass(frozen=True)
class Resistance:
    """`strengths` holds the materials' values in each run; the variables `at_means` have their means in all."""

    output: str
    formats: Mapping[Format, FormatResult]
    design_load: float | None
    factors: Factors = field(repr=False)
    strengths: Mapping[str, Mapping[str, float]] = field(repr=False)
    at_means: tuple[str, ...] = field(repr=False)

    @property
    def status(self) -> Status:
        return worst(*(result.status for result in self.formats.values()))


class SafetyFormats(Analysis):
    """Its runs come first and in one batch, so that the surrogates learn from them now as on a second call."""

    def __init__(self, runner: Runner, earlier: Mapping[str, Analysis]) -> None:
        question = resistance_question(runner.study)
        assert question is not None
        self._question, resistance = question, Response(runner.study, question.output, is_margin=False)
        self._outputs = {name: runner.models[model] for name, model in resistance.outputs.items()}
        self._runnable = runner.runnable(resistance)
        self._refused: dict[Format, FormatResult] = {}
        self._points: dict[Format, Array] = {}
        # The sample comes last, as a budget that cannot pay for it may still pay for the others.
        for name in sorted(dict.fromkeys(question.section.formats), key=lambda name: name == "probabilistic"):
            self._admit(name)
        if self._points:
            for model in self._runnable:
                model.run(question.study.columns(model.inputs, np.vstack(list(self._points.values()))))
        self._runs = {name: self._runs_at(x) for name, x in self._points.items()}
        self.responses = [
            Response.of_output(runner.study, output)
            for output, model in self._outputs.items()
            if any(model not in runs for runs in self._runs.values())
        ]
        if self.responses and runner.study.file.surrogate.kind == "none":
            raise runner.study.source.error("format_runs.needs_surrogate", "surrogate", "kind")

    @staticmethod
    def is_stated(study: Definition) -> bool:
        return study.file.resistance is not None

    @staticmethod
    def posed(study: Definition) -> Definition:
        if resistance_question(study) is None:
            raise study.source.error("analyses.no_resistance")
        return study

    def compute(self, fits: Fits) -> dict[str, Any]:
        question = self._question
        found = self._refused | {name: self._answer(name, fits) for name in self._points}
        formats = {
            name: _compared_with_sample(found[name], found.get("probabilistic"))
            for name in question.section.formats
        }
        resistance = Resistance(
            question.section.output,
            formats,
            question.design_load,
            question.section.factors,
            question.strengths,
            tuple(name for name in question.variables if name not in question.strengths),
        )
        return {"resistance": resistance}

    def _admit(self, name: Format) -> None:
        if lack := self._question.lacks(name):
            self._refused[name] = FormatResult.none(lack)
            return
        x = self._question.points(name, costs_runs=bool(self._runnable))
        study = self._question.study
        budget = study.file.surrogate.max_runs
        points = np.unique(np.vstack([*self._points.values(), x]), axis=0) if self._runnable else x[:0]
        needed = max(
            (
                model.run_count + len(model.not_yet_run(study.columns(model.inputs, points)))
                for model in self._runnable
            ),
            default=0,
        )
        if budget and needed > budget:
            reason = Diagnostic("format_runs.over_budget", runs=len(x), max_runs=budget, needed=needed)
            self._refused[name] = FormatResult.none(reason, Status.BUDGET_EXHAUSTED)
        else:
            self._points[name] = x

    def _runs_at(self, x: Array) -> dict[ModelRuns, list[Run]]:
        """Of each model that can run, and of each table that happens to hold these very points."""
        runs, study = {}, self._question.study
        for model in dict.fromkeys(self._outputs.values()):
            if model.campaign:
                runs[model] = model.run(study.columns(model.inputs, x))
            elif model.table and len(x) <= len(model.table.runs):
                rows = [run for run in model.table.made_at(study.columns(model.features, x)) if run]
                if len(rows) == len(x):
                    runs[model] = rows
        return runs

    def _answer(self, name: Format, fits: Fits) -> FormatResult:
        x, runs, question = self._points[name], self._runs[name], self._question
        given = {
            output: model.values_of(output, runs[model])
            for output, model in self._outputs.items()
            if model in runs
        }
        fitted = {
            output: fits.graph.surrogate(Response.of_output(question.study, output))
            for output in self._outputs
            if output not in given
        }
        values = question.study.formula(question.output)(
            x, given | {key: fit(x) for key, fit in fitted.items()}
        )
        known = np.isfinite(values)
        if known.sum() >= (LEAST_RUNS if name == "probabilistic" else len(x)):
            result = design_resistance(name, values[known], question.section.factors)
        else:
            result = FormatResult(None)
        if not known.all():
            result = result.downgrade(
                Status.NOT_CONVERGED, self._missing_values(name, int((~known).sum()), result)
            )
        if fitted:
            result = self._with_fit_error(name, result, given, fitted)
        for output, fit in fitted.items():
            result = _with_fit_status(result, output, fit, x)
        return replace(result, runs=len(x) if runs else 0)

    def _missing_values(self, name: Format, missing: int, result: FormatResult) -> Diagnostic:
        """Why points have no resistance, and what that does to the result."""
        failed = [
            run
            for output, model in self._outputs.items()
            for run in self._runs[name].get(model, ())
            if np.isnan(model.values_of(output, [run])[0])
        ]
        if any(run.outcome is Outcome.DIVERGED for run in failed):
            cure = Diagnostic("format_runs.mark_at_collapse")
        else:
            cure = Diagnostic("format_runs.retry" if failed else "format_runs.check_formula")
        return Diagnostic(
            "format_runs.failed_runs" if failed else "format_runs.no_values",
            missing=missing,
            total=len(self._points[name]),
            output=self._question.section.output,
            advice=[Diagnostic("format_runs.left_out"), cure] if result.design else [cure],
        )

    def _with_fit_error(
        self,
        name: Format,
        result: FormatResult,
        given: Mapping[str, Array],
        fitted: Mapping[str, SurrogateResponse],
    ) -> FormatResult:
        """Widen the interval by what the format gives on other surrogates that fit the table as well."""
        if result.design is None:
            return result
        question, x = self._question, self._points[name][:_POINTS_DRAWN]
        rng = np.random.default_rng(question.study.file.seed)
        outputs = {output: values[: len(x)] for output, values in given.items()} | {
            output: np.vstack([fit(x), fit.draws(x, _DRAWS, rng)]) for output, fit in fitted.items()
        }
        designs = [
            design_resistance(name, row[np.isfinite(row)], question.section.factors).design
            for row in question.study.formula(question.output)(x, outputs)
            if np.isfinite(row).sum() >= min(len(x), LEAST_RUNS)
        ]
        return result.widened(np.array(designs, dtype=float))


def _with_fit_status(result: FormatResult, output: str, fit: SurrogateResponse, x: Array) -> FormatResult:
    status, warnings = fit.fit_status()
    result, x = result.downgrade(status, *warnings), x[:_POINTS_JUDGED]
    if (outside := float(np.mean(fit.extrapolates(x) | fit.gaps(x)))) <= _MOST_OUTSIDE:
        return result
    code = "format_runs.sample_outside" if len(x) >= LEAST_RUNS else "format_runs.strengths_outside"
    return result.downgrade(Status.EXTRAPOLATED, Diagnostic(code, share=outside, output=output))


def _compared_with_sample(result: FormatResult, sampled: FormatResult | None) -> FormatResult:
    """With a warning if the format allows clearly more than the sample, which sees every variable's scatter."""
    if sampled is None or sampled.interval is None or sampled.status is not Status.CONVERGED:
        return result
    if result.design is None or result.design <= _NOTABLE_EXCESS * sampled.interval[1]:
        return result
    return result.downgrade(Status.CONVERGED, Diagnostic("format_runs.above_probabilistic"))
