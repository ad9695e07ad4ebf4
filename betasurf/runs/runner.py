"""A study's models, their store and their surrogates, open for the length of one command."""

from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Self

from betasurf.graph.expressions import Expression
from betasurf.graph.node import Role
from betasurf.runs.campaigns import open_campaigns
from betasurf.runs.data.existing import existing_runs
from betasurf.runs.direct_call import DirectCall, LinearisableCall
from betasurf.runs.model_runs import ModelRuns
from betasurf.runs.surrogate_choice import least_runs, new_surrogate
from betasurf.study.definition import Definition
from betasurf.study.models.building import runnable_model
from betasurf.study.schema.study_file import SurrogateSection
from betasurf_fe_adapters.runs.listing import write_runs_csv
from betasurf_reliability.learning.clipping import with_plateau_as_failure
from betasurf_reliability.learning.first_design import usual_first_runs, usual_max_runs
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.protocols import Array, BatchFunction, Progress


@dataclass(frozen=True, eq=False)
class Goal:
    """An expression to be answered for. `study` may differ from the workbench's in its numbers alone."""

    study: Definition
    expression: Expression
    is_margin: bool = True


class Workbench(ExitStack):
    def __init__(
        self, study: Definition, out: Path, *, retry_failed: bool, progress: Progress, planning: bool = False
    ) -> None:
        super().__init__()
        self.study, self.out, self.progress = study, out, progress
        self._retry_failed, self.is_planning = retry_failed, planning
        self.models: dict[str, ModelRuns] = {}
        self.emulators: dict[str, FittedNode] = {}
        self.floors: dict[Expression, float] = {}
        """The margins that a search for a design has settled, each with a β that it reaches at the answer."""
        self.is_learning = True
        """False after a search that gave up: its design is not worth further runs."""

    def __enter__(self) -> Self:
        names = self.study.file.models
        models = {name: model for name in names if (model := runnable_model(self.study, name))}
        tables = {name: existing_runs(self.study, name, models.get(name)) for name in names}
        campaigns = self.enter_context(
            open_campaigns(
                self.study,
                models,
                self.out,
                retry_failed=self._retry_failed,
                progress=self.progress,
                planning=self.is_planning,
            )
        )
        self.models = {name: ModelRuns(self.study, name, tables[name], campaigns.get(name)) for name in names}
        self.callback(self._list_runs)  # also after an error or Ctrl-C, when the list matters most
        return self

    def move_to(self, study: Definition) -> None:
        """Go on, with the same runs, in a study that differs in its numbers and its search settings alone."""
        self.study = study
        for model in self.models.values():
            model.move_to(study)

    @property
    def units(self) -> dict[str, str]:
        """As the study states them, or else as a table does."""
        tables = [model.table for model in self.models.values() if model.table]
        return {name: unit for table in tables for name, unit in table.units.items()} | self.study.units

    def outputs_behind(self, expression: Expression) -> dict[str, ModelRuns]:
        graph = self.study.graph
        return {
            name: self.models[graph.producers[name].name]
            for name in graph.behind(expression.names, Role.MODEL)
        }

    def models_behind(self, expression: Expression) -> list[ModelRuns]:
        return list(dict.fromkeys(self.outputs_behind(expression).values()))

    def needs_of(self, expression: Expression) -> dict[ModelRuns, list[str]]:
        """The outputs that the expression needs of each model."""
        needs: dict[ModelRuns, list[str]] = {}
        for name, model in self.outputs_behind(expression).items():
            needs.setdefault(model, []).append(name)
        return needs

    def is_cheap(self, expression: Expression) -> bool:
        """Whether millions of values can be had."""
        return self.study.file.surrogate.kind != "none" or all(
            model.is_cheap(outputs) for model, outputs in self.needs_of(expression).items()
        )

    @property
    def run_count(self) -> int:
        return sum(model.run_count for model in self.models.values())

    def uses_surrogates(self, expression: Expression) -> bool:
        return bool(self.outputs_behind(expression)) and self.study.file.surrogate.kind != "none"

    def direct(self, goal: Goal, announce: Callable[[int], None] | None = None) -> BatchFunction:
        """The goal as a batch function that calls the models themselves, if it needs any."""
        needs = self.needs_of(goal.expression)
        for model in needs:
            if model.campaign is None:
                message = (
                    f"model '{model.name}' is a table of runs, which cannot be called. Choose a surrogate."
                )
                raise self.study.source.error(message, "surrogate", "kind")
        kind = LinearisableCall if needs and all(model.is_sensitive for model in needs) else DirectCall
        return kind(goal.study, goal.expression, goal.is_margin, needs, announce)

    def emulated(self, goal: Goal, emulators: Mapping[str, FittedNode] | None = None) -> SurrogateResponse:
        """The goal on these emulators, by model; by default on those that choose the runs."""
        sources = {
            output: replace(
                emulators[model.name] if emulators else self.emulator(model),
                features=partial(model.feature_values, study=goal.study),
            )
            for output, model in self.outputs_behind(goal.expression).items()
        }
        formula = goal.study.formula(goal.expression)
        return with_plateau_as_failure(SurrogateResponse(formula, sources, goal.study.inputs, goal.is_margin))

    def cheapest(self, goal: Goal, emulators: Mapping[str, FittedNode] | None = None) -> BatchFunction:
        """The goal on surrogates if it has any, and otherwise on the models themselves."""
        return self.emulated(goal, emulators) if self.uses_surrogates(goal.expression) else self.direct(goal)

    def rivals(self, goal: Goal) -> list[SurrogateResponse]:
        """Under `auto` a chaos may be exact long before Kriging is, which would make further runs a waste."""
        if self.study.file.surrogate.kind != "auto":
            return [self.emulated(goal)]
        chaos = self.study.file.surrogate.model_copy(update={"kind": "pce"})
        others = {
            model.name: replace(self._new_emulator(model, chaos), pace=None)
            for model in self.models_behind(goal.expression)
        }
        return [self.emulated(goal), self.emulated(goal, others)]

    def emulator(self, model: ModelRuns) -> FittedNode:
        if model.name not in self.emulators:
            if not model.features:
                raise self.study.source.error(
                    "none of the model's inputs is random. Add one.", "models", model.name
                )
            model.adopt_stored(self.max_runs(model))
            self.emulators[model.name] = self._new_emulator(model, self.study.file.surrogate)
        return self.emulators[model.name]

    def run(self, model: ModelRuns, x: Array, study: Definition) -> None:
        """Run the model at x, and tell its emulator."""
        emulator = self.emulator(model)
        model.run(x, study)
        self.emulators[model.name] = emulator.told(model.training_set())

    def first_runs(self, model: ModelRuns) -> int:
        settings, dimension = self.study.file.surrogate, len(model.features)
        usual = max(usual_first_runs(dimension), least_runs(settings, dimension))
        return min(settings.runs or usual, self.max_runs(model))

    def max_runs(self, model: ModelRuns) -> int:
        settings = self.study.file.surrogate
        usual = max(usual_max_runs(len(model.features)), 2 * (settings.runs or 0))
        return settings.max_runs or usual + model.brought_run_count

    def pace(self, model: ModelRuns) -> RefitSchedule:
        return RefitSchedule(
            max(self.first_runs(model), model.brought_run_count), self.study.file.surrogate.batch
        )

    def _new_emulator(self, model: ModelRuns, settings: SurrogateSection) -> FittedNode:
        prototype = new_surrogate(settings, model.distributions, model.run_count)
        prototypes = dict.fromkeys(model.outputs, prototype)
        return FittedNode(
            model.features, model.feature_values, prototypes, model.training_set(), self.pace(model)
        )

    def _list_runs(self) -> None:
        if self.models:
            write_runs_csv(
                self.out / "runs.csv", {name: model.all_runs() for name, model in self.models.items()}
            )
