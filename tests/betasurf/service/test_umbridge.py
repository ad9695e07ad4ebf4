import os
import signal
import sys

import httpx
import numpy as np
import pytest
import umbridge

from betasurf_surrogates.storage import SurrogateSet, load_surrogate
from tests.betasurf.service.harness import ROOT, client, serving, serving_process

FIXTURES = sorted((ROOT / "tests" / "surrogates" / "fixtures").glob("*.json"))
NAME = FIXTURES[0].stem


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    """Two outputs, whose models take their inputs in another order than the saved one."""
    first, second = (next(iter(load_surrogate(file).models.values())) for file in (FIXTURES[0], FIXTURES[-1]))
    columns = {"u": first.input_names(), "v": second.input_names()}
    file = tmp_path_factory.mktemp("named") / "pair.json"
    inputs = tuple(dict.fromkeys(columns["u"] + columns["v"]))[::-1]
    SurrogateSet(inputs, {"u": first, "v": second}, columns=columns).save(file)
    return file


@pytest.fixture(scope="module")
def address(pair):
    with serving(pair, *FIXTURES, token="s3cret") as url:
        assert httpx.get(f"{url}/Info", timeout=120).status_code == 401
        yield url.replace("://", "://user:s3cret@")


@pytest.fixture(scope="module")
def http():
    with client(FIXTURES[0]) as opened:
        yield opened


@pytest.mark.parametrize("file", [None, *FIXTURES], ids=lambda file: file.stem if file else "pair")
def test_the_real_client_gets_values_and_derivatives(address, pair, file):
    file = file or pair
    saved, model = load_surrogate(file), umbridge.HTTPModel(address, file.stem)
    sizes = len(saved.inputs), len(saved.outputs)
    assert (model.get_input_sizes(), model.get_output_sizes()) == ([sizes[0]], [sizes[1]])
    assert not model.supports_apply_hessian()
    inputs = httpx.get(f"{address}/api/v1/surrogates/{file.stem}", timeout=120).json()["inputs"]
    low, high = (np.array([each[end] for each in inputs]) for end in ("min", "max"))
    rng = np.random.default_rng(0)
    x, steps = low + rng.uniform(0.3, 0.7, len(low)) * (high - low), 1e-4 * (high - low)
    assert model([x.tolist()]) == [saved.predict([x]).ravel().tolist()]

    changes = [
        np.subtract(model([(x + step).tolist()]), model([(x - step).tolist()]))[0] for step in np.diag(steps)
    ]
    scaled = np.transpose(changes) / 2
    weights, direction, room = (
        rng.normal(size=sizes[1]),
        rng.normal(size=sizes[0]),
        1e-4 * np.abs(scaled).max(),
    )
    assert model.gradient(0, 0, [x.tolist()], weights.tolist()) * steps == pytest.approx(
        weights @ scaled, abs=room
    )
    along = model.apply_jacobian(0, 0, [x.tolist()], (direction * steps).tolist())
    assert along == pytest.approx(scaled @ direction, abs=room)


def test_info_is_exactly_the_protocols(http):
    assert http.get("/Info").json() == {"protocolVersion": 1.0, "models": [NAME]}


def kind_of_error(http, path, **body):
    answer = http.post(path, **body)
    assert answer.status_code == 400
    assert {key: set(value) for key, value in answer.json().items()} == {"error": {"type", "message"}}
    return answer.json()["error"]["type"]


@pytest.mark.parametrize(
    "route",
    ["ModelInfo", "InputSizes", "OutputSizes", "Evaluate", "Gradient", "ApplyJacobian", "ApplyHessian"],
)
def test_the_name_is_checked_first_even_with_no_content_type(http, route):
    assert kind_of_error(http, f"/{route}", content='{"name": "other"}') == "ModelNotFound"
    assert kind_of_error(http, f"/{route}", content="{") == "InvalidInput"


def test_support_is_checked_before_the_input(http):
    assert kind_of_error(http, "/ApplyHessian", json={"name": NAME}) == "UnsupportedFeature"


def test_wrong_sizes_and_indices_are_invalid_input(http):
    x = [each["centre"] for each in http.get(f"/api/v1/surrogates/{NAME}").json()["inputs"]]
    good = {"name": NAME, "input": [x], "inWrt": 0, "outWrt": 0, "sens": [1], "vec": x, "config": [None]}
    faults = {
        "/Evaluate": [{"input": [x, x]}, {"input": [[*x, 1]]}, {"input": x}, {"input": [[1e308] * len(x)]}],
        "/Gradient": [{"inWrt": 1}, {"outWrt": -1}, {"outWrt": None}, {"sens": [1, 1]}],
        "/ApplyJacobian": [{"vec": x[1:]}, {"vec": ["1"] * len(x)}],
    }
    for path, changes in faults.items():
        assert set(http.post(path, json=good).json()) == {"output"}
        assert {kind_of_error(http, path, json=good | change) for change in changes} == {"InvalidInput"}
    assert "x-extrapolated" not in http.post("/Evaluate", json=good).headers
    assert (
        "x-extrapolated"
        in http.post("/Evaluate", json=good | {"input": [[100 * v + 100 for v in x]]}).headers
    )


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such signal")
@pytest.mark.parametrize(
    ("sign", "flags", "variables"),
    [(signal.SIGTERM, ["--token", "s3cret"], {}), (signal.SIGINT, [], {"BETASURF_TOKEN": "s3cret"})],
    ids=["SIGTERM", "Ctrl-C"],
)
def test_the_command_serves_until_a_signal_and_removes_its_folder(tmp_path, sign, flags, variables):
    (temporary := tmp_path / ("too long for a socket " * 4).strip()).mkdir()
    environment = os.environ | variables | {"TMPDIR": str(temporary)}
    with (
        (tmp_path / "errors").open("w") as errors,
        serving_process(FIXTURES[0], *flags, env=environment, stderr=errors) as (url, process),
    ):
        assert httpx.get(f"{url}/Info", timeout=120).status_code == 401
        assert umbridge.supported_models(url.replace("://", "://user:s3cret@")) == [NAME]
        assert list(temporary.iterdir())
        process.send_signal(sign)
        assert process.wait(120) == 0
    assert (tmp_path / "errors").read_text() == ""
    assert not list(temporary.iterdir())
