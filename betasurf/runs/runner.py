"""A study's models and their store, open for the length of one command."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from betasurf.runs.campaigns import open_campaigns
from betasurf.runs.data.existing import existing_runs
from betasurf.runs.fitted_graph import FittedGraph, Response
from betasurf.runs.model_runs import ModelRuns
from betasurf.study.definition import Definition
from betasurf.study.models.building import runnable_model
from betasurf_fe_adapters.runs.listing import write_runs_csv
from betasurf_reliability.learning.enrichment import Request
from betasurf_surrogates.protocols import Array, Progress, no_progress


@dataclass(frozen=True)
class Runner:
    """Makes runs within their budget. The runs are all that changes, and they only ever grow."""

    study: Definition
    models: Mapping[str, ModelRuns]
    out: Path
    progress: Progress
    is_planning: bool

    @property
    def run_count(self) -> int:
        return sum(model.run_count for model in self.models.values())

    def at(self, study: Definition) -> Self:
        """With the same runs, for a study that differs in its numbers and its search settings alone."""
        return replace(self, study=study)

    def runnable(self, *responses: Response) -> list[ModelRuns]:
        names = dict.fromkeys(model for response in responses for model in response.outputs.values())
        return [self.models[name] for name in names if self.models[name].campaign]

    def start_fitting(self, *responses: Response) -> None:
        """From now on, `fitted` has surrogates of the models behind these responses."""
        for name in (model for response in responses for model in response.outputs.values()):
            self.models[name].start_fitting(self.study)

    def fitted(self, *responses: Response) -> FittedGraph:
        """With surrogates of the models behind these responses, and of any whose fitting started before."""
        self.start_fitting(*responses)
        nodes = {name: node for name, model in self.models.items() if (node := model.fitted())}
        return FittedGraph(self.study, self.models, nodes, self.progress)

    def run(self, requests: Sequence[Request]) -> bool:
        before = self.run_count
        for model, rows in self.rows(requests).items():
            model.run(rows[: model.runs_left])
        self.progress("Choosing runs", self.run_count, None)
        return self.run_count > before

    def rows(self, requests: Sequence[Request]) -> dict[ModelRuns, Array]:
        """The values of its own inputs at which each model is to run."""
        graph, rows = self.study.graph, dict[ModelRuns, list[Array]]()
        for request in requests:
            fixed = graph.fixed_at(request.fixed)
            for model in dict.fromkeys(self.models[graph.producers[name].name] for name in request.outputs):
                if model.campaign:
                    rows.setdefault(model, []).append(self.study.columns(model.inputs, request.x, fixed))
        return {model: np.vstack(parts) for model, parts in rows.items()}


@contextmanager
def open_runner(
    study: Definition,
    out: Path,
    *,
    retry_failed: bool = False,
    progress: Progress = no_progress,
    planning: bool = False,
) -> Iterator[Runner]:
    names = study.file.models
    solvers = {name: solver for name in names if (solver := runnable_model(study, name))}
    tables = {name: existing_runs(study, name, solvers.get(name)) for name in names}
    with open_campaigns(
        study, solvers, out, retry_failed=retry_failed, progress=progress, planning=planning
    ) as campaigns:
        models = {name: ModelRuns(study, name, tables[name], campaigns.get(name)) for name in names}
        try:
            yield Runner(study, models, out, progress, planning)
        finally:  # also after an error or Ctrl-C, when the list matters most
            if models:
                write_runs_csv(out / "runs.csv", {name: model.all_runs() for name, model in models.items()})
