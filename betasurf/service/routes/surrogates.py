"""Listing, fetching, storing and exporting surrogates."""

from contextlib import suppress
from http import HTTPStatus
from typing import Annotated, Literal
from urllib.parse import quote

from anyio import to_thread
from fastapi import APIRouter, Query, Request, Response
from pydantic import BaseModel, Field

from betasurf.export.forms import FORMS, form_named
from betasurf.service.bodies import FILE_BODY, file_content, in_turn
from betasurf.service.errors import RefusalError
from betasurf.service.records import Notes, WithWarnings
from betasurf.service.state import ServiceDep
from betasurf.service.surrogate_registry import SurrogateRegistry
from betasurf_surrogates.errors import InputError, located
from betasurf_surrogates.status import Status

router = APIRouter(tags=["surrogates"])


class Input(BaseModel):
    name: str
    unit: str | None
    min: float = Field(description="The least value in the runs.")
    max: float
    centre: float


class Output(WithWarnings):
    name: str
    unit: str | None
    kind: str
    runs: int
    r2: float | None
    q2: float | None = Field(description="R² on runs that the fit had not seen.")
    status: Status
    notes: Notes


class Surrogate(BaseModel):
    name: str
    inputs: list[Input] = Field(description="In the saved order.")
    outputs: list[Output]
    read_only: bool = Field(description="Whether its file was named on the command line.")


class Validation(BaseModel):
    observed: list[float]
    predicted: list[float] = Field(description="Each run as predicted by a fit without it.")


@router.get("/surrogates")
def list_surrogates(service: ServiceDep) -> list[Surrogate]:
    found = []
    for name in service.surrogates.names():
        with suppress(InputError, RefusalError):  # a damaged or vanished file must not hide the others
            found.append(_described(service.surrogates, name))
    return found


@router.get("/surrogates/{name}")
def describe_surrogate(name: str, service: ServiceDep) -> Surrogate:
    return _described(service.surrogates, name)


@router.put("/surrogates/{name}", responses={201: {"model": Surrogate}}, openapi_extra=FILE_BODY)
async def upload_surrogate(name: str, request: Request, response: Response, service: ServiceDep) -> Surrogate:
    """The body is a file that `betasurf fit` wrote. It replaces a stored surrogate of the same name."""
    registry = service.surrogates
    registry.check_name(name)
    if await registry.put(name, await file_content(request)):
        response.status_code = HTTPStatus.CREATED
    return await to_thread.run_sync(_described, registry, name)


@router.delete("/surrogates/{name}", status_code=HTTPStatus.NO_CONTENT)
def delete_surrogate(name: str, service: ServiceDep) -> None:
    service.surrogates.delete(name)


@router.get("/surrogates/{name}/file")
def download_surrogate(name: str, service: ServiceDep) -> Response:
    try:
        content = service.surrogates.file(name).read_bytes()
    except OSError as error:
        raise RefusalError.of(
            "served.cannot_be_read", status=HTTPStatus.NOT_FOUND, name=name, reason=error.strerror
        ) from None
    return _download(content, f"{name}.json", "application/json")


@router.get("/surrogates/{name}/validation")
def validation_points(name: str, service: ServiceDep) -> dict[str, Validation]:
    """For each output, the points of its cross-validation."""
    return {
        output: Validation(observed=quality.observed.tolist(), predicted=quality.cross_validated.tolist())
        for output, quality in service.surrogates.load(name).predictor.quality.items()
    }


@router.get(
    "/surrogates/{name}/export", response_class=Response, responses={200: {"content": {"text/plain": {}}}}
)
async def export_surrogate(
    name: str,
    request: Request,
    service: ServiceDep,
    to: Annotated[str, Query(json_schema_extra={"enum": [*FORMS]})] = "python",
    decimal: Literal[".", ","] = ".",
    outputs: Annotated[list[str] | None, Query(description="All, if left out.")] = None,
) -> Response:
    """As `betasurf export` writes it. `decimal` is a spreadsheet's decimal mark."""
    registry = service.surrogates
    file = registry.file(name)
    with located("to", ["to"]):
        form = form_named(to)
    text = await in_turn(
        request, lambda: registry.call_in_worker("export_surrogate", file, name, form, outputs or [], decimal)
    )
    return _download(text.encode(), name + FORMS[form], "text/plain")


def _download(content: bytes, file_name: str, media_type: str) -> Response:
    quoted = quote(file_name)
    named = f'filename="{quoted}"' if quoted == file_name else f"filename*=utf-8''{quoted}"
    return Response(content, media_type=media_type, headers={"Content-Disposition": f"attachment; {named}"})


def _described(registry: SurrogateRegistry, name: str) -> Surrogate:
    predictor = registry.load(name).predictor
    units = predictor.surrogate.units
    inputs = [
        Input(name=column, unit=units.get(column), min=low, max=high, centre=low / 2 + high / 2)
        for column, (low, high) in zip(predictor.surrogate.inputs, predictor.ranges().tolist(), strict=True)
    ]
    outputs = [
        Output.model_validate({**vars(quality), "name": output, "unit": units.get(output)})
        for output, quality in predictor.quality.items()
    ]
    return Surrogate(name=name, inputs=inputs, outputs=outputs, read_only=registry.is_fixed(name))
