"""Runs that come from a folder of run folders, or from the list that betasurf keeps of its own."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from betasurf.runs.data.tables import Failures, TableRuns, table_runs
from betasurf_fe_adapters.folders.own_runs import stated_inputs
from betasurf_fe_adapters.folders.relations import find_relations
from betasurf_fe_adapters.folders.survey import Survey
from betasurf_fe_adapters.runs.model import Outcome, Run
from betasurf_fe_adapters.tables.guess import guess_inputs
from betasurf_fe_adapters.tables.names import find_name
from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest


def left_out(run: Run, reason: Diagnostic) -> Run:
    """A run that is not one of this model, and so says nothing even about its own point."""
    return replace(run, inputs={}, outcome=Outcome.CRASHED, outputs={}, message=reason)


def folder_runs(
    root: Path, found: Sequence[Run], inputs: Mapping[str, str], outputs: Sequence[str], failures: Failures
) -> TableRuns:
    """`inputs` gives what the folders call each input."""
    runs = []
    for run in found:
        if missing := [key for key in inputs.values() if key not in run.inputs]:
            runs.append(
                left_out(run, Diagnostic("existing_runs.lacks_inputs", inputs=abridged(missing)))
                if run.inputs
                else run
            )
        else:
            runs.append(replace(run, inputs={name: run.inputs[key] for name, key in inputs.items()}))
    places = tuple((run.folder or root).relative_to(root).as_posix() for run in runs)
    runs = [replace(run, folder=run.folder and run.folder.resolve()) for run in runs]
    return TableRuns(str(root), tuple(inputs), tuple(outputs), tuple(runs), places, failures)


def surveyed_runs(found: Survey, inputs: Sequence[str], outputs: Sequence[str]) -> TableRuns:
    """With no names given, all that the survey found."""
    chosen = _named(outputs, list(found.outputs), found.root, code="existing_runs.no_output_in_folders")
    names = _named(inputs, list(found.inputs), found.root, code="existing_runs.no_input_in_folders")
    runs = folder_runs(
        found.root,
        found.read(chosen),
        {name: name for name in names},
        chosen,
        Failures(False, found.outputs_at_collapse),
    )
    if not inputs and found.comparison is None:
        runs = _without_derived(runs)
    places = found.comparison.places if found.comparison else {}
    where = [f"{name} ({places[name]})" if name in places else name for name in runs.inputs]
    runs = replace(runs, notes=(Diagnostic("existing_runs.inputs_found", inputs=where),))
    return runs.with_run_warnings() if chosen else runs


def _named(typed: Sequence[str], names: list[str], root: Path, *, code: str) -> list[str]:
    """The names that were meant, or all if none was typed."""
    meant = []
    for name in typed:
        try:
            meant.append(find_name(name, names, {}))
        except InputError:
            cure = Diagnostic("existing_runs.add_to_draft")
            raise InputError.of(
                code, root=root, name=name, suggestion=suggest(name, names), cure=cure
            ) from None
    return meant or names


def own_runs(table: Table, inputs: Sequence[str], outputs: Sequence[str]) -> TableRuns:
    """From our runs.csv, which has the inputs and then the outputs between its bookkeeping columns."""
    numbers = table.names[3:-3]
    stated = stated_inputs(Path(table.source).parent)
    results = [table.resolve(name) for name in outputs] or [
        name for name in numbers if stated and name not in stated
    ]
    if not results:
        raise InputError.of("existing_runs.outputs_not_named", source=table.source, columns=abridged(numbers))
    names, notes = [table.resolve(name) for name in inputs], tuple[Diagnostic, ...]()
    if not names:
        columns = [table.names.index(name) for name in results]
        values = table.values[~np.isnan(table.values[:, columns]).all(axis=1)]
        given = [column for column in range(3, min(columns)) if not np.isnan(values[:, column]).any()]
        names = [table.names[column] for column in given if table.names[column] in stated]
        if not names:
            kept = [*given, *columns]
            guess = guess_inputs(
                [table.names[c] for c in kept], values[:, kept], range(len(given), len(kept))
            )
            names, notes = list(guess.names), guess.warnings
    runs = table_runs(table, {name: name for name in names}, {name: name for name in results})
    return replace(runs if inputs else _without_derived(runs), notes=notes)


def _without_derived(runs: TableRuns) -> TableRuns:
    """A model's inputs include its constants and what formulas work out, from which a fit learns nothing."""
    x = runs.training.x
    varying = np.flatnonzero((x != x[:1]).any(axis=0))
    if not len(varying):
        return runs
    x = x[:, varying]
    derived = find_relations(x, 1e-9 * abs(x), most_free=len(varying)) or {}
    return replace(
        runs, inputs=tuple(runs.inputs[column] for i, column in enumerate(varying) if i not in derived)
    )
