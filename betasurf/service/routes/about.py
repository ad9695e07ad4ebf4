"""What this service is and can do."""

from fastapi import APIRouter
from pydantic import BaseModel, Field

from betasurf.service.limits import Limits
from betasurf.service.state import ServiceDep
from betasurf.version import __version__
from betasurf_reliability.method_table import METHODS
from betasurf_surrogates.fitting.kinds import SURROGATES

router = APIRouter(tags=["service"])


class Info(BaseModel):
    version: str
    keeps_data: bool = Field(description="False if all that is uploaded or computed ends with the service.")
    limits: Limits
    kinds: list[str] = Field(description="The kinds of surrogate that can be fitted here.")
    kind_titles: dict[str, str] = Field(
        description="What each kind is called, also one that cannot be fitted."
    )
    methods: dict[str, str] = Field(description="The reliability methods, and what each is called.")
    studies: list[str] = Field(description="Those named on the command line.")


class Health(BaseModel):
    status: str = "ok"


@router.get("/health")
async def health() -> Health:
    """Does nothing, and so shows that the service answers."""
    return Health()


@router.get("/info")
def service_info(service: ServiceDep) -> Info:
    return Info(
        version=__version__,
        keeps_data=service.keeps_data,
        limits=service.limits,
        kinds=["auto", *(kind for kind, row in SURROGATES.items() if row.is_installed)],
        kind_titles={kind: row.title for kind, row in SURROGATES.items()},
        methods={name: method.title for name, method in METHODS.items()},
        studies=list(service.studies),
    )
