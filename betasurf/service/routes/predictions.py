"""Predicting points that come as JSON or as a table."""

import io
import json
from http import HTTPStatus
from typing import Any
from zipfile import BadZipFile, ZipFile

from fastapi import APIRouter, Request, Response
from pydantic import BaseModel, Field

from betasurf.analyses.predictions import Predictor, write_predictions
from betasurf.service.bodies import (
    FORM,
    SMALL_BYTES,
    DirectRoute,
    as_array,
    file_content,
    finite_numbers,
    in_turn,
    json_body,
    parse_object,
    predictions_json,
)
from betasurf.service.errors import RefusalError
from betasurf.service.limits import Limits
from betasurf.service.records import WithWarnings
from betasurf.service.state import Service
from betasurf.service.wording import worded
from betasurf_fe_adapters.tables.reader import parse_table
from betasurf_fe_adapters.tables.workbook import is_workbook
from betasurf_surrogates.diagnostics import Diagnostic
from betasurf_surrogates.errors import suggest
from betasurf_surrogates.protocols import Array

router = APIRouter(tags=["surrogates"], route_class=DirectRoute)
_TABLE_OPTIONS = ("sheet", "decimal", "encoding")
_MOST_HEADER_BYTES = 6000
_HARMLESS_BYTES = 3000


class PredictionRequest(BaseModel):
    inputs: list[list[float]] | dict[str, list[float] | float] = Field(
        description="Rows in the saved order, or each input's values by name. A single value holds for all rows."
    )
    std: bool = Field(True, description="Whether to give standard deviations too.")


class Predicted(WithWarnings):
    predictions: dict[str, list[float | None]] = Field(
        description="`y` and `y_std` for each output y, then `extrapolated` (0 or 1)."
    )


def _description() -> dict[str, Any]:
    described = json_body(PredictionRequest)
    text = {"schema": {"type": "string"}}
    described["requestBody"]["content"] |= {"text/csv": text, **FORM}
    options = [{"name": option, "in": "query", **text} for option in _TABLE_OPTIONS]
    return described | {"parameters": [{"name": "name", "in": "path", "required": True, **text}, *options]}


@router.post(
    "/surrogates/{name}/predict",
    responses={200: {"model": Predicted, "content": {"text/csv": {}}}},
    openapi_extra=_description(),
)
async def predict(request: Request) -> Response:
    """JSON gives JSON. A table gives CSV, with the warnings as a JSON list in the header `X-Warnings`."""
    service: Service = request.app.state.service
    loaded = await service.surrogates.get(request.path_params["name"])
    predictor, limits = loaded.predictor, service.limits
    body = await file_content(request)
    if not (body[:100].lstrip().startswith(b"{") or "json" in request.headers.get("content-type", "")):
        options = {key: request.query_params.get(key) or None for key in _TABLE_OPTIONS}
        return await in_turn(request, lambda: _for_table(predictor, body, options, service))
    if len(body) > SMALL_BYTES:
        return await in_turn(request, lambda: _for_points(predictor, *_read(predictor, body, limits)))
    x, with_std = _read(predictor, body, limits)
    if len(x) <= loaded.quick_rows:
        return _for_points(predictor, x, with_std)
    return await in_turn(request, lambda: _for_points(predictor, x, with_std))


def _for_points(predictor: Predictor, x: Array, with_std: bool) -> Response:
    return Response(
        predictions_json(predictor.at(x, with_std=with_std), len(x)), media_type="application/json"
    )


def _for_table(
    predictor: Predictor, body: bytes, options: dict[str, str | None], service: Service
) -> Response:
    limits = service.limits
    if body.count(b"\n") > 2 * limits.batch_rows:  # leaves room for headers and blank lines
        raise _too_many(limits)
    if _unpacked_size(body) > limits.json_bytes:
        raise RefusalError.of(
            "served.workbook_too_large", status=HTTPStatus(413), megabytes=limits.json_bytes / 1e6
        )
    if len(body) <= _HARMLESS_BYTES and not is_workbook(body):
        table = parse_table(body, "the table", **options)
    else:  # an odd table can take hours to read, and a thread cannot be stopped
        table = service.surrogates.call_in_worker("read_points", body, options)
    _check_size(predictor, table.row_count, limits)
    found, text = predictor.of_table(table), io.StringIO()
    write_predictions(text, table, found)
    return Response(
        text.getvalue(), media_type="text/csv", headers={"X-Warnings": _as_header(found.warnings)}
    )


def _unpacked_size(body: bytes) -> int:
    try:
        with ZipFile(io.BytesIO(body)) as workbook:
            return sum(part.file_size for part in workbook.infolist())
    except (BadZipFile, NotImplementedError, ValueError, OSError):
        return 0


def _as_header(warnings: tuple[str, ...]) -> str:
    """Clients and proxies refuse a long header."""
    header = json.dumps(list(map(worded, warnings)))
    if len(header) <= _MOST_HEADER_BYTES:
        return header
    return json.dumps([Diagnostic("served.too_many_warnings", count=len(warnings))])


def _read(predictor: Predictor, body: bytes, limits: Limits) -> tuple[Array, bool]:
    names = predictor.surrogate.inputs
    # Counted before parsing, since an empty list takes twenty times its text in memory.
    lists = body.count(b"[") + body.count(b"{")
    if lists > limits.batch_rows + 4 * len(names) + 2 or body.count(b",") > limits.batch_numbers:
        raise _too_many(limits)
    document = parse_object(body)
    for key in document:
        if key not in ("inputs", "std"):
            raise RefusalError.of("served.unknown_key", repr(key)[1:-1], key=key, inputs=names)
    inputs, with_std = document.get("inputs"), document.get("std", True)
    if not isinstance(with_std, bool):
        raise RefusalError.of("served.std_not_boolean", "std")
    if not inputs or not isinstance(inputs, list | dict):
        raise RefusalError.of("served.no_points", "inputs", inputs=names)
    rows = _by_row(inputs, names) if isinstance(inputs, list) else _by_name(inputs, predictor, limits)
    _check_size(predictor, len(rows), limits)
    return as_array(rows), with_std


def _by_row(rows: list[Any], names: tuple[str, ...]) -> list[list[float]]:
    rows = [rows] if isinstance(rows[0], float) else rows
    for number, row in enumerate(rows):
        if len(finite_numbers(row, "inputs", str(number))) != len(names):
            sizes: dict[str, Any] = {"given": len(row), "needed": len(names)}
            raise RefusalError.of(
                "served.wrong_row_length", "inputs", str(number), row=number, **sizes, inputs=names
            )
    return rows


def _by_name(given: dict[str, Any], predictor: Predictor, limits: Limits) -> list[list[float]]:
    names = predictor.surrogate.inputs
    for name in given:
        if name not in names:
            hint = suggest(name[:200], names)
            raise RefusalError.of(
                "served.unknown_input", "inputs", repr(name)[1:-1], name=name, suggestion=hint
            )
    count = max((len(values) for values in given.values() if isinstance(values, list)), default=1)
    _check_size(predictor, count, limits)
    columns = []
    for name in names:
        if name not in given:
            raise RefusalError.of("served.missing_input", "inputs", name, name=name)
        values = given[name] if isinstance(given[name], list) else [given[name]] * count
        if len(finite_numbers(values, "inputs", name)) != count or not count:
            raise RefusalError.of("served.unequal_lengths", "inputs", name, name=name, given=len(values))
        columns.append(values)
    return [list(row) for row in zip(*columns, strict=True)]


def _check_size(predictor: Predictor, rows: int, limits: Limits) -> None:
    width = len(predictor.surrogate.inputs) + 2 * len(predictor.surrogate.models)
    if rows > limits.batch_rows or rows * width > limits.batch_numbers:
        raise _too_many(limits)


def _too_many(limits: Limits) -> RefusalError:
    return RefusalError.of(
        "served.batch_too_large",
        "inputs",
        status=HTTPStatus(413),
        rows=limits.batch_rows,
        numbers=limits.batch_numbers,
    )
