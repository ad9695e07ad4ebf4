"""Active learning on a plain function, for callers that need no run store."""

from dataclasses import replace

import numpy as np

from betasurf_reliability.learning.acquisition import Learner
from betasurf_reliability.learning.assessment import assess
from betasurf_reliability.learning.clipping import with_plateau_as_failure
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
    pace = RefitSchedule(min(usual_first_runs(inputs.dimension), budget), batch)
    runs = _run(model, first_design(inputs, pace.first, for_beta=True, seed=seed))
    emulator = FittedNode(inputs.names, np.asarray, {"g": surrogate}, runs, pace)
    learner = Learner(pace, tolerance=tolerance, seed=seed)
    while True:
        g = with_plateau_as_failure(
            SurrogateResponse(lambda x, outputs: outputs["g"] - threshold, {"g": emulator}, inputs)
        )
        x = learner.ask(g)
        if not len(x) or g.run_count >= budget:
            result = assess(
                g, tolerance=tolerance, settled=not len(x), doubt=learner.doubt(g, fine=True), seed=seed
            )
            return replace(result, calls=g.run_count)
        emulator = emulator.told(TrainingSet.joined([emulator.runs, _run(model, x[: budget - g.run_count])]))


def _run(model: BatchFunction, x: Array) -> TrainingSet:
    values = np.asarray(model(x), dtype=float).ravel()
    if len(values) != len(x):
        raise InputError(
            f"the model gave {len(values)} values for {len(x)} points. It must give one for each row."
        )
    return TrainingSet(x, {"g": np.where(np.isfinite(values), values, np.nan)}, values == -np.inf)
