import pickle
import re
import sys
import textwrap

import numpy as np
import pytest

from betasurf_fe_adapters.python_model import PythonModel
from betasurf_fe_adapters.runs.campaign import Campaign
from betasurf_fe_adapters.runs.store import RunStore
from tests.codes import params_of, refused
from tests.fe_adapters.run_models import calls, logging_model, start_campaign


def write(folder, files):
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_bytes(textwrap.dedent(text).encode())


def load(folder, outputs=("y",), **options):
    return PythonModel(folder / "model.py", "solve", ["a"], outputs, **options)


def evaluate(folder, *a, outputs=("y",), workers=1):
    with (
        RunStore(folder / "store") as store,
        Campaign("m", load(folder, outputs), store, workers=workers) as runs,
    ):
        return runs.evaluate(np.array(a, dtype=float)[:, None])


@pytest.mark.parametrize(
    "result", ["3", "np.float32(3)", "np.array([3.0])", "{'y': np.int64(3), 'log': 'ok', 'other': np.nan}"]
)
def test_numbers_of_any_type_are_taken(tmp_path, result):
    write(tmp_path, {"model.py": f"import numpy as np\ndef solve(x): return {result}"})
    (run,) = evaluate(tmp_path, 1)
    assert (run.outcome, run.outputs, run.folder) == ("finished", {"y": 3.0}, None)


@pytest.mark.parametrize(
    ("source", "code", "raised"),
    [
        ("x = 1\ndef solve(x:\n", "python_model.syntax_error", r"SyntaxError.*model\.py, line 2"),
        ("\nimport no_such_module", "python_model.no_module", r"no_such_module.*model\.py, line 2"),
        ("import broken", "python_model.raised_on_import", r"ZeroDivisionError.*broken\.py, line 3"),
        ("import sys\nsys.exit(2)", "python_model.raised_on_import", r"sys\.exit\(2\).*line 2"),
    ],
)
def test_a_faulty_file_is_refused_before_any_run(tmp_path, source, code, raised):
    write(tmp_path, {"model.py": source, "broken.py": "\n\n1 / 0"})
    with refused("python_model.cannot_load") as refusal:
        load(tmp_path).validate()
    assert re.search(raised, params_of(code, [refusal.value.diagnostic])["error"])


@pytest.mark.parametrize(
    ("source", "code", "params"),
    [
        ("def Solver(x): pass", "python_model.no_function", {"function": "solve"}),
        ("def Solver(x): pass", "general.did_you_mean", {"nearest": "Solver"}),
        ("def solve(a, b): pass", "python_model.wrong_signature", {"signature": "(a, b)"}),
    ],
)
def test_a_file_without_a_fitting_function_is_refused(tmp_path, source, code, params):
    write(tmp_path, {"model.py": source})
    with refused(code, **params):
        load(tmp_path).validate()


def test_the_refusal_of_a_signature_can_leave_its_process_whatever_the_defaults(tmp_path):
    write(tmp_path, {"model.py": "def solve(a, b, law=lambda strain: strain): pass"})
    with refused("python_model.wrong_signature") as raised:
        load(tmp_path).validate()
    assert str(pickle.loads(pickle.dumps(raised.value))) == str(raised.value)


def test_missing_files_are_named(tmp_path):
    write(tmp_path, {"models.py": ""})
    with refused("python_model.no_file", file=str(tmp_path / "model.py")) as raised:
        load(tmp_path).validate()
    assert raised.value.params["cure"].params == {"nearest": "models.py"}
    write(tmp_path, {"model.py": "solve = len"})
    with refused("python_model.unreadable_data", file=str(tmp_path / "mesh.txt")):
        load(tmp_path, files=["mesh.txt"]).validate()


@pytest.mark.parametrize(
    ("statement", "outcome", "code", "quoted"),
    [
        ("return statistics.mean([])", "crashed", "python_model.raised", "one data point (model.py, line 3)"),
        ("sys.exit('bad mesh')", "crashed", "python_model.raised", "sys.exit('bad mesh') (model.py, line 3)"),
        ("return x['A']", "crashed", "python_model.unknown_input", "KeyError: 'A' (model.py, line 3)"),
        ("return x['A']", "crashed", "python_model.unknown_input", ": a."),
        ("open('model.py')", "crashed", "python_model.relative_path", "Path(__file__).parent / 'model.py'"),
        ("return float('nan')", "crashed", "campaign.not_finite", "y = nan"),
        ("return {'y': -float('inf')}", "crashed", "campaign.not_finite", "y = -inf"),
        ("return {'diverged': True, 'message': 'at step 9'}", "diverged", "general.text", "at step 9"),
        ("return {'diverged': False, 'y': 1}", "finished", "general.text", ""),
    ],
)
def test_outcomes(tmp_path, statement, outcome, code, quoted):
    write(tmp_path, {"model.py": f"import statistics, sys\ndef solve(x):\n    {statement}"})
    (run,) = evaluate(tmp_path, 1)
    assert (run.outcome, run.message.code) == (outcome, code)
    assert quoted in run.message
    assert ("y" in run.outputs) == (outcome == "finished")


@pytest.mark.parametrize(
    ("result", "code", "params"),
    [
        ("None", "python_model.not_a_dict", {"result": "None"}),
        ("[1, 2]", "python_model.not_a_dict", {"result": "[1, 2]"}),
        ("{'y': '1.5'}", "python_model.other_values", {"values": {"y": "'1.5'"}}),
    ],
)
def test_a_result_of_the_wrong_type_is_shown(tmp_path, result, code, params):
    logging_model(tmp_path, f"return {result}")
    with refused(code, **params) as raised:
        evaluate(tmp_path, 1)
    assert params_of("campaign.no_output", [raised.value.diagnostic])["output"] == "y"


def test_a_mistyped_or_further_output_costs_no_run(tmp_path):
    logging_model(tmp_path, "return {'tip': x['a'], 'stress': 2 * x['a']}")
    for _ in range(2):
        with refused("campaign.given_outputs", outputs=["tip", "stress"]):
            evaluate(tmp_path, 1, 2)
    assert calls(tmp_path) == [1]
    evaluate(tmp_path, 1, 2, outputs=["tip"])
    assert evaluate(tmp_path, 1, 2, outputs=["tip", "stress"])[1].outputs == {"tip": 2, "stress": 4}
    assert calls(tmp_path) == [1, 2]


def test_a_bare_number_serves_one_output_of_any_name(tmp_path):
    logging_model(tmp_path, "return x['a']")
    evaluate(tmp_path, 5)
    assert evaluate(tmp_path, 5, outputs=["z"])[0].outputs == {"z": 5}
    with refused("campaign.given_outputs", outputs=["(a bare number)", "y"]):
        evaluate(tmp_path, 5, outputs=["y", "z"])
    assert calls(tmp_path) == [5]


@pytest.mark.parametrize(
    ("error", "repeated"),
    [("RuntimeError('No free License')", True), ("ImportError('dll')", True), ("ValueError('mesh')", False)],
)
def test_the_next_call_repeats_only_crashes_that_lay_with_the_computer(tmp_path, error, repeated):
    logging_model(tmp_path, f"if x['a'] == 2: raise {error}\nreturn 0")
    evaluate(tmp_path, 1, 2)
    evaluate(tmp_path, 1, 2)
    assert calls(tmp_path) == [1, 2] + [2] * repeated


PROJECT = {
    "study/model.py": """
        import os, sys
        sys.path.append(os.path.join(os.path.dirname(__file__), "..", "lib"))
        import sibling, distant
        from package.part import VALUE
        def solve(x):
            import late
            from bare import inner
            return sibling.VALUE + distant.VALUE + VALUE + late.VALUE + inner.VALUE
    """,
    "study/sibling.py": "VALUE = 1",
    "study/late.py": "VALUE = 1",
    "study/bare/inner.py": "VALUE = 1",
    "study/package/__init__.py": "",
    "study/package/part.py": "from .deep import VALUE",
    "study/package/deep.py": "VALUE = 1",
    "lib/distant.py": "VALUE = 1",
}


@pytest.mark.parametrize("edited", [name for name, text in PROJECT.items() if text == "VALUE = 1"])
def test_an_edit_to_any_imported_module_is_run_and_not_taken_from_a_cache(tmp_path, edited):
    write(tmp_path, PROJECT)
    path = list(sys.path)
    assert evaluate(tmp_path / "study", 0)[0].outputs == {"y": 5}
    write(tmp_path, {edited: "VALUE = 2"})
    assert evaluate(tmp_path / "study", 0)[0].outputs == {"y": 6}
    assert sys.path == path
    assert not {"sibling", "distant", "late", "package", "bare"} & set(sys.modules)


def test_a_module_that_the_fingerprint_cannot_foresee_gets_a_warning(tmp_path):
    source = "def solve(x): return __import__('hid' + 'den').VALUE"
    write(tmp_path, {"model.py": source, "hidden.py": "VALUE = 1"})
    (warning,) = evaluate(tmp_path, 0)[0].warnings
    assert (warning.code, warning.params["module"].name) == ("python_model.late_import", "hidden.py")
    assert load(tmp_path, files=["hidden.py"]).run({}, tmp_path).warnings == ()


def test_workers_find_the_same_modules(tmp_path):
    write(tmp_path, PROJECT)
    assert evaluate(tmp_path / "study", 0, workers=2)[0].outputs == {"y": 5}


def test_the_fingerprint_ignores_place_line_ends_and_unused_files_but_not_data(tmp_path):
    write(tmp_path / "a", PROJECT | {"study/mesh": "1"})
    write(tmp_path / "b", PROJECT)
    write(
        tmp_path / "b", {"study/model.py": textwrap.dedent(PROJECT["study/model.py"]).replace("\n", "\r\n")}
    )
    write(tmp_path / "b", {"study/plot.py": "", "study/mesh": "2"})
    a, b = tmp_path / "a/study", tmp_path / "b/study"
    assert load(a).fingerprint == load(b, ["z"]).fingerprint
    assert load(a, files=["mesh"]).fingerprint != load(b, files=["mesh"]).fingerprint


def test_an_edit_during_a_campaign_does_not_reach_a_new_worker(tmp_path):
    write(tmp_path, PROJECT)
    model = load(tmp_path / "study")
    model.validate()
    write(tmp_path, {"study/late.py": "VALUE = 100", "study/model.py": "solve = None"})
    assert pickle.loads(pickle.dumps(model)).run({"a": 0.0}, tmp_path).outputs["y"] == 5


def test_two_models_keep_their_own_modules_of_one_name(tmp_path):
    for value in "12":
        source = "def solve(x):\n    import helper\n    return helper.VALUE"
        write(tmp_path / value, {"model.py": source, "helper.py": f"VALUE = {value}"})
    models = [load(tmp_path / value) for value in "12"]
    assert [model.run({}, tmp_path).outputs["y"] for model in models * 2] == [1, 2, 1, 2]


@pytest.mark.parametrize("workers", [1, 2])
def test_whatever_the_model_prints_goes_to_standard_error(tmp_path, workers):
    source = """
        import ctypes, os, sys
        print("loading")
        def solve(x):
            print("python")
            sys.__stdout__.write("original")
            os.system("echo child")
            (ctypes.cdll.ucrtbase if os.name == "nt" else ctypes.CDLL(None)).puts(b"compiled")
            return 7
    """
    write(tmp_path, {"model.py": source})
    out, err = start_campaign(tmp_path, 1, workers=workers).communicate()
    assert out == "7.0\n"
    assert all(word in err for word in ("loading", "python", "original", "child", "compiled"))
    assert "Traceback" not in err
