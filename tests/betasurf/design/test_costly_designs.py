"""Designs from a black box. All is lognormal, so β = ln(median capacity / median load) / SIGMA exactly."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import betasurf as bs
from betasurf.analyses.design.search import Search
from betasurf.analyses.steps import posed, stated
from betasurf.runs.runner import open_runner
from betasurf.study.definition import define
from betasurf.study.source import Source
from betasurf.study.validation import validate
from tests.betasurf.harness import write_study
from tests.codes import codes

SIGMA = math.sqrt(math.log(1.04) + math.log(1.01))
CONTINUOUS = "b = { lower = 0.3, upper = 2, start = 1 }\nh = { lower = 0.5, upper = 3, start = 2 }"
DEPTH = "b = { lower = 1, upper = 1, start = 1 }\nh = { lower = 0.5, upper = 3, start = 2 }"
PYTHON = 'kind = "python"\nfile = "bar.py"\nfunction = "solve"'
TABLE = 'kind = "data"\npath = "runs.csv"\ninputs = ["P", "b", "h"]'
CHEAPEST = '[optimise]\nminimise = "b + h"'


def modulus_for(beta):
    return math.exp(beta * SIGMA) * (100 / math.sqrt(1.04)) / (300 / math.sqrt(1.01))


def least_cost(beta):
    """b + h is least for a given b h² where h = 2 b."""
    return 3 * (modulus_for(beta) / 4) ** (1 / 3)


def write(
    folder, *, target=3.8, design=CONTINUOUS, model=PYTHON, ask=CHEAPEST, surrogate="", first="", more=""
):
    text = f"""
[design]
{design}
[variables]
P = {{ dist = "lognormal", mean = 100, cov = 0.2 }}
f = {{ dist = "lognormal", mean = 300, cov = 0.1 }}
[models.bar]
{model}
outputs = ["stress"]
[limit_states]
yielding = {{ g = "f - stress", target_beta = {target} }}
{more}
[reliability]
method = "form"
[surrogate]
kind = "kriging"
{surrogate}
{ask}
"""
    source = f"def solve(x):\n    {first}\n    return {{'stress': x['P'] / (x['b'] * x['h'] ** 2)}}\n"
    return write_study(folder, text, bar_py=source)


def study(folder, **changes):
    return bs.load_study(write(folder, **changes))


def search_alone(folder, **changes):
    """The optimum and how many new runs it took, without the closing analysis."""
    source = Source.read(write(folder, **changes))
    study = define(source, validate(source, source.parse()))
    with open_runner(posed(study, stated(study, ["inverse", "optimise"])), folder) as runner:
        return Search(runner, None).run(), runner.models["bar"].new_run_count


def test_an_optimum_is_confirmed_by_a_run_and_inactive_limit_states_cost_none(tmp_path):
    inactive = 'far = { g = "3 * f - stress", target_beta = 3 }\nnever = "1e12 - stress"'
    results = study(tmp_path / "with", more=inactive).run(report=False)
    assert results.status == "converged"
    assert results.optimum.objective == pytest.approx(least_cost(3.8), rel=1e-3)
    assert results.model_runs == search_alone(tmp_path / "without")[1] <= 20

    runs = np.genfromtxt(
        tmp_path / "with/study.out/runs.csv", delimiter=",", names=True, encoding="utf-8-sig"
    )
    point = {"P": results.reliability["yielding"].design_points[0].x["P"], **results.optimum.design}
    assert np.all([np.isclose(runs[name], value, rtol=0.02) for name, value in point.items()], axis=0).any()
    for name, beta in ("far", 3.8 + math.log(3) / SIGMA), ("never", math.inf):
        low, high = results.reliability[name].beta_interval
        assert 3 <= low <= beta <= (high or math.inf)


def test_a_search_cut_short_by_its_budget_says_so_and_resumes_on_the_same_path(tmp_path):
    whole, runs = search_alone(tmp_path / "whole", surrogate="batch = 2")
    short, first_runs = search_alone(tmp_path / "parts", surrogate="batch = 2\nmax_runs = 10")
    assert (short.status, first_runs) == ("budget_exhausted", 10)
    for new_runs in runs - 10, 0:
        assert search_alone(tmp_path / "parts", surrogate="batch = 2") == (whole, new_runs)
    stricter, new_runs = search_alone(tmp_path / "parts", target=4.2)
    assert stricter.objective == pytest.approx(least_cost(4.2), rel=1e-3)
    assert new_runs <= 4


def test_an_inverse_problem_survives_runs_that_fail_by_accident_or_on_thin_sections(tmp_path):
    first = "assert int(1e4 * x['P']) % 4 and x['h'] > 0.8"
    optimum, _ = search_alone(tmp_path, design=DEPTH, ask="[inverse]", first=first)
    assert optimum.status == "converged"
    assert optimum.design["h"] == pytest.approx(math.sqrt(modulus_for(3.8)), rel=1e-3)


def test_an_answer_where_the_model_always_fails_is_not_passed_off_as_confirmed(tmp_path):
    optimum, runs = search_alone(tmp_path, design=DEPTH, ask="[inverse]", first="assert x['h'] > 1.2")
    assert optimum.status == "not_converged"
    assert optimum.warnings[0].code == "learning.model_keeps_failing"
    assert runs <= 30


def test_fixed_runs_leave_a_model_that_no_target_needs_until_the_design_is_found(tmp_path):
    other = 'loose = "500 - load"\n[models.other]\nkind = "python"\nfile = "other.py"\n'
    other += 'inputs = ["P"]\noutputs = ["load"]'
    (tmp_path / "other.py").write_text("def solve(x):\n    return {'load': x['P']}")
    results = study(tmp_path, more=other, surrogate="runs = 30\nmax_runs = 30").run(report=False)
    assert results.optimum.objective == pytest.approx(least_cost(3.8), rel=0.01)
    assert results.model_runs == 60


def test_runs_are_not_spent_on_the_noise_of_a_solver(tmp_path):
    ripple = "import math; x = dict(x, P=x['P'] * (1 + 0.01 * math.sin(1e4 * (x['P'] + x['b'] + x['h']))))"
    for seed in (2, 3):
        path = write(tmp_path / str(seed), first=ripple, surrogate="max_runs = 60")
        results = bs.load_study(path, seed=seed).run(report=False)
        assert results.optimum.objective == pytest.approx(least_cost(3.8), rel=0.005)
        assert results.model_runs < 30


def test_a_target_out_of_reach_is_infeasible(tmp_path):
    thin = "b = { lower = 1, upper = 1, start = 1 }\nh = { lower = 0.5, upper = 0.7, start = 0.6 }"
    optimum = study(tmp_path, design=thin, ask="[inverse]").run(report=False).optimum
    assert (optimum.status, optimum.design) == ("infeasible", None)
    assert optimum.reachable["yielding"][1] == pytest.approx(
        math.log(0.49 / modulus_for(0)) / SIGMA, abs=0.03
    )


def test_a_model_is_run_only_at_the_entries_of_a_catalogue(tmp_path):
    sizes = "b = { values = [0.4, 0.6, 0.9] }\nh = { values = [0.8, 1.0, 1.2, 1.5, 2.0] }"
    first = "assert x['b'] in (0.4, 0.6, 0.9) and x['h'] in (0.8, 1.0, 1.2, 1.5, 2.0)"
    results = study(tmp_path, design=sizes, first=first).run(report=False)
    assert results.optimum.design == {"b": 0.6, "h": 1.2}
    assert results.status == "converged"
    assert "model_run.left_out" not in codes(results.surrogates["stress"].warnings)


@pytest.mark.parametrize(("deepest", "status"), [(3.0, "converged"), (0.7, "extrapolated")])
def test_a_table_gives_a_design_and_says_when_that_leaves_the_data(tmp_path, deepest, status):
    load, b, h = np.random.default_rng(0).uniform([50, 0.7, 0.4], [260, 1.3, deepest], (40, 3)).T
    rows = np.column_stack([load, b, h, load / (b * h**2)])
    np.savetxt(tmp_path / "runs.csv", rows, delimiter=",", header="P,b,h,stress", comments="")
    results = study(tmp_path, design=DEPTH, model=TABLE, ask="[inverse]").run(report=False)
    assert (results.optimum.status, results.new_runs) == (status, 0)
    assert results.optimum.design["h"] == pytest.approx(math.sqrt(modulus_for(3.8)), rel=0.01)


def test_under_auto_the_true_beta_meets_the_target_where_form_would_miss_it(tmp_path):
    text = """
        [design]
        c = { lower = 1, upper = 8, start = 5 }
        [variables]
        u = { dist = "normal", mean = 0, std = 1 }
        v = { dist = "normal", mean = 0, std = 1 }
        [models.curved]
        kind = "python"
        file = "curved.py"
        function = "solve"
        outputs = ["margin"]
        [limit_states]
        failure = { g = "margin", target_beta = 2.5 }
        [surrogate]
        kind = "kriging"
        [inverse]
        """
    source = "def solve(x):\n    return {'margin': x['c'] - x['u'] - 0.15 * x['v'] ** 2}\n"
    results = bs.load_study(write_study(tmp_path, text, curved_py=source)).run(report=False)
    c = results.optimum.design["c"]
    pf = integrate.quad(lambda v: stats.norm.pdf(v) * stats.norm.sf(c - 0.15 * v**2), -10, 10)[0]
    assert stats.norm.isf(pf) == pytest.approx(2.5, abs=0.03)
    assert c > 2.7
    assert results.status == "converged"


def test_freezing_a_value_keeps_the_first_runs_of_the_search_before(tmp_path):
    free, _ = search_alone(tmp_path)
    frozen = CHEAPEST + '\nfrozen = ["b"]'
    stricter, new_runs = search_alone(tmp_path, target=4.2, ask=frozen)
    assert stricter.status == "converged"
    assert stricter.design["h"] == pytest.approx(math.sqrt(modulus_for(4.2) / free.design["b"]), rel=2e-3)
    assert new_runs <= 4
    assert search_alone(tmp_path, target=4.2, ask=frozen)[1] == 0
