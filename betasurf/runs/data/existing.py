"""The runs that a study brings with it: a data model's `path`, or another model's `existing`."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from betasurf.graph.node import Role
from betasurf.runs.data.folders import folder_runs, left_out
from betasurf.runs.data.tables import Failures, TableRuns, table_runs
from betasurf.study.definition import Definition
from betasurf.study.models.data import DataSection
from betasurf.study.random_fields.names import fields_among
from betasurf_fe_adapters.folders.own_runs import listing_of
from betasurf_fe_adapters.folders.relations import LARGEST_ROUNDING
from betasurf_fe_adapters.folders.runs import read_folders
from betasurf_fe_adapters.runs.model import Model, Outcome, Run
from betasurf_fe_adapters.tables.guess import why_no_input
from betasurf_fe_adapters.tables.names import find_name
from betasurf_fe_adapters.tables.reader import read_table
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

_SAME_FIXED_VALUE = 1e-5


def existing_runs(study: Definition, name: str, model: Model | None = None) -> TableRuns | None:
    source, section = study.source, study.file.models[name]
    if isinstance(section, DataSection) and section.existing:
        raise source.error("existing_runs.existing_of_data_model", "models", name, "existing")
    written = section.path if isinstance(section, DataSection) else section.existing
    if written is None:
        return None
    path = source.file(written)
    failures = Failures(study.on_failure(name) == "collapse", section.outputs_at_collapse)
    if path.is_dir() and not section.reads_folders:
        path = listing_of(path) or path
    if (
        path.is_dir()
        and getattr(section, "templates", None)
        and fields_among(study.model_inputs[name], study.fields)
    ):
        raise source.error("existing_runs.field_in_decks", "models", name)
    readers = section.folder_readers(source.within("models", name), model) if path.is_dir() else None
    with source.at("models", name, *(() if model is None else ("existing",))):
        if readers:
            runs = _from_folders(study, name, path, read_folders(path, *readers), failures)
        else:
            runs = _from_table(study, name, path, failures)
        if model is None and study.on_failure(name) == "stop" and runs.outcomes - {Outcome.FINISHED}:
            pairs = zip(runs.runs, runs.places, strict=True)
            run, place = next(pair for pair in pairs if pair[0].outcome is not Outcome.FINISHED)
            raise InputError.of(
                "existing_runs.failed_run", place=place, outcome=run.outcome.value, reason=run.message
            )
    return runs


def _from_table(study: Definition, name: str, path: Path, failures: Failures) -> TableRuns:
    section, inputs = study.file.models[name], study.model_inputs[name]
    outputs = {output: output for output in section.outputs}
    if isinstance(section, DataSection):
        table = read_table(path, sheet=section.sheet, decimal=section.decimal, encoding=section.encoding)
        if section.reads_folders:
            raise InputError.of("existing_runs.path_is_file", path=path)
        outputs = {output: str(column) for output, column in section.outputs.items()}
    else:
        table = read_table(path)
    columns = _columns(study, name)
    given: dict[str, str] = {}
    for one in inputs:
        with suppress(InputError):
            given[one] = table.resolve(columns[one])
    if not isinstance(section, DataSection):  # a deck may take a formula of what the table holds
        for one in study.graph.behind(one for one in inputs if one not in given):
            with suppress(InputError):
                given[one] = table.resolve(one)
    for one in inputs:
        if one not in given and not _follows(study, one, list(given)):
            table.resolve(columns[one])
    runs = table_runs(table, given, outputs, failures)
    return runs if isinstance(section, DataSection) else _completed(study, inputs, runs)


def _from_folders(
    study: Definition, name: str, root: Path, found: Sequence[Run], failures: Failures
) -> TableRuns:
    inputs, columns = study.model_inputs[name], _columns(study, name)
    listed = list(dict.fromkeys(key for run in found for key in run.inputs))
    keys: dict[str, str] = {}
    known = [
        key for key, node in study.graph.producers.items() if key in listed and node.role is not Role.MODEL
    ]
    for one in dict.fromkeys([*inputs, *known]):
        with suppress(InputError):
            keys[one] = find_name(columns.get(one, one), listed, {})
    for one in inputs:
        if listed and one not in keys and not _follows(study, one, list(keys)):
            raise InputError.of("existing_runs.input_not_stated", root=root, input=one, inputs=listed)
    runs = folder_runs(root, found, keys, list(study.file.models[name].outputs), failures)
    ignored = [key for key in listed if key not in keys.values() and _varies(key, found)]
    if ignored:
        warning = Diagnostic("existing_runs.ignored_inputs", root=root, names=ignored)
        runs = replace(runs, warnings=(warning,))
    needed = study.graph.behind(inputs)
    free = [one for one in keys if one in needed and not _is_derived(study, one, list(keys))]
    runs = _checked(study, replace(runs, inputs=tuple(free)), [one for one in keys if one not in free])
    return _completed(
        study, [one for one in inputs if one in free or one not in keys], runs
    ).with_run_warnings()


def _varies(key: str, runs: Sequence[Run]) -> bool:
    values = np.array([run.inputs[key] for run in runs if key in run.inputs])
    return bool(np.ptp(values)) and not why_no_input(key, values)


def _columns(study: Definition, name: str) -> dict[str, str]:
    """What the runs call each input."""
    section, inputs = study.file.models[name], study.model_inputs[name]
    renamed = isinstance(section, DataSection) and section.inputs
    return dict(zip(inputs, renamed.values() if renamed else inputs, strict=True))


def _follows(study: Definition, name: str, given: Sequence[str]) -> bool:
    """Whether the study can work `name` out from the given names and its own fixed values."""
    node = study.graph.producers[name]
    if name in study.graph.fixed or node.role is not Role.FORMULA:
        return name in study.graph.fixed
    return all(used in given or _follows(study, used, given) for used in node.inputs)


def _is_derived(study: Definition, name: str, given: Sequence[str]) -> bool:
    return name not in study.graph.fixed and _follows(study, name, given)


def _by_study(study: Definition, name: str, given: Mapping[str, Array], count: int) -> Array:
    others = {key: values for key, values in given.items() if key != name}
    with np.errstate(all="ignore"):
        return study.graph.evaluate([name], others)[name] + np.zeros(count)


def _checked(study: Definition, runs: TableRuns, names: Sequence[str]) -> TableRuns:
    """Leave out the runs in which a formula or a constant of the study does not hold."""
    given = {key: np.array([run.inputs[key] for run in runs.placed]) for key in (*runs.inputs, *names)}
    reasons: dict[int, Diagnostic] = {}
    for name in names if runs.placed else ():
        if not _follows(study, name, list(given)):
            raise InputError.of("existing_runs.variable_not_listed", name=name)
        expected = _by_study(study, name, given, len(runs.placed))
        allowed = 2 * LARGEST_ROUNDING * np.median(abs(given[name])) + 2 * LARGEST_ROUNDING * abs(given[name])
        for run, value, wanted, gap in zip(runs.placed, given[name], expected, allowed, strict=True):
            if not abs(value - wanted) <= gap:
                reasons[run.number] = Diagnostic(
                    "existing_runs.formula_differs", name=name, value=value, wanted=wanted
                )
    return replace(
        runs, runs=tuple(left_out(r, reasons[r.number]) if r.number in reasons else r for r in runs.runs)
    )


def _completed(study: Definition, inputs: Sequence[str], runs: TableRuns) -> TableRuns:
    """With the inputs that the runs leave to the study, and without those that are fixed and never differ."""
    count, fixed = len(runs.placed), study.graph.fixed
    given = {name: np.array([run.inputs[name] for run in runs.placed]) for name in runs.inputs}
    absent = [name for name in inputs if name not in given]
    added = {name: _by_study(study, name, given, count).tolist() for name in absent} if count else {}
    filled = {
        run.number: replace(
            run, inputs={**run.inputs, **{name: values[row] for name, values in added.items()}}
        )
        for row, run in enumerate(runs.placed)
    }
    varying = tuple(
        name
        for name in inputs
        if name not in fixed
        or name in study.varied
        or not np.allclose(given.get(name, fixed[name]), fixed[name], _SAME_FIXED_VALUE, 0)
    )
    assumed = {name: fixed[name] for name in absent if name in fixed}
    warning = Diagnostic("existing_runs.assumed_values", source=runs.source, values=assumed)
    return replace(
        runs,
        inputs=varying,
        runs=tuple(filled.get(run.number, run) for run in runs.runs),
        warnings=(*runs.warnings, warning) if assumed and count else runs.warnings,
    )
