"""Version 1.0 of the UM-Bridge protocol. Each surrogate is a model with one input vector and one output vector."""

import json
from collections.abc import Callable
from http import HTTPStatus
from typing import Any, Literal, TypeAlias

import numpy as np
from anyio import to_thread
from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from betasurf.analyses.predictions import Predictor
from betasurf.service.answers import as_refusal, shortened
from betasurf.service.bodies import SMALL_BYTES, DirectRoute, finite_numbers, in_turn, json_body, parse_object
from betasurf.service.errors import RefusalError
from betasurf.service.state import Service, ServiceDep
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import InputError
from betasurf_surrogates.protocols import Array

router = APIRouter(tags=["UM-Bridge"])
_Question: TypeAlias = dict[str, Any]
_Answer: TypeAlias = Callable[[Predictor, _Question], Response]


class Models(BaseModel):
    protocolVersion: float = 1.0
    models: list[str]


class Named(BaseModel):
    name: str
    config: Any = Field(None, description="Ignored.")


class AtPoint(Named):
    input: list[list[float]] = Field(description="One list, of the inputs in the saved order.")


class GradientQuestion(AtPoint):
    outWrt: Literal[0]
    inWrt: Literal[0]
    sens: list[float] = Field(description="A weight for each output.")


class JacobianQuestion(AtPoint):
    outWrt: Literal[0]
    inWrt: Literal[0]
    vec: list[float] = Field(description="A step in each input.")


class Support(BaseModel):
    support: dict[str, bool]


class InputSizes(BaseModel):
    inputSizes: list[int]


class OutputSizes(BaseModel):
    outputSizes: list[int]


class Evaluated(BaseModel):
    output: list[list[float]]


class Derivatives(BaseModel):
    output: list[float]


class ProtocolFault(BaseModel):
    type: Literal["InvalidInput", "ModelNotFound", "UnsupportedFeature"]
    message: str


class ProtocolFaultResponse(BaseModel):
    error: ProtocolFault


@router.get("/Info", summary="The models on offer")
def models(service: ServiceDep) -> Models:
    return Models(models=service.surrogates.names())


def _route(path: str, question: type[Named], answer: type[BaseModel]) -> Callable[[_Answer], _Answer]:
    """The protocol fixes the order of checks and the shape of errors, and its clients may send no content type."""

    def add(respond: _Answer) -> _Answer:
        async def endpoint(request: Request) -> Response:
            body = await request.body()  # too large a one is refused as on any other route
            try:
                return await _respond(request, body, respond)
            except (InputError, RefusalError) as error:
                refusal = as_refusal(error)
                is_missing = refusal.status_code == HTTPStatus.NOT_FOUND
                return _error("ModelNotFound" if is_missing else "InvalidInput", refusal.fault.message)

        router.add_api_route(
            path,
            endpoint,
            methods=["POST"],
            route_class_override=DirectRoute,
            name=path[1:],
            summary=respond.__doc__,
            responses={200: {"model": answer}, 400: {"model": ProtocolFaultResponse}},
            openapi_extra=json_body(question),
        )
        return respond

    return add


async def _respond(request: Request, body: bytes, respond: _Answer) -> Response:
    service: Service = request.app.state.service
    asked = (
        parse_object(body) if len(body) <= SMALL_BYTES else await in_turn(request, lambda: parse_object(body))
    )
    if not isinstance(asked.get("name"), str):
        raise InputError.of("served.no_model_name")
    loaded = await service.surrogates.get(asked["name"])
    if loaded.quick_rows:
        return respond(loaded.predictor, asked)
    return await to_thread.run_sync(respond, loaded.predictor, asked)


@_route("/ModelInfo", Named, Support)
def _model_info(predictor: Predictor, asked: _Question) -> Response:
    """What a model can do"""
    return _json(
        {"support": {"Evaluate": True, "Gradient": True, "ApplyJacobian": True, "ApplyHessian": False}}
    )


@_route("/InputSizes", Named, InputSizes)
def _input_sizes(predictor: Predictor, asked: _Question) -> Response:
    """The number of inputs"""
    return _json({"inputSizes": [len(predictor.surrogate.inputs)]})


@_route("/OutputSizes", Named, OutputSizes)
def _output_sizes(predictor: Predictor, asked: _Question) -> Response:
    """The number of outputs"""
    return _json({"outputSizes": [len(predictor.surrogate.outputs)]})


@_route("/Evaluate", AtPoint, Evaluated)
def _evaluate(predictor: Predictor, asked: _Question) -> Response:
    """The outputs at one point"""
    *values, outside = predictor.at(_point(predictor, asked)[None], with_std=False).columns.values()
    # The protocol allows no further key.
    return _json(
        {"output": [[value[0] for value in values]]}, {"X-Extrapolated": "1"} if outside[0] else None
    )


@_route("/Gradient", GradientQuestion, Derivatives)
def _gradient(predictor: Predictor, asked: _Question) -> Response:
    """The gradient of a weighted sum of the outputs"""
    jacobian = _jacobian(predictor, asked)
    return _product(jacobian.T, _vector(asked.get("sens"), "sens", predictor.surrogate.outputs))


@_route("/ApplyJacobian", JacobianQuestion, Derivatives)
def _apply_jacobian(predictor: Predictor, asked: _Question) -> Response:
    """The outputs' derivatives along a direction"""
    return _product(_jacobian(predictor, asked), _vector(asked.get("vec"), "vec", predictor.surrogate.inputs))


@_route("/ApplyHessian", Named, Derivatives)
def _apply_hessian(predictor: Predictor, asked: _Question) -> Response:
    """Not supported"""
    return _error("UnsupportedFeature", Diagnostic("served.no_hessian"))


def _point(predictor: Predictor, asked: _Question) -> Array:
    vectors = asked.get("input")
    if not isinstance(vectors, list) or len(vectors) != 1:
        raise InputError.of("served.not_one_point")
    return _vector(vectors[0], "input.0", predictor.surrogate.inputs)


def _vector(values: object, key: str, names: tuple[str, ...]) -> Array:
    numbers = finite_numbers(values, key)
    if len(numbers) != len(names):
        raise InputError.of("served.wrong_vector_length", key=key, given=len(numbers), names=names)
    return np.array(numbers)


def _jacobian(predictor: Predictor, asked: _Question) -> Array:
    for key in ("outWrt", "inWrt"):
        if asked.get(key) != 0 or asked[key] is False:
            raise InputError.of("served.wrong_vector_index", key=key)
    return predictor.jacobian(_point(predictor, asked))


def _product(matrix: Array, vector: Array) -> Response:
    with np.errstate(all="ignore"):
        return _json({"output": (matrix @ vector).tolist()})


def _json(document: dict[str, Any], headers: dict[str, str] | None = None) -> Response:
    try:
        return Response(_STRICT.encode(document), headers=headers, media_type="application/json")
    except ValueError:
        raise InputError.of("served.overflow") from None


_STRICT = json.JSONEncoder(allow_nan=False)


def _error(kind: str, message: str) -> Response:
    document = {"error": {"type": kind, "message": shortened(message)}}
    return Response(json.dumps(document), HTTPStatus.BAD_REQUEST, media_type="application/json")
