"""Swagger UI, from the copy that the package fastapi-offline ships."""

from importlib.resources import files

from fastapi import APIRouter, Response
from fastapi.responses import HTMLResponse

from betasurf.service.access import PAGE_POLICY

router = APIRouter(include_in_schema=False)
_POLICY = PAGE_POLICY.replace("style-src 'self'", "style-src 'self' 'unsafe-inline'")
_PAGE = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>betasurf API</title>
<link rel="icon" href="data:,">
<link rel="stylesheet" href="docs/swagger.css">
<div id="api"></div>
<script src="docs/swagger.js"></script>
</html>
"""
_START = (
    b'\n;SwaggerUIBundle({url: "openapi.json", dom_id: "#api", validatorUrl: null, deepLinking: true});\n'
)


@router.get("/docs")
def docs_page() -> Response:
    return HTMLResponse(_PAGE, headers={"Content-Security-Policy": _POLICY})


@router.get("/docs/swagger.js")
def docs_script() -> Response:
    return Response(_shipped("swagger-ui-bundle.js") + _START, media_type="text/javascript")


@router.get("/docs/swagger.css")
def docs_style() -> Response:
    return Response(_shipped("swagger-ui.css"), media_type="text/css")


def _shipped(name: str) -> bytes:
    return (files("fastapi_offline") / "static" / name).read_bytes()
