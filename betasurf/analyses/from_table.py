"""Surrogates and Sobol indices straight from a table of runs, with no study."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from betasurf.analyses.results import Results
from betasurf.runs.data.tables import TableRuns, table_runs
from betasurf.runs.surrogate_choice import new_surrogate
from betasurf.study.schema.study_file import SurrogateSection
from betasurf_fe_adapters.tables.table import Table
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.sensitivity import surrogate_sensitivity
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import located
from betasurf_surrogates.fitting.comparison import compare
from betasurf_surrogates.inputs.inference import infer_inputs
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Progress, no_progress
from betasurf_surrogates.storage import SurrogateSet


def read_runs(table: Table, inputs: Sequence[str] | None, outputs: Sequence[str]) -> TableRuns:
    """Under the table's own names, with a note of what was assumed where no inputs were given."""
    assumed: tuple[Diagnostic, ...] = ()
    if not inputs:
        guess = table.guess_inputs(outputs)
        inputs, assumed = guess.names, guess.warnings
    given, results = ({column: column for column in map(table.resolve, names)} for names in (inputs, outputs))
    return replace(table_runs(table, given, results), notes=assumed)


def fit_runs(
    runs: TableRuns,
    settings: SurrogateSection,
    *,
    inputs: RandomInputs | None = None,
    progress: Progress = no_progress,
) -> Results:
    prototypes = dict.fromkeys(runs.training.outputs, new_surrogate(settings, inputs, len(runs.training)))
    node = FittedNode(runs.inputs, np.asarray, prototypes, runs.training)
    fits, qualities, comparisons = {}, {}, {}
    for done, output in enumerate(runs.training.outputs):
        progress("Fitting", done, len(runs.training.outputs))
        with located(runs.source):
            if settings.kind == "auto":
                comparisons[output] = compare(*node.known_runs(output), inputs=inputs, progress=progress)
            fits[output] = comparisons[output].best if comparisons else node.surrogate(output)
        quality = fits[output].quality(runs.inputs)
        notes = runs.notes + quality.notes + (comparisons[output].notes if comparisons else ())
        qualities[output] = replace(quality, warnings=quality.warnings + runs.warnings, notes=notes)
    surrogate = SurrogateSet(runs.inputs, fits, dict(runs.units))
    return Results(
        Path(runs.source).name,
        0,
        len(runs.training),
        0,
        qualities,
        surrogate=surrogate,
        comparisons=comparisons,
        units=runs.units,
    )


def sobol_of_runs(
    runs: TableRuns, settings: SurrogateSection, *, seed: int, progress: Progress = no_progress
) -> Results:
    """Sobol indices for inputs that scatter as the table's columns do."""
    inputs = infer_inputs(runs.training.x, runs.inputs)
    results = fit_runs(runs, settings, inputs=inputs, progress=progress)
    assert results.surrogate is not None
    assumed = Diagnostic("analyses.inferred_distributions")
    indices = {}
    for output, model in results.surrogate.models.items():
        function = SurrogateResponse.of_output(
            output, FittedNode.of_fit(runs.inputs, np.asarray, output, model), inputs
        )
        result = surrogate_sensitivity(function, seed=seed, progress=progress)
        indices[output] = replace(result, warnings=(*result.warnings, assumed))
    return replace(results, seed=seed, inputs=inputs, sensitivity=indices)
