import numpy as np
import pytest
from scipy import stats

from betasurf_surrogates.inputs.random_inputs import RandomInputs
from tests.codes import refused

WIDE = {"dist": "lognormal", "mean": 1, "cov": 1}
MIXED = {
    "load": {"dist": "gumbel", "mean": 5e4, "std": 7.5e3},
    "depth": {"dist": "uniform", "lower": 0.2, "upper": 0.3},
    "modulus": {"dist": "weibull", "mean": 2.1e11, "cov": 0.2},
}
PAIRS = [("load", "depth", 0.6), ("modulus", "load", -0.4)]


def test_pearson_correlation_is_adjusted_for_the_marginals():
    inputs = RandomInputs({"a": WIDE, "b": WIDE}, [("a", "b", 0.5)])
    assert inputs.normal_correlation[0, 1] == pytest.approx(0.584963, abs=1e-6)
    assert inputs.covariance[0, 1] == pytest.approx(0.5)


@pytest.mark.parametrize(("kind", "measure"), [("pearson", stats.pearsonr), ("spearman", stats.spearmanr)])
def test_samples_have_the_stated_kind_of_correlation(kind, measure):
    x = RandomInputs(MIXED, PAIRS, correlation_kind=kind).sample(400_000, seed=1)
    assert measure(x[:, 0], x[:, 1]).statistic == pytest.approx(0.6, abs=0.004)
    assert measure(x[:, 0], x[:, 2]).statistic == pytest.approx(-0.4, abs=0.004)


def test_standard_space_round_trip_and_gradient():
    inputs = RandomInputs(MIXED, PAIRS)
    u = np.random.default_rng(0).normal(size=(5, 3))
    assert inputs.to_standard(inputs.to_physical(u)) == pytest.approx(u)
    slope = 1 / inputs.stds
    differences = [
        (inputs.to_physical(u + h) - inputs.to_physical(u - h)) @ slope / 2e-5 for h in 1e-5 * np.eye(3)
    ]
    assert inputs.gradient_to_standard(u, slope) == pytest.approx(np.transpose(differences), rel=1e-5)


def test_selection_keeps_the_correlations_that_remain():
    chosen = RandomInputs(MIXED, PAIRS).select(["modulus", "load"])
    assert chosen.correlation == (("modulus", "load", -0.4),)
    assert RandomInputs.from_dict(chosen.to_dict()) == chosen


@pytest.mark.parametrize(
    ("pairs", "code", "params"),
    [
        (
            [("a", "b", -0.6)],
            "random_inputs.correlation_out_of_reach",
            {"least": pytest.approx(-0.5, abs=5e-5), "greatest": pytest.approx(1)},
        ),
        (
            [("a", "b", -0.45), ("a", "c", -0.45), ("b", "c", -0.45)],
            "random_inputs.not_positive_definite",
            {"names": ["a", "b", "c"], "eigenvalue": pytest.approx(-0.725, abs=5e-4)},
        ),
        ([("a", "b", 1.0)], "random_inputs.correlation_out_of_range", {}),
        ([("a", "a", 0.2)], "random_inputs.self_correlation", {}),
        ([("a", "b", 0.2), ("b", "a", 0.3)], "random_inputs.pair_listed_twice", {}),
        ([("a", "B", 0.2)], "general.did_you_mean", {"nearest": "b"}),
    ],
)
def test_impossible_correlations_are_named(pairs, code, params):
    with refused(code, **params) as raised:
        RandomInputs({"a": WIDE, "b": WIDE, "c": WIDE}, pairs)
    if len(pairs) < 3:
        assert raised.value.diagnostic.place == "correlation of {} and {}".format(*pairs[-1])
