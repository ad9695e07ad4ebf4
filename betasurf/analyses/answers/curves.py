"""Reliability curves: β at each value of one parameter, from the same surrogates and the same random numbers."""

from collections.abc import Mapping
from dataclasses import replace

from betasurf.analyses.answers.dropped_terms import with_dropped_terms
from betasurf.analyses.answers.questions import reliability_of
from betasurf.analyses.answers.systems import Systems
from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.fitting.training import Learning
from betasurf.runs.runner import Goal, Workbench
from betasurf.study.questions.curve import Sweep
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.status import Status

_SAMPLES = 150_000


class Curves:
    """The learner gets each curve's ends as `goals`, and a point between them only if that proves necessary."""

    def __init__(self, bench: Workbench, sweep: Sweep, margins: Mapping[str, Goal], systems: Systems) -> None:
        self._bench, self._sweep, self._systems = bench, sweep, systems
        self._points = {
            name: {value: Goal(study, margins[name].expression) for value, study in sweep.studies.items()}
            for name in sweep.subjects
        }
        self.goals = [
            goal for points in self._points.values() for goal in self._anchors(list(points.values()))
        ]

    def trace(self, learning: Mapping[Goal, Learning], fits: Fits) -> dict[str, ReliabilityCurve]:
        sweep, curves = self._sweep, {}
        for name, points in self._points.items():
            # A point between the goals is as settled as the least settled of them.
            learnt = [learning[goal] for goal in points.values() if goal in learning]
            between = min(learnt, key=lambda each: each.settled, default=None)
            results = {}
            for done, (value, goal) in enumerate(points.items()):
                self._bench.progress(f"Curve of {name}", done, len(points))
                with goal.study.source.at("curve"):
                    result = self._point(name, goal, learning.get(goal, between), fits)
                results[value] = _unbounded_if_extrapolated(result)
            curves[name] = ReliabilityCurve(
                sweep.parameter, sweep.current, results, self._bench.study.target_of(name)
            )
        return curves

    def add_goals(self, curves: Mapping[str, ReliabilityCurve], learning: Mapping[Goal, Learning]) -> bool:
        """Make goals of the points that further runs would settle. False if there is none."""
        before = len(self.goals)
        for name, points in self._points.items():
            learnt = [learning[goal] for goal in points.values() if goal in learning]
            rough = [
                goal
                for value, goal in points.items()
                if goal not in self.goals and curves[name].points[value].status is Status.BUDGET_EXHAUSTED
            ]
            if rough and learnt and all(each.settled for each in learnt):
                self.goals += rough[len(rough) > 1 :: 2]
        return len(self.goals) > before

    def _anchors(self, goals: list[Goal]) -> list[Goal]:
        """Where a model takes the parameter, runs at its ends alone could not show how it acts between them."""
        models = self._bench.models_behind(goals[0].expression)
        taken = any(set(model.features) & set(self._sweep.varied) for model in models)
        inner = (len(goals) // 3, 2 * len(goals) // 3) if taken else ()
        return list(dict.fromkeys(goals[index] for index in (0, -1, *inner)))

    def _point(self, name: str, goal: Goal, learning: Learning | None, fits: Fits) -> ReliabilityResult:
        bench, file = self._bench, self._bench.study.file
        assert file.curve is not None
        quick = {"tolerance": file.curve.tolerance or 2 * file.reliability.tolerance}
        if file.reliability.method == "auto":
            quick["samples"] = file.reliability.samples or _SAMPLES
        settings = file.reliability.model_copy(update=quick)
        if system := goal.study.systems.get(name):
            result = self._systems.reliability(goal.study, system, learning, fits, settings)
        else:
            result = reliability_of(bench, goal, learning, fits, settings)
        return with_dropped_terms(result, goal, settings.tolerance)


def _unbounded_if_extrapolated(result: ReliabilityResult) -> ReliabilityResult:
    """Runs that never varied the parameter give a flat curve, whose narrow band would mislead."""
    return replace(result, beta_interval=(None, None)) if result.status is Status.EXTRAPOLATED else result
