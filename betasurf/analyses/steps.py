"""From a study to its results: make the runs, fit, and answer."""

from collections.abc import Sequence
from dataclasses import replace

from betasurf.analyses.answers.curves import Curves
from betasurf.analyses.answers.dropped_terms import with_dropped_terms
from betasurf.analyses.answers.failure_modes import with_failure_modes
from betasurf.analyses.answers.questions import margin_sample, on_surrogates, reliability_of, sensitivity_of
from betasurf.analyses.answers.resistance import SafetyFormats
from betasurf.analyses.answers.systems import Systems
from betasurf.analyses.check import unused_variables
from betasurf.analyses.fitting.fits import Fits, final_fits
from betasurf.analyses.fitting.training import Learning, train
from betasurf.analyses.results import Results
from betasurf.analyses.views.drawings import structure_drawings
from betasurf.analyses.views.fields import field_summaries, field_warnings
from betasurf.analyses.views.run_map import run_map
from betasurf.graph.expressions import Expression
from betasurf.runs.runner import Goal, Workbench
from betasurf.study.questions.curve import Sweep
from betasurf.study.questions.resistance import resistance_question
from betasurf_reliability.curve import ReliabilityCurve
from betasurf_reliability.result import ReliabilityResult


def analyse(
    bench: Workbench,
    *,
    limit_states: Sequence[str] = (),
    sensitivity_outputs: Sequence[str] = (),
    fitted_outputs: Sequence[str] = (),
    sweep: Sweep | None = None,
    resistance: bool = False,
) -> Results:
    """A system is analysed if all its components are."""
    study, systems = bench.study, Systems(bench)
    margins = {name: Goal(study, study.limit_states[name].g) for name in limit_states}
    margins |= {
        name: Goal(study, systems.margin(system.cut_sets))
        for name, system in study.systems.items()
        if margins.keys() >= set(system.components)
    }
    outputs = {
        name: Goal(study, study.sensitivity_outputs[name], is_margin=False) for name in sensitivity_outputs
    }
    # Its runs come first, so that the surrogates learn from them now as they would on a second call.
    question = resistance_question(study) if resistance else None
    formats = SafetyFormats(bench, question) if question else None
    fitted = [
        *(formats.fitted if formats else ()),
        *outputs.values(),
        *(Goal(study, Expression.of_name(name), is_margin=False) for name in fitted_outputs),
    ]
    curves = Curves(bench, sweep, margins, systems) if sweep else None
    learning, fits, traced = _learn(bench, list(margins.values()), fitted, curves)
    reliability: dict[str, ReliabilityResult] = {}
    sensitivity, modes = {}, {}
    for name, goal in margins.items():
        system, learnt = study.systems.get(name), learning.get(goal)
        with study.source.at("systems" if system else "limit_states", name):
            if system:
                result = systems.reliability(study, system, learnt, fits, study.file.reliability, reliability)
            else:
                result, modes[name] = with_failure_modes(
                    bench, goal, reliability_of(bench, goal, learnt, fits)
                )
        reliability[name] = replace(result, target_beta=study.target_of(name))
    # Only now, since a system is worked out from its components.
    reliability = {
        name: with_dropped_terms(result, margins[name], study.file.reliability.tolerance)
        for name, result in reliability.items()
    }
    for name, goal in outputs.items():
        with study.source.at("sensitivity"):
            sensitivity[name] = sensitivity_of(bench, goal, fits)
    called_directly = [model for name, model in bench.models.items() if name not in bench.emulators]
    return Results(
        title=study.title,
        seed=study.file.seed,
        model_runs=bench.run_count,
        new_runs=sum(model.new_run_count for model in bench.models.values()),
        surrogates=fits.qualities,
        reliability=reliability,
        failure_modes={name: found for name, found in modes.items() if found},
        sensitivity=sensitivity,
        curves=traced,
        resistance=formats.result(fits) if formats else None,
        warnings=(
            *(warning for model in called_directly for warning in model.warnings()),
            *unused_variables(bench),
            *field_warnings(study),
        ),
        surrogate=fits.surrogate,
        comparisons=fits.comparisons,
        learning={name: learning[goal] for name, goal in margins.items() if goal in learning},
        run_maps={
            name: view
            for name, goal in margins.items()
            if on_surrogates(bench, goal)
            and (view := run_map(bench.emulated(goal, fits.emulators), reliability[name].design_points))
        },
        drawings=structure_drawings(bench, reliability),
        inputs=study.inputs,
        fields=field_summaries(study),
        units=bench.units,
        margins={
            name: sample
            for name, goal in margins.items()
            if (sample := margin_sample(bench, goal, fits)) is not None
        },
    )


def _learn(
    bench: Workbench, margins: Sequence[Goal], fitted: Sequence[Goal], curves: Curves | None
) -> tuple[dict[Goal, Learning], Fits, dict[str, ReliabilityCurve]]:
    """Make the runs and fit them. The curves are traced here, as they may turn out to need more runs."""
    while True:
        goals = [goal for goal in (*margins, *(curves.goals if curves else ())) if on_surrogates(bench, goal)]
        learning = train(bench, goals, fitted)
        fits = final_fits(bench, goals, fitted, learning)
        traced = curves.trace(learning, fits) if curves else {}
        if not curves or not curves.add_goals(traced, learning):
            return learning, fits, traced
