"""Reliability curves: β at each value of one parameter, from the same surrogates and the same random numbers."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from betasurf.analyses.base import Analysis
from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.fitting.training import Learning
from betasurf.analyses.reliability.analysis import Reliability
from betasurf.analyses.reliability.dropped_terms import with_dropped_terms
from betasurf.analyses.reliability.margins import reliability_of
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf.study.questions.curve import sweep_of
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.status import Status

_SAMPLES = 150_000


class Curves(Analysis):
    """Each curve's ends are learned, and a point between them only if that proves necessary."""

    def __init__(self, runner: Runner, earlier: Mapping[str, Analysis]) -> None:
        sweep, reliability = sweep_of(runner.study), earlier["reliability"]
        assert sweep is not None
        assert isinstance(reliability, Reliability)
        self._sweep, self._systems = sweep, reliability.systems
        self._points = {
            name: {
                value: Response(study, reliability.margins[name].expression)
                for value, study in sweep.studies.items()
            }
            for name in sweep.subjects
        }
        self.responses = [
            each for points in self._points.values() for each in self._anchors(runner, [*points.values()])
        ]
        self._curves: dict[str, ReliabilityCurve] = {}

    @staticmethod
    def is_stated(study: Definition) -> bool:
        return study.file.curve is not None

    @staticmethod
    def posed(study: Definition) -> Definition:
        sweep = sweep_of(study)
        return replace(study, varied=(*study.varied, *sweep.varied)) if sweep else study

    def adds_responses(self, fits: Fits) -> bool:
        """Those of the points that further runs would settle."""
        before = len(self.responses)
        for name, points in self._points.items():
            learned = [fits.learning[each] for each in points.values() if each in fits.learning]
            # A point between those is as settled as the least settled of them.
            self._curves[name] = self._trace(
                fits, name, min(learned, key=lambda each: each.settled, default=None)
            )
            rough = [
                each
                for value, each in points.items()
                if each not in self.responses
                and self._curves[name].points[value].status is Status.BUDGET_EXHAUSTED
            ]
            if rough and learned and all(each.settled for each in learned):
                self.responses = [*self.responses, *rough[len(rough) > 1 :: 2]]
        return len(self.responses) > before

    def compute(self, fits: Fits) -> dict[str, Any]:
        return {"curves": self._curves}

    def _anchors(self, runner: Runner, points: list[Response]) -> list[Response]:
        """Where a model takes the parameter, runs at its ends alone could not show how it acts between them."""
        features = {name for model in points[0].outputs.values() for name in runner.models[model].features}
        inner = (len(points) // 3, 2 * len(points) // 3) if features.intersection(self._sweep.varied) else ()
        return list(dict.fromkeys(points[index] for index in (0, -1, *inner)))

    def _trace(self, fits: Fits, name: str, between: Learning | None) -> ReliabilityCurve:
        study, file, results = fits.graph.study, fits.graph.study.file, {}
        assert file.curve is not None
        quick = {"tolerance": file.curve.tolerance or 2 * file.reliability.tolerance}
        if file.reliability.method == "auto":
            quick["samples"] = file.reliability.samples or _SAMPLES
        settings = file.reliability.model_copy(update=quick)
        for done, (value, margin) in enumerate(self._points[name].items()):
            fits.graph.progress(f"Curve of {name}", done, len(self._points[name]))
            learning = fits.learning.get(margin, between)
            with study.source.at("curve"):
                if system := study.systems.get(name):
                    result = self._systems.reliability(fits, margin.study, system, learning, settings)
                else:
                    result = reliability_of(fits, margin, learning, settings)
            results[value] = _unbounded_if_extrapolated(
                with_dropped_terms(result, margin, settings.tolerance)
            )
        return ReliabilityCurve(self._sweep.parameter, self._sweep.current, results, study.target_of(name))


def _unbounded_if_extrapolated(result: ReliabilityResult) -> ReliabilityResult:
    """Runs that never varied the parameter give a flat curve, whose narrow band would mislead."""
    return replace(result, beta_interval=(None, None)) if result.status is Status.EXTRAPOLATED else result
