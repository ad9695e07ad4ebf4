"""A study's model at work: the runs it has, and the means to make more."""

from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property

import numpy as np

from betasurf.runs.data.tables import Failures, TableRuns
from betasurf.runs.model_warnings import (
    DirectCalls,
    idle_collapse,
    solver_warnings,
    unfinished_runs,
)
from betasurf.study.definition import Definition
from betasurf.study.schema.umbridge import UMBridgeSection
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.model import Run
from betasurf_fe_adapters.structures.built_in import BuiltIn, Laborious, Sensitive
from betasurf_surrogates.fitting.quality import OutsideSupport, Remark
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.protocols import Array, Mask
from betasurf_surrogates.training import TrainingSet

_MOST_VALUES_LISTED = 1_000_000
_MOST_RUNS_ADOPTED = 1000  # a direct simulation leaves far more than a fit can use


class ModelRuns:
    """Runs from a table, from a campaign, or from both. Points x are always values of the random inputs."""

    def __init__(
        self, study: Definition, name: str, table: TableRuns | None, campaign: Campaign | None
    ) -> None:
        self.name, self.table, self.campaign = name, table, campaign
        self._study = study
        self.inputs = study.model_inputs[name]
        self.outputs = tuple(study.file.models[name].outputs)
        # A table may vary what the study holds fixed; the runs that we make ourselves do not.
        held = study.graph.fixed.keys() - set(study.varied)
        self.features = table.inputs if table else tuple(name for name in self.inputs if name not in held)
        self._failures = Failures(
            study.on_failure(name) == "collapse", study.file.models[name].outputs_at_collapse
        )
        self._used: dict[int, Run] = {}
        self._direct_calls = DirectCalls(self.inputs)

    @property
    def run_count(self) -> int:
        return len(self._used) + self._direct_calls.count + self.brought_run_count

    @property
    def brought_run_count(self) -> int:
        return len(self.table.training) if self.table else 0

    @property
    def distributions(self) -> RandomInputs | None:
        """Those of the features, if all are random variables."""
        inputs = self._study.inputs
        return inputs.select(self.features) if set(self.features) <= set(inputs.names) else None

    @property
    def new_run_count(self) -> int:
        return self._direct_calls.count + (self.campaign.new_runs if self.campaign else 0)

    @property
    def is_built_in(self) -> bool:
        return self.campaign is not None and isinstance(self.campaign.model, BuiltIn)

    @property
    def is_served(self) -> bool:
        """Whether each run is a request to a server, which is never to be made by the thousand unasked."""
        return isinstance(self._study.file.models[self.name], UMBridgeSection)

    @property
    def is_sensitive(self) -> bool:
        return self.campaign is not None and isinstance(self.campaign.model, Sensitive)

    def is_cheap(self, outputs: Sequence[str]) -> bool:
        """Whether millions of values of these outputs can be had from the model itself."""
        solver = self.campaign.model if self.campaign else None
        return self.is_built_in and not (isinstance(solver, Laborious) and solver.is_laborious(outputs))

    def move_to(self, study: Definition) -> None:
        self._study = study

    def feature_values(self, x: Array, study: Definition | None = None) -> Array:
        return (study or self._study).columns(self.features, x)

    def run(self, x: Array, study: Definition) -> list[Run]:
        """The run at each point. One that the study brought with it is never made again."""
        return self.run_rows(study.columns(self.inputs, x))

    def run_rows(self, rows: Array) -> list[Run]:
        """At values of the model's own inputs, which may belong to several designs."""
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
        with self._study.source.at("models", self.name):
            runs = self.campaign.evaluate(rows) if len(rows) else []
        self._used.update((run.number, run) for run in runs)
        return runs

    def not_yet_run(self, x: Array) -> Array:
        made = {tuple(run.inputs[name] for name in self.inputs) for run in self._used.values()}
        return x[
            [tuple(row) not in made for row in self._as_written(self._study.columns(self.inputs, x)).tolist()]
        ]

    def call(self, x: Array, study: Definition, outputs: Sequence[str]) -> tuple[dict[str, Array], Mask]:
        """These outputs, NaN where the model has none, and whether a run lacks one because it collapsed."""
        assert self.campaign is not None
        if isinstance(self.campaign.model, BuiltIn):
            rows = study.columns(self.inputs, x)
            values = self.campaign.model.evaluate(rows, outputs)
            self._direct_calls.add(rows, _lacking(values))
            return values, np.zeros(len(x), dtype=bool)
        runs = self._as_training(self.run(x, study))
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

    def adopt_stored(self, max_runs: int) -> None:
        """Take up the stored runs that were made with today's fixed values, and complete a batch cut short."""
        if self.campaign is None:
            return
        centre = self._as_written(self._study.columns(self.inputs, self._study.centre))[0].tolist()
        fixed = {
            name: value for name, value in zip(self.inputs, centre, strict=True) if name not in self.features
        }
        fixed = {name: value for name, value in fixed.items() if name in self._study.graph.fixed}

        def rows(points: Iterable[Mapping[str, float]]) -> Array:
            return np.array([[x[name] for name in self.inputs] for x in points if fixed.items() <= x.items()])

        with self._study.source.at("models", self.name):
            stored, pending = self.campaign.stored(), self.campaign.pending()
        # Through the campaign, which tries again what is due another try.
        self._make(rows(run.inputs for run in stored)[: max(max_runs, _MOST_RUNS_ADOPTED)])
        if len(unfinished := rows(job.x for job in pending)) <= max_runs - self.run_count:
            self._make(unfinished)

    def training_set(self) -> TrainingSet:
        own = self._as_training(self._own_runs)
        return TrainingSet.joined([self.table.training, own]) if self.table else own

    def all_runs(self) -> list[Run]:
        """Less those of a huge table, which would take longer to copy than to fit."""
        brought = self.table.runs if self.table and self.table.training.x.size <= _MOST_VALUES_LISTED else ()
        return [*brought, *(self.campaign.stored() if self.campaign else ())]

    def warnings(self) -> tuple[str, ...]:
        """What was wrong with the table, each run that was left out, and what the solver warned of."""
        runs, section = self._own_runs, self._study.file.models[self.name]
        solver = self.campaign.model if self.campaign else None
        outcomes = {run.outcome for run in runs} | (self.table.outcomes if self.table else set())
        return (
            *(self.table.warnings if self.table else ()),
            *(text for texts in self._outside_support.values() for text in texts),
            *unfinished_runs(self.name, runs, self.outputs, self._failures),
            *solver_warnings(self.name, runs, solver, section),
            *(idle_collapse(self.name, section, outcomes) if self._failures.collapse else ()),
            *(self._direct_calls.warnings(self.name, solver) if solver else ()),
        )

    def warnings_with(self, of_fit: Sequence[str], remarks: Iterable[Remark]) -> tuple[str, ...]:
        """After those of a fit, less any of its `remarks` that the table says better because it knows the lines."""
        told = {
            remark.worded(self.features)
            for remark in remarks
            if isinstance(remark, OutsideSupport)
            and self._outside_support.get(self.features[remark.columns[0]])
        }
        return (*(text for text in of_fit if text not in told), *self.warnings())

    @property
    def _own_runs(self) -> list[Run]:
        return [self._used[number] for number in sorted(self._used)]

    @cached_property
    def _outside_support(self) -> dict[str, tuple[str, ...]]:
        """The table's warnings of values that a distribution could not have given, by input."""
        if self.table is None:
            return {}
        random = [name for name in self.inputs if name in self._study.inputs.names]
        return {name: self.table.outside_support(name, self._study.inputs[name]) for name in random}

    def _as_written(self, rows: Array) -> Array:
        with self._study.source.at("models", self.name):
            return self.campaign.as_written(rows) if self.campaign else rows

    def _as_training(self, runs: Sequence[Run]) -> TrainingSet:
        return self._failures.training_set(runs, self.features, self.outputs)


def _lacking(values: Mapping[str, Array]) -> Mask:
    return np.asarray(np.isnan(list(values.values())).any(axis=0))
