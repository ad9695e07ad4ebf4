"""The reliability of a system of limit states."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Self

from betasurf.analyses.fitting.fits import Fits
from betasurf.analyses.fitting.training import Learning, make_first_runs
from betasurf.analyses.reliability.margins import reliability_of
from betasurf.graph.expressions import Expression
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf.study.questions.subjects import System
from betasurf.study.schema.study_file import ReliabilitySection
from betasurf_reliability.method_table import METHODS, Index
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.systems.bounds import bounded_first_order, bounded_simulation
from betasurf_reliability.systems.cut_sets import margin_scale
from betasurf_reliability.systems.first_order import Linearisation, linearised
from betasurf_surrogates.protocols import BatchFunction


@dataclass(frozen=True)
class Systems:
    """`components` holds the margins of the limit states in systems, each divided by its scatter."""

    components: Mapping[str, Expression]

    @classmethod
    def scaled(cls, runner: Runner) -> Self:
        study = runner.study
        names = dict.fromkeys(name for system in study.systems.values() for name in system.components)
        return cls({name: _scaled(runner, Response(study, study.limit_states[name].g)) for name in names})

    def margin(self, system: System) -> Expression:
        return system.margin(self.components.__getitem__)

    def reliability(
        self,
        fits: Fits,
        study: Definition,
        system: System,
        learning: Learning | None,
        settings: ReliabilitySection,
        components: Mapping[str, ReliabilityResult] | None = None,
    ) -> ReliabilityResult:
        """A sampled result has bounds only if the results of the `components` are given."""
        method = METHODS[settings.method]

        def component(name: str) -> BatchFunction:
            return fits.graph_for(learning).function(Response(study, study.limit_states[name].g))

        def form(cut: Sequence[str]) -> ReliabilityResult:
            margin = Response(study, self.margin(System((tuple(cut),), None)))
            thorough = False if method.bypasses_surrogates and margin.outputs else settings.thorough
            as_form = settings.model_copy(update={"method": "form", "thorough": thorough})
            return reliability_of(fits, margin, learning, as_form)

        analysis = Linearisation(study.inputs, component, form)
        if not method.is_sampled:
            reusable = components if method.index is Index.HASOFER_LIND else None  # the index of a plane
            parts = {
                name: reusable[name] if reusable else analysis.form((name,)) for name in system.components
            }
            result, whole = analysis.system(system.cut_sets, parts.__getitem__)
            planes = {name: linearised(each) for name, each in parts.items()}
            return bounded_first_order(result, system.cut_sets, planes, whole)
        margin = Response(study, self.margin(system))
        result = reliability_of(fits, margin, learning, settings)
        if components is None:
            return result
        parts, joint = {name: components[name] for name in system.components}, {}
        if fits.graph.is_cheap(margin):  # bounds are not worth runs of their own
            for name in () if method.has_design_points else parts:
                parts[name] = replace(parts[name], design_points=analysis.form((name,)).design_points)
            joint = {cut: analysis.joint(cut)[1] for cut in system.cut_sets if len(cut) > 1}
        return bounded_simulation(result, system.cut_sets, parts, joint)


def _scaled(runner: Runner, margin: Response) -> Expression:
    """The scale is from the first runs alone, so that it stays the same when a study resumes."""
    if margin.on_surrogates:
        make_first_runs(runner, [margin])
        fitted = runner.fitted(margin)
        g = fitted.surrogate(margin)
        first = g.after(max(model.schedule.first for model in fitted.needs(margin)))
        scale = margin_scale(first if first.can_be_fitted() else g, margin.study.inputs)
    else:
        scale = margin_scale(runner.fitted().direct(margin), margin.study.inputs)
    return margin.expression.combined("/", Expression.parse(float(f"{scale:.2g}")))
