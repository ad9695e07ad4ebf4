"""Checking studies, and running them as jobs."""

from collections.abc import Iterator
from contextlib import suppress
from http import HTTPStatus
from pathlib import Path
from tempfile import TemporaryFile
from typing import Annotated
from zipfile import ZIP_DEFLATED, ZipFile

from fastapi import APIRouter, Body, Response
from fastapi.openapi.models import Example
from fastapi.responses import FileResponse, StreamingResponse

from betasurf.service import intake
from betasurf.service.bodies import FILE_ANSWER
from betasurf.service.errors import RefusalError
from betasurf.service.jobs import FILES, STUDY
from betasurf.service.records import CheckedStudy, CheckRequest, Job, JobRequest, LocalStudy
from betasurf.service.state import ServiceDep
from betasurf_surrogates.errors import suggest

router = APIRouter(tags=["studies and jobs"])
_TYPES = {".html": "text/html", ".json": "application/json", ".csv": "text/csv", ".toml": "text/plain"}
_CHUNK = 1 << 20

_VARIABLES = {
    "R": {"dist": "normal", "mean": 300, "std": 30},
    "S": {"dist": "normal", "mean": 200, "std": 40},
}
_OF_RUNS = {
    "variables": _VARIABLES,
    "models": {"runs": {"kind": "data", "path": "DATA_ID", "outputs": ["margin"]}},
    "limit_states": {"uls": "margin"},
}
_OF_DESIGN = {
    "design": {"area": {"lower": 0.5, "upper": 3}},
    "variables": _VARIABLES,
    "limit_states": {"uls": {"g": "area * R - S", "target_beta": 3.8}},
}
_EXAMPLES = {
    task: Example(summary=summary, value={"task": task, **request})
    for task, summary, request in (
        ("fit", "Fit an uploaded table", {"data": "DATA_ID", "outputs": ["margin"], "name": "tie"}),
        ("sobol", "Sobol indices of an uploaded table", {"data": "DATA_ID", "outputs": ["margin"]}),
        ("reliability", "β from an uploaded table with the columns R, S and margin", {"study": _OF_RUNS}),
        ("inverse", "The design that has the target β", {"study": _OF_DESIGN}),
        ("optimise", "The cheapest safe design", {"study": _OF_DESIGN | {"optimise": {"minimise": "area"}}}),
    )
}


@router.post("/studies/check")
async def check_study(request: CheckRequest, service: ServiceDep) -> CheckedStudy:
    """Find the faults that need no run. It may use only formulas, uploaded data and the built-in solvers."""
    return await intake.CHECKING.run(intake.check, service, request.study)


@router.get("/studies/{name}")
async def get_study(name: str, service: ServiceDep) -> LocalStudy:
    """A study that was named on the command line, as its file is now."""
    return await intake.CHECKING.run(intake.local_study, service, name)


@router.post("/jobs", status_code=HTTPStatus.ACCEPTED)
async def start_job(
    request: Annotated[JobRequest, Body(openapi_examples=_EXAMPLES)], service: ServiceDep
) -> Job:
    """Fit data, or run a study. Ask for the job until its state is neither `queued` nor `running`."""
    service.jobs.check_room()
    return await intake.CHECKING.run(intake.add_job, service, request)


@router.get("/jobs")
def list_jobs(service: ServiceDep) -> list[Job]:
    """The newest first, without their results."""
    return service.jobs.all()


@router.get("/jobs/{id}")
def get_job(id: str, service: ServiceDep) -> Job:
    return service.jobs.with_results(id)


@router.post("/jobs/{id}/cancel")
def cancel_job(id: str, service: ServiceDep) -> Job:
    """Its finished runs are kept. A job that has ended stays as it is."""
    return service.jobs.cancel(id)


@router.post("/jobs/{id}/resume", status_code=HTTPStatus.ACCEPTED)
def resume_job(id: str, service: ServiceDep) -> Job:
    """Go on with an interrupted, cancelled or failed job. No stored run is made again."""
    return service.jobs.resume(id)


@router.delete("/jobs/{id}", status_code=HTTPStatus.NO_CONTENT)
def delete_job(id: str, service: ServiceDep) -> None:
    """Cancel it, and remove its runs and files. A surrogate that it stored stays."""
    service.jobs.delete(id)


@router.get("/jobs/{id}/files/{name}", response_class=FileResponse, responses=FILE_ANSWER)
def download_file(id: str, name: str, service: ServiceDep) -> Response:
    """One of the job's `files`."""
    job = service.jobs.get(id)
    folder = service.jobs.folder / job.id
    if name == "study.zip" and name in job.files:
        headers = {"content-disposition": f'attachment; filename="{name}"'}
        return StreamingResponse(_zipped(folder / STUDY), media_type="application/zip", headers=headers)
    if name in job.files:
        file = folder / (STUDY if name == "study.toml" else FILES) / name
        with suppress(OSError):
            return FileResponse(
                file,
                filename=name,
                media_type=_TYPES[file.suffix],
                stat_result=file.stat(),
                content_disposition_type="inline" if name == "report.html" else "attachment",
            )
    hint = suggest(name := name[:100], job.files)
    raise RefusalError.of(
        "job.no_file", status=HTTPStatus.NOT_FOUND, state=job.state, name=name, suggestion=hint
    )


def _zipped(folder: Path) -> Iterator[bytes]:
    with TemporaryFile() as stream:
        with ZipFile(stream, "w", ZIP_DEFLATED, compresslevel=1, strict_timestamps=False) as archive:
            for path in sorted(folder.rglob("*")):
                archive.write(path, path.relative_to(folder))
        stream.seek(0)
        while chunk := stream.read(_CHUNK):
            yield chunk
