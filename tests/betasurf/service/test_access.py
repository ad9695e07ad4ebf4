import socket

import pytest

from betasurf.cli import service as serve_command
from betasurf.service.limits import Limits
from betasurf.service.server import check_access
from betasurf_surrogates.errors import InputError
from tests.betasurf.harness import cli
from tests.betasurf.service.harness import client
from tests.codes import refused

INFO = "/api/v1/info"


@pytest.fixture(scope="module")
def http():
    with client(limits=Limits(upload_bytes=3000, json_bytes=2000, study_bytes=1000)) as opened:
        yield opened


@pytest.fixture(scope="module")
def locked():
    with client(token="s3cret") as opened:
        yield opened


@pytest.mark.parametrize("host", ["localhost", "LocalHost:8000", "127.0.0.1:4242", "[::1]:4242", "[::1]"])
def test_loopback_names_pass(http, host):
    assert http.get(INFO, headers={"host": host, "origin": f"http://{host}"}).status_code == 200


@pytest.mark.parametrize(
    "host",
    ["rebound.test", "localhost.rebound.test:4242", "127.0.0.1.rebound.test", "127.0.0.1:1@rebound.test", ""],
)
@pytest.mark.parametrize("path", [INFO, "/", "/Info"])
def test_a_rebound_name_is_refused(http, host, path):
    assert http.get(path, headers={"host": host}).status_code == 403


@pytest.mark.parametrize(
    "origin", ["null", "http://other.test", "http://127.0.0.1:8000", "http://127.0.0.1.test", ""]
)
def test_another_site_cannot_post_a_form(http, origin):
    answer = http.post(
        "/api/v1/data", files={"file": ("runs.csv", b"x,y\n1,2\n")}, headers={"origin": origin}
    )
    assert answer.status_code == 403
    assert "access-control-allow-origin" not in answer.headers
    assert http.get("/api/v1/data").json() == []


def test_every_described_route_needs_the_token(locked):
    description = locked.get("/openapi.json").json()
    assert description["security"] == [{"token": []}]
    for path, methods in description["paths"].items():
        for method in methods:
            assert locked.request(method, path).status_code == 401, path


@pytest.mark.parametrize(
    "given", ["Bearer s3cre", "Bearer s3cret1", "Bearer ", "s3cret", "Basic !", b"Bearer \xe9"]
)
def test_a_wrong_token_is_refused(locked, given):
    assert locked.get(INFO, headers={"authorization": given}).status_code == 401


def test_the_token_opens_the_api_under_any_name_but_not_to_other_sites(locked):
    headers = {"authorization": "Bearer s3cret", "host": "office.test"}
    assert locked.get(INFO, headers=headers).status_code == 200
    assert locked.get(INFO, headers=headers | {"origin": "null"}).status_code == 403
    assert locked.get("/Info", auth=("anyone", "s3cret")).status_code == 200
    assert [locked.get(path).status_code for path in ("/", "/docs")] == [200, 200]


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "", "192.0.2.1", "office.test", "0"])
def test_any_other_address_needs_a_token(host):
    with refused("serve.needs_token", host=host):
        check_access(host, None)
    with refused("serve.bad_token"):
        check_access(host, "")
    check_access(host, "s3cret")


@pytest.mark.parametrize(
    ("method", "path", "limit"),
    [
        ("POST", "/api/v1/data?name=a.csv", 3000),
        ("PUT", "/api/v1/surrogates/a", 2000),
        ("POST", "/api/v1/jobs", 1000),
        ("POST", "/Evaluate", 1000),
    ],
)
def test_a_body_is_limited_with_or_without_its_length(http, method, path, limit):
    assert http.request(method, path, content=b" " * limit).status_code in (400, 422)
    for content in (b" " * (limit + 1), iter([b" " * limit, b" "])):
        answer = http.request(method, path, content=content)
        assert answer.status_code == 413
        assert answer.json()["error"]["code"] == "request.too_large"


def test_pages_load_nothing_from_elsewhere_and_content_is_sandboxed(http):
    for path in ("/", "/docs"):
        headers = http.get(path).headers
        assert "default-src 'none'; script-src 'self';" in headers["content-security-policy"]
        assert headers["x-content-type-options"] == "nosniff"
    assert "://" not in http.get("/docs").text
    assert b"SwaggerUIBundle" in http.get("/docs/swagger.js").content[:1000]
    data = http.post("/api/v1/data?name=a.html", content="x,y\n1,2\n2,3\n3,5\n").json()
    assert (
        http.get(f"/api/v1/data/{data['id']}/file").headers["content-security-policy"].startswith("sandbox")
    )
    http.delete(f"/api/v1/data/{data['id']}")


@pytest.mark.parametrize(
    ("method", "path", "body"),
    [
        ("GET", "/api/v1/nothing", b""),
        ("DELETE", INFO, b""),
        ("POST", "/api/v1/jobs", b"{"),
        ("POST", "/api/v1/jobs", b"[" * 999),
        ("POST", "/api/v1/jobs", b"\xff\xfe\xfd"),
        ("POST", "/api/v1/jobs", b'{"task": NaN}'),
        ("POST", "/api/v1/jobs", b'{"task": "\\ud800"}'),
    ],
    ids=lambda value: str(value)[:20],
)
def test_every_refusal_has_one_shape(http, method, path, body):
    answer = http.request(method, path, content=body, headers={"content-type": "application/json"})
    assert 400 <= answer.status_code < 500
    assert set(answer.json()["error"]) == {"message", "field", "code", "params"}


def test_no_message_shows_the_folder(http, monkeypatch):
    service = http.app.state.service

    def fail():
        raise InputError.of("serve.folder_damaged", path=service.root / "a.csv")

    monkeypatch.setattr(service.surrogates, "names", fail)
    error = http.get("/api/v1/surrogates").json()["error"]
    assert error["message"].startswith("a.csv ")
    assert error["params"] == {"path": "a.csv"}


def test_a_port_in_use_is_named():
    with socket.create_server(("127.0.0.1", 0)) as taken:
        ended = cli("serve", "--port", port := taken.getsockname()[1])
    assert ended.status == 2
    assert (ended.codes, ended.error.params) == (["serve.port_in_use"], {"port": port})


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setattr(serve_command, "find_spec", lambda name: None)
    assert cli("serve", "--port", 0).codes == ["serve.missing_extra"]
