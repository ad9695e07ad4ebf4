"""Reading an upload, and drafting a study of it."""

import os
import sys
import tomllib
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from betasurf.analyses.data_flags import DataFlags
from betasurf.analyses.drafts import drafted_files
from betasurf.examples import create_files
from betasurf.runs.data.folders import own_runs, surveyed_runs
from betasurf.service.data import FILES, UPLOAD
from betasurf.service.errors import RefusalError
from betasurf.service.folder import link, new_id
from betasurf.service.limits import Limits
from betasurf.service.records import Choice, Column, Data, Draft, TableOptions, records_of
from betasurf.service.work.archives import is_archive, unpack
from betasurf.service.work.names import file_name, stays_inside
from betasurf.study.drafting.toml_text import table as toml_table
from betasurf_fe_adapters.folders.own_runs import is_listing, listing_of
from betasurf_fe_adapters.tables.guess import why_no_input
from betasurf_fe_adapters.tables.names import identifiers
from betasurf_fe_adapters.tables.table import Table
from betasurf_fe_adapters.text.confinement import confine_reading
from betasurf_fe_adapters.wording import listed
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.inputs.inference import infer_inputs
from betasurf_surrogates.protocols import Array

_PREVIEW_ROWS, _LONGEST_CELL = 10, 100
_LARGEST_RECORD = 20_000_000  # it stays in the server's memory
_MOST_INFERRED_COLUMNS, _MOST_INFERRED_ROWS = 200, 20_000


def confine_to(folder: Path) -> None:
    """Work among uploaded files: messages then show their own names, and a deck can include no other file."""
    # Nothing here is to be imported or started, by this process or by one that it starts.
    os.environ.update(PYTHONSAFEPATH="1", NoDefaultCurrentDirectoryInExePath="1")
    sys.path[:] = [str(Path(entry).absolute()) for entry in sys.path]
    os.chdir(folder)
    confine_reading(folder)


def flags_of(
    reading: TableOptions, inputs: list[str] | None = None, outputs: list[str] | None = None
) -> DataFlags:
    return DataFlags(outputs, inputs, reading.sheet, reading.decimal, reading.encoding)


def read_upload(entry: Path, given_name: str, reading: TableOptions, limits: Limits) -> Data:
    name, files = file_name(given_name), entry / FILES
    files.mkdir()
    if is_archive(entry / UPLOAD, name):
        with located(name):
            unpack(entry / UPLOAD, entry / "unpacked", limits)
        path = _moved_out(entry / "unpacked", name, files)
    else:
        link(entry / UPLOAD, files / (path := Path(name)))
    confine_to(files)
    if path.is_dir() and not listing_of(path):
        found = _of_folders(path, flags_of(reading))
    else:
        found = _of_table(flags_of(reading).table(listing_of(path) or path))
    kind = "folders" if path.is_dir() else "table"
    record = {"id": new_id(), "name": name, "path": path.name, "kind": kind, "created": datetime.now(UTC)}
    data = Data.model_validate(reading.model_dump() | record | found)
    if len(data.model_dump_json()) > _LARGEST_RECORD:
        raise InputError.of("upload.long_headings", name=name)
    return data


def _moved_out(unpacked: Path, zip_name: str, files: Path) -> Path:
    """The runs, without the folders that merely wrap them. A zip of one file stands for that file."""
    top = unpacked
    while top.is_dir() and len(inside := list(top.iterdir())) == 1:
        top = inside[0]
    path = Path(file_name(Path(zip_name).stem if top == unpacked else top.name))
    top.rename(files / path)
    return path


def _of_table(table: Table) -> dict[str, Any]:
    inputs, outputs, notes = _roles(table)
    shown = zip(*(table.cells[name][:_PREVIEW_ROWS] for name in table.names), strict=True)
    return {
        "rows": table.row_count,
        "columns": _columns(table.names, table.values, table.units, inputs, outputs),
        "preview": [[cell[:_LONGEST_CELL] for cell in row] for row in shown],
        "warnings": table.warnings,
        "notes": notes,
        "templates": [],
    }


def _roles(table: Table) -> tuple[Sequence[str], Sequence[str], Sequence[str]]:
    """The last column that could be a quantity is taken for the result."""
    usable = [
        name
        for name, values in zip(table.names, table.values.T, strict=True)
        if not why_no_input(name, values)
    ]
    if table.model:
        return usable, (), ()
    with suppress(InputError):
        if is_listing(table):
            runs = own_runs(table, (), ())
            return runs.inputs, runs.outputs, runs.notes
    results = usable[-1:]
    if table.results_from is not None:
        results = [name for name in usable if table.names.index(name) >= table.results_from] or results
    try:
        guess = table.guess_inputs(results)
    except InputError:
        return (), results, ()
    return guess.names, results, guess.warnings


def _of_folders(root: Path, flags: DataFlags) -> dict[str, Any]:
    found = flags.survey(root)
    runs = surveyed_runs(found, (), ())
    templates = {one.name: one.content for one in found.comparison.templates} if found.comparison else {}
    if outside := [name for name in templates if not stays_inside(name)]:
        raise InputError.of("upload.template_outside", path=root, name=outside[0])
    create_files(Path(), templates)
    names = (*runs.inputs, *runs.outputs)
    values = np.column_stack([runs.training.x, *(runs.training.outputs[name] for name in runs.outputs)])
    return {
        "rows": len(values),
        "columns": _columns(names, values, {}, runs.inputs, runs.outputs),
        "preview": [["" if np.isnan(v) else f"{v:.7g}" for v in row] for row in values[:_PREVIEW_ROWS]],
        "warnings": runs.warnings,
        "notes": runs.notes,
        "templates": list(templates),
    }


def _columns(
    names: Sequence[str], values: Array, units: dict[str, str], inputs: Sequence[str], outputs: Sequence[str]
) -> list[Column]:
    columns, in_study = [], identifiers(names)
    for index, name in enumerate(names):
        numbers = values[np.isfinite(values[:, index]), index]
        is_numeric = len(numbers) > len(values) / 2 or name in outputs
        columns.append(
            Column(
                name=name,
                identifier=in_study[name],
                unit=units.get(name, ""),
                role="input" if name in inputs else "output" if name in outputs else "ignore",
                is_numeric=is_numeric,
                min=numbers.min() if len(numbers) else None,
                max=numbers.max() if len(numbers) else None,
                distribution=_distribution(numbers)
                if is_numeric and index < _MOST_INFERRED_COLUMNS
                else None,
            )
        )
    return columns


def _distribution(numbers: Array) -> dict[str, Any] | None:
    some = numbers[:: 1 + len(numbers) // _MOST_INFERRED_ROWS]
    try:
        with np.errstate(all="ignore"):
            law = infer_inputs(some[:, None], ["x"])["x"]
            described = {"mean": law.mean, "std": law.std} | law.to_dict()
    except (ValueError, ArithmeticError):
        return None
    return described if all(isinstance(v, str) or np.isfinite(v) for v in described.values()) else None


def draft_study(entry: Path, data: Data, choice: Choice) -> Draft:
    confine_to(entry / FILES)
    outputs = choice.outputs or [column.name for column in data.columns if column.role == "output"]
    found = [column.name for column in data.columns if column.role == "input"]
    if data.templates and choice.inputs and set(choice.inputs) != set(found):
        raise RefusalError.of("upload.needs_all_inputs", "inputs", inputs=listed(found))
    flags = flags_of(data, None if data.templates else choice.inputs, outputs)
    files, remarks = drafted_files(Path(data.path), flags, Path())
    by_name, by_id = (f"\n{toml_table('', {'path': path})}\n" for path in (data.path, data.id))
    text = files["study.toml"].decode().replace(by_name, by_id)
    return Draft(study=tomllib.loads(text), toml=text, diagnostics=records_of(remarks))
