"""What the report shows of a study's built-in structures and random fields."""

from collections.abc import Iterator, Mapping

import numpy as np

from betasurf.analyses.views.fields import field_drawings
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.runs.model_runs import ModelRuns
from betasurf_fe_adapters.structures.built_in import BuiltIn
from betasurf_fe_adapters.structures.drawing import Drawing, Sketch
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.protocols import Array


def structure_drawings(
    graph: FittedGraph, reliability: Mapping[str, ReliabilityResult]
) -> dict[str, list[Drawing]]:
    """By heading: the structures at the means, and at the design point of the weakest limit state."""
    study = graph.study
    structures = {name: _of(graph, model, study.centre) for name, model in graph.models.items()}
    members = {
        name: drawings[0].members
        for name, drawings in structures.items()
        if drawings and isinstance(drawings[0], Sketch)
    }
    shown: dict[str, list[Drawing]] = {
        "At the means": [each for drawings in structures.values() for each in drawings],
        "Random fields": [*field_drawings(study, members=members)],
    }
    points = {
        name: result.design_points[0]
        for name, result in reliability.items()
        if result.design_points and name in study.limit_states
        if study.fields
        or any(model.is_built_in for model in graph.needs(Response(study, study.limit_states[name].g)))
    }
    if points:
        weakest = min(points, key=lambda name: points[name].beta)
        x = np.array([[points[weakest].x[name] for name in study.inputs.names]])
        shown[f"Where {weakest} is likeliest to fail"] = [
            *_states_behind(graph, weakest, x),
            *field_drawings(study, x, members=members),
        ]
    return {heading: drawings for heading, drawings in shown.items() if drawings}


def _states_behind(graph: FittedGraph, limit_state: str, x: Array) -> Iterator[Drawing]:
    for model, outputs in graph.needs(Response(graph.study, graph.study.limit_states[limit_state].g)).items():
        yield from _of(graph, model, x, outputs)[1:]  # the first is the bare structure, which has been shown


def _of(graph: FittedGraph, model: ModelRuns, x: Array, outputs: list[str] | None = None) -> list[Drawing]:
    solver = model.campaign.model if model.campaign else None
    if not isinstance(solver, BuiltIn):
        return []
    values = graph.study.columns(model.inputs, x)[0].tolist()
    return solver.drawings(dict(zip(model.inputs, values, strict=True)), outputs)
