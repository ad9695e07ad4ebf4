"""The service, put together."""

from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import ExitStack, asynccontextmanager, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Event
from typing import Any

from anyio import CapacityLimiter
from fastapi import FastAPI

from betasurf.service.access import API, AccessControl
from betasurf.service.answers import answer_errors
from betasurf.service.data import DataStore
from betasurf.service.errors import FaultResponse
from betasurf.service.folder import open_folder
from betasurf.service.jobs import JobQueue
from betasurf.service.limits import Limits
from betasurf.service.routes import about, data, docs, jobs, page, predictions, surrogates, umbridge
from betasurf.service.state import Service
from betasurf.service.surrogate_registry import SurrogateRegistry
from betasurf.version import __version__
from betasurf_surrogates.errors import InputError

_HEAVY_AT_ONCE = 2
_DESCRIPTION = """
1. Upload a table of runs, or a zip of run folders, with `POST /api/v1/data`.
2. Start a job with `POST /api/v1/jobs`, whose examples show a fit, Sobol indices, a reliability index, an inverse
   design and an optimisation. `POST /api/v1/data/{id}/draft` writes a first study for your data.
3. Ask for `GET /api/v1/jobs/{id}` until its `state` is neither `queued` nor `running`. Its `verdicts` say whether the
   `results` can be trusted. A limit state fails where g <= 0.
4. Predict with the job's `surrogate` through `POST /api/v1/surrogates/{name}/predict`, or through UM-Bridge.
"""
_REFUSED: dict[int | str, dict[str, Any]] = {"4XX": {"model": FaultResponse, "description": "Refused"}}


@contextmanager
def open_service(
    files: Sequence[Path] = (), *, data: Path | None = None, limits: Limits | None = None
) -> Iterator[Service]:
    """`files` are saved surrogates and studies. Without `data`, all is kept in a folder that ends with the service."""
    surrogate_files, studies = _by_name(files)
    limits = limits or Limits()
    with ExitStack() as stack:
        root = data or stack.enter_context(TemporaryDirectory(prefix="betasurf-", ignore_cleanup_errors=True))
        root = stack.enter_context(open_folder(Path(root)))
        stopping = Event()
        registry = SurrogateRegistry(root / "surrogates", surrogate_files, limits, stopping)
        yield Service(
            root=root,
            keeps_data=data is not None,
            surrogates=registry,
            data=DataStore(root),
            jobs=JobQueue(root, limits, registry, studies, stopping),
            limits=limits,
            studies=studies,
        )


def _by_name(paths: Sequence[Path]) -> tuple[dict[str, Path], dict[str, Path]]:
    """The surrogates and the studies. A study.toml goes by the name of its folder."""
    surrogates: dict[str, Path] = {}
    studies: dict[str, Path] = {}
    for path in paths:
        file = (path / "study.toml" if path.is_dir() else path).absolute()
        if not file.is_file():
            raise InputError.of("serve.no_such_file", path=path)
        named = studies if file.suffix.lower() == ".toml" else surrogates
        name = (file.name == "study.toml" and file.parent.resolve().name) or file.stem
        if not named.setdefault(name, file).samefile(file):
            raise InputError.of("serve.same_name", first=named[name], second=file, name=name)
    return surrogates, studies


def create_app(service: Service, *, token: str | None = None) -> FastAPI:
    app = FastAPI(
        title="betasurf",
        version=__version__,
        summary="Surrogates, Sobol indices and structural reliability.",
        description=_DESCRIPTION,
        generate_unique_id_function=lambda route: route.name,  # what a generated client calls its methods
        docs_url=None,
        redoc_url=None,
        redirect_slashes=False,
        strict_content_type=False,  # AccessControl turns other sites away
        lifespan=_lifespan,
    )
    app.state.service = service
    # Routes are tried in order, so those that are called in a loop come first.
    app.include_router(predictions.router, prefix=API, responses=_REFUSED)
    app.include_router(umbridge.router, responses=_REFUSED)
    for subject in (about, data, jobs, surrogates):
        app.include_router(subject.router, prefix=API, responses=_REFUSED)
    app.include_router(page.router, responses=_REFUSED)
    app.include_router(docs.router)
    named = [*service.studies.values(), *service.surrogates.named_files]
    answer_errors(app, [service.root, *(file.parent for file in named)])
    app.add_middleware(AccessControl, token=token, limits=service.limits)
    if token:
        _describe_token(app)
    return app


@asynccontextmanager
async def _lifespan(app: FastAPI) -> AsyncIterator[None]:
    app.state.heavy_work = CapacityLimiter(_HEAVY_AT_ONCE)
    app.state.service.jobs.start()
    try:
        yield
    finally:
        app.state.service.jobs.stop()


def _describe_token(app: FastAPI) -> None:
    """AccessControl checks the token; this gives the docs their button for it."""
    description = app.openapi()
    description["components"]["securitySchemes"] = {"token": {"type": "http", "scheme": "bearer"}}
    description["security"] = [{"token": []}]
