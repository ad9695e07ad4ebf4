"""Runs that were made before, and how a table gives them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from betasurf.runs.data.table_rows import TableRows
from betasurf_fe_adapters.folders.own_runs import is_listing
from betasurf_fe_adapters.runs.model import Outcome, Run
from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.limits import require_fittable
from betasurf_surrogates.protocols import Array
from betasurf_surrogates.training import TrainingSet

_SAME_POINT = 1e-9  # of each input's size


@dataclass(frozen=True)
class Failures:
    """What a diverged run means."""

    collapse: bool = False
    outputs_at_collapse: Collection[str] = ()

    def gives(self, run: Run, output: str) -> bool:
        kept = run.outcome is Outcome.DIVERGED and output in self.outputs_at_collapse
        return output in run.outputs and (kept or run.outcome is Outcome.FINISHED)

    def is_collapse(self, run: Run) -> bool:
        return self.collapse and run.outcome is Outcome.DIVERGED

    def training_set(self, runs: Sequence[Run], inputs: Sequence[str], outputs: Sequence[str]) -> TrainingSet:
        x = np.reshape([[run.inputs[name] for name in inputs] for run in runs], (len(runs), len(inputs)))
        y = {
            name: np.array([run.outputs[name] if self.gives(run, name) else np.nan for run in runs])
            for name in outputs
        }
        return TrainingSet(x, y, np.array([self.is_collapse(run) for run in runs], dtype=bool))


@dataclass(frozen=True)
class TableRuns:
    """The rows of a table or the folders of a folder. A run with no inputs is only listed."""

    source: str
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    runs: Sequence[Run]
    places: tuple[int | str, ...]  # each run's line, or its folder
    failures: Failures = field(default_factory=Failures)
    units: Mapping[str, str] = field(default_factory=dict)
    warnings: tuple[Diagnostic, ...] = ()
    notes: tuple[Diagnostic, ...] = ()

    @cached_property
    def placed(self) -> list[Run]:
        return [run for run in self.runs if run.inputs]

    @property
    def outcomes(self) -> set[Outcome]:
        return self.runs.outcomes if isinstance(self.runs, TableRows) else {run.outcome for run in self.runs}

    @cached_property
    def training(self) -> TrainingSet:
        if isinstance(self.runs, TableRows):
            return self.runs.training_set(self.inputs, self.outputs)
        return self.failures.training_set(self.placed, self.inputs, self.outputs)

    def made_at(self, x: Array) -> list[Run | None]:
        """For each point, the run that need not be made again. A crashed one is worth another try."""
        ended = [index for index, run in enumerate(self.placed) if run.outcome is not Outcome.CRASHED]
        if not ended or not self.inputs or not np.isfinite(x).all():
            return [None] * len(x)
        size = np.maximum(abs(self.training.x).max(axis=0), 1e-300)
        _, nearest = KDTree(self.training.x[ended] / size).query(
            x / size, p=np.inf, distance_upper_bound=_SAME_POINT
        )
        return [self.placed[ended[index]] if index < len(ended) else None for index in np.ravel(nearest)]

    def outside_support(self, name: str, distribution: Distribution) -> tuple[Diagnostic, ...]:
        """A warning that names the runs which this distribution could not have given."""
        if isinstance(self.runs, TableRows):
            values = self.runs.input_values(name)
        else:
            values = np.array([run.inputs.get(name, np.nan) for run in self.runs])
        beyond = (values < distribution.lower) | (values > distribution.upper)
        outside = [self.places[row] for row in np.flatnonzero(beyond)]
        if distribution.is_constant or not outside:
            return ()
        code = (
            "existing_runs.lines_out_of_range"
            if isinstance(outside[0], int)
            else "existing_runs.folders_out_of_range"
        )
        bounds = {"lower": distribution.lower, "upper": distribution.upper}
        return (Diagnostic(code, source=self.source, name=name, places=abridged(outside), **bounds),)

    def with_run_warnings(self) -> "TableRuns":
        """With a warning for every run that lacks an output or was warned of. None is passed over."""
        places: dict[Diagnostic, list[int | str]] = {}
        for run, place in zip(self.runs, self.places, strict=True):
            for remark in (*self._why_incomplete(run), *run.warnings):
                places.setdefault(remark, []).append(place)
        warnings = [remark.at(f"{self.source}, {_all_of(which)}") for remark, which in places.items()]
        if not any(self.training.known(output).any() for output in self.outputs):
            raise InputError.of("existing_runs.none_usable", count=len(self.runs), reasons=warnings[:3])
        return replace(self, warnings=(*self.warnings, *warnings))

    def _why_incomplete(self, run: Run) -> list[Diagnostic]:
        kept = [name for name in self.outputs if self.failures.gives(run, name)]
        if len(kept) == len(self.outputs):
            return []
        if self.failures.is_collapse(run):
            code = "existing_runs.collapse"
        elif run.outcome is Outcome.DIVERGED:
            code = "existing_runs.diverged_in_part" if kept else "existing_runs.diverged"
        else:
            code = "existing_runs.left_out_in_part" if kept else "existing_runs.left_out"
        return [Diagnostic(code, kept=kept, reason=run.message)]


def _all_of(places: Sequence[int | str]) -> str:
    word = "line" if isinstance(places[0], int) else "folder"
    return f"{word}{'s' * (len(places) > 1)} {', '.join(map(str, places))}"


def table_runs(
    table: Table, inputs: Mapping[str, str], outputs: Mapping[str, str], failures: Failures | None = None
) -> TableRuns:
    """Both mappings give a column for each name. A row that lacks an output counts as a failed run."""
    with located(table.source):
        require_fittable(table.row_count, len(inputs), len(outputs))
    columns = {name: table.resolve(column) for name, column in (*inputs.items(), *outputs.items())}
    if len(set(columns.values())) < len(inputs) + len(outputs):
        raise InputError.of("existing_runs.column_named_twice", source=table.source)
    units = {name: table.units[column] for name, column in columns.items() if table.units.get(column)}
    x, y = (
        table.values.take([table.names.index(columns[name]) for name in names], axis=1)
        for names in (inputs, outputs)
    )
    rows = TableRows(table.source, table.lines, tuple(inputs), x, tuple(outputs), y)
    read = TableRuns(
        table.source, rows.inputs, rows.outputs, rows, table.lines, failures or Failures(), units
    )
    if is_listing(table):
        return _as_listed(table, read)
    gapped = [column for column, values in zip(outputs.values(), y.T, strict=True) if np.isnan(values).any()]
    gaps = (
        gap
        for column in (gapped if rows.placed.all() else outputs.values())
        for gap in table.select([*inputs.values(), column]).warnings
    )
    return replace(read, warnings=tuple(dict.fromkeys([*table.warnings, *gaps])))


def _as_listed(table: Table, read: TableRuns) -> TableRuns:
    """Our own runs.csv tells each run's outcome. Of several models, the one that gives the outputs is taken."""
    models, outcomes, messages = (table.cells[table.names[column]] for column in (0, 2, -1))
    giving = {model for model, run in zip(models, read.runs, strict=True) if run.outputs}
    if len(giving) > 1:
        raise InputError.of(
            "existing_runs.several_models", source=table.source, models=abridged(sorted(giving))
        )
    runs, places = [], []
    for model, outcome, message, run, line in zip(
        models, outcomes, messages, read.runs, read.places, strict=True
    ):
        if model in giving or not giving:
            ended = Outcome(outcome) if outcome in list(Outcome) and run.inputs else Outcome.CRASHED
            if ended is Outcome.FINISHED and len(run.outputs) < len(read.outputs):
                message = Diagnostic("existing_runs.missing_output")
            runs.append(replace(run, outcome=ended, message=message))
            places.append(line)
    return replace(read, runs=tuple(runs), places=tuple(places)).with_run_warnings()
