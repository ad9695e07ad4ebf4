import numpy as np
import pytest

import betasurf
from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_surrogates.doe.plans import design
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from experiments.problems.sensitivity import PROBLEMS

NORMAL = Distribution("normal", mean=0, std=1)
PAIR = RandomInputs({"a": NORMAL, "b": NORMAL})


def fitted(function, inputs, runs):
    x = design("lhs", inputs, runs)
    return PolynomialChaos(inputs=inputs).fit(x, function(x))


def weighted_sum(x):
    return x[:, 0] + 2 * x[:, 1]


def test_a_sparse_polynomial_gives_exact_indices():
    inputs = RandomInputs({f"x{i}": Distribution("uniform", lower=-1, upper=1) for i in range(10, 0, -1)})
    result = sensitivity(fitted(lambda x: 1 + 2 * x[:, 0] + 3 * x[:, 1] * x[:, 2], inputs, 60), inputs)
    assert (result.method, result.status) == ("chaos", "converged")
    assert (result.mean, result.variance) == pytest.approx((1, 7 / 3))
    assert list(result.first.values()) == pytest.approx([4 / 7] + [0] * 9, abs=1e-9)
    assert list(result.total.values()) == pytest.approx([4 / 7, 3 / 7, 3 / 7] + [0] * 7, abs=1e-9)
    assert [result.second["x9", "x8"], sum(result.second.values())] == pytest.approx([3 / 7, 3 / 7])


def test_a_table_with_a_huge_offset_gives_the_same_indices():
    result = sensitivity(fitted(lambda x: 1e9 + weighted_sum(x), PAIR, 50), PAIR)
    assert result.first == pytest.approx({"a": 0.2, "b": 0.8}, abs=1e-6)


def test_a_constant_input_gets_nothing_and_a_constant_output_no_indices():
    inputs = RandomInputs({"a": NORMAL, "b": Distribution("normal", mean=7, std=0)})
    assert sensitivity(fitted(weighted_sum, inputs, 30), inputs).total == pytest.approx({"a": 1, "b": 0})
    flat = sensitivity(fitted(lambda x: np.full(len(x), 0.1), PAIR, 30), PAIR)
    assert (flat.total, flat.variance, flat.status) == ({"a": None, "b": None}, 0, "not_converged")


def test_an_input_that_the_runs_never_varied_is_not_passed_off_as_idle():
    x = design("lhs", PAIR, 30) * [1, 0]
    result = betasurf.sensitivity(PolynomialChaos(inputs=PAIR).fit(x, weighted_sum(x)), PAIR)
    assert result.status == "extrapolated"
    assert "cover b from" in result.warnings[0]


def test_a_chaos_built_for_other_inputs_is_sampled():
    wider = RandomInputs({"a": Distribution("normal", mean=0, std=2), "b": NORMAL})
    result = sensitivity(fitted(weighted_sum, wider, 20), PAIR)
    assert result.method == "sampling"
    assert result.first == pytest.approx({"a": 0.2, "b": 0.8}, abs=0.002)


def test_sampling_a_chaos_agrees_with_its_coefficients_and_keeps_its_doubt():
    problem = PROBLEMS["ishigami"]
    chaos = fitted(problem.function, problem.inputs, 25)
    renamed = RandomInputs(dict(zip("abc", problem.inputs.marginals, strict=True)))
    read, sampled = sensitivity(chaos, problem.inputs), sensitivity(chaos, renamed, max_calls=90_000)
    assert (sampled.method, sampled.status) == ("sampling", "not_converged")
    assert sampled.calls <= 90_000
    assert list(sampled.total.values()) == pytest.approx(list(read.total.values()), abs=0.02)


def test_the_coefficients_are_not_read_when_inputs_are_correlated():
    inputs = RandomInputs({"a": NORMAL, "b": NORMAL}, [("a", "b", 0.5)])
    result = sensitivity(fitted(weighted_sum, inputs, 20), inputs)
    assert (result.method, result.status) == ("kucherenko", "converged")
    assert result.shapley == pytest.approx({"a": 19 / 56, "b": 37 / 56}, abs=0.002)


@pytest.mark.parametrize("name", ["borehole", "truss_23"])
def test_fifteen_runs_per_input_are_enough_for_a_smooth_function(name):
    problem = PROBLEMS[name]
    result = sensitivity(
        fitted(problem.function, problem.inputs, 15 * problem.inputs.dimension), problem.inputs
    )
    assert result.status == "converged"
    assert list(result.first.values()) == pytest.approx(problem.first, abs=0.01)
    assert list(result.total.values()) == pytest.approx(problem.total, abs=0.01)


def test_too_few_runs_give_wide_intervals_and_say_so():
    problem = PROBLEMS["ishigami"]
    result = sensitivity(fitted(problem.function, problem.inputs, 15), problem.inputs)
    assert result.status == "not_converged"
