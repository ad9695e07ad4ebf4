"""Reading and writing JSON of any size, without the cost of a model and without holding up other requests."""

import json
import math
from collections.abc import Callable, Coroutine, Iterator
from typing import Any, TypeVar

import numpy as np
from anyio import CapacityLimiter, to_thread
from fastapi import Request, Response
from fastapi.routing import APIRoute
from pydantic import BaseModel
from pydantic_core import to_json
from starlette.datastructures import FormData, UploadFile

from betasurf.analyses.predictions import Predictions
from betasurf.service.errors import RefusalError
from betasurf.service.wording import record_of
from betasurf_surrogates.fitting.runs import chunks
from betasurf_surrogates.protocols import Array

SMALL_BYTES = 20_000
FILE = {"schema": {"type": "string", "format": "binary"}}
FORM = {
    "multipart/form-data": {
        "schema": {"type": "object", "properties": {"file": FILE["schema"]}, "required": ["file"]}
    }
}
FILE_BODY = {"requestBody": {"required": True, "content": {"application/octet-stream": FILE, **FORM}}}
FILE_ANSWER: dict[int | str, dict[str, Any]] = {200: {"content": {"*/*": FILE}}}
MOST_FIELDS = 20
_NUMBERS_AT_ONCE = 10_000
_T = TypeVar("_T")


class DirectRoute(APIRoute):
    """Hands the request straight to its function. FastAPI's own handling would cost as much as a prediction."""

    def get_route_handler(self) -> Callable[[Request], Coroutine[Any, Any, Response]]:
        return self.endpoint


def json_body(model: type[BaseModel]) -> dict[str, Any]:
    """The OpenAPI description of a body that its route reads for itself."""
    content = {"application/json": {"schema": model.model_json_schema()}}
    return {"requestBody": {"required": True, "content": content}}


async def in_turn(request: Request, work: Callable[[], _T]) -> _T:
    """Heavy work takes a thread, and waits for one of a few places, which bounds its memory."""
    places: CapacityLimiter = request.app.state.heavy_work
    return await to_thread.run_sync(work, limiter=places)


async def file_content(request: Request) -> bytes:
    """The body itself, or the file in a form."""
    if not is_form(request):
        return await request.body()
    async with request.form(max_files=1, max_fields=MOST_FIELDS) as form:
        return await file_in(form).read()


def is_form(request: Request) -> bool:
    return request.headers.get("content-type", "").lower().startswith("multipart/form-data")


def file_in(form: FormData) -> UploadFile:
    for part in form.values():
        if isinstance(part, UploadFile):
            return part
    raise RefusalError.of("request.no_file", "file")


def parse_object(body: bytes) -> dict[str, Any]:
    """All numbers become floats. For a long body Python reads them, so that other threads get their turns."""
    try:
        text = body.decode("utf-8-sig" if body.startswith(b"\xef") else json.detect_encoding(body))
        document = (_QUICK if len(body) <= SMALL_BYTES else _YIELDING).decode(text)
    except json.JSONDecodeError as error:
        raise RefusalError.of("request.invalid_json", reason=error.msg, position=error.pos) from None
    except UnicodeError:
        raise RefusalError.of("request.not_utf8") from None
    except RecursionError:
        raise RefusalError.of("request.too_deep") from None
    if not isinstance(document, dict):
        raise RefusalError.of("request.not_an_object")
    return document


def _number(text: str) -> float:
    return float(text)


_QUICK = json.JSONDecoder(parse_int=float)
_YIELDING = json.JSONDecoder(parse_int=_number, parse_float=_number)


def finite_numbers(values: object, *field: str) -> list[float]:
    """A parsed list, in which neither text, nor true, nor null passes for a number."""
    if not isinstance(values, list):
        raise RefusalError.of("request.not_a_list", *field, key=".".join(field))
    for value in values:
        if type(value) is not float or not math.isfinite(value):
            place = (*field, str(next(i for i, other in enumerate(values) if other is value)))
            raise RefusalError.of("request.not_a_number", *place, key=".".join(place))
    return values


def as_array(rows: list[list[float]]) -> Array:
    if len(rows) <= _NUMBERS_AT_ONCE:
        return np.array(rows)
    return np.concatenate([np.array(rows[part]) for part in chunks(len(rows), _NUMBERS_AT_ONCE)])


def predictions_json(found: Predictions, rows: int) -> bytes:
    """A number that overflowed is null."""
    diagnostics = list(map(record_of, found.warnings))
    rest = {"warnings": [each["message"] for each in diagnostics], "diagnostics": diagnostics}
    if rows <= _NUMBERS_AT_ONCE:
        return to_json({"predictions": found.columns} | rest, inf_nan_mode="null")
    columns = (
        b"%b:[%b]" % (to_json(name), b",".join(_pieces(values))) for name, values in found.columns.items()
    )
    return b'{"predictions":{%b},%b' % (b",".join(columns), to_json(rest)[1:])


def _pieces(values: list[float]) -> Iterator[bytes]:
    for part in chunks(len(values), _NUMBERS_AT_ONCE):
        yield to_json(values[part], inf_nan_mode="null")[1:-1]
