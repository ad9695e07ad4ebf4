"""Uploading tables and run folders, and drafting a study of them."""

import shutil
from http import HTTPStatus
from pathlib import Path
from typing import Annotated

from anyio import open_file, to_thread
from fastapi import APIRouter, Query, Request
from fastapi.concurrency import contextmanager_in_threadpool
from fastapi.responses import FileResponse

from betasurf.service import intake
from betasurf.service.bodies import FILE_ANSWER, FILE_BODY, MOST_FIELDS, file_in, is_form
from betasurf.service.data import UPLOAD
from betasurf.service.errors import RefusalError
from betasurf.service.folder import scratch
from betasurf.service.records import Choice, Data, Draft, TableOptions
from betasurf.service.state import ServiceDep

router = APIRouter(tags=["data"])


@router.post("/data", status_code=HTTPStatus.CREATED, openapi_extra=FILE_BODY)
async def upload_data(
    request: Request,
    service: ServiceDep,
    name: Annotated[
        str, Query(max_length=1000, description="The file's name, for messages and studies.")
    ] = "",
    sheet: Annotated[
        str, Query(max_length=100, description="Of a workbook: a name, or a number from 1.")
    ] = "",
    decimal: Annotated[str, Query(max_length=100, description="A point or a comma.")] = "",
    encoding: Annotated[str, Query(max_length=100)] = "",
) -> Data:
    """A table of runs, or a zip with one folder per run. The answer says what was read."""
    options = {"name": name, "sheet": sheet, "decimal": decimal, "encoding": encoding}
    async with contextmanager_in_threadpool(scratch(service.root)) as entry:
        try:
            in_form = await _receive(request, entry / UPLOAD)
        except OSError as error:
            raise RefusalError.of(
                "upload.cannot_be_stored", status=HTTPStatus(413), reason=error.strerror
            ) from None
        given = {key: value or in_form.get(key, "")[:1000] or None for key, value in options.items()}
        name = given.pop("name") or "data"
        return await intake.READING.run(intake.add_data, service, entry, name, TableOptions(**given))


async def _receive(request: Request, file: Path) -> dict[str, str]:
    """The body goes to the disk as it comes. Returns a form's other fields."""
    if not is_form(request):
        async with await open_file(file, "wb") as stream:
            async for chunk in request.stream():
                await stream.write(chunk)
        return {}
    async with request.form(max_files=1, max_fields=MOST_FIELDS) as form:
        upload = file_in(form)
        with file.open("wb") as copy:
            await to_thread.run_sync(shutil.copyfileobj, upload.file, copy)
        return {"name": upload.filename or ""} | {
            key: text for key, text in form.items() if isinstance(text, str)
        }


@router.get("/data")
def list_data(service: ServiceDep) -> list[Data]:
    """The newest first."""
    return service.data.all()


@router.get("/data/{id}")
def get_data(id: str, service: ServiceDep) -> Data:
    return service.data.get(id)


@router.get("/data/{id}/file", response_class=FileResponse, responses=FILE_ANSWER)
def download_data(id: str, service: ServiceDep) -> FileResponse:
    """The file as it was uploaded."""
    data = service.data.get(id)
    file = service.data.folder / data.id / UPLOAD
    return FileResponse(file, filename=data.name, media_type="application/octet-stream")


@router.delete("/data/{id}", status_code=HTTPStatus.NO_CONTENT)
def delete_data(id: str, service: ServiceDep) -> None:
    """Jobs that use it keep their own copy."""
    service.data.delete(id)


@router.post("/data/{id}/draft")
async def draft_study(id: str, service: ServiceDep, choice: Choice | None = None) -> Draft:
    """A first study, as `betasurf init --from` writes it. Correct its distributions and add a limit state."""
    return await intake.READING.run(intake.draft, service, service.data.get(id), choice or Choice())
