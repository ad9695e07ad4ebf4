"""The analyses that need an output over the inputs' whole distribution."""

from collections.abc import Mapping
from typing import Any

from betasurf.analyses.base import Analysis
from betasurf.analyses.fitting.fits import Fits
from betasurf.runs.fitted_graph import Response
from betasurf.runs.runner import Runner
from betasurf.study.definition import Definition
from betasurf_reliability.learning.sensitivity import surrogate_sensitivity
from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_reliability.sensitivity.result import SensitivityResult
from betasurf_surrogates.errors import suggest

_DIRECT_CALLS = 100_000


class Sensitivity(Analysis):
    def __init__(self, runner: Runner, earlier: Mapping[str, Analysis]) -> None:
        study = runner.study
        self._outputs = {
            name: Response(study, each, is_margin=False) for name, each in study.sensitivity_outputs.items()
        }
        self.responses = list(self._outputs.values())

    @staticmethod
    def is_stated(study: Definition) -> bool:
        return study.file.sensitivity is not None

    @staticmethod
    def posed(study: Definition) -> Definition:
        if not study.sensitivity_outputs:
            raise study.source.error("analyses.no_output")
        return study

    def compute(self, fits: Fits) -> dict[str, Any]:
        with fits.graph.study.source.at("sensitivity"):
            return {"sensitivity": {name: _indices(fits, each) for name, each in self._outputs.items()}}


class GlobalFit(Analysis):
    """The surrogates themselves are its result."""

    def __init__(self, runner: Runner, earlier: Mapping[str, Analysis]) -> None:
        study = runner.study
        self.responses = [
            Response.of_output(study, name) for name in study.fitted_outputs or study.model_outputs
        ]

    @staticmethod
    def posed(study: Definition) -> Definition:
        known = study.model_outputs
        if not known or study.file.surrogate.kind == "none":
            raise study.source.error("analyses.nothing_to_fit")
        for name in (name for name in study.fitted_outputs if name not in known):
            raise study.source.error("analyses.not_an_output", name=name, suggestion=suggest(name, known))
        return study


def _indices(fits: Fits, output: Response) -> SensitivityResult:
    graph, file = fits.graph, output.study.file
    samples = file.sensitivity.samples if file.sensitivity else None
    if output.on_surrogates:
        result = surrogate_sensitivity(
            graph.surrogate(output), samples=samples, seed=file.seed, progress=graph.progress
        )
        return fits.with_contradictions(result, output)
    max_calls = graph.calls_left(output) or (None if samples or graph.is_cheap(output) else _DIRECT_CALLS)
    return sensitivity(
        graph.direct(output),
        output.study.inputs,
        samples=samples,
        max_calls=max_calls,
        seed=file.seed,
        progress=graph.progress,
    )
