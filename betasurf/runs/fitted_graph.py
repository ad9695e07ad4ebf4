"""A study's graph with surrogates in place of its models. It never changes; new runs give a new one."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Self

from betasurf.graph.expressions import Expression
from betasurf.graph.node import Role
from betasurf.runs.direct_call import DirectCall, LinearisableCall
from betasurf.runs.model_runs import ModelRuns
from betasurf.study.definition import Definition
from betasurf_reliability.learning.clipping import with_plateau_as_failure
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_reliability.method_table import METHODS
from betasurf_surrogates.protocols import BatchFunction, Progress


@dataclass(frozen=True, eq=False)
class Response:
    """A quantity of interest: an expression, at the design and the distributions of `study`."""

    study: Definition
    expression: Expression
    is_margin: bool = True

    @classmethod
    def of_output(cls, study: Definition, name: str) -> Self:
        return cls(study, Expression.of_name(name), is_margin=False)

    @cached_property
    def outputs(self) -> dict[str, str]:
        """The model outputs behind it, each with its model's name."""
        graph = self.study.graph
        return {name: graph.producers[name].name for name in graph.behind(self.expression.names, Role.MODEL)}

    @property
    def has_surrogates(self) -> bool:
        return bool(self.outputs) and self.study.file.surrogate.kind != "none"

    @property
    def on_surrogates(self) -> bool:
        """Whether the study's method works on them."""
        method = METHODS[self.study.file.reliability.method]
        return self.has_surrogates and not (self.is_margin and method.bypasses_surrogates)


@dataclass(frozen=True)
class FittedGraph:
    """`nodes` holds the surrogates by model. A response that has none calls the `models` themselves."""

    study: Definition
    models: Mapping[str, ModelRuns]
    nodes: Mapping[str, FittedNode]
    progress: Progress

    @property
    def units(self) -> dict[str, str]:
        """As the study states them, or else as a table does."""
        tables = [model.table for model in self.models.values() if model.table]
        return {name: unit for table in tables for name, unit in table.units.items()} | self.study.units

    def needs(self, response: Response) -> dict[ModelRuns, list[str]]:
        """The outputs that the response needs of each model."""
        needs: dict[ModelRuns, list[str]] = {}
        for output, model in response.outputs.items():
            needs.setdefault(self.models[model], []).append(output)
        return needs

    def is_cheap(self, response: Response) -> bool:
        """Whether millions of values can be had."""
        return response.has_surrogates or self.are_cheap_models(response)

    def are_cheap_models(self, response: Response) -> bool:
        return all(model.is_cheap(outputs) for model, outputs in self.needs(response).items())

    def calls_left(self, response: Response) -> int | None:
        """`max_runs` binds a model that is called directly too, if it was stated."""
        budget, models = self.study.file.surrogate.max_runs, self.needs(response)
        return max(1, budget - max(model.run_count for model in models)) if budget and models else None

    def function(self, response: Response) -> BatchFunction:
        return self.surrogate(response) if response.on_surrogates else self.direct(response)

    def surrogate(self, response: Response) -> SurrogateResponse:
        study = response.study
        sources = {
            output: replace(self.nodes[model], features=partial(study.columns, self.models[model].features))
            for output, model in response.outputs.items()
        }
        formula = study.formula(response.expression)
        return with_plateau_as_failure(SurrogateResponse(formula, sources, study.inputs, response.is_margin))

    def direct(self, response: Response, before_runs: Callable[[int], None] | None = None) -> BatchFunction:
        """The response as a batch function that calls the models themselves, if it needs any."""
        needs, file = self.needs(response), response.study.file
        for model in (model for model in needs if model.campaign is None):
            if METHODS[method := file.reliability.method].bypasses_surrogates and response.is_margin:
                keys = "reliability", "method"
                raise self.study.source.error(
                    "runs.method_needs_runs", *keys, method=method, model=model.name
                )
            raise self.study.source.error("runs.table_not_callable", "surrogate", "kind", model=model.name)
        kind = LinearisableCall if needs and all(model.is_sensitive for model in needs) else DirectCall
        return kind(response.study, response.expression, response.is_margin, needs, before_runs)
