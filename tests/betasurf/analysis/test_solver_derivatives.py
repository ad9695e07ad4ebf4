"""Two-bar trusses, whose limit load has a closed form, called directly."""

import math

import pytest

from betasurf.api import load_study
from betasurf_fe_adapters.structures.truss.model import TrussModel
from betasurf_surrogates.status import Status
from tests.betasurf.harness import write_study
from tests.codes import codes

TRUSS = """
[models.truss]
kind = "truss"
nonlinear = true
modulus = 21000
area = "A"
nodes = { left = [-100, 0], apex = [0, 10], right = [100, 0] }
bars.legs.nodes = [["left", "apex"], ["right", "apex"]]
supports = { left = "xy", right = "xy" }
loads = { apex = [0, "-P"] }
outputs.factor = { quantity = "critical_load_factor" }
outputs.volume = { quantity = "volume" }
outputs.sag = { quantity = "displacement", nodes = "apex", direction = "y" }
[surrogate]
kind = "none"
[reliability]
method = "form"
"""
LOAD_PER_AREA = 2 * 21000 * 10**3 / (3 * math.sqrt(3) * math.hypot(100, 10) ** 3)


def study(folder, text):
    return load_study(write_study(folder, text + TRUSS))


def with_factors(count, design=""):
    """The load is a product of `count` lognormal factors, with a log-variance of 0.04 in all."""
    factors = [f"F{i}" for i in range(count)]
    lines = [f'{name} = {{ dist = "normal", mean = 0, std = {0.2 / math.sqrt(count)} }}' for name in factors]
    variables = "\n".join(lines)
    return f"""
    [variables]
    {variables}
    M = {{ dist = "normal", mean = 0, std = 0.1 }}
    [formulas]
    P = "40 * exp({" + ".join(factors)})"
    {design or "A = 10"}
    [limit_states]
    snap = {{ g = "factor * exp(M) - 1", target_beta = 3.5 }}
    """


def exact_beta(area):
    return math.log(LOAD_PER_AREA * area / 40) / math.hypot(0.2, 0.1)


@pytest.mark.parametrize("count", [2, 120])
def test_form_chains_derivatives_through_formulas_in_few_solves_whatever_the_number_of_variables(
    tmp_path, count
):
    results = study(tmp_path, with_factors(count)).reliability(report=False)
    result = results.reliability["snap"]
    assert result.beta == pytest.approx(exact_beta(10), abs=1e-6)
    assert result.design_points[0].alpha["M"] == pytest.approx(-0.1 / math.hypot(0.2, 0.1), abs=1e-5)
    assert results.model_runs < 200


def test_cornell_needs_no_solve_for_each_variable(tmp_path):
    results = study(tmp_path, with_factors(60)).reliability(method="cornell", report=False)
    ratio = LOAD_PER_AREA * 10 / 40
    assert results.reliability["snap"].beta == pytest.approx((1 - 1 / ratio) / math.hypot(0.2, 0.1), abs=1e-6)
    assert results.model_runs < 15


def test_the_optimiser_takes_the_slopes_of_beta_from_the_solver_and_asks_only_for_what_it_needs(
    tmp_path, monkeypatch
):
    asked, plain = set(), TrussModel.evaluate

    def evaluate(self, x, outputs):
        asked.update(outputs)
        return plain(self, x, outputs)

    monkeypatch.setattr(TrussModel, "evaluate", evaluate)
    design = """A = "width * depth"
    [design]
    width = { lower = 1, upper = 6 }
    depth = { lower = 1, upper = 6 }
    [optimise]
    minimise = "volume + 100 * (width + depth)"
    """
    optimum = study(tmp_path, with_factors(2, design)).optimise(report=False).optimum
    side = math.sqrt(40 / LOAD_PER_AREA * math.exp(3.5 * math.hypot(0.2, 0.1)))
    assert optimum.status is Status.CONVERGED
    assert optimum.design == pytest.approx({"width": side, "depth": side}, rel=2e-3)
    assert asked == {"volume"}


def test_points_without_an_answer_are_told_with_the_solvers_reason(tmp_path):
    text = """
    [constants]
    P = 10
    [variables]
    A = { dist = "normal", mean = 10, std = 4 }
    [limit_states]
    stocky = "4000 + sag - volume"
    """
    results = study(tmp_path, text).reliability(method="lhs", report=False)
    assert "gaps.clustered" in codes(results.reliability["stocky"].warnings)
    [warning] = [each for each in results.warnings if each.code == "model_run.unanswered_calls"]
    assert (warning.keys, warning.params["point"]["A"] < 0) == (("models", "truss"), True)
    assert "area" in warning.params["reason"]
