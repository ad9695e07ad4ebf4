"""A request that the service turns down."""

from collections.abc import Sequence
from http import HTTPStatus

from pydantic import BaseModel, Field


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
