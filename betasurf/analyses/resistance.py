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
            name: _beside(found[name], found.get("probabilistic")) for name in question.section.formats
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
            self._refused[name] = FormatResult.none(
                f"It needs {len(x)} run(s), which max_runs = {budget} does not allow. Raise that to {needed} in "
                "[surrogate].",
                Status.BUDGET_EXHAUSTED,
            )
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
            result = result.downgrade(Status.NOT_CONVERGED, self._gap(name, int((~known).sum()), result))
        if fitted:
            result = self._with_fit_error(name, result, given, fitted)
        for output, fit in fitted.items():
            result = _trusted_as_far_as(result, output, fit, x)
        return replace(result, runs=len(x) if runs else 0)

    def _gap(self, name: Format, missing: int, result: FormatResult) -> str:
        """Why points have no resistance, and what that does to the result."""
        failed = [
            run
            for output, model in self._outputs.items()
            for run in self._runs[name].get(model, ())
            if np.isnan(model.values_of(output, [run])[0])
        ]
        if any(run.outcome is Outcome.DIVERGED for run in failed):
            cure = "If the runs are meant to end in collapse, mark the output that is their load at_collapse."
        elif failed:
            cure = "Mend the cause that runs.csv gives, and call again with --retry-failed."
        else:
            cure = "Look for a bad root or a division by 0, or for runs of the table that collapsed."
        effect = "They are left out, and if they are the weak ones the result is too high. " * bool(
            result.design
        )
        count = f"{missing} of {len(self._points[name])} {'runs' if failed else 'points'}"
        return f"{count} gave no {self._question.section.output}. {effect}{cure}"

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


def _trusted_as_far_as(result: FormatResult, output: str, fit: SurrogateResponse, x: Array) -> FormatResult:
    status, warnings = fit.fit_status()
    result, x = result.downgrade(status, *warnings), x[:_POINTS_JUDGED]
    if (outside := float(np.mean(fit.extrapolates(x) | fit.gaps(x)))) <= _MOST_OUTSIDE:
        return result
    subject = f"{outside:.0%} of the sample lies" if len(x) >= LEAST_RUNS else "These strengths lie"
    return result.downgrade(
        Status.EXTRAPOLATED,
        f"{subject} beyond the table's finished runs, so the surrogate of {output} extrapolates. Add runs there.",
    )


def _beside(result: FormatResult, sampled: FormatResult | None) -> FormatResult:
    """With a warning if the format allows clearly more than the sample, which sees every variable's scatter."""
    if sampled is None or sampled.interval is None or sampled.status is not Status.CONVERGED:
        return result
    if result.design is None or result.design <= _NOTABLE_EXCESS * sampled.interval[1]:
        return result
    return result.downgrade(
        Status.CONVERGED,
        "This allows clearly more than the fully probabilistic format. It may miss the scatter of a variable that "
        "is not among the materials, or its factors may be too small for this scatter.",
    )
