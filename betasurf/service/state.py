"""What the routes share."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, TypeAlias

from fastapi import Depends, Request

from betasurf.service.data import DataStore
from betasurf.service.jobs import JobQueue
from betasurf.service.limits import Limits
from betasurf.service.surrogate_registry import SurrogateRegistry


@dataclass(frozen=True)
class Service:
    root: Path
    keeps_data: bool
    surrogates: SurrogateRegistry
    data: DataStore
    jobs: JobQueue
    limits: Limits
    studies: Mapping[str, Path]  # named on the command line, and so trusted


async def _service(request: Request) -> Service:
    service: Service = request.app.state.service
    return service


ServiceDep: TypeAlias = Annotated[Service, Depends(_service)]
