"""Active learning on a plain function, for callers that need no run store."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from betasurf_reliability.learning.assessment import assess
from betasurf_reliability.learning.beta_learner import BetaLearner
from betasurf_reliability.learning.clipping import with_plateau_as_failure
from betasurf_reliability.learning.enrichment import Request, enrich
from betasurf_reliability.learning.first_design import first_design, usual_first_runs, usual_max_runs
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.limit_state import require_count
from betasurf_reliability.result import ReliabilityResult
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.fitting.base import Surrogate
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, BatchFunction
from betasurf_surrogates.training import TrainingSet


def learn_beta(
    model: BatchFunction,
    inputs: RandomInputs,
    surrogate: Surrogate,
    *,
    threshold: float = 0.0,
    tolerance: float = 0.05,
    max_runs: int | None = None,
    batch: int = 1,
    seed: int = 0,
) -> ReliabilityResult:
    """β of model(X) <= threshold. NaN is a failed run and -inf a collapse; `calls` counts the model's runs."""
    require_count("max_runs", max_runs)
    require_count("batch", batch)
    budget = max_runs or usual_max_runs(inputs.dimension)
    schedule = RefitSchedule(min(usual_first_runs(inputs.dimension), budget), batch)
    runs = _run(model, first_design(inputs, schedule.first, for_beta=True, seed=seed))
    node = FittedNode(inputs.names, np.asarray, {"g": surrogate}, runs, schedule)
    runner = _FunctionRunner(model, inputs, threshold, node, budget)
    learner = BetaLearner(schedule, tolerance=tolerance, seed=seed)
    unsatisfied = enrich(runner, [lambda g: [Request(g.sources, learner.next_runs(g))]])
    g = runner.fitted()
    uncertainty = learner.uncertainty(g, fine=True)
    result = assess(g, tolerance=tolerance, settled=not unsatisfied, uncertainty=uncertainty, seed=seed)
    return replace(result, calls=g.run_count)


class _FunctionRunner:
    def __init__(
        self, model: BatchFunction, inputs: RandomInputs, threshold: float, node: FittedNode, budget: int
    ) -> None:
        self._model, self._inputs, self._threshold, self._node, self._budget = (
            model,
            inputs,
            threshold,
            node,
            budget,
        )

    def fitted(self) -> SurrogateResponse:
        return with_plateau_as_failure(
            SurrogateResponse(
                lambda x, outputs: outputs["g"] - self._threshold, {"g": self._node}, self._inputs
            )
        )

    def run(self, requests: Sequence[Request]) -> bool:
        x = np.vstack([each.x for each in requests])[: self._budget - len(self._node.runs)]
        if len(x):
            self._node = self._node.with_runs(TrainingSet.joined([self._node.runs, _run(self._model, x)]))
        return bool(len(x))


def _run(model: BatchFunction, x: Array) -> TrainingSet:
    values = np.asarray(model(x), dtype=float).ravel()
    if len(values) != len(x):
        raise InputError.of("learning.wrong_value_count", values=len(values), points=len(x))
    return TrainingSet(x, {"g": np.where(np.isfinite(values), values, np.nan)}, values == -np.inf)
