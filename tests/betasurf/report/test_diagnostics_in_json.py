"""Every `warnings` has its `diagnostics` beside it, and those name the study keys at fault."""

import json

import pytest

from tests.betasurf.harness import cli, write_study

STUDY = """
    [variables]
    R = { dist = "normal", mean = 5, std = 1 }
    S = { dist = "uniform", lower = 0, upper = 1 }
    idle = { dist = "normal", mean = 5, std = 1 }

    [limit_states]
    warnings = "S + 1"
    never = "S + 2"
    diagnostics = "R - S"

    [systems]
    both = { series = ["warnings", "never"] }

    [reliability]
    method = "mc"
    samples = 1000
"""


def sections(document):
    if isinstance(document, dict):
        if isinstance(document.get("warnings"), list):
            yield document
        for value in document.values():
            yield from sections(value)


@pytest.mark.parametrize("command", ["check", "run"])
def test_diagnostics_are_the_warnings_in_order(tmp_path, command):
    ended = cli(command, write_study(tmp_path, STUDY), "--json")
    assert ended.codes
    for section in sections(ended.json if command == "check" else ended.untrusted_json):
        assert [each["message"] for each in section["diagnostics"]] == section["warnings"]
        assert all(list(each) == ["code", "message", "params", "keys"] for each in section["diagnostics"])


def test_a_diagnostic_without_keys_has_those_of_its_section(tmp_path):
    ended = cli("run", write_study(tmp_path, STUDY), "--json")
    found = ended.untrusted_json["reliability"]
    assert ["limit_states", "warnings"] in [each["keys"] for each in found["warnings"]["diagnostics"]]
    assert ["systems", "both"] in [each["keys"] for each in found["both"]["diagnostics"]]
    assert ended.untrusted_json == json.loads((tmp_path / "study.out" / "results.json").read_text())
