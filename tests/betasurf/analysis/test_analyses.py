"""Whole studies with known answers."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from scipy.special import ndtr
from sklearn.gaussian_process import GaussianProcessRegressor

import betasurf as bs
from tests.betasurf.harness import cli, write_study
from tests.codes import codes, params_of, refused

TWO_NORMALS = """
[variables]
U1 = { dist = "normal", mean = 0, std = 1 }
U2 = { dist = "normal", mean = 0, std = 1 }
"""
MODEL = """
[models.m]
kind = "python"
file = "m.py"
outputs = ["y"]
"""


def black_box(folder, body, rest, variables=TWO_NORMALS):
    return write_study(folder, variables + MODEL + rest, m_py=f"def solve(x):\n    {body}\n")


def test_truss_example_gives_beta_sobol_indices_and_a_report(tmp_path):
    assert cli("init", "truss23", tmp_path).status == 0
    ended = cli("run", tmp_path / "study.toml", "--json")
    found, out = ended.json, tmp_path / "study.out"
    assert ended.status == 0
    low, high = found["reliability"]["service"]["beta_interval"]
    assert low < 2.964 < high < low + 0.06
    total = {"E1": 0.371132, "A2": 0.012632, "P1": 0.004759, "P2": 0.037515, "P3": 0.0776}
    assert {name: found["sensitivity"]["deflection"]["total"][name] for name in total} == pytest.approx(
        total, abs=0.01
    )
    assert json.loads((out / "results.json").read_text()) == found
    assert len((out / "runs.csv").read_text().splitlines()) == 1 + found["model_runs"]
    page = (out / "report.html").read_text("utf-8")
    assert page.index("meets its target") < page.index("<svg")
    assert page.count("<svg") >= 4
    assert "http" not in page
    means = [[2.1e11, 2.1e11, 2e-3, 1e-3, *[5e4] * 6]]
    assert bs.load_surrogate(out / "surrogate.json").predict(means) == pytest.approx(0.07783612, rel=2e-3)


@pytest.mark.parametrize("name", ["beam", "runs-table"])
def test_other_examples_pass_their_check(tmp_path, name):
    cli("init", name, tmp_path)
    found = cli("check", tmp_path, "--json").json
    assert found["status"] == "converged"
    assert min(found["limit_states"].values()) > 0


def test_mixed_scales_on_a_surrogate_and_no_run_is_repeated(tmp_path):
    variables = """[variables]
    E = { dist = "lognormal", mean = 2.1e11, cov = 0.05 }
    I = { dist = "lognormal", mean = 1e-4, cov = 0.1 }
    P = { dist = "lognormal", mean = 2e4, cov = 0.2 }
    """
    body = 'return {"y": 125 * x["P"] / (3 * x["E"] * x["I"])}'
    study = bs.load_study(black_box(tmp_path, body, '[limit_states]\ntip = "0.08 - y"', variables))
    first, second = study.run(report=False), study.run(report=False)
    result = first.reliability["tip"]
    assert result.status == "converged"
    assert result.beta == pytest.approx(3.143352, abs=0.03)
    assert first.new_runs == first.model_runs < 60
    assert (second.new_runs, second.reliability["tip"]) == (0, result)


def test_a_missed_target_is_said_first_and_is_no_error(tmp_path):
    states = (
        '[limit_states]\nsafe = { g = "5 - U1", target_beta = 3 }\nweak = { g = "U1 - 2", target_beta = 3 }\n'
    )
    ended = cli("reliability", write_study(tmp_path, TWO_NORMALS + states), "--method", "form")
    assert ended.status == 0
    assert ended.out.startswith("weak misses its target: β = -2.000")


def test_form_on_a_solver_that_prints_four_digits(tmp_path):
    variables = """[variables]
    R = { dist = "lognormal", mean = 300, cov = 0.1 }
    S = { dist = "lognormal", mean = 150, cov = 0.2 }
    """
    body = 'return {"y": float("%.4g" % (x["R"] / x["S"]))}'
    study = black_box(tmp_path, body, '[limit_states]\ng = "y - 1"', variables)
    found = cli("reliability", study, "--surrogate", "none", "--method", "form", "--json").json
    assert found["reliability"]["g"]["beta"] == pytest.approx(3.192, abs=0.01)


def test_no_failure_seen_is_a_bound(tmp_path):
    text = TWO_NORMALS + '[limit_states]\ng = "5.5 - U1"\n[reliability]\nmethod = "mc"\nsamples = 1e4'
    ended = cli("run", write_study(tmp_path, text), "--json")
    result = ended.untrusted_json["reliability"]["g"]
    assert (ended.status, result["status"], result["beta"]) == (3, "no_failure_found", None)
    assert result["beta_interval"] == [pytest.approx(3.432, abs=1e-3), None]


@pytest.mark.parametrize("kind", ["none", "auto"])
def test_crashes_in_the_failure_region_give_a_bracket(tmp_path, kind):
    body = 'assert x["U1"] < 2.1, "no convergence"\n    return {"y": x["U1"]}'
    rest = '[limit_states]\ng = "2 - y"\n[reliability]\nmethod = "mc"\nsamples = 20000\n[surrogate]\nruns = 200\n'
    ended = cli("run", black_box(tmp_path, body, rest), "--surrogate", kind, "--json")
    result = ended.untrusted_json["reliability"]["g"]
    assert (ended.status, result["status"]) == (3, "not_converged")
    assert result["beta_interval"][0] < 2
    assert result["beta_interval"][1] is None or result["beta_interval"][1] > 2.3
    high = "gaps.high" if kind == "none" else "learning.input_high"
    assert params_of(high, result["diagnostics"])["name"] == "U1"
    assert "no convergence" in ended.out


def test_the_budget_is_hard_and_its_end_is_admitted(tmp_path):
    body = 'import math; return {"y": math.sin(3 * x["U1"]) * 2 + x["U2"] + abs(x["U1"])}'
    ended = cli(
        "run", black_box(tmp_path, body, '[limit_states]\ng = "5 - y"\n[surrogate]\nmax_runs = 13'), "--json"
    )
    assert (ended.status, ended.untrusted_json["model_runs"]) == (3, 13)
    assert ended.untrusted_json["reliability"]["g"]["status"] != "converged"


def test_same_digits_for_any_number_of_workers_and_other_digits_for_another_seed(tmp_path):
    rest = '[limit_states]\ng = "2 - y"\n[surrogate]\nkind = "none"\n[reliability]\nmethod = "mc"\nsamples = 3000'
    rest += "\ntolerance = 0.15"
    study = black_box(tmp_path, 'return {"y": x["U1"]}', rest)
    state = np.random.get_state()[1].copy()  # noqa: NPY002
    pf = [
        cli("run", study, "--json", "--seed", seed, "--workers", workers, "--out", tmp_path / out).json[
            "reliability"
        ]["g"]["pf"]
        for seed, workers, out in [(0, 1, "a"), (0, 2, "b"), (0, 1, "b"), (1, 1, "c")]
    ]
    assert pf[0] == pf[1] == pf[2] != pf[3]
    assert pf[0] == pytest.approx(ndtr(-2), abs=0.011)
    assert np.array_equal(np.random.get_state()[1], state)  # noqa: NPY002


@pytest.mark.parametrize("model", ['[formulas]\ny = "U1 + 2*U2"\n', MODEL])
def test_correlated_inputs_never_get_the_independent_answer(tmp_path, model):
    text = TWO_NORMALS + model + '[correlation]\npairs = [["U1", "U2", 0.5]]\n'
    study = write_study(tmp_path, text, m_py='def solve(x):\n    return x["U1"] + 2 * x["U2"]\n')
    found = cli("sobol", study, "--json").json["sensitivity"]["y"]
    assert found["method"] == "kucherenko"
    assert found["first"] == pytest.approx({"U1": 4 / 7, "U2": 25 / 28}, abs=0.005)
    assert found["total"] == pytest.approx({"U1": 3 / 28, "U2": 3 / 7}, abs=0.005)
    assert found["shapley"] == pytest.approx({"U1": 19 / 56, "U2": 37 / 56}, abs=0.005)


def test_users_text_stays_text(tmp_path):
    name = "<script>[red]$x^$--><b>"
    text = f"""title = "{name}"
    [variables]
    "{name}" = {{ dist = "normal", mean = 3, std = 1 }}
    [limit_states]
    "{name}" = "`{name}`"
    [sensitivity]
    """
    ended = cli("run", write_study(tmp_path, text))
    page = (tmp_path / "study.out" / "report.html").read_text("utf-8")
    assert f"{name}: β = " in ended.out
    assert "&lt;script&gt;" in page
    assert "<script" not in page
    assert "<b>" not in page


def test_a_console_without_greek_and_a_model_that_prints(tmp_path):
    study = black_box(tmp_path, 'print("solving"); return {"y": x["U1"]}', '[limit_states]\ng = "2 - y"')
    command = [
        sys.executable,
        "-m",
        "betasurf",
        "reliability",
        study,
        "--method",
        "cornell",
        "--surrogate",
        "none",
    ]
    ended = subprocess.run(
        command, capture_output=True, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, check=False
    )
    assert ended.stdout.startswith(b"g: beta = 2.000")
    assert b"solving" in ended.stderr


def test_plain_functions_need_no_study():
    inputs = {
        "R": bs.Distribution("normal", mean=10, std=0.6),
        "S": {"dist": "normal", "mean": 8, "std": 0.8},
    }
    assert bs.failure_probability(lambda x: x[:, 0] - x[:, 1], inputs, method="form").beta == pytest.approx(2)
    x = bs.design(inputs, 40)
    noisy = bs.ResponseSurface(degree=1).fit(
        x, x[:, 0] - x[:, 1] + np.random.default_rng(0).normal(0, 0.3, 40)
    )
    result = bs.failure_probability(noisy, inputs)
    assert result.beta_interval[0] < 2 < result.beta_interval[1]
    assert result.status != "converged"
    assert bs.sensitivity(noisy, inputs).first == pytest.approx({"R": 0.36, "S": 0.64}, abs=0.1)


def test_existing_runs_of_another_model_spoil_the_status(tmp_path):
    x = bs.design({name: {"dist": "normal", "mean": 0, "std": 2} for name in ("U1", "U2")}, 30)
    table = "U1,U2,y\n" + "".join(f"{a},{b},{0.8 * (a + b)}\n" for a, b in x)
    text = (
        TWO_NORMALS + MODEL + 'existing = "old.csv"\n[limit_states]\ng = "3 - y"\n[surrogate]\nmax_runs = 40'
    )
    study = write_study(tmp_path, text, m_py='def solve(x):\n    return x["U1"] + x["U2"]\n', old_csv=table)
    result = cli("run", study, "--json").untrusted_json["reliability"]["g"]
    assert result["status"] == "not_converged"
    assert [result["diagnostics"][0][key] for key in ("code", "keys")] == [
        "runs.existing_runs_differ",
        ["models", "m"],
    ]


def test_one_set_of_runs_serves_two_limit_states_and_then_a_new_threshold(tmp_path):
    body = 'return {"y": x["U1"] + 0.5 * x["U2"]}'
    study = black_box(tmp_path, body, '[limit_states]\nlow = "2 - y"\nhigh = "3 - y"')
    first = bs.load_study(study).run(report=False)
    study.write_text(study.read_text().replace("3 - y", "2.5 - y"))
    second = bs.load_study(study).run(report=False)
    betas = [
        results.reliability[name].beta
        for results, name in ((first, "low"), (first, "high"), (second, "high"))
    ]
    assert betas == pytest.approx(np.array([2, 3, 2.5]) / np.sqrt(1.25), abs=0.02)
    assert first.model_runs <= 20
    assert second.new_runs <= 2


def test_a_study_that_was_cut_short_ends_with_the_same_digits(tmp_path):
    body = 'return {"y": x["U1"] - 0.2 * x["U2"] ** 2 + abs(x["U2"])}'
    study = black_box(tmp_path, body, '[limit_states]\ng = "3 - y"\n[surrogate]\nkind = "kriging"\nbatch = 3')

    def interrupt(task, done, total):
        if task == "Choosing runs" and done > 13:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        bs.load_study(study, progress=interrupt).run(report=False)
    resumed, unbroken = (
        bs.load_study(study).run(report=False),
        bs.load_study(study, out=tmp_path / "fresh").run(report=False),
    )
    assert resumed.reliability == unbroken.reliability
    assert resumed.new_runs == unbroken.new_runs - 16


@pytest.mark.parametrize(("method", "beta"), [("cornell", 2.5782), ("form", 3.180463)])
def test_first_order_indices_on_a_learned_surrogate(tmp_path, method, beta):
    variables = """[variables]
    q = { dist = "normal", mean = 10, std = 0.4 }
    E = { dist = "normal", mean = 2e7, std = 5e6 }
    J = { dist = "normal", mean = 8e-4, std = 1.5e-4 }
    """
    body = 'return {"y": 5 / 360 * x["E"] * x["J"] - 4.3125 * x["q"]}'
    found = bs.load_study(black_box(tmp_path, body, '[limit_states]\ng = "y"', variables)).reliability(
        method=method, report=False
    )
    assert found.reliability["g"].status == "converged"
    assert found.reliability["g"].beta == pytest.approx(beta, abs=0.02)
    assert found.model_runs < 30


def test_form_searches_alike_on_a_quick_and_a_slow_model(tmp_path):
    """Only a thorough search finds the island of failure."""

    def document(seconds, setting=""):
        body = (
            f'import time; time.sleep({seconds} * (x["U1"] == x["U2"] == 0)); '
            'return {"y": min(5 - x["U1"], 20 * ((x["U1"] + 2) ** 2 + (x["U2"] - 2) ** 2 - 0.25))}'
        )
        rest = '[limit_states]\ng = "y"\n[surrogate]\nkind = "none"\n[execution]\nisolate = false\n'
        study = black_box(
            tmp_path / f"{seconds} {setting}", body, f'{rest}[reliability]\nmethod = "form"\n{setting}'
        )
        bs.load_study(study, progress=lambda task, *_: tasks.append(task)).run(report=False)
        return json.loads((study.with_suffix(".out") / "results.json").read_text())

    tasks = []
    assert document(0, "thorough = false")["model_runs"] < 200
    assert codes(tasks) == []
    assert document(0.1) == (quick := document(0))
    assert quick["reliability"]["g"]["beta"] == pytest.approx(8**0.5 - 0.5, abs=1e-3)
    assert "analyses.thorough_search" in codes(tasks)


def test_a_table_without_a_surrogate_is_refused_by_check(tmp_path):
    text = 'variables.a = { dist = "normal", mean = 0, std = 1 }\nsurrogate.kind = "none"\n'
    text += 'models.old = { kind = "data", path = "runs.csv", outputs = ["y"] }'
    with refused("runs.table_not_callable", model="old"):
        bs.load_study(write_study(tmp_path, text, runs_csv="a,y\n1,2\n2,3\n3,5\n")).check()


def test_the_keys_of_a_fault_in_an_expression_are_plain_strings(tmp_path):
    with pytest.raises(bs.InputError) as raised:
        bs.load_study(black_box(tmp_path, "pass", '[limit_states]\ng = "3 - z"'))
    assert repr(raised.value.keys) == "('limit_states', 'g')"


def test_a_study_takes_the_gaussian_process_of_scikit_learn_and_saves_no_surrogate(tmp_path):
    study = black_box(
        tmp_path, 'return {"y": 0.6 * x["U1"] + 0.8 * x["U2"]}', '[limit_states]\ng = "2.5 - y"'
    )
    stale = write_study(tmp_path / "study.out", "", surrogate_json="{}").with_name("surrogate.json")
    results = bs.load_study(study, surrogate=GaussianProcessRegressor()).run()
    assert (results.status, results.reliability["g"].beta) == ("converged", pytest.approx(2.5, abs=0.05))
    assert results.surrogates["y"].kind == "custom"
    assert "<svg" in results.report.read_text("utf-8")
    assert not stale.exists()


def test_without_a_report_none_is_left_not_even_an_earlier_one(tmp_path):
    study = bs.load_study(write_study(tmp_path, TWO_NORMALS + '[limit_states]\ng = "3 - U1"'))
    page = study.out / "report.html"
    for report in (False, True, False):
        results = study.reliability(method="form", report=report)
        assert (results.report, page.exists()) == (page if report else None, report)
        assert (study.out / "results.json").exists()
