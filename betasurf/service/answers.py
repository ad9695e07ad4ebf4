"""Every way in which a request can fail, answered in one shape."""

import json
import re
from collections.abc import Mapping, Sequence
from http import HTTPStatus
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect

from betasurf.service.errors import RefusalError, in_api_words
from betasurf_surrogates.errors import InputError

_LONGEST_MESSAGE = 2000
_PLAINER = {
    "Not Found": "There is no such route. /docs lists them.",
    "Method Not Allowed": "This route does not take that method. /docs lists those it takes.",
    "There was an error parsing the body": "The body cannot be read. Send JSON in UTF-8, or a whole file.",
}


def refusal(
    status: int, message: str, field: Sequence[str] | None = None, *, headers: Mapping[str, str] | None = None
) -> Response:
    """In ASCII, since the message may quote text that is not valid Unicode."""
    fault = {"message": shortened(message), "field": [shortened(key) for key in field] if field else None}
    return Response(json.dumps({"error": fault}), status, headers, "application/json")


def shortened(message: str) -> str:
    half = _LONGEST_MESSAGE // 2
    return message if len(message) <= _LONGEST_MESSAGE else f"{message[:half]} ... {message[-half:]}"


def answer_errors(app: FastAPI, private_folders: Sequence[Path]) -> None:
    """Messages keep a file's name, but lose the part of its path that lies in one of `private_folders`."""
    paths = {str(form) for folder in private_folders for form in (folder, folder.resolve()) if form.name}
    longest_first = "|".join(map(re.escape, sorted(paths, key=len, reverse=True)))
    private = re.compile(rf"(?<![\w/])({longest_first})([/\\]|(?![\w-]))")

    async def answer(request: Request, error: Exception) -> Response:
        status, message, field = _explained(error)
        headers = error.headers if isinstance(error, HTTPException) else None
        return refusal(status, private.sub("", message), field, headers=headers)

    for kind in (
        RefusalError,
        InputError,
        RequestValidationError,
        HTTPException,
        ClientDisconnect,
        Exception,
    ):
        app.add_exception_handler(kind, answer)


def _explained(error: Exception) -> tuple[int, str, Sequence[str] | None]:
    match error:
        case RefusalError():
            return error.status, error.fault.message, error.fault.field
        case InputError():
            return 422, in_api_words(str(error)), error.keys
        case HTTPException():
            return error.status_code, _PLAINER.get(error.detail, error.detail), None
        case RequestValidationError():
            return 422, *_first_fault(error)
        case ClientDisconnect():
            return HTTPStatus.BAD_REQUEST, "The request was cut short.", None
    return HTTPStatus.INTERNAL_SERVER_ERROR, "The service has failed. Its terminal shows why.", None


def _first_fault(error: RequestValidationError) -> tuple[str, list[str]]:
    fault = error.errors()[0]
    if fault["type"] == "json_invalid":
        return f"The body is not valid JSON: {fault['ctx']['error']}, at character {fault['loc'][-1]}.", []
    if isinstance(fault.get("input"), bytes):
        return "Send the body as JSON, with the header 'Content-Type: application/json'.", []
    part, *field = map(str, fault["loc"])
    return f"{'.'.join(field) or part}: {fault['msg'].removeprefix('Value error, ').rstrip('.')}.", field
