"""A request that the service turns down, and the words that it is told in."""

import re
from collections.abc import Sequence
from http import HTTPStatus

from pydantic import BaseModel, Field

_API_WORDS = (
    (r"`sheet` or --sheet", "`sheet`"),
    (r"(?<![\w'\"-])--(inputs|outputs|sheet|decimal|encoding)(?![\w-])", r"`\1`"),
    (r"call (again )?with --retry-failed", "run the study from the command line with --retry-failed"),
    (r"use `betasurf init --from FOLDER`", "upload the run folders as a zip"),
    (r"with `betasurf init --from`", "from the uploaded data"),
    (r"run `betasurf fit` on the study", "start a job with the task 'fit'"),
    (r"(use|run) `betasurf (inverse|reliability)`", r"start a job with the task '\2'"),
)


def in_api_words(message: str) -> str:
    """The layers below advise a user of the command line, whose flags are keys of a request here."""
    for pattern, words in _API_WORDS:
        message = re.sub(pattern, words, message)
    return message


class Fault(BaseModel):
    message: str
    field: list[str] | None = Field(
        None, description="The path to the fault, in the request or in its study."
    )


class FaultResponse(BaseModel):
    error: Fault


class RefusalError(Exception):
    """Any `InputError` that reaches the top is answered in the same way, with status 422."""

    def __init__(self, status: HTTPStatus, message: str, field: Sequence[str] | None = None) -> None:
        super().__init__(message)
        self.status = status
        self.fault = Fault(message=message, field=list(field) if field else None)
