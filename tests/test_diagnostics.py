"""Every code that the source uses has a wording with the same parameters, and every wording is used."""

import ast
import json
import pickle
import tomllib
from copy import deepcopy
from string import Formatter

import numpy as np
import pytest

import betasurf as bs
import betasurf_fe_adapters  # noqa: F401  (each package adds its folder of messages)
import betasurf_reliability  # noqa: F401
from betasurf_surrogates import diagnostics
from betasurf_surrogates.diagnostics import MESSAGE_FOLDERS, TERMINAL, Diagnostic, wording
from betasurf_surrogates.errors import located

CODES = {
    f"{file.stem}.{name}": folder.parent
    for folder in MESSAGE_FOLDERS
    for file in folder.glob("*.toml")
    for name in tomllib.loads(file.read_text("utf-8"))
}
TOPICS = {code.partition(".")[0] for code in CODES}
TREES = {
    file: ast.parse(file.read_text("utf-8"))
    for folder in MESSAGE_FOLDERS
    for file in folder.parent.rglob("*.py")
}


def fields_of(code):
    templates = [text for key, text in wording(code).items() if key != "keys"]
    fields = {field for text in templates for _, field, _, _ in Formatter().parse(text) if field}
    return {field.split(".")[0].split("[")[0] for field in fields} - {"option", "command"}


def texts_in(node):
    if isinstance(node, ast.IfExp):
        return [*texts_in(node.body), *texts_in(node.orelse)]
    return [node.value] if isinstance(node, ast.Constant) and isinstance(node.value, str) else []


def coded_calls():
    for file, tree in TREES.items():
        for call in (node for node in ast.walk(tree) if isinstance(node, ast.Call)):
            name = ast.unparse(call.func)
            is_maker = name == "Diagnostic" or name.endswith(("Error.of", "source.error"))
            for position, argument in enumerate(call.args):
                for text in texts_in(argument):
                    if text in CODES or (is_maker and position == 0):
                        yield f"{file.name}:{call.lineno}", file, text, call


def test_each_code_is_given_the_parameters_of_its_wording():
    faults = []
    for place, file, code, call in coded_calls():
        given = {keyword.arg for keyword in call.keywords}
        if code not in CODES:
            faults.append(f"{place}: {code} has no wording")
        elif CODES[code] not in (*file.parents, MESSAGE_FOLDERS[0].parent):
            faults.append(f"{place}: {code} is worded in another package")
        elif None not in given and not given >= fields_of(code):
            faults.append(f"{place}: {code} lacks {fields_of(code) - given}")
    assert faults == []


def test_no_error_is_raised_with_a_sentence_in_place_of_a_code():
    assert [
        f"{file.name}:{call.lineno}"
        for file, tree in TREES.items()
        for call in ast.walk(tree)
        if isinstance(call, ast.Call)
        and ast.unparse(call.func) in ("InputError", "RefusalError")
        and call.args
        if isinstance(call.args[0], ast.Constant | ast.JoinedStr)
    ] == []


def test_every_wording_is_used():
    used = {text for tree in TREES.values() for node in ast.walk(tree) for text in texts_in(node)}
    assert CODES.keys() - used == set()


def test_no_two_packages_share_a_topic():
    assert len(TOPICS) == sum(len(list(folder.glob("*.toml"))) for folder in MESSAGE_FOLDERS)


@pytest.fixture
def topic(monkeypatch, tmp_path):
    (tmp_path / "sample.toml").write_text("""
        inner = "Name it with {option:retry_failed}, or use {command:fit}."
        outer = { text = "{names} at {x:.2f}. {cure}", terminal = "No {names}. {cure}", keys = ["surrogate", "runs"] }
    """)
    monkeypatch.setattr(diagnostics, "MESSAGE_FOLDERS", [*MESSAGE_FOLDERS, tmp_path])
    return Diagnostic(
        "sample.outer", names=["{a}", "b"], x={"E": np.float64("inf")}, cure=Diagnostic("sample.inner")
    )


def test_each_audience_gets_its_own_names_for_options_and_commands(topic):
    assert topic == "{a}, b at E = inf. Name it with `retry_failed`, or use `Study.fit()`."
    assert topic.worded(TERMINAL) == "No {a}, b. Name it with --retry-failed, or use `betasurf fit`."


def test_a_diagnostic_is_strict_json_and_survives_copying(topic):
    placed = topic.at("line 3").at("runs.csv")
    for copied in (placed, deepcopy(placed), pickle.loads(pickle.dumps(placed))):
        record = json.loads(json.dumps(copied.to_dict(), allow_nan=False))
        assert record["message"].startswith("runs.csv: line 3: {a}, b")
        assert (record["code"], record["keys"]) == ("sample.outer", ["surrogate", "runs"])
        assert record["params"]["x"] == {"E": None}
        assert record["params"]["cure"]["code"] == "sample.inner"


def test_an_error_keeps_its_code_and_its_innermost_keys_on_the_way_up(topic):
    with (
        pytest.raises(bs.InputError) as raised,
        located("a"),
        located("outer", ["models"]),
        located("b", ["variables", "E"]),
    ):
        raise bs.InputError(topic.at("c"))
    error = pickle.loads(pickle.dumps(raised.value))
    assert (error.code, error.keys) == ("sample.outer", ("variables", "E"))
    assert (str(error), error.reason) == (f"a: b: c: {topic}", f"c: {topic}")


def test_a_users_own_error_is_plain_text():
    error = bs.InputError("no {mesh}", ["models", "beam"])
    assert (str(error), error.code, error.keys) == ("no {mesh}", "general.text", ("models", "beam"))
