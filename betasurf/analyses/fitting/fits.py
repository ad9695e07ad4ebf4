"""The surrogates that a study ends with, once its runs are made."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from betasurf.analyses.fitting.training import Learning
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf_reliability.design_points.form import form
from betasurf_reliability.learning.beta_uncertainty import beta_uncertainty
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.diagnostics import Diagnostic, about
from betasurf_surrogates.fitting.comparison import Comparison, compare
from betasurf_surrogates.fitting.quality import ROUGH_Q2, FitQuality
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.status import Status, downgrade
from betasurf_surrogates.storage import SurrogateSet

_LEAST_WEIGHT = 0.1
_MANY_RUNS = 5000

_Result = TypeVar("_Result", ReliabilityResult, SensitivityResult)


@dataclass(frozen=True)
class Fits:
    """All that an analysis may read. `steering` has the surrogates that chose the runs, and `graph` the best ones."""

    graph: FittedGraph
    steering: FittedGraph
    learning: Mapping[Response, Learning]
    surrogate: SurrogateSet | None = None
    qualities: Mapping[str, FitQuality] = field(default_factory=dict)
    comparisons: Mapping[str, Comparison] = field(default_factory=dict)
    contradictions: Mapping[str, tuple[Diagnostic, ...]] = field(default_factory=dict)  # by output

    def graph_for(self, learning: Learning | None) -> FittedGraph:
        """The surrogates that chose a margin's runs have had their errors tested by them."""
        return self.steering if learning else self.graph

    def with_contradictions(self, result: _Result, response: Response) -> _Result:
        """Nothing holds that rests on runs of two different models."""
        warnings = tuple(each for name in response.outputs for each in self.contradictions.get(name, ()))
        return downgrade(result, Status.NOT_CONVERGED, warnings) if warnings else result


def final_fits(
    steering: FittedGraph, responses: Sequence[Response], learning: Mapping[Response, Learning]
) -> Fits:
    """Under `auto`, the kind that predicts best; but an output that only serves a learned β keeps its Kriging."""
    study = steering.study
    models = {name: steering.models[model] for each in responses for name, model in each.outputs.items()}
    if not models:
        return Fits(steering, steering, learning)
    fits, qualities, comparisons, contradictions = {}, {}, {}, {}
    for output, model in models.items():
        served, node = [each for each in responses if output in each.outputs], steering.nodes[model.name]
        notes: tuple[Diagnostic, ...] = ()
        with study.source.at("models", model.name):
            fits[output] = own = node.surrogate(output)
            if study.file.surrogate.kind == "auto":
                comparisons[output] = comparison = compare(
                    *node.known_runs(output),
                    inputs=model.distributions(study),
                    weights=_weights(steering, node, output, served),
                    known=[own],
                    progress=steering.progress,
                )
                notes, is_learned = comparison.notes, [each in learning for each in served]
                fits[output] = own if all(is_learned) else comparison.best
                if comparison.best.kind != own.kind and any(is_learned):
                    notes = (Diagnostic("runs.beta_rests_on_kriging", output=output),)
            contradictions[output] = about(
                _contradiction(node, model.brought_run_count, output), "models", model.name
            )
        quality = fits[output].quality(model.features)
        if all(each in learning and learning[each].settled for each in served):
            quality = _as_local(quality)
        warnings = model.warnings(study, quality.warnings) + contradictions[output]
        qualities[output] = replace(quality, warnings=warnings, notes=quality.notes + notes)
    nodes = {
        name: node.using({output: fits[output] for output in node.prototypes if output in fits})
        for name, node in steering.nodes.items()
    }
    columns = {output: model.features for output, model in models.items()}
    inputs = tuple(dict.fromkeys(name for names in columns.values() for name in names))
    units = {name: unit for name, unit in steering.units.items() if name in (*inputs, *fits)}
    saved = SurrogateSet(inputs, fits, units, columns)
    return Fits(
        replace(steering, nodes=nodes), steering, learning, saved, qualities, comparisons, contradictions
    )


def _weights(graph: FittedGraph, node: FittedNode, output: str, served: Sequence[Response]) -> Array | None:
    """Greatest for the runs whose output is like that on a limit state; equal if the whole range is needed."""
    if not all(each.is_margin for each in served):
        return None
    values = node.known_runs(output)[1]
    nearness = np.zeros(len(values))
    for margin in served:
        study = margin.study
        points = _near_failure(graph.surrogate(margin), study.file.seed, len(values))
        critical = node.surrogate(output)(study.columns(node.names, study.inputs.to_physical(points)))
        distances = np.abs(values - np.median(critical))
        width = max(float(critical.std()), float(np.quantile(distances, 0.3)), 1e-100)
        nearness = np.fmax(nearness, np.exp(-0.5 * np.minimum(distances / width, 30.0) ** 2))
    return np.asarray(_LEAST_WEIGHT + nearness)


def _near_failure(g: SurrogateResponse, seed: int, runs: int) -> Array:
    """Points in standard normal space. β's uncertainty takes further fits, which a large table can be spared."""
    if runs > _MANY_RUNS and (found := form(g, g.inputs, seed=seed).design_points):
        return np.array([point.u for point in found])
    return beta_uncertainty(g, seed).points[:50]


def _as_local(quality: FitQuality) -> FitQuality:
    """Runs that were chosen for β need not describe the output anywhere else, and Q² judges them all."""
    if quality.q2 is None or quality.q2 >= ROUGH_Q2:
        return quality
    return replace(quality, is_local=True, warnings=(Diagnostic("runs.local_fit", q2=quality.q2),))


def _contradiction(node: FittedNode, brought: int, output: str) -> tuple[Diagnostic, ...]:
    """A warning if the model's own runs disagree with those that the study brought, where both lie."""
    own = np.flatnonzero(node.runs.known(output))
    own = own[own >= brought]
    if len(own) < 2 or node.runs.known(output)[:brought].sum() < len(node.names) + 3:
        return ()
    fit, x, y = node.after(brought).surrogate(output), node.runs.x[own], node.runs.outputs[output][own]
    among = ~fit.extrapolates(x)
    low, expected, high = fit.band(x, 4.0)
    one_sided = max(np.sum((y > high)[among]), np.sum((y < low)[among]))
    offset = float(np.median((y - expected)[among])) if among.any() else 0.0
    if one_sided < max(2, 0.75 * among.sum()) or abs(offset) < 0.02 * np.nanstd(node.runs.outputs[output]):
        return ()
    return (Diagnostic("runs.existing_runs_differ", offset=offset),)
