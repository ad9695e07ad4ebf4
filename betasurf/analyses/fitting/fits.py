"""The surrogates that a study ends with, once its runs are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from betasurf.analyses.fitting.training import Learning
from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.runner import Goal, Workbench
from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.beta_uncertainty import beta_uncertainty
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.fitting.comparison import Comparison, compare
from betasurf_surrogates.fitting.quality import ROUGH_Q2, FitQuality
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.storage import SurrogateSet

_LEAST_WEIGHT = 0.1
_MANY_RUNS = 5000


@dataclass(frozen=True)
class Fits:
    emulators: Mapping[str, FittedNode] = field(default_factory=dict)  # by model
    surrogate: SurrogateSet | None = None
    qualities: Mapping[str, FitQuality] = field(default_factory=dict)
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)
    contradictions: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # warnings, by output


def final_fits(
    bench: Workbench, margins: Sequence[Goal], outputs: Sequence[Goal], learning: Mapping[Goal, Learning]
) -> Fits:
    """Under `auto`, the kind that predicts best; but an output that only serves a learned β keeps its Kriging."""
    goals = [goal for goal in (*margins, *outputs) if bench.uses_surrogates(goal.expression)]
    models = {name: model for goal in goals for name, model in bench.outputs_behind(goal.expression).items()}
    if not models:
        return Fits()
    fits, qualities, comparisons, contradictions = {}, {}, {}, {}
    for output, model in models.items():
        served = [goal for goal in goals if output in bench.outputs_behind(goal.expression)]
        notes: tuple[str, ...] = ()
        with bench.study.source.at("models", model.name):
            fits[output] = steering = bench.emulator(model).surrogate(output)
            if bench.study.file.surrogate.kind == "auto":
                weights = _weights(bench, model, output, served)
                comparison = compare(
                    *bench.emulator(model).known_runs(output),
                    inputs=model.distributions,
                    weights=weights,
                    known=[steering],
                    progress=bench.progress,
                )
                comparisons[output], notes = comparison, comparison.notes
                if not all(goal in learning for goal in served):
                    fits[output] = comparison.best
                if comparison.best.kind != steering.kind and any(goal in learning for goal in served):
                    notes = (
                        f"β rests on the Kriging fit of {output}, which chose the runs and was tested by them.",
                    )
            contradictions[output] = _contradiction(bench, model, output)
        quality = fits[output].quality(model.features)
        if all(goal in learning and learning[goal].settled for goal in served):
            quality = _as_local(quality)
        qualities[output] = replace(
            quality,
            warnings=model.warnings_with(quality.warnings, fits[output].warnings_) + contradictions[output],
            notes=quality.notes + notes,
        )
    emulators = {}
    for model in dict.fromkeys(models.values()):
        emulators[model.name] = bench.emulator(model).using(
            {name: fits[name] for name in fits if models[name] is model}
        )
    columns = {output: model.features for output, model in models.items()}
    inputs = tuple(dict.fromkeys(name for names in columns.values() for name in names))
    units = {name: unit for name, unit in bench.units.items() if name in (*inputs, *fits)}
    return Fits(emulators, SurrogateSet(inputs, fits, units, columns), qualities, comparisons, contradictions)


def _weights(bench: Workbench, model: ModelRuns, output: str, served: Sequence[Goal]) -> Array | None:
    """Greatest for the runs whose output is like that on a limit state; equal if a goal needs the whole range."""
    if not all(goal.is_margin for goal in served):
        return None
    emulator = bench.emulator(model)
    values = emulator.known_runs(output)[1]
    nearness = np.zeros(len(values))
    for goal in served:
        points = _near_failure(bench.emulated(goal), goal.study.file.seed, len(values))
        critical = emulator.surrogate(output)(
            model.feature_values(goal.study.inputs.to_physical(points), goal.study)
        )
        distances = np.abs(values - np.median(critical))
        width = max(float(critical.std()), float(np.quantile(distances, 0.3)), 1e-100)
        nearness = np.fmax(nearness, np.exp(-0.5 * np.minimum(distances / width, 30.0) ** 2))
    return np.asarray(_LEAST_WEIGHT + nearness)


def _near_failure(g: SurrogateResponse, seed: int, runs: int) -> Array:
    """Points in standard normal space. Measuring the doubt takes further fits, which a large table can be spared."""
    if runs > _MANY_RUNS and (found := form(g, g.inputs, seed=seed).design_points):
        return np.array([point.u for point in found])
    return beta_uncertainty(g, seed).points[:50]


def _as_local(quality: FitQuality) -> FitQuality:
    """Runs that were chosen for β need not describe the output anywhere else, and Q² judges them all."""
    if quality.q2 is None or quality.q2 >= ROUGH_Q2:
        return quality
    warning = (
        f"The runs were placed for β, so the surrogate is accurate near failure only (overall Q² = {quality.q2:.2f}). "
        "For predictions elsewhere, run `betasurf fit` on the study."
    )
    return replace(quality, is_local=True, warnings=(warning,))


def _contradiction(bench: Workbench, model: ModelRuns, output: str) -> tuple[str, ...]:
    """A warning if the model's own runs disagree with those that the study brought, where both lie."""
    emulator, brought = bench.emulator(model), model.brought_run_count
    own = np.flatnonzero(emulator.runs.known(output))
    own = own[own >= brought]
    if len(own) < 2 or emulator.runs.known(output)[:brought].sum() < len(model.features) + 3:
        return ()
    fit, x, y = (
        emulator.after(brought).surrogate(output),
        emulator.runs.x[own],
        emulator.runs.outputs[output][own],
    )
    among = ~fit.extrapolates(x)
    low, expected, high = fit.band(x, 4.0)
    one_sided = max(np.sum((y > high)[among]), np.sum((y < low)[among]))
    offset = float(np.median((y - expected)[among])) if among.any() else 0.0
    if one_sided < max(2, 0.75 * among.sum()) or abs(offset) < 0.02 * np.nanstd(
        emulator.runs.outputs[output]
    ):
        return ()
    return (
        f"The model's new runs differ from the existing ones by about {offset:+.3g} where they overlap. "
        "Check that both come from the same model and units.",
    )
