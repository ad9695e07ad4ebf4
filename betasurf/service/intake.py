"""Taking in uploads, studies and jobs. Whatever could be slow happens in another process, within limits."""

import asyncio
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextvars import copy_context
from http import HTTPStatus
from pathlib import Path
from typing import Any, TypeVar

from betasurf.service import data as stored_data
from betasurf.service.errors import RefusalError
from betasurf.service.folder import link, scratch
from betasurf.service.jobs import STUDY
from betasurf.service.processes import call_in_worker
from betasurf.service.records import (
    CheckedStudy,
    Choice,
    Data,
    Draft,
    Job,
    JobRequest,
    LocalStudy,
    Order,
    PreparedStudy,
    TableOptions,
)
from betasurf.service.state import Service
from betasurf.study.schema.study_file import SurrogateSection
from betasurf.study.validation import validate_flags
from betasurf_fe_adapters.tables.names import find_name
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.files import write_whole

_Value = TypeVar("_Value")
_DEEPEST = 20
_HALF_CHARACTER = re.compile(r"[\ud800-\udfff]")
_MOST_WAITING = 200


class BoundedPool:
    """A few threads, and so a few processes at a time. Predictions have other threads, and never wait for these."""

    def __init__(self, width: int) -> None:
        self._threads, self._waiting = ThreadPoolExecutor(width), 0

    async def run(self, function: Callable[..., _Value], *arguments: object) -> _Value:
        if self._waiting >= _MOST_WAITING:
            raise RefusalError.of("request.too_many_waiting", status=HTTPStatus(429), limit=_MOST_WAITING)
        self._waiting += 1
        try:
            return await asyncio.wrap_future(self._threads.submit(copy_context().run, function, *arguments))
        finally:
            self._waiting -= 1


READING, CHECKING = BoundedPool(2), BoundedPool(4)


def add_data(service: Service, entry: Path, name: str, reading: TableOptions) -> Data:
    """`entry` is a scratch folder that holds the upload."""
    data: Data = _call(
        service, "read_upload", entry, name, reading, service.limits, among=entry / stored_data.FILES
    )
    service.data.add(data, entry)
    return data


def draft(service: Service, data: Data, choice: Choice) -> Draft:
    entry = service.data.folder / data.id
    _check_columns(data, choice)
    drafted: Draft = _call(service, "draft_study", entry, data, choice, among=entry / stored_data.FILES)
    return drafted


def check(service: Service, study: dict[str, Any] | str) -> CheckedStudy:
    with scratch(service.root) as folder:
        return _prepared(service, study, None, folder).checked


def local_study(service: Service, name: str, order: Order | None = None) -> LocalStudy:
    if name not in service.studies:
        unknown = Diagnostic(
            "job.unknown_study", name=name[:100], suggestion=suggest(name[:100], service.studies)
        )
        raise RefusalError.at(["local_study"] if order else (), unknown, HTTPStatus.NOT_FOUND)
    path = service.studies[name]
    checked = _call(service, "check_local_study", path, order, among=path.parent, names_lines=True)
    return LocalStudy(name=name, **dict(checked))


def add_job(service: Service, request: JobRequest) -> Job:
    order = Order(**request.model_dump(exclude={"study"}))
    _check_order(service, request)
    service.jobs.check_room()
    data = None
    with scratch(service.root) as built:
        if order.local_study is not None:
            title = local_study(service, order.local_study, order).graph.title
        elif request.study is not None:
            (built / STUDY).mkdir()
            prepared = _prepared(service, request.study, order, built / STUDY)
            write_whole(built / STUDY / "study.toml", prepared.text)
            for name, original in prepared.run_folders.items():
                _link_data(original, built / STUDY / name)
            title = prepared.checked.graph.title
        else:
            data = service.data.get(order.data or "", "data")
            _check_columns(data, order)
            if not order.outputs and data.kind == "table":
                raise RefusalError.of("job.needs_outputs", "outputs")
            _link_data(service.data.folder / data.id / stored_data.FILES, built / STUDY)
            title = data.name
        return service.jobs.add(order, title, data, built)


def _check_order(service: Service, request: JobRequest) -> None:
    given = [key for key in ("data", "study", "local_study") if getattr(request, key) is not None]
    is_of_data = request.task in ("fit", "sobol")
    if len(given) != 1:
        field = given[-1] if given else "data" if request.task == "fit" else "study"
        raise RefusalError.of("job.needs_one_source", field)
    if request.data is not None and not is_of_data:
        raise RefusalError.of("job.needs_study", "task", task=request.task)
    if request.inputs and request.data is None:
        raise RefusalError.of("job.inputs_with_study", "inputs")
    if request.outputs and not is_of_data:
        raise RefusalError.of("job.outputs_not_taken", "outputs")
    try:
        kind = validate_flags(SurrogateSection, {"kind": request.kind}).kind
    except InputError as error:
        raise RefusalError.at(["kind"], error.diagnostic) from None
    if kind == "none" and request.data is not None:
        raise RefusalError.of("job.needs_surrogate", "kind")
    if request.name is not None:
        service.surrogates.check_name(request.name)


def _check_columns(data: Data, choice: Choice) -> None:
    names, units = [one.name for one in data.columns], {one.name: one.unit for one in data.columns}
    seen: set[str] = set()
    for key, typed in (("outputs", choice.outputs), ("inputs", choice.inputs)):
        for one in typed or ():
            try:
                name = find_name(one, names, units)
            except InputError as error:
                raise RefusalError.at([key], error.diagnostic.at(data.name)) from None
            if name in seen:
                raise RefusalError.of("job.column_twice", key, name=name)
            seen.add(name)


def _prepared(
    service: Service, study: dict[str, Any] | str, order: Order | None, folder: Path
) -> PreparedStudy:
    _check_fits_toml(study, ())
    known = [data.model_copy(update={"columns": [], "preview": []}) for data in service.data.all()]
    arguments = study, order, known, service.data.folder, folder
    prepared: PreparedStudy = _call(service, "prepare_study", *arguments, among=folder, is_quick=True)
    return prepared


def _check_fits_toml(value: object, keys: tuple[str, ...], depth: int = 0) -> None:
    """JSON can hold a few things that a study file cannot. A key that is null counts as left out."""
    if depth > _DEEPEST:
        raise RefusalError.of("job.study_too_deep", *keys[:3] or ["study"])
    if isinstance(value, str) and _HALF_CHARACTER.search(value):
        raise RefusalError.of("job.not_unicode", *keys or ["study"])
    if isinstance(value, dict):
        for key, entry in value.items():
            _check_fits_toml(key, keys, depth)
            _check_fits_toml(entry, (*keys, key), depth + 1)
    elif isinstance(value, list):
        if None in value:
            raise RefusalError.of("job.null_item", *keys)
        for entry in value:
            _check_fits_toml(entry, keys, depth + 1)


def _link_data(original: Path, target: Path) -> None:
    try:
        link(original, target)
    except OSError:
        raise RefusalError.of("upload.gone", status=HTTPStatus.CONFLICT) from None


def _call(
    service: Service,
    task: str,
    *arguments: object,
    among: Path,
    is_quick: bool = False,
    names_lines: bool = False,
) -> Any:
    limits = service.limits
    return call_in_worker(
        task,
        *arguments,
        seconds=limits.check_seconds if is_quick else limits.reading_seconds,
        memory=limits.worker_bytes,
        stop=service.jobs.stopping,
        hidden=(among, service.root),
        names_lines=names_lines,
    )
