"""Requests made up from the OpenAPI description. BETASURF_FUZZ=200 makes a longer search."""

import os

import httpx
import pytest
import schemathesis
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from schemathesis import GenerationMode

from tests.betasurf.service.harness import ROOT, serving
from tests.betasurf.service.jobs import FORMULA_STUDY, TABLE, ended, submit, upload

EXAMPLES = int(os.environ.get("BETASURF_FUZZ", "4"))
SURROGATE = ROOT / "tests" / "surrogates" / "fixtures" / "surrogate_1_pce.json"


@pytest.fixture(scope="module")
def http(tmp_path_factory):
    study = tmp_path_factory.mktemp("named") / "margin.toml"
    study.write_text('[variables]\nR = { dist = "normal", mean = 3, std = 1 }\n[limit_states]\nuls = "R"\n')
    with serving(SURROGATE, study) as address, httpx.Client(base_url=address, timeout=120) as opened:
        yield opened


def real_names(http):
    """For each subject, path parameters that exist."""
    job = ended(http, submit(http, task="reliability", study=FORMULA_STUDY))
    return {
        "data": {"id": [upload(http, TABLE)["id"]]},
        "jobs": {"id": [job["id"]], "name": job["files"]},
        "surrogates": {"name": [SURROGATE.stem]},
        "studies": {"name": ["margin"]},
    }


def fuzz(operation, real, address):
    """The statuses that an operation answers with, to requests that fit its description and that do not."""
    known, statuses = real.get([*operation.path.split("/"), "", ""][3], {}), set()
    in_body = {"name": SURROGATE.stem, "data": real["data"]["id"][0]}

    @settings(max_examples=EXAMPLES, suppress_health_check=list(HealthCheck), phases=[Phase.generate])
    @given(data=st.data(), invents=st.booleans())
    def ask(data, invents):
        modes = [GenerationMode.POSITIVE, GenerationMode.NEGATIVE][: 1 + bool(operation.body)]
        case = data.draw(st.one_of([operation.as_strategy(generation_mode=mode) for mode in modes]))
        if not invents:
            for key in case.path_parameters or ():
                case.path_parameters[key] = data.draw(st.sampled_from(known[key]))
            if isinstance(case.body, dict):
                case.body |= {key: value for key, value in in_body.items() if key in case.body}
        response = case.call(base_url=address, timeout=120)
        assert response.status_code < 500, case.as_curl_command()
        if response.status_code >= 400:
            assert response.json()["error"]["message"], case.as_curl_command()
        statuses.add(response.status_code)

    ask()
    return statuses


def test_no_request_ends_in_a_server_error(http):
    real, schema = real_names(http), schemathesis.openapi.from_dict(http.get("/openapi.json").json())
    operations = sorted(
        (found.ok() for found in schema.get_all_operations()), key=lambda each: each.method == "delete"
    )
    statuses = {operation.label: fuzz(operation, real, str(http.base_url)) for operation in operations}
    assert {"POST /api/v1/jobs", "POST /api/v1/distributions/density", "POST /Gradient"} <= set(statuses)
    assert [label for label, seen in statuses.items() if label.startswith("GET") and 200 not in seen] == []
