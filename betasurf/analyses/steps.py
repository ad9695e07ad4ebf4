"""From a study to its results: make the runs, fit, and answer."""

from collections.abc import Iterable, Sequence
from pkgutil import resolve_name

from betasurf.analyses.base import Analysis
from betasurf.analyses.check import unused_variables
from betasurf.analyses.design.formulation import check_design_sections
from betasurf.analyses.fitting.fits import final_fits
from betasurf.analyses.fitting.training import FULL_EFFORT, Effort, train
from betasurf.analyses.results import Results
from betasurf.analyses.table import ANALYSES
from betasurf.analyses.views.drawings import structure_drawings
from betasurf.analyses.views.fields import field_summaries, field_warnings
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf.study.questions.curve import sweep_of
from betasurf.study.questions.resistance import resistance_question


def stated(study: Definition, among: Iterable[str] = ANALYSES) -> list[str]:
    return [key for key in among if _implementation(key).is_stated(study)]


def posed(study: Definition, keys: Sequence[str]) -> Definition:
    for key in keys:
        study = _implementation(key).posed(study)
    return study


def check_sections(study: Definition) -> None:
    """The faults that every command should find, whichever analysis it makes."""
    sweep_of(study)
    resistance_question(study)
    check_design_sections(study)


def analyse(runner: Runner, keys: Sequence[str] = (), effort: Effort = FULL_EFFORT) -> Results:
    """One set of runs serves all these analyses."""
    study, analyses = runner.study, dict[str, Analysis]()
    for key in keys:
        analyses[key] = _implementation(key)(runner, analyses)
    while True:
        responses = [
            each for analysis in analyses.values() for each in analysis.responses if each.on_surrogates
        ]
        responses.sort(key=lambda each: not each.is_margin)  # margins first
        learning = train(runner, responses, effort)
        fits = final_fits(runner.fitted(*responses), responses, learning)
        if not any(analysis.adds_responses(fits) for analysis in analyses.values()):
            break
    sections = {name: part for analysis in analyses.values() for name, part in analysis.compute(fits).items()}
    called_directly = [model for name, model in runner.models.items() if name not in fits.graph.nodes]
    return Results(
        title=study.title,
        seed=study.file.seed,
        model_runs=runner.run_count,
        new_runs=sum(model.new_run_count for model in runner.models.values()),
        surrogates=fits.qualities,
        warnings=(
            *(warning for model in called_directly for warning in model.warnings(study)),
            *unused_variables(study),
            *field_warnings(study),
        ),
        surrogate=fits.surrogate,
        comparisons=fits.comparisons,
        drawings=structure_drawings(fits.graph, sections.get("reliability", {})),
        inputs=study.inputs,
        fields=field_summaries(study),
        units=fits.graph.units,
        **sections,
    )


def _implementation(key: str) -> type[Analysis]:
    return resolve_name(ANALYSES[key].implementation)  # type: ignore[no-any-return]
