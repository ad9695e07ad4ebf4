"""A study's model at work: the runs it has, and the means to make more."""

from collections.abc import Iterable, Mapping, Sequence
from functools import partial

import numpy as np

from betasurf.runs.data.tables import Failures, TableRuns
from betasurf.runs.model_warnings import DirectCalls, idle_collapse, solver_warnings, unfinished_runs
from betasurf.runs.surrogate_choice import least_runs, new_surrogate
from betasurf.study.definition import Definition
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.model import Run
from betasurf_fe_adapters.structures.built_in import BuiltIn, Laborious, Sensitive
from betasurf_reliability.learning.first_design import usual_first_runs, usual_max_runs
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_surrogates.diagnostics import Diagnostic, about
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.training import TrainingSet

_MOST_VALUES_LISTED = 1_000_000
_MOST_RUNS_ADOPTED = 1000  # a direct simulation leaves far more than a fit can use


class ModelRuns:
    """Runs from a table, from a campaign, or from both. `rows` are values of the model's own inputs."""

    def __init__(
        self, study: Definition, name: str, table: TableRuns | None, campaign: Campaign | None
    ) -> None:
        self.name, self.table, self.campaign = name, table, campaign
        self._source, self._section = study.source, study.file.models[name]
        self.inputs = study.model_inputs[name]
        self.outputs = tuple(self._section.outputs)
        # A table may vary what the study holds fixed; the runs that we make ourselves do not.
        held = study.graph.fixed.keys() - set(study.varied)
        self.features = table.inputs if table else tuple(name for name in self.inputs if name not in held)
        self._failures = Failures(study.on_failure(name) == "collapse", self._section.outputs_at_collapse)
        self._used: dict[int, Run] = {}
        self._direct_calls = DirectCalls(self.inputs)
        self._node: FittedNode | None = None
        self._training: TrainingSet | None = None
        settings, dimension = study.file.surrogate, len(self.features)
        usual = max(usual_max_runs(dimension), 2 * (settings.runs or 0))
        self.max_runs = settings.max_runs or usual + self.brought_run_count
        usual = max(usual_first_runs(dimension), least_runs(settings, dimension))
        self.first_runs = min(settings.runs or usual, self.max_runs)
        self.schedule = RefitSchedule(max(self.first_runs, self.brought_run_count), settings.batch)

    @property
    def run_count(self) -> int:
        return len(self._used) + self._direct_calls.count + self.brought_run_count

    @property
    def brought_run_count(self) -> int:
        return len(self.table.training) if self.table else 0

    @property
    def runs_left(self) -> int:
        return max(0, self.max_runs - self.run_count)

    @property
    def new_run_count(self) -> int:
        return self._direct_calls.count + (self.campaign.new_runs if self.campaign else 0)

    @property
    def is_built_in(self) -> bool:
        return self.campaign is not None and isinstance(self.campaign.model, BuiltIn)

    @property
    def is_sensitive(self) -> bool:
        return self.campaign is not None and isinstance(self.campaign.model, Sensitive)

    def is_cheap(self, outputs: Sequence[str]) -> bool:
        """Whether millions of values of these outputs can be had from the model itself."""
        solver = self.campaign.model if self.campaign else None
        return self.is_built_in and not (isinstance(solver, Laborious) and solver.is_laborious(outputs))

    def distributions(self, study: Definition) -> RandomInputs | None:
        """Those of the features, if all are random variables."""
        return study.inputs.select(self.features) if set(self.features) <= set(study.inputs.names) else None

    def start_fitting(self, study: Definition) -> None:
        """Only a model that gets surrogates takes up its stored runs."""
        if self._node:
            return
        if not self.features:
            raise self._source.error("runs.no_random_input", "models", self.name)
        self._adopt_stored(study)
        prototype = study.estimator or new_surrogate(
            study.file.surrogate, self.distributions(study), self.run_count
        )
        prototypes, features = dict.fromkeys(self.outputs, prototype), partial(study.columns, self.features)
        self._node = FittedNode(self.features, features, prototypes, self.training_set(), self.schedule)

    def fitted(self) -> FittedNode | None:
        """On the runs so far, once fitting has started."""
        return self._node and self._node.with_runs(self.training_set())

    def run(self, rows: Array) -> list[Run]:
        """The run at each row. One that the study brought with it is never made again."""
        if self.table is None:
            return self._make(rows)
        brought = self.table.made_at(self.features_of_rows(rows))
        made = iter(self._make(rows[[run is None for run in brought]]))
        return [run or next(made) for run in brought]

    def features_of_rows(self, rows: Array) -> Array:
        """As the runs at these values of the model's inputs would record them."""
        return self._as_written(rows)[:, [self.inputs.index(name) for name in self.features]]

    def _make(self, rows: Array) -> list[Run]:
        assert self.campaign is not None
        with self._source.at("models", self.name):
            runs = self.campaign.evaluate(rows) if len(rows) else []
        self._used.update((run.number, run) for run in runs)
        self._training = None if runs else self._training
        return runs

    def not_yet_run(self, rows: Array) -> Array:
        made = {tuple(run.inputs[name] for name in self.inputs) for run in self._used.values()}
        return rows[[tuple(row) not in made for row in self._as_written(rows).tolist()]]

    def call(self, rows: Array, outputs: Sequence[str]) -> tuple[dict[str, Array], Mask]:
        """These outputs, NaN where the model has none, and whether a run lacks one because it collapsed."""
        assert self.campaign is not None
        if isinstance(self.campaign.model, BuiltIn):
            values = self.campaign.model.evaluate(rows, outputs)
            self._direct_calls.add(rows, _lacking(values))
            return values, np.zeros(len(rows), dtype=bool)
        runs = self._as_training(self.run(rows))
        values = {name: runs.outputs[name] for name in outputs}
        return values, runs.collapsed & _lacking(values)

    def differentiate(self, rows: Array, outputs: Sequence[str]) -> tuple[dict[str, Array], dict[str, Array]]:
        """These outputs at values of the model's own inputs, and their derivatives by those."""
        assert self.campaign is not None
        assert isinstance(self.campaign.model, Sensitive)
        values, slopes = self.campaign.model.gradients(rows, outputs)
        self._direct_calls.add(rows, _lacking(values))
        return values, slopes

    def values_of(self, output: str, runs: Sequence[Run]) -> Array:
        """NaN where a run has none that counts: a diverged one gives only the outputs read at collapse."""
        return np.array(
            [run.outputs[output] if self._failures.gives(run, output) else np.nan for run in runs]
        )

    def _adopt_stored(self, study: Definition) -> None:
        """Take up the stored runs that were made with today's fixed values, and complete a batch cut short."""
        if self.campaign is None:
            return
        centre = self._as_written(study.columns(self.inputs, study.centre))[0].tolist()
        fixed = {
            name: value for name, value in zip(self.inputs, centre, strict=True) if name not in self.features
        }
        fixed = {name: value for name, value in fixed.items() if name in study.graph.fixed}

        def rows(points: Iterable[Mapping[str, float]]) -> Array:
            return np.array([[x[name] for name in self.inputs] for x in points if fixed.items() <= x.items()])

        with self._source.at("models", self.name):
            stored, pending = self.campaign.stored(), self.campaign.pending()
        # Through the campaign, which tries again what is due another try.
        self._make(rows(run.inputs for run in stored)[: max(self.max_runs, _MOST_RUNS_ADOPTED)])
        if len(unfinished := rows(job.x for job in pending)) <= self.runs_left:
            self._make(unfinished)

    def training_set(self) -> TrainingSet:
        if self._training is None:
            own = self._as_training(self._own_runs)
            self._training = TrainingSet.joined([self.table.training, own]) if self.table else own
        return self._training

    def all_runs(self) -> list[Run]:
        """Less those of a huge table, which would take longer to copy than to fit."""
        brought = self.table.runs if self.table and self.table.training.x.size <= _MOST_VALUES_LISTED else ()
        return [*brought, *(self.campaign.stored() if self.campaign else ())]

    def warnings(self, study: Definition, of_fit: Sequence[Diagnostic] = ()) -> tuple[Diagnostic, ...]:
        """What was wrong with a fit and the table, each run that was left out, and what the solver warned of."""
        runs, section, outside = self._own_runs, self._section, self._outside_support(study)
        solver = self.campaign.model if self.campaign else None
        outcomes = {run.outcome for run in runs} | (self.table.outcomes if self.table else set())
        warnings = (
            # The table says this better than the fit, because it knows the lines.
            *(
                w
                for w in of_fit
                if not (w.code == "remarks.outside_support" and outside.get(w.params["inputs"][0]))
            ),
            *(self.table.warnings if self.table else ()),
            *(warning for of_input in outside.values() for warning in of_input),
            *unfinished_runs(self.name, runs, self.outputs, self._failures),
            *solver_warnings(self.name, runs, solver, section),
            *(idle_collapse(self.name, section, outcomes) if self._failures.collapse else ()),
            *(self._direct_calls.warnings(self.name, solver) if solver else ()),
        )
        return about(warnings, "models", self.name)

    @property
    def _own_runs(self) -> list[Run]:
        return [self._used[number] for number in sorted(self._used)]

    def _outside_support(self, study: Definition) -> dict[str, tuple[Diagnostic, ...]]:
        """The table's warnings of values that a distribution could not have given, by input."""
        if self.table is None:
            return {}
        random = [name for name in self.inputs if name in study.inputs.names]
        return {name: self.table.outside_support(name, study.inputs[name]) for name in random}

    def _as_written(self, rows: Array) -> Array:
        with self._source.at("models", self.name):
            return self.campaign.as_written(rows) if self.campaign else rows

    def _as_training(self, runs: Sequence[Run]) -> TrainingSet:
        return self._failures.training_set(runs, self.features, self.outputs)


def _lacking(values: Mapping[str, Array]) -> Mask:
    return np.asarray(np.isnan(list(values.values())).any(axis=0))
