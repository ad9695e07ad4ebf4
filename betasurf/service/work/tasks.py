"""The functions that `call_apart` calls by name. Importing this module imports all that they need."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict
from pathlib import Path
from typing import Any

import betasurf.report.page  # noqa: F401  (Matplotlib, which also must not meet an uploaded matplotlibrc)
from betasurf.analysis.data import surrogate_settings
from betasurf.analysis.from_table import fit_runs, sobol_of_runs
from betasurf.analysis.results import Results
from betasurf.api import Study, load_study
from betasurf.report import design_words, words
from betasurf.report.files import prepare_folder, write_results
from betasurf.service.jobs import FILES, STUDY
from betasurf.service.records import CheckedStudy, Data, Order, StoredJob, Verdict
from betasurf.service.work.names import without_folders
from betasurf.service.work.studies import STUDY_FILE, check_study, prepare_study, read_final
from betasurf.service.work.uploads import chosen, draft_study, enter, read_upload
from betasurf.study.definition import define
from betasurf.study.source import Source
from betasurf.study.validation import validate
from surrogates.errors import InputError
from surrogates.files import write_whole
from surrogates.protocols import Progress

__all__ = ["check_local_study", "do_job", "draft_study", "prepare_study", "read_upload", "without_folders"]


@contextmanager
def _with_places() -> Iterator[None]:
    """A file is mended in an editor, so its faults keep their line."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error), error.keys) from None


def check_local_study(path: Path, order: Order | None) -> CheckedStudy:
    os.chdir(path.parent)
    source = Source.read(Path(path.name))
    with _with_places():
        study = define(source, validate(source, source.parse()))
        checked = check_study(study, order, builds_models=False)  # which would import its code
    return checked.model_copy(update={"toml": without_folders(checked.toml, [path.parent])})


def do_job(stored: StoredJob, folder: Path, local: Path | None, progress: Progress) -> dict[str, Any]:
    """The changes to the job's record."""
    order, out = stored.order, local.with_suffix(".out") if local else folder / "out"
    if local:
        os.chdir(local.parent)
        with _with_places():
            study = load_study(local.name, seed=order.seed, surrogate=order.kind, progress=progress)
            results = _of_study(study, order)
    else:
        enter(folder / STUDY)
        if stored.data:
            results = _of_data(stored.data, order, out, progress)
        else:
            source = Source.read(STUDY_FILE)
            read_final(source, [entry.name for entry in Path().iterdir()])
            results = _of_study(Study(source, {}, out, False, progress), order)

    hidden = [local.parent] if local else [folder / STUDY, out, folder]
    names = ["report.html", "results.json", *["surrogate.json"] * bool(results.surrogate)]
    names += ["runs.csv"] * bool(results.model_runs and (out / "runs.csv").is_file())
    prepare_folder(folder / FILES)
    for name in names:
        write_whole(folder / FILES / name, without_folders((out / name).read_bytes().decode(), hidden))
    verdicts = [
        Verdict.model_validate({key: without_folders(text, hidden) for key, text in asdict(verdict).items()})
        for verdict in (*design_words.verdicts(results), *words.verdicts(results))
    ]
    warnings = [without_folders(warning, hidden) for warning in words.warnings(results)]
    return {"files": [*names, *stored.job.files], "verdicts": verdicts, "warnings": warnings}


def _of_study(study: Study, order: Order) -> Results:
    if order.task in ("fit", "sobol"):
        return (study.fit if order.task == "fit" else study.sobol)(order.outputs)
    results: Results = getattr(study, order.task)()
    return results


def _of_data(data: Data, order: Order, out: Path, progress: Progress) -> Results:
    progress("Reading the runs", 0, None)
    runs, settings = chosen(data, order).runs(Path(data.path)), surrogate_settings(kind=order.kind)
    if order.task == "fit":
        results = fit_runs(runs, settings, progress=progress)
    else:
        results = sobol_of_runs(runs, settings, seed=order.seed or 0, progress=progress)
    progress("Writing the report", 0, None)
    prepare_folder(out)
    write_results(results, out, None)
    return results
