import json
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from dataclasses import dataclass, replace
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

import pytest

from betasurf_fe_adapters.runs.model import Outcome
from betasurf_fe_adapters.umbridge.client import Client
from betasurf_fe_adapters.umbridge.model import UMBridgeModel
from betasurf_surrogates.storage import load_surrogate
from tests.betasurf.harness import cli, write_study
from tests.betasurf.study.faults import Fault
from tests.codes import refused

pytest.importorskip("umbridge")

STUDY = """
[constants]
k = 2
[variables]
R = {{ dist = "normal", mean = 10, std = 1.2 }}
S = {{ dist = "normal", mean = 2, std = 0.8 }}
[limit_states]
margin = "g"
[surrogate]
kind = "none"
[reliability]
method = "form"
[models.solver]
kind = "umbridge"
{}
"""
POINT = {"R": 10.0, "S": 2.0, "k": 2.0}


@dataclass(frozen=True)
class Server:
    url: str
    log: Path

    @property
    def calls(self):
        return [json.loads(line) for line in self.log.read_text().splitlines()]


@contextmanager
def reference_server(log, offset, *names):
    log.touch()
    command = [sys.executable, Path(__file__).with_name("umbridge_server.py"), log, str(offset), *names]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        try:
            yield Server(f"http://127.0.0.1:{int(process.stdout.readline())}", log)
        finally:
            process.kill()


@pytest.fixture(scope="module")
def servers(tmp_path_factory):
    """One model, the same beside a second, and another model of the same name."""
    folder = tmp_path_factory.mktemp("servers")
    with (
        reference_server(folder / "first", 0, "forward") as first,
        reference_server(folder / "moved", 0, "forward", "second") as moved,
        reference_server(folder / "other", 1, "forward") as other,
    ):
        yield first, moved, other


@pytest.fixture
def down():
    with socket.socket() as held:
        held.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{held.getsockname()[1]}"


def study(folder, url, more="", **keys):
    keys = {"url": url, "inputs": ["R", "S", "k"], "outputs": ["g", "load", "strength"]} | keys
    lines = [f"{key} = {json.dumps(value)}" for key, value in keys.items() if value is not None]
    return write_study(folder, STUDY.format("\n".join([*lines, more])))


def beta(file, *flags):
    return cli("reliability", file, "--json", *flags).json["reliability"]["margin"]["beta"]


def model(url, **changes):
    plain = UMBridgeModel(Client(url), tuple(POINT), (tuple(POINT),), (("g", "load", "strength"),))
    return replace(plain, **changes)


def test_a_study_runs_once_and_its_outputs_can_be_renamed(servers, tmp_path, down, monkeypatch):
    monkeypatch.setenv("http_proxy", down)
    monkeypatch.delenv("no_proxy", raising=False)
    monkeypatch.delenv("NO_PROXY", raising=False)
    first = servers[0]
    assert beta(study(tmp_path, first.url), "--workers", 2) == pytest.approx(3.0)
    calls = first.calls
    assert [[10.0], [2.0, 2.0]] in calls
    assert len(calls) < 100  # however quickly they are answered
    nested = study(tmp_path, first.url, inputs=[["R"], ["S", "k"]], outputs=[["g"], ["a", "b"]])
    assert beta(nested) == pytest.approx(3.0)
    assert first.calls == calls


def test_a_finished_study_needs_no_server(tmp_path):
    with reference_server(tmp_path / "log", 0, "forward") as server:
        before = cli("reliability", file := study(tmp_path, server.url), "--json").json
    after = cli("reliability", file, "--json").json
    assert after["reliability"] == before["reliability"]
    assert after["warnings"] == []


def test_a_new_port_costs_one_run_and_another_model_inherits_none(servers, tmp_path, down):
    first, moved, other = servers
    beta(study(tmp_path, first.url, name="forward"))
    before = len(moved.calls)
    for _ in range(2):
        assert beta(study(tmp_path, moved.url, model="forward")) == pytest.approx(3.0)
    assert len(moved.calls) == before + 1
    assert (
        "umbridge_server.unverified"
        in cli("reliability", study(tmp_path, down, name="forward"), "--json").codes
    )
    ended = cli("reliability", study(tmp_path, other.url, name="forward"))
    Fault("umbridge_server.different_model").check_refusal(ended)
    assert beta(study(tmp_path, other.url, name="forward", version=2)) == pytest.approx(3.5)
    before = len(first.calls)
    assert beta(study(tmp_path, first.url, name="forward", recheck=False)) == pytest.approx(3.0)
    assert len(first.calls) == before


def test_two_servers_of_one_study_share_no_runs(servers, tmp_path):
    second = f"[models.b]\nkind = 'umbridge'\nurl = '{servers[2].url}'\n"
    second += "inputs = ['R', 'S', 'k']\noutputs = ['h', 'i', 'j']"
    file = study(tmp_path, servers[0].url, second)
    file.write_text(file.read_text().replace('margin = "g"', 'margin = "g + 4 * (h - g)"'))
    assert beta(file) == pytest.approx(5.0)


def test_the_fingerprint_holds_what_decides_a_result(down):
    changes = [{}, {"name": "a"}, {"config": {"level": 2}}, {"version": "2"}, {"sent": (("S", "R", "k"),)}]
    assert len({model(down, **change).fingerprint for change in changes}) == len(changes)


def test_runs_that_found_no_server_are_made_later(servers, tmp_path, down):
    ended = cli("reliability", study(tmp_path, down, on_failure="collapse", nan_means="diverged"), "--json")
    assert ended.status in (2, 3)
    assert "umbridge_server.unreachable" in ended.codes
    assert beta(study(tmp_path, servers[0].url)) == pytest.approx(3.0)


def test_a_time_out_is_transient_and_an_error_at_a_point_is_not(servers):
    url = servers[0].url
    late = model(url, client=Client(url, timeout=1.0), config={"wait": 30}).run(POINT, Path())
    assert (late.outcome, late.transient) == (Outcome.CRASHED, True)
    Fault("umbridge_server.timed_out", timeout=1).check(late.message)
    failed = model(url, config={"raise_above": 0}).run(POINT, Path())
    assert (failed.outcome, failed.transient, failed.message.params["status"]) == (
        Outcome.CRASHED,
        False,
        500,
    )


@pytest.mark.parametrize(("meaning", "outcome"), [(None, "crashed"), ("diverged", "diverged")])
def test_nan_is_a_crash_unless_it_is_said_to_be_divergence(meaning, outcome, servers, tmp_path):
    file = study(tmp_path, servers[0].url, "config = { nan_above = 0 }", nan_means=meaning, on_failure="stop")
    Fault("campaign.run_failed", outcome=outcome).check_refusal(cli("reliability", file))


def test_a_field_is_sent_as_its_values(servers, tmp_path):
    field = "config = { sizes = [3, 3] }\n[fields.w]\npoints = [[0], [1], [2]]\nmean = 7\nstd = 1\nlength = 2"
    field += "\nkernel = 'smooth'"
    ended = cli("check", study(tmp_path, servers[0].url, field, inputs=["R", "S", "k", "w"]))
    assert ended.status == 0, ended.err
    assert servers[0].calls[-1] == [[10.0, 2.0, 2.0], pytest.approx([7.0] * 3)]


@pytest.mark.parametrize(
    ("keys", "fault"),
    [
        (
            {"inputs": None},
            Fault("umbridge_server.wrong_sizes", side="input", served="1 + 2", given="2", vectors="R, S"),
        ),
        ({"inputs": [["R", "S"], ["k"]]}, Fault("umbridge_server.wrong_sizes", given="2 + 1")),
        ({"outputs": ["g"]}, Fault("umbridge_server.wrong_sizes", side="output", served="1 + 2")),
        ({"outputs": []}, Fault("model_section.no_outputs")),
        ({"outputs": None}, Fault("schema.missing_key", key="outputs")),
        ({"name": None}, Fault("umbridge_server.several_models", choices=["forward", "second"])),
        ({"name": "forwrd"}, Fault("umbridge_server.no_model", nearest="forward")),
        ({"input": ["R"]}, Fault("schema.unknown_key", nearest="inputs")),
        ({"token": "secret"}, Fault("model_section.token_in_study")),
        ({"token_env": "BETASURF_NO_SUCH_TOKEN"}, Fault("umbridge_server.no_token")),
    ],
)
def test_a_mistake_is_found_before_any_run(keys, fault, servers, tmp_path):
    calls = servers[1].calls
    ended = cli("run", study(tmp_path, servers[1].url, **({"name": "forward"} | keys)))
    assert (ended.status, servers[1].calls) == (2, calls)
    fault.check_refusal(ended)


@pytest.mark.parametrize("url", ["ftp://127.0.0.1", "http://", "127.0.0.1:port", "http://me:word@127.0.0.1"])
def test_an_address_that_is_none_is_refused(url, tmp_path):
    ended = cli("check", study(tmp_path, url))
    assert (ended.status, ended.error.keys[-1]) == (2, "url")


def test_betasurf_serve_is_such_a_server(monkeypatch):
    pytest.importorskip("fastapi")
    from tests.betasurf.service.harness import serving

    file = Path(__file__).parents[2] / "surrogates" / "fixtures" / "surrogate_1_pce.json"
    saved = load_surrogate(file)
    x = dict(zip(saved.inputs, saved.models[saved.outputs[0]].domain.ranges.mean(axis=1), strict=True))
    monkeypatch.setenv("SOLVER_TOKEN", "a-long-and-secret-word")
    with serving(file, token="a-long-and-secret-word") as url:
        served = UMBridgeModel(
            Client(url, token_env="SOLVER_TOKEN"), saved.inputs, (saved.inputs,), (saved.outputs,)
        )
        outputs = served.reread(served.run(x, Path()), None).outputs
        with refused("umbridge_server.unauthorised"):
            replace(served, client=Client(url)).run(x, Path())
    assert list(outputs.values()) == pytest.approx(saved.predict([list(x.values())]).ravel())


@contextmanager
def answering(status, body):
    """A server whose model is as it should be, but for this answer to /Evaluate."""
    fine = {"protocolVersion": 1.0, "models": ["m"], "inputSizes": [3], "outputSizes": [3]}

    class Handler(BaseHTTPRequestHandler):
        def do_POST(self):
            self.rfile.read(int(self.headers.get("Content-Length", 0)))
            self.send_response(status if self.path == "/Evaluate" else 200)
            self.send_header("Location", "/Info")
            self.end_headers()
            self.wfile.write((body if self.path == "/Evaluate" else json.dumps(fine)).encode())

        def do_GET(self):
            self.do_POST()

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}"
        finally:
            server.shutdown()


@pytest.mark.parametrize(
    ("status", "body", "transient"),
    [
        (503, "busy", True),
        (200, '{"output": [[1, 2]]}', False),
        (200, '{"output": ["123"]}', False),
        (200, "<p>", False),
    ],
)
def test_a_bad_answer_is_no_result(status, body, transient):
    with answering(status, body) as url:
        reading = model(url).run(POINT, Path())
    assert (reading.outcome, reading.transient) == (Outcome.CRASHED, transient)


@pytest.mark.parametrize(("status", "code"), [(401, "unauthorised"), (302, "wrong_address")])
def test_a_refusal_of_every_point_stops_the_study(status, code):
    with answering(status, "") as url, refused(f"umbridge_server.{code}"):
        model(url).run(POINT, Path())
