"""The functions that `call_in_worker` calls by name. Importing this module imports all that they need."""

import os
from dataclasses import asdict
from pathlib import Path
from typing import Any

import betasurf.report.page  # noqa: F401  (Matplotlib, which also must not meet an uploaded matplotlibrc)
from betasurf.analyses.data_flags import surrogate_settings
from betasurf.analyses.from_table import fit_runs, sobol_of_runs
from betasurf.analyses.results import Results
from betasurf.api import Study, addressed_to, load_study
from betasurf.export.forms import export, with_outputs
from betasurf.report.files import prepare_folder, write_results
from betasurf.report.text import design_words, words
from betasurf.service.jobs import FILES, STUDY
from betasurf.service.records import CheckedStudy, Data, Order, StoredJob, Verdict, records_of
from betasurf.service.surrogate_files import load_as, validate_surrogate
from betasurf.service.wording import audience, record_of
from betasurf.service.work.names import without_folders
from betasurf.service.work.studies import STUDY_FILE, check_study, prepare_study, read_final
from betasurf.service.work.uploads import confine_to, draft_study, flags_of, read_upload
from betasurf.study.definition import define
from betasurf.study.source import Source
from betasurf.study.validation import validate
from betasurf_fe_adapters.tables.reader import parse_table
from betasurf_fe_adapters.tables.table import Table
from betasurf_surrogates.errors import located
from betasurf_surrogates.files import write_whole
from betasurf_surrogates.protocols import Progress

__all__ = [
    "check_local_study", "do_job", "draft_study", "export_surrogate", "prepare_study", "read_points", "read_upload",
    "validate_surrogate",
]  # fmt: skip


def check_local_study(path: Path, order: Order | None) -> CheckedStudy:
    os.chdir(path.parent)
    source = Source.read(Path(path.name))
    study = define(source, validate(source, source.parse()))
    checked = check_study(study, order, builds_models=False)  # which would import its code
    return checked.model_copy(update={"toml": without_folders(checked.toml, [path.parent])})


def read_points(content: bytes, options: dict[str, str | None]) -> Table:
    return parse_table(content, "the table", **options)


def export_surrogate(file: Path, name: str, form: str, outputs: list[str], decimal: str) -> str:
    surrogate = load_as(file, name).surrogate
    with located("outputs", ["outputs"]):
        surrogate = with_outputs(surrogate, outputs) if outputs else surrogate
    with located("to", ["to"]):
        return export(surrogate, form, name=name, decimal=decimal)


def do_job(stored: StoredJob, folder: Path, local: Path | None, progress: Progress) -> dict[str, Any]:
    """The changes to the job's record."""
    order, out = stored.order, local.with_suffix(".out") if local else folder / "out"
    if stored.data:
        confine_to(folder / STUDY)
        results, definition = _of_data(stored.data, order, out, progress), None
    else:
        study = addressed_to(audience(), _open_study(order, folder, local, out, progress))
        results = getattr(study, order.task)(*[order.outputs] if order.outputs else [])
        definition = study._definition

    hidden = [local.parent] if local else [folder / STUDY, out, folder]
    written = {"surrogate.json": results.surrogate, "runs.csv": results.model_runs}
    names = [
        "report.html",
        "results.json",
        *(name for name in written if written[name] and (out / name).is_file()),
    ]
    prepare_folder(folder / FILES)
    for name in names:
        write_whole(folder / FILES / name, without_folders((out / name).read_bytes().decode(), hidden))

    verdicts = [
        Verdict.model_validate(without_folders(asdict(verdict), hidden))
        for verdict in (*design_words.verdicts(results), *words.verdicts(results))
    ]
    diagnostics = records_of(
        without_folders(list(map(record_of, words.warnings(results, definition))), hidden)
    )
    return {"files": [*names, *stored.job.files], "verdicts": verdicts, "diagnostics": diagnostics}


def _open_study(order: Order, folder: Path, local: Path | None, out: Path, progress: Progress) -> Study:
    if local:
        os.chdir(local.parent)
        return load_study(local.name, seed=order.seed, surrogate=order.kind, progress=progress)
    confine_to(folder / STUDY)
    source = Source.read(STUDY_FILE)
    read_final(source, [entry.name for entry in Path().iterdir()])
    return Study(source, {}, out, False, progress)


def _of_data(data: Data, order: Order, out: Path, progress: Progress) -> Results:
    progress("Reading the runs", 0, None)
    runs = flags_of(data, order.inputs, order.outputs).runs(Path(data.path))
    settings = surrogate_settings(kind=order.kind)
    if order.task == "fit":
        results = fit_runs(runs, settings, progress=progress)
    else:
        results = sobol_of_runs(runs, settings, seed=order.seed or 0, progress=progress)
    progress("Writing the report", 0, None)
    write_results(results, out, None, audience())
    return results
