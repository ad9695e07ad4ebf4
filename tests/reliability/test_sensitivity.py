import json
from dataclasses import astuple
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from betasurf_reliability.sensitivity.analysis import sensitivity
from betasurf_reliability.sensitivity.partial_cov import partial_covs
from betasurf_reliability.sensitivity.spearman import spearman
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from experiments.problems.sensitivity import PROBLEMS
from tests.codes import codes, params_of, refused

NORMAL = Distribution("normal", mean=0, std=1)
CONSTANT = Distribution("normal", mean=7, std=0)
PAIR = RandomInputs({"a": NORMAL, "b": NORMAL})
CORRELATED_PAIR = RandomInputs({"a": NORMAL, "b": NORMAL}, [("a", "b", 0.5)])


def weighted_sum(x):
    return x[:, 0] + 2 * x[:, 1]


def values(by_name):
    return list(by_name.values())


def covered(intervals, truth):
    return [low <= true <= high for (low, high), true in zip(intervals.values(), truth, strict=True)]


@pytest.mark.parametrize("name", PROBLEMS)
def test_sampled_indices_match_the_known_ones(name):
    problem = PROBLEMS[name]
    result = sensitivity(problem.function, problem.inputs)
    assert (result.method, result.status, result.warnings) == ("sampling", "converged", ())
    assert values(result.first) == pytest.approx(problem.first, abs=0.002)
    assert values(result.total) == pytest.approx(problem.total, abs=0.002)
    assert (result.mean, result.variance) == pytest.approx((problem.mean, problem.variance), rel=0.002)


def test_second_order_leaves_out_higher_interactions_and_keeps_the_inputs_order():
    inputs = RandomInputs({"z": NORMAL, "k": CONSTANT, "m": NORMAL, "a": NORMAL})
    result = sensitivity(lambda x: x[:, 0] * (1 + x[:, 3] + 0.5 * x[:, 2] * x[:, 3]), inputs)
    pairs = [("z", "k"), ("z", "m"), ("z", "a"), ("k", "m"), ("k", "a"), ("m", "a")]
    assert list(result.second) == pairs
    assert result.second == pytest.approx(dict.fromkeys(pairs, 0) | {("z", "a"): 4 / 9}, abs=0.005)


def test_an_additive_function_shows_no_interaction_even_from_few_samples():
    assert sensitivity(weighted_sum, PAIR, samples=64).second_interval["a", "b"][1] < 1e-12


def test_sampling_intervals_cover_the_truth():
    problem, hits = PROBLEMS["ishigami"], []
    for seed in range(40):
        result = sensitivity(problem.function, problem.inputs, max_calls=4000, seed=seed)
        hits += covered(result.first_interval, problem.first) + covered(result.total_interval, problem.total)
    assert 0.9 < np.mean(hits) < 1


def test_a_huge_offset_changes_nothing():
    result = sensitivity(lambda x: 1e9 + weighted_sum(x), PAIR)
    assert values(result.first) == pytest.approx([0.2, 0.8], abs=0.002)
    assert result.variance == pytest.approx(5, rel=0.002)


@settings(max_examples=10)
@given(st.integers(-30, 30), st.sampled_from([PAIR, CORRELATED_PAIR]))
def test_the_units_of_the_output_change_nothing(exponent, inputs):
    def analysed(scale):
        return sensitivity(lambda x: scale * (x[:, 0] + np.sin(x[:, 0] * x[:, 1])), inputs, max_calls=3000)

    assert analysed(-(10.0**exponent)).total == pytest.approx(analysed(1.0).total)


@pytest.mark.parametrize("inputs", [PAIR, CORRELATED_PAIR, RandomInputs({"a": CONSTANT, "b": CONSTANT})])
def test_an_output_constant_but_for_rounding_has_undefined_indices(inputs):
    result = sensitivity(lambda x: 0.1 * (np.sin(x[:, 0]) ** 2 + np.cos(x[:, 0]) ** 2), inputs, samples=512)
    assert (result.mean, result.variance, result.status) == (pytest.approx(0.1), 0, "not_converged")
    for by_name in (result.first, result.total, result.total_interval, result.spearman):
        assert by_name == {"a": None, "b": None}
    assert "sobol.constant" in codes(result.warnings)


def test_a_constant_input_gets_no_importance():
    result = sensitivity(lambda x: 3 * x[:, 0] + x[:, 1], RandomInputs({"a": NORMAL, "b": CONSTANT}))
    assert result.first == result.total == pytest.approx({"a": 1, "b": 0})
    assert (result.mean, result.variance) == pytest.approx((7, 9), rel=1e-3)
    assert result.spearman["b"] is None


def test_failed_evaluations_are_counted_located_and_doubted():
    result = sensitivity(lambda x: np.where(x[:, 0] > 2.5, np.nan, weighted_sum(x)), PAIR)
    kept = stats.truncnorm(-np.inf, 2.5).var()
    assert result.first["a"] == pytest.approx(kept / (kept + 4), abs=0.002)
    assert result.status == "not_converged"
    assert "sobol.missing_values" in codes(result.warnings)
    assert "a" in params_of("sobol.missing_values", result.warnings)["example"]


def test_a_few_failures_far_in_a_tail_are_reported_but_harmless():
    result = sensitivity(lambda x: np.where(x[:, 0] > 4, np.nan, weighted_sum(x)), PAIR)
    assert values(result.total) == pytest.approx([0.2, 0.8], abs=0.002)
    assert result.status == "converged"
    assert "sobol.missing_values" in codes(result.warnings)


@pytest.mark.parametrize("inputs", [PAIR, CORRELATED_PAIR])
@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[:, 0] / x[:, 1],
        lambda x: x[:, 0] + np.abs(x[:, 1]) ** -0.7,
        lambda x: np.exp(300 * weighted_sum(x)),
        lambda x: np.full(len(x), np.nan),
    ],
    ids=["ratio", "pole", "overflow", "no value"],
)
def test_an_output_without_a_variance_has_no_indices(function, inputs):
    result = sensitivity(function, inputs, samples=2**14)
    assert (result.status, result.variance, result.total) == ("not_converged", None, {"a": None, "b": None})
    json.dumps([result.mean, result.first_interval, result.shapley, result.spearman], allow_nan=False)


@pytest.mark.parametrize("seed", range(4))
def test_a_barely_infinite_variance_is_not_converged(seed):
    result = sensitivity(lambda x: 0.1 * x[:, 0] + np.abs(x[:, 1]) ** -0.5, PAIR, samples=2**15, seed=seed)
    assert result.status == "not_converged"


def test_a_rare_jump_is_not_mistaken_for_a_heavy_tail():
    result = sensitivity(lambda x: 0.01 * x[:, 1] + (x[:, 0] > 3), PAIR)
    jump = stats.bernoulli(stats.norm.sf(3)).var()
    assert result.status == "converged"
    assert result.first["a"] == pytest.approx(jump / (jump + 1e-4), abs=0.004)


@pytest.mark.parametrize("inputs", [PAIR, CORRELATED_PAIR])
@pytest.mark.parametrize("max_calls", [1, 30, 111, 200, 5000])
def test_calls_are_counted_and_kept_within_the_budget(max_calls, inputs):
    batches = []
    result = sensitivity(lambda x: batches.append(len(x)) or weighted_sum(x), inputs, max_calls=max_calls)
    assert result.calls == sum(batches) <= max_calls
    assert (result.status == "converged") == (max_calls == 5000)


def test_a_hundred_inputs_are_sampled_in_bounded_batches():
    weights, batches = 1 / np.arange(1, 101), []
    inputs = RandomInputs({f"x{i}": NORMAL for i in range(100)})
    result = sensitivity(lambda x: batches.append(x.size) or x @ weights, inputs)
    assert result.status == "converged"
    assert values(result.total) == pytest.approx(weights**2 / np.sum(weights**2), abs=0.02)
    assert max(batches) < 2**21


def test_the_seed_alone_decides_the_digits():
    first, again, other = (sensitivity(weighted_sum, PAIR, samples=256, seed=seed) for seed in (0, 0, 1))
    assert first == again
    assert first.total != other.total


def test_progress_rises_to_its_total():
    reports = []
    sensitivity(weighted_sum, PAIR, samples=1024, progress=lambda *report: reports.append(report[1:]))
    assert reports == sorted(reports)
    assert reports[-1] == (6 * 1024, 6 * 1024)


class DoubtfulSlope:
    """a + 2 b, where the slope by a is known only to within `doubt`."""

    def __init__(self, doubt):
        self.doubt = doubt

    def __call__(self, x):
        return weighted_sum(x)

    def draws(self, x, count, rng):
        return self(x) + self.doubt * rng.standard_normal((count, 1)) * x[:, 0]


@pytest.mark.parametrize(("doubt", "status"), [(0.04, "converged"), (0.2, "not_converged")])
def test_intervals_include_the_error_of_a_surrogate(doubt, status):
    result = sensitivity(DoubtfulSlope(doubt), PAIR)
    slopes = 1 + 1.96 * doubt * np.array([-1, 1])
    assert result.total_interval["a"] == pytest.approx(slopes**2 / (slopes**2 + 4), abs=0.15 * doubt)
    assert result.status == status


def test_a_surrogate_cannot_vouch_for_an_input_of_infinite_variance():
    class Bounded(DoubtfulSlope):
        def __call__(self, x):
            return weighted_sum(np.tanh(x))

    result = sensitivity(Bounded(0), RandomInputs({"a": NORMAL, "b": Distribution("t", df=2)}), samples=4096)
    assert result.status == "not_converged"
    assert params_of("sobol.heavy_tailed_inputs", result.warnings) == {"names": ["b"]}


def test_correlated_inputs_never_get_the_independent_answer():
    result = sensitivity(weighted_sum, CORRELATED_PAIR)
    assert (result.method, result.status, result.second) == ("kucherenko", "converged", {})
    assert result.variance == pytest.approx(7, rel=0.002)
    assert values(result.first) == pytest.approx([4 / 7, 25 / 28], abs=0.002)
    assert values(result.total) == pytest.approx([3 / 28, 3 / 7], abs=0.002)
    assert values(result.shapley) == pytest.approx([19 / 56, 37 / 56], abs=0.002)
    assert "sobol.correlated" in codes(result.warnings)


def test_correlated_indices_match_the_closed_form_for_a_product_of_lognormals():
    slopes = np.array([0.2, -0.3, 0.1, 0.25, 0.0])
    pairs = [("a", "b", 0.5), ("b", "c", -0.4), ("a", "e", 0.6)]
    inputs = RandomInputs(dict.fromkeys("abcde", NORMAL), pairs)
    matrix, everything = inputs.normal_correlation, set(range(5))

    def explained(known):
        known = list(known)
        covariance = matrix[known] @ slopes
        of_logarithm = covariance @ np.linalg.solve(matrix[np.ix_(known, known)], covariance) if known else 0
        return np.expm1(of_logarithm) / np.expm1(slopes @ matrix @ slopes)

    shapley = np.zeros(5)
    for order in permutations(everything):
        shapley[list(order)] += np.diff([explained(order[:count]) for count in range(6)]) / 120
    result = sensitivity(lambda x: np.exp(x @ slopes), inputs)
    assert values(result.first) == pytest.approx([explained([i]) for i in range(5)], abs=0.003)
    assert values(result.total) == pytest.approx(
        [1 - explained(everything - {i}) for i in range(5)], abs=0.003
    )
    assert values(result.shapley) == pytest.approx(shapley, abs=0.003)
    assert sum(values(result.shapley)) == pytest.approx(1)


@pytest.mark.parametrize("names", ["cakb", "kbca"])
def test_correlated_indices_do_not_depend_on_the_order_of_the_inputs(names):
    marginals = {"a": NORMAL, "b": Distribution("gumbel", mean=1, std=0.5), "c": NORMAL, "k": CONSTANT}

    def analysed(order):
        a, b, c = (order.index(name) for name in "abc")
        inputs = RandomInputs({name: marginals[name] for name in order}, [("a", "b", 0.6)])
        return sensitivity(lambda x: x[:, a] * x[:, b] + x[:, c], inputs, samples=256)

    ours, theirs = analysed(names), analysed("abck")
    for kind in ("first", "total", "shapley"):
        assert getattr(ours, kind) == pytest.approx(getattr(theirs, kind), abs=1e-9)


def test_every_measure_of_a_cantilever():
    inputs = RandomInputs(
        {
            "P1": Distribution("lognormal", mean=100, cov=0.2),
            "P2": Distribution("lognormal", mean=200, cov=0.25),
            "E": Distribution("lognormal", mean=1e8, cov=0.15),
            "L1": Distribution("uniform", lower=0.5, upper=1.5),
            "b": Distribution("normal", mean=0.1, cov=0.05),
            "h": Distribution("normal", mean=0.45559, cov=0.05),
        }
    )

    def deflection(x):
        p1, p2, modulus, arm, width, depth = x.T
        return (p1 * arm**2 * (6 - arm) / 6 + p2 * 8 / 3) / (modulus * width * depth**3 / 12)

    result = sensitivity(deflection, inputs)
    cov, relative, absolute = np.array([astuple(each) for each in result.partial_cov.values()]).T
    assert values(result.spearman) == pytest.approx([0.087, 0.656, -0.459, 0.224, -0.152, -0.462], abs=0.01)
    assert values(result.total) == pytest.approx([0.010, 0.468, 0.235, 0.050, 0.027, 0.245], abs=0.003)
    assert cov == pytest.approx([0.027, 0.216, 0.150, 0.069, 0.050, 0.153], abs=0.001)
    assert relative == pytest.approx([0.135, 0.865, 1.000, 0.238, 1.007, 3.064], rel=0.005)
    assert absolute == pytest.approx((cov / 0.317) ** 2, rel=0.01)


def test_a_coefficient_of_variation_about_a_zero_mean_is_undefined():
    assert astuple(partial_covs(weighted_sum, PAIR)["a"]) == (None, None, None)
    shifted = partial_covs(lambda x: 10 + weighted_sum(x), PAIR, slices=5)["a"]
    assert astuple(shifted) == (pytest.approx(0.1), None, pytest.approx(0.2))


@given(st.integers(0, 999))
def test_spearman_averages_tied_ranks_and_leaves_out_failed_runs(seed):
    table = np.random.default_rng(seed).integers(4, size=(30, 3)).astype(float)
    expected = stats.spearmanr(table[1:]).statistic[2, :2]
    table[0, 2] = np.nan
    assert spearman(table[:, :2], table[:, 2]) == pytest.approx(expected)


def test_bad_arguments_are_named():
    with refused("reliability.bad_count", name="samples", count=0):
        sensitivity(weighted_sum, PAIR, samples=0)
    with refused("sobol.wrong_shape"):
        sensitivity(lambda x: x[0] + x[1], PAIR)
    with refused("sobol.spearman_shapes"):
        spearman(np.zeros((5, 2)), np.zeros(4))
