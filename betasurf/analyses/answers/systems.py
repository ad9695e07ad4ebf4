"""The reliability of a system of limit states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

from betasurf.analyses.answers.questions import margin_function, on_surrogates, reliability_of
from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.fitting.training import Learning, make_first_runs
from betasurf.graph.expressions import Expression
from betasurf.runs.runner import Goal, Workbench
from betasurf.study.definition import Definition
from betasurf.study.questions.subjects import System
from betasurf.study.schema.study_file import ReliabilitySection
from betasurf_reliability.learning.assessment import FIRST_ORDER_METHODS
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.systems.bounds import bounded_first_order, bounded_simulation
from betasurf_reliability.systems.cut_sets import CutSets, margin_scale
from betasurf_reliability.systems.first_order import (
    Linearisation,
    linearised,
)
from betasurf_surrogates.protocols import BatchFunction


@dataclass(frozen=True)
class Systems:
    """Puts components on one scale, by the scatter of each."""

    bench: Workbench
    _scales: dict[str, Expression] = field(default_factory=dict)

    def margin(self, cut_sets: CutSets) -> Expression:
        """The least, over the cut sets, of the greatest of their scaled margins."""
        cuts = [[self._scaled(name) for name in cut] for cut in cut_sets]
        first, *others = (cut[0].combined("max", *cut[1:]) for cut in cuts)
        return first.combined("min", *others)

    def reliability(
        self,
        study: Definition,
        system: System,
        learning: Learning | None,
        fits: Fits,
        settings: ReliabilitySection,
        components: Mapping[str, ReliabilityResult] | None = None,
    ) -> ReliabilityResult:
        """A sampled result has bounds only if the results of the `components` are given."""
        analysis = self._linearisation(study, learning, fits, settings)
        if settings.method in FIRST_ORDER_METHODS:
            # Only these two give the index of a plane.
            reusable = components if settings.method in ("form", "moving-rsm") else None
            parts = {
                name: reusable[name] if reusable else analysis.form((name,)) for name in system.components
            }
            result, whole = analysis.system(system.cut_sets, parts.__getitem__)
            planes = {name: linearised(each) for name, each in parts.items()}
            return bounded_first_order(result, system.cut_sets, planes, whole)
        result = reliability_of(
            self.bench, Goal(study, self.margin(system.cut_sets)), learning, fits, settings
        )
        if components is None:
            return result
        parts = {name: components[name] for name in system.components}
        joint = {}
        if self.bench.is_cheap(self.margin(system.cut_sets)):  # bounds are not worth runs of their own
            if settings.method in ("mc", "lhs"):
                parts = {
                    name: replace(each, design_points=analysis.form((name,)).design_points)
                    for name, each in parts.items()
                }
            joint = {cut: analysis.joint(cut)[1] for cut in system.cut_sets if len(cut) > 1}
        return bounded_simulation(result, system.cut_sets, parts, joint)

    def _linearisation(
        self, study: Definition, learning: Learning | None, fits: Fits, settings: ReliabilitySection
    ) -> Linearisation:
        def component(name: str) -> BatchFunction:
            return margin_function(self.bench, Goal(study, study.limit_states[name].g), learning, fits)

        def form(cut: Sequence[str]) -> ReliabilityResult:
            margin = self.margin([cut])
            frugal = settings.method == "moving-rsm" and self.bench.models_behind(margin)
            thorough = False if frugal else settings.thorough
            as_form = settings.model_copy(update={"method": "form", "thorough": thorough})
            return reliability_of(self.bench, Goal(study, margin), learning, fits, as_form)

        return Linearisation(study.inputs, component, form)

    def _scaled(self, name: str) -> Expression:
        """The scale is from the first runs alone, so that it stays the same when a study resumes."""
        bench, margin = self.bench, self.bench.study.limit_states[name].g
        if name not in self._scales:
            goal = Goal(bench.study, margin)
            if on_surrogates(bench, goal):
                make_first_runs(bench, [goal])
                g = bench.emulated(goal)
                first = g.after(max(bench.pace(model).first for model in bench.models_behind(margin)))
                scale = margin_scale(first if first.can_be_fitted() else g, bench.study.inputs)
            else:
                scale = margin_scale(bench.direct(goal), bench.study.inputs)
            self._scales[name] = Expression.parse(float(f"{scale:.2g}"))
        return margin.combined("/", self._scales[name])
