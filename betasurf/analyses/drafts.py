"""A first study from a table or a folder of runs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from betasurf.analyses.data_flags import DataFlags
from betasurf.examples import create_files
from betasurf.runs.data.folders import surveyed_runs
from betasurf.study.drafting.first_study import draft_from_folders, draft_from_model, draft_from_table
from betasurf_fe_adapters.folders.own_runs import is_listing, listing_of
from betasurf_fe_adapters.tables.grid import StatedModel
from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.wording import abridged
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.inputs.inference import infer_inputs
from betasurf_surrogates.inputs.random_inputs import RandomInputs

_Drafted = tuple[dict[str, bytes], tuple[Diagnostic, ...]]


@dataclass(frozen=True)
class Draft:
    study: Path
    remarks: tuple[Diagnostic, ...]


def draft(path: Path, flags: DataFlags, folder: Path) -> Draft:
    files, remarks = drafted_files(path, flags, folder)
    create_files(folder, files)
    return Draft(folder / "study.toml", remarks)


def drafted_files(path: Path, flags: DataFlags, folder: Path) -> _Drafted:
    """The study and its templates, as they would stand in `folder`, and remarks on them."""
    is_folder = path.is_dir() and not listing_of(path)
    return (_of_folders if is_folder else _of_table)(path, flags, folder)


def _of_folders(root: Path, flags: DataFlags, folder: Path) -> _Drafted:
    found = flags.survey(root)
    if flags.inputs and found.comparison:
        raise InputError.of("drafts.inputs_from_decks")
    runs = surveyed_runs(found, flags.names(flags.inputs), flags.names(flags.outputs))
    inputs = infer_inputs(runs.training.x, runs.inputs)
    templates = found.comparison.templates if found.comparison else ()
    files = {template.name: template.content for template in templates}
    text = draft_from_folders(found, folder, inputs, runs.outputs, runs.warnings)
    outputs = (
        Diagnostic("drafts.suggested_outputs", outputs=abridged(runs.outputs))
        if runs.outputs
        else Diagnostic("drafts.no_outputs")
    )
    count = Diagnostic("drafts.folders_read", read=len(runs.placed), total=len(runs.runs))
    return files | {"study.toml": text.encode()}, (count, *runs.notes, outputs, *runs.warnings)


def _of_table(path: Path, flags: DataFlags, folder: Path) -> _Drafted:
    """With no --outputs, the last column of numbers is taken for the result."""
    table = flags.table(listing_of(path) or path)
    if table.model and not flags.outputs:
        return {"study.toml": _of_stated_model(path, table, table.model).encode()}, table.warnings
    if not flags.outputs and not is_listing(table):
        numeric = np.flatnonzero(~np.isnan(table.values).all(axis=0))
        flags = replace(flags, outputs=[table.names[numeric[-1]]])
    runs = flags.runs(path)
    reading = {"sheet": flags.sheet, "decimal": flags.decimal, "encoding": flags.encoding}
    inputs = infer_inputs(runs.training.x, runs.inputs)
    if table.model:
        inputs = _as_stated(table, table.model, inputs)
    text = draft_from_table(path, folder, inputs, runs.outputs, runs.units, reading)
    return {"study.toml": text.encode()}, (*runs.notes, *runs.warnings)


def _of_stated_model(path: Path, table: Table, model: StatedModel) -> str:
    inputs = _as_stated(table, model, infer_inputs(table.numbers(table.names), table.names))
    inferred = [name for name, law in zip(table.names, model.distributions, strict=True) if law is None]
    return draft_from_model(path, inputs, inferred)


def _as_stated(table: Table, model: StatedModel, inferred: RandomInputs) -> RandomInputs:
    """The file's own distributions and correlations, in place of those inferred from its samples."""
    stated = dict(zip(table.names, model.distributions, strict=True))
    pairs = [(table.names[first], table.names[second], rho) for first, second, rho in model.correlations]
    with located(table.source):
        return RandomInputs(
            {name: stated[name] or inferred[name] for name in inferred.names},
            [pair for pair in pairs if set(pair[:2]) <= set(inferred.names)],
        )
