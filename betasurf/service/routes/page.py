"""The web page's files, and the distributions that it offers and draws."""

from collections.abc import Container
from http import HTTPStatus
from importlib.resources import files
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Response
from pydantic import BaseModel, ConfigDict, Field
from scipy import special

from betasurf.service.errors import FaultResponse, RefusalError
from betasurf_surrogates.errors import InputError, suggest
from betasurf_surrogates.inputs.distribution import Distribution

router = APIRouter()

# Stated here, as the Windows registry may call a script plain text, and a browser then refuses to run it.
_MEDIA_TYPES = {"html": "text/html", "css": "text/css", "js": "text/javascript", "svg": "image/svg+xml"}
_FILES = {entry.name: entry for entry in (files("betasurf.service") / "page").iterdir()}
_DRAWN = np.linspace(-3.3, 3.3, 133)  # in standard normal space: all but one value in a thousand
_FRACTILES = (0.05, 0.5, 0.95)
_IMPLIED = {"distribution.cov_of_zero_mean": "cov", "distribution.std_and_cov": "std"}


class Law(BaseModel):
    dist: str
    label: str
    parameters: list[str] = Field(description="The usual way to state it. `cov` may stand for `std`.")


class StatedLaw(BaseModel):
    """Every further key is a parameter, as in a study's `[variables]`."""

    model_config = ConfigDict(
        extra="allow", json_schema_extra={"examples": [{"dist": "lognormal", "mean": 30, "cov": 0.15}]}
    )
    __pydantic_extra__: dict[str, Annotated[float, Field(allow_inf_nan=False)]]

    dist: str


class Density(BaseModel):
    x: list[float] = Field(description="Rising. A constant has no points.")
    density: list[float]
    probability: list[float] = Field(description="Of a value below each x.")
    mean: float | None = Field(description="After any cut. Null if it is infinite.")
    std: float | None
    fractiles: dict[str, float]


_LAWS = {
    dist: Law(dist=dist, label=label, parameters=parameters.split())
    for dist, label, parameters in (
        ("normal", "Normal", "mean std"),
        ("lognormal", "Lognormal (strengths, stiffness)", "mean std"),
        ("gumbel", "Gumbel, maxima (loads)", "mean std"),
        ("gumbel_min", "Gumbel, minima", "mean std"),
        ("weibull", "Weibull (brittle strengths)", "mean std"),
        ("frechet", "Fréchet", "mean std"),
        ("gamma", "Gamma", "mean std"),
        ("beta", "Beta (between bounds)", "mean std lower upper"),
        ("exponential", "Exponential", "mean"),
        ("uniform", "Uniform", "lower upper"),
        ("triangular", "Triangular", "lower mode upper"),
        ("constant", "Constant", "value"),
    )
}


@router.get("/", include_in_schema=False)
def page() -> Response:
    return page_file("index.html")


@router.get("/page/{name}", include_in_schema=False)
def page_file(name: str) -> Response:
    media_type = _MEDIA_TYPES.get(name.rpartition(".")[2])
    if name not in _FILES or media_type is None:
        raise RefusalError.of("request.no_page_file", status=HTTPStatus.NOT_FOUND)
    return Response(_FILES[name].read_bytes(), media_type=media_type, headers={"Cache-Control": "no-cache"})


@router.get("/api/v1/distributions", tags=["distributions"])
def distributions() -> list[Law]:
    """The named laws, and the parameters that state each."""
    return list(_LAWS.values())


@router.post(
    "/api/v1/distributions/density", tags=["distributions"], responses={422: {"model": FaultResponse}}
)
def density(stated: StatedLaw) -> Density:
    """The density of one of those laws, with its moments and fractiles."""
    if stated.dist not in _LAWS:
        raise RefusalError.of(
            "request.unknown_law", "dist", dist=stated.dist, suggestion=suggest(stated.dist, _LAWS)
        )
    parameters = stated.model_extra or {}
    try:
        with np.errstate(all="ignore"):
            return _density(Distribution.from_dict(stated.model_dump()))
    except InputError as error:
        raise RefusalError.at([_parameter_at_fault(error, parameters)], error.diagnostic) from error
    except (ArithmeticError, ValueError, RuntimeError) as error:
        raise RefusalError.of("request.law_overflows", "dist") from error


def _density(law: Distribution) -> Density:
    z = _DRAWN[:0] if law.is_constant else _DRAWN
    x, fractiles = law.from_normal(z), law.ppf(_FRACTILES)
    if not np.isfinite(fractiles).all():
        raise OverflowError
    heights = law.pdf(x) if z.size else x
    drawn = np.isfinite(x) & np.isfinite(heights)
    return Density(
        x=x[drawn].tolist(),
        density=heights[drawn].tolist(),
        probability=special.ndtr(z[drawn]).tolist(),
        mean=law.mean if np.isfinite(law.mean) else None,
        std=law.std if np.isfinite(law.std) else None,
        fractiles=dict(zip(map(str, _FRACTILES), fractiles.tolist(), strict=True)),
    )


def _parameter_at_fault(error: InputError, stated: Container[str]) -> str:
    """The first that the diagnostic holds the value or the name of, or that its code implies."""
    pairs = [*error.params.items(), [_IMPLIED.get(error.code)]]
    named = (name for pair in pairs for name in pair if isinstance(name, str))
    return next((name for name in named if name in stated), "dist")
