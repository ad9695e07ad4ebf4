import json
import math
import pickle
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, special, stats

from betasurf_surrogates.inputs.distribution import Distribution
from tests.codes import refused

BY_MOMENTS = [
    "normal",
    "lognormal",
    "gumbel",
    "gumbel_min",
    "weibull",
    "frechet",
    "gamma",
    "uniform",
    "triangular",
]
EVERY_KIND = [
    *(Distribution(name, mean=30, cov=0.2) for name in BY_MOMENTS),
    Distribution("beta", mean=24, std=2, lower=20, upper=30),
    Distribution("exponential", mean=3),
    Distribution("triangular", lower=1, mode=1.5, upper=4),
    Distribution("weibull", mean=30, std=4, shift=10),
    Distribution("normal", mean=0, std=1, lower=-1, upper=2),
    Distribution("lognormal", mean=5, cov=0.5, upper=9),
    Distribution("uniform", lower=0, upper=4, truncate_upper=3),
    Distribution("gumbel", mean=100, std=20, periods=50),
    Distribution("normal", mean=100, std=20, periods=10),
    Distribution("t", df=7, mean=3, std=2),
    Distribution("foldnorm", c=1.0, scale=2.0),
]


@pytest.mark.parametrize("law", EVERY_KIND, ids=repr)
def test_density_moments_and_maps_agree(law):
    ends = law.from_normal([-8.0, -4.0, -2.0, 0.0, 2.0, 4.0, 6.0, 8.0])

    def expectation(function):
        pieces = pairwise(ends)
        return sum(integrate.quad(lambda x: function(x) * law.pdf(x), *piece)[0] for piece in pieces)

    assert expectation(lambda x: 1.0) == pytest.approx(1, abs=1e-6)
    assert expectation(lambda x: x) == pytest.approx(law.mean, rel=1e-6)
    assert expectation(lambda x: (x - law.mean) ** 2) == pytest.approx(law.std**2, rel=1e-5)
    z = np.linspace(-5, 5, 20)
    assert law.to_normal(law.from_normal(z)) == pytest.approx(z, abs=1e-7)
    differences = (law.from_normal(z + 1e-4) - law.from_normal(z - 1e-4)) / 2e-4
    assert law.normal_slope(z) == pytest.approx(differences, rel=1e-4)


@pytest.mark.parametrize("law", EVERY_KIND, ids=repr)
def test_moments_can_be_restated(law):
    moved = law.with_moments(law.mean + 0.01 * law.std, 1.01 * law.std)
    assert (moved.mean, moved.std) == pytest.approx((law.mean + 0.01 * law.std, 1.01 * law.std), rel=1e-7)
    z = np.linspace(-3, 3, 7)
    assert law.with_moments(law.mean, law.std).from_normal(z) == pytest.approx(law.from_normal(z), rel=1e-6)


@pytest.mark.parametrize("law", EVERY_KIND, ids=repr)
def test_survives_json_and_pickle(law):
    assert Distribution.from_dict(json.loads(json.dumps(law.to_dict(), allow_nan=False))) == law
    assert pickle.loads(pickle.dumps(law)).from_normal(1.5) == law.from_normal(1.5)


def test_gumbel_far_tail():
    load = Distribution("gumbel", mean=100, std=20)
    assert load.to_normal(800) == pytest.approx(9.199660, abs=1e-6)
    assert load.from_normal(9.199660) == pytest.approx(800, abs=1e-3)


@pytest.mark.parametrize("name", BY_MOMENTS[:7])
@pytest.mark.parametrize("z", [-30.0, -12.0, 9.0, 12.0, 30.0])
def test_unbounded_tails_keep_their_digits(name, z):
    law = Distribution(name, mean=30, cov=0.2)
    assert law.to_normal(law.from_normal(z)) == pytest.approx(z, abs=1e-8)


def test_scipy_family_without_its_own_tail_functions_is_exact_there():
    law = Distribution("foldnorm", c=1.0)
    assert special.ndtr(-law.to_normal(11.0)) == pytest.approx(
        special.ndtr(-10.0) + special.ndtr(-12.0), rel=1e-6, abs=0
    )
    assert law.from_normal(law.to_normal(11.0)) == pytest.approx(11.0)


@pytest.mark.parametrize(
    ("law", "cdf"),
    [
        (Distribution("pearson3", skew=2), lambda x: -np.expm1(-(x + 1))),
        (Distribution("powerlaw", a=0.1), lambda x: x**0.1),
        (Distribution("arcsine"), lambda x: 2 / np.pi * np.arcsin(np.sqrt(x))),
    ],
    ids=["pearson3", "powerlaw", "arcsine"],
)
def test_scipy_family_whose_density_ends_in_a_step_or_a_pole(law, cdf):
    z = np.linspace(-4.5, 4.5, 19)
    x = law.from_normal(z)
    assert special.ndtri(cdf(x)) == pytest.approx(z, abs=1e-5)
    assert law.to_normal(x) == pytest.approx(z, abs=1e-5)


def test_scipy_family_whose_quantiles_cannot_be_had_is_refused():
    with refused("distribution.inaccurate_quantiles", dist="vonmises"):
        Distribution("vonmises", kappa=3)  # its density repeats along the whole line


def test_truncation_far_out_in_a_tail():
    law = Distribution("normal", mean=0, std=1, lower=9)
    assert law.ppf([0.1, 0.9]) == pytest.approx(stats.truncnorm(9, np.inf).ppf([0.1, 0.9]))
    assert special.ndtr(-law.to_normal(14.0)) == pytest.approx(
        special.ndtr(-14) / special.ndtr(-9), rel=1e-9, abs=0
    )


def test_lognormal_moments_are_of_the_variable_itself():
    law = Distribution("lognormal", mean=30, cov=0.2)
    assert law.ppf([0.5, 0.05]) == pytest.approx([29.41742, 21.23895], abs=1e-5)
    assert Distribution("lognormal", log_mean=3.381587, log_std=0.198042).mean == pytest.approx(30, abs=1e-4)


def test_negative_mean_has_positive_std():
    assert Distribution("normal", mean=-50, cov=0.1).std == 5


def test_maximum_over_periods_shifts_a_gumbel():
    law = Distribution("gumbel", mean=100, std=20, periods=50)
    assert (law.mean, law.std) == pytest.approx((100 + 20 * math.sqrt(6) / math.pi * math.log(50), 20))


@given(
    st.sampled_from(BY_MOMENTS),
    st.floats(1e-6, 1e11),
    st.floats(0.02, 0.3),
    st.sampled_from([0.02, 0.05, 0.5, 0.95, 0.98]),
)
def test_characteristic_value_sits_at_its_fractile(name, value, cov, fractile):
    law = Distribution(name, characteristic=value, fractile=fractile, cov=cov)
    assert law.ppf(fractile) == pytest.approx(value, rel=1e-9)
    assert law.std / law.mean == pytest.approx(cov, rel=1e-7)


def test_no_scatter_is_a_constant():
    law = Distribution("lognormal", mean=7, std=0)
    assert law.is_constant
    assert law.from_normal([-3, 3]).tolist() == [7, 7]


@pytest.mark.parametrize(
    ("name", "parameters", "code", "params"),
    [
        ("lognormal", {"mean": -50, "cov": 0.1}, "distribution.mean_below_shift", {"shift": 0}),
        ("normal", {"mean": 1, "std": -1}, "distribution.negative_scatter", {}),
        ("normal", {"mean": 1, "std": 1, "cov": 1}, "distribution.std_and_cov", {}),
        ("normal", {"mean": 0, "cov": 0.1}, "distribution.cov_of_zero_mean", {}),
        ("normal", {"mean": 1}, "distribution.takes", {"first": ["mean", "std or cov"]}),
        ("normal", {"mean": 1, "sd": 1}, "general.did_you_mean", {"nearest": "std"}),
        ("normal", {"mean": math.nan, "std": 1}, "distribution.not_finite", {}),
        ("normal", {"mean": 0, "std": 1, "lower": 500}, "distribution.no_probability", {}),
        ("uniform", {"lower": 2, "upper": 1}, "distribution.bounds_reversed", {}),
        ("normal", {"mean": 0, "std": 1, "lower": 2, "upper": 1}, "distribution.bounds_reversed", {}),
        (
            "beta",
            {"mean": 0.5, "std": 0.6, "lower": 0, "upper": 1},
            "distribution.std_too_large",
            {"most": 0.5},
        ),
        ("exponential", {"mean": 1, "std": 2}, "distribution.takes_either", {"first": ["mean"]}),
        ("lognorml", {"mean": 1, "std": 1}, "general.did_you_mean", {"nearest": "lognormal"}),
        ("poisson", {"mu": 1}, "distribution.unknown", {}),
        ("t", {"df": -1}, "distribution.bad_shapes", {}),
        ("normal", {"characteristic": 355, "fractile": 5, "cov": 0.1}, "distribution.bad_fractile", {}),
        (
            "normal",
            {"characteristic": 355, "fractile": 0.05, "cov": 0.9},
            "distribution.characteristic_out_of_reach",
            {},
        ),
        (
            "lognormal",
            {"characteristic": -5, "fractile": 0.05, "cov": 0.1},
            "distribution.mean_below_shift",
            {"shift": 0},
        ),
    ],
)
def test_bad_parameters_are_refused(name, parameters, code, params):
    with refused(code, **params):
        Distribution(name, **parameters)
