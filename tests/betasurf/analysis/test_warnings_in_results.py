"""On studies with much wrong, each warning in `results.json` has a code of its own and the study keys at fault."""

import json

import pytest

import betasurf as bs
from tests.betasurf.harness import write_study
from tests.codes import records

VARIABLES = """
[variables]
R = { dist = "lognormal", mean = 10, cov = 0.1 }
S = { dist = "uniform", lower = 2, upper = 7 }
idle = { dist = "normal", mean = 0, std = 1 }
"""
PYTHON = """
[models.m]
kind = "python"
file = "m.py"
inputs = ["R", "S"]
outputs = ["y"]
[execution]
isolate = false
on_failure = "collapse"
"""
SOLVE = "def solve(x):\n    return {'y': x['R'] - x['S'] if x['R'] < 11 else float('nan')}"
RUNS = "R,S,y\n9,3,6\n10,8,2\n11,4,\n10,3,7\n9,5,4\n11,6,5\n10.5,4,6.5\n9.5,6,3.5\n"
STUDIES = {
    "failed runs": PYTHON
    + """
    [surrogate]
    max_runs = 12
    [limit_states]
    g = "y"
    [resistance]
    output = "y"
    """,
    "direct calls": PYTHON
    + """
    [surrogate]
    kind = "none"
    [limit_states]
    g = "y - 4"
    [reliability]
    method = "form"
    """,
    "table": """
    [models.m]
    kind = "data"
    path = "runs.csv"
    inputs = ["R", "S"]
    outputs = ["y"]
    [surrogate]
    kind = "pce"
    [limit_states]
    g = "y"
    [reliability]
    method = "form"
    [sensitivity]
    """,
    "field, system and curve": """
    [fields.w]
    points = [[0], [1], [2], [3], [4], [5], [6], [7]]
    kernel = "exponential"
    length = 3
    std = 1
    share = 0.95
    [limit_states]
    g = "R - S + w[4]"
    never = "S"
    [systems]
    any = { series = ["g", "never"] }
    [reliability]
    method = "mc"
    samples = 1000
    [curve]
    parameter = "R.mean"
    values = [9, 11]
    """,
    "design": """
    [design]
    a = { values = [0.5, 1, 2] }
    spare = { lower = 0, upper = 1 }
    [limit_states]
    g = { g = "a * R - S", target_beta = 3 }
    weak = "S - 3"
    [reliability]
    method = "form"
    [optimise]
    minimise = "a"
    method = "double-loop"
    cost_curve = [20]
    """,
}
EXPECTED = {
    "failed runs": {
        "model_run.left_out": "models.m",
        "model_run.idle_collapse": "models.m.on_failure",
        "format_runs.over_budget": "surrogate.max_runs",
    },
    "direct calls": {"model_run.left_out": "models.m"},
    "table": {"tables.row_left_out": "models.m", "existing_runs.lines_out_of_range": "models.m"},
    "field, system and curve": {"dropped_terms.left_out": "fields.w", "dropped_terms.too_large": "fields.w"},
    "design": {
        "design.idle_value": "design.spare",
        "design.idle_method": "optimise.method",
        "design.unsafe": "limit_states.weak",
    },
}


def sections(document):
    if isinstance(document, dict):
        if "warnings" in document:
            yield document
        document = list(document.values())
    for item in document if isinstance(document, list) else ():
        yield from sections(item)


@pytest.mark.parametrize("name", STUDIES)
def test_every_warning_has_a_code_and_keys(tmp_path, name):
    study = bs.load_study(write_study(tmp_path, VARIABLES + STUDIES[name], m_py=SOLVE, runs_csv=RUNS))
    study.run(report=False)
    found = []
    for section in sections(json.loads((study.out / "results.json").read_text("utf-8"))):
        assert [each["message"] for each in section["diagnostics"]] == section["warnings"]
        found += section["diagnostics"]
    assert [each for each in found if not each["keys"]] == []
    assert [each for each in records(found) if each["code"] == "general.text"] == []
    expected = {"check.unused_variables": "variables.idle", **EXPECTED[name]}
    assert expected.items() <= {(each["code"], ".".join(each["keys"])) for each in found}
