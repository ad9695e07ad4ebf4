"""From an uploaded study to the file that runs beside its data, here and from the command line alike."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from betasurf.analyses.check import unused_variables
from betasurf.analyses.steps import check_sections, posed
from betasurf.analyses.table import BY_COMMAND
from betasurf.service.data import FILES
from betasurf.service.folder import link
from betasurf.service.records import CheckedStudy, Data, Order, PreparedStudy, TableOptions, records_of
from betasurf.service.work.graphs import graph_of
from betasurf.service.work.uploads import confine_to
from betasurf.service.work.vetting import Keys, check_model_kinds, vetted
from betasurf.study.definition import Definition, define
from betasurf.study.drafting.toml_text import document_text
from betasurf.study.models.building import runnable_model
from betasurf.study.schema.study_file import StudyFile
from betasurf.study.source import Source
from betasurf.study.validation import overridden, validate
from betasurf_fe_adapters.text.decoding import decode
from betasurf_surrogates.errors import InputError, suggest

STUDY_FILE = Path("study.toml")


def read_vetted(source: Source) -> tuple[dict[str, Any], StudyFile, dict[Keys, str]]:
    document = source.parse()
    check_model_kinds(source, document.get("models"))
    file = validate(source, document)
    return document, file, dict(vetted(source, file))


def prepare_study(
    study: dict[str, Any] | str, order: Order | None, known: Sequence[Data], store: Path, folder: Path
) -> PreparedStudy:
    """Vet and check the study, and link the files that it reads into `folder`."""
    confine_to(folder)
    sent = Source(STUDY_FILE, decode(study.encode()) if isinstance(study, str) else document_text(study))
    try:
        document, file, references = read_vetted(sent)
        needed: dict[str, Path] = {}
        for keys, written in references.items():
            data = _data_named(sent, keys, written, known)
            _refer(sent, document, keys, data, _claim(needed, data.path, store / data.id / FILES / data.path))
            if keys[2:] == ("path",):
                _claim_templates(
                    sent, keys[1], getattr(file.models[keys[1]], "templates", ()), needed, data, store
                )
        for name, original in needed.items():
            if not original.is_dir():
                link(original, folder / name)
        _override(document, file, order)
        final = Source(STUDY_FILE, document_text(document))
        checked = check_study(define(final, read_final(final, list(needed))), order)
    except InputError as error:
        if isinstance(study, str) and error.keys:
            raise InputError(error.reason.at(sent.place(*error.keys)), error.keys) from None
        raise
    run_folders = {name: original for name, original in needed.items() if original.is_dir()}
    return PreparedStudy(checked.model_copy(update={"toml": sent.text}), final.text, run_folders)


def read_final(source: Source, present: Sequence[str]) -> StudyFile:
    """The text that will run is vetted too, whatever was made of it on the way."""
    _, file, references = read_vetted(source)
    for keys, written in references.items():
        if written not in present:
            raise source.error("upload.not_its_name", *keys)
    return file


def check_study(study: Definition, order: Order | None, *, builds_models: bool = True) -> CheckedStudy:
    """Every check that needs no run and no reading of runs."""
    check_sections(study)
    for name in study.file.models if builds_models else ():
        runnable_model(study, name)
    if order and order.task in BY_COMMAND:
        posed(study, [BY_COMMAND[order.task]])
    return CheckedStudy(
        toml=study.source.text, graph=graph_of(study), diagnostics=records_of(unused_variables(study))
    )


def _data_named(source: Source, keys: Keys, written: str, known: Sequence[Data]) -> Data:
    """By id, or by the name that a downloaded study has for it, if only one upload has that."""
    found = [data for data in known if data.id == written] or [data for data in known if data.path == written]
    if len(found) == 1:
        return found[0]
    raise source.error("upload.ambiguous_name" if found else "upload.not_uploaded", *keys)


def _claim(needed: dict[str, Path], name: str, original: Path) -> str:
    """Two uploads may have the same name."""
    while any(taken.lower() == name.lower() and path != original for taken, path in needed.items()):
        name = f"other_{name}"
    needed[name] = original
    return name


def _claim_templates(
    source: Source, model: str, templates: Sequence[str], needed: dict[str, Path], data: Data, store: Path
) -> None:
    """Those that were drafted, or else the user's own at the top of the zip."""
    files = store / data.id / FILES
    for written in templates:
        name = Path(written.replace("\\", "/")).as_posix()
        original = files / name if name in data.templates else files / data.path / name
        with source.at("models", model, "templates"):
            if not original.is_file():
                raise InputError.of(
                    "upload.template_missing", name=written, suggestion=suggest(name, data.templates)
                )
            if Path(name).parts[0] in (data.path, STUDY_FILE.name) or _claim(needed, name, original) != name:
                raise InputError.of("upload.template_name_taken", name=written)


def _refer(source: Source, document: dict[str, Any], keys: Keys, data: Data, name: str) -> None:
    """Put the file's name in place of the id, and beside it how the upload was read."""
    table = document
    for key in keys[:-1]:
        if isinstance(table[key], str):  # short for { table = ... }
            table[key] = {}
        table = table[key]
    table[keys[-1]] = name
    takes = {"path": tuple(TableOptions.model_fields), "table": ("sheet", "decimal")}.get(keys[2], ())
    for key in TableOptions.model_fields:
        if (value := getattr(data, key)) is None:
            continue
        if key not in takes:
            raise source.error("upload.option_not_taken", *keys, key=key)
        table.setdefault(key, value)


def _override(document: dict[str, Any], file: StudyFile, order: Order | None) -> None:
    """The job's settings go into the study, so that the downloaded one gives the same answer."""
    if order and order.seed is not None:
        document["seed"] = order.seed
    if order and order.kind:
        overridden(file, {("surrogate", "kind"): order.kind})
        document.setdefault("surrogate", {})["kind"] = order.kind
