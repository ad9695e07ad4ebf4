"""A request that the service turns down."""

from collections.abc import Iterable, Sequence
from http import HTTPStatus
from pathlib import Path
from typing import Any, Self

from pydantic import BaseModel, Field
from starlette.exceptions import HTTPException

from betasurf.service.wording import record_of
from betasurf.service.work.names import without_folders
from betasurf_surrogates.diagnostics import Diagnostic


class Fault(BaseModel):
    message: str
    field: list[str] | None = Field(
        None, description="The path to the fault, in the request or in its study."
    )
    code: str = Field(default="general.text", description="Names the kind of fault, whatever its wording.")
    params: dict[str, Any] = Field(default={}, description="The names and numbers in the message.")

    @classmethod
    def from_diagnostic(cls, diagnostic: Diagnostic) -> Self:
        return cls(**record_of(diagnostic), field=list(diagnostic.keys) or None)

    def hiding(self, folders: Iterable[Path]) -> Self:
        """It keeps a file's name, but loses the part of its path that lies in one of the folders."""
        return self.model_validate(without_folders(self.model_dump(), folders))


class FaultResponse(BaseModel):
    error: Fault


class RefusalError(HTTPException):
    """Of the one type that FastAPI lets through while it reads a body.

    Any `InputError` that reaches the top is answered in the same way, with status 422.
    """

    def __init__(self, status: int, fault: Fault) -> None:
        super().__init__(status, fault.message)
        self.fault = fault

    @classmethod
    def of(
        cls, code: str, /, *field: str, status: int = HTTPStatus.UNPROCESSABLE_ENTITY, **params: Any
    ) -> Self:
        return cls.at(field, Diagnostic(code, **params), status)

    @classmethod
    def at(
        cls, field: Sequence[str], diagnostic: Diagnostic, status: int = HTTPStatus.UNPROCESSABLE_ENTITY
    ) -> Self:
        return cls(status, Fault.from_diagnostic(diagnostic.about(*field)))
