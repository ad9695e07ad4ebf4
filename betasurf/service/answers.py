"""Every way in which a request can fail, answered in one shape."""

import json
from collections.abc import Sequence
from http import HTTPStatus
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from betasurf.service.errors import RefusalError
from betasurf.service.work.names import map_texts
from betasurf_surrogates.diagnostics import as_diagnostic
from betasurf_surrogates.errors import InputError

_LONGEST_MESSAGE = 2000
_OF_FRAMEWORK = {
    "Not Found": "request.no_route",
    "Method Not Allowed": "request.wrong_method",
    "There was an error parsing the body": "request.unreadable_body",
}


def error_response(error: Exception, private_folders: Sequence[Path] = ()) -> Response:
    """In ASCII, since the message may quote text that is not valid Unicode."""
    refusal = as_refusal(error)
    fault = map_texts(refusal.fault.hiding(private_folders).model_dump(), shortened)
    headers = error.headers if isinstance(error, HTTPException) else None
    return Response(json.dumps({"error": fault}), refusal.status_code, headers, "application/json")


def shortened(message: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} ... {message[-half:]}"


def answer_errors(app: FastAPI, private_folders: Sequence[Path]) -> None:
    async def answer(request: Request, error: Exception) -> Response:
        return error_response(error, private_folders)

    for kind in (InputError, RequestValidationError, HTTPException, ClientDisconnect, Exception):
        app.add_exception_handler(kind, answer)


def as_refusal(error: Exception) -> RefusalError:
    match error:
        case RefusalError():
            return error
        case InputError():
            return RefusalError.at(error.keys, error.diagnostic)
        case HTTPException() if error.detail in _OF_FRAMEWORK:
            return RefusalError.of(_OF_FRAMEWORK[error.detail], status=error.status_code)
        case HTTPException():
            return RefusalError.at((), as_diagnostic(error.detail), error.status_code)
        case RequestValidationError():
            return _first_fault(error)
        case ClientDisconnect():
            return RefusalError.of("request.cut_short", status=HTTPStatus.BAD_REQUEST)
    return RefusalError.of("request.server_failed", status=HTTPStatus.INTERNAL_SERVER_ERROR)


def _first_fault(error: RequestValidationError) -> RefusalError:
    fault = error.errors()[0]
    if fault["type"] == "json_invalid":
        return RefusalError.of(
            "request.invalid_json", reason=fault["ctx"]["error"], position=fault["loc"][-1]
        )
    if isinstance(fault.get("input"), bytes):
        return RefusalError.of("request.not_json")
    part, *field = map(str, fault["loc"])
    reason = fault["msg"].removeprefix("Value error, ").rstrip(".")
    return RefusalError.of("request.invalid_value", *field, key=".".join(field) or part, reason=reason)
