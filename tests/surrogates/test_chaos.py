import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special
from scipy.stats import qmc

from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.polynomial.basis import Basis
from betasurf_surrogates.polynomial.chaos import PolynomialChaos
from betasurf_surrogates.polynomial.marginals import candidate_bases
from betasurf_surrogates.polynomial.terms import TermSpace
from tests.codes import params_of, refused


def uniform(*ranges):
    return RandomInputs(
        {f"x{i}": Distribution("uniform", lower=a, upper=b) for i, (a, b) in enumerate(ranges)}
    )


def hypercube(inputs, runs, seed):
    return inputs.to_physical(special.ndtri(qmc.LatinHypercube(inputs.dimension, rng=seed).random(runs)))


def total_indices(terms, coefficients):
    squares = coefficients[..., 1:] ** 2
    return squares @ (terms[1:] > 0) / squares.sum(axis=-1, keepdims=True)


def borehole(x):
    rw, r, tu, hu, tl, hl, length, kw = x.T
    logs = np.log(r / rw)
    return 2 * np.pi * tu * (hu - hl) / (logs * (1 + 2 * length * tu / (logs * rw**2 * kw) + tu / tl))


def ishigami(x):
    return np.sin(x[:, 0]) * (1 + 0.1 * x[:, 2] ** 4) + 7 * np.sin(x[:, 1]) ** 2


BOREHOLE = uniform(
    (0.05, 0.15),
    (100, 5e4),
    (63070, 115600),
    (990, 1110),
    (63.1, 116),
    (700, 820),
    (1120, 1680),
    (9855, 12045),
)
BOREHOLE_TOTALS = [0.866834, 0, 0, 0.05411, 0, 0.05411, 0.052077, 0.012731]
BEAM = RandomInputs(
    {
        "E": Distribution("lognormal", mean=2.1e11, cov=0.05),
        "I": Distribution("lognormal", mean=1e-4, cov=0.1),
        "P": Distribution("lognormal", mean=2e4, cov=0.2),
    }
)
MARGINALS = [
    Distribution("normal", mean=3, std=0.1),
    Distribution("uniform", lower=1, upper=9),
    Distribution("lognormal", mean=30, cov=1),
    Distribution("gumbel", mean=100, std=20),
    Distribution("weibull", scale=210, shape=20),
    Distribution("frechet", mean=10, cov=0.5),
    Distribution("beta", alpha=2, beta=2, lower=20, upper=30),
    Distribution("exponential", mean=2),
    Distribution("normal", mean=0, std=1, truncate_lower=-0.5),
    Distribution("t", df=3),
]


def deflection(x):
    return 125 * x[:, 2] / (3 * x[:, 0] * x[:, 1])


@pytest.mark.parametrize("marginal", MARGINALS, ids=repr)
def test_every_basis_is_orthonormal_under_its_marginal(marginal):
    z, weights = special.roots_hermitenorm(120)
    x, weights = marginal.from_normal(z[abs(z) < 12])[:, None], weights[abs(z) < 12] / weights.sum()
    for families in candidate_bases([marginal], x[abs(z[abs(z) < 12]) < 2]):
        terms = Basis(families, np.arange(min(families[0].degree, 5) + 1)[:, None]).matrix(x)
        assert len(terms) > 1
        assert terms * weights @ terms.T == pytest.approx(np.eye(len(terms)), abs=1e-5)


@pytest.mark.parametrize("marginal", MARGINALS, ids=repr)
def test_gradients_match_differences_and_no_row_gives_nan(marginal):
    inputs = RandomInputs({"x": marginal})
    x = hypercube(inputs, 25, 0)
    chaos = PolynomialChaos(inputs).fit(x, np.sin(marginal.to_normal(x[:, 0]) / 2))
    step = 1e-6 * x.std()
    assert chaos.gradient(x)[:, 0] == pytest.approx(
        (chaos(x + step) - chaos(x - step)) / (2 * step), rel=1e-4
    )
    outside = np.array([[-1e6], [0.0], [1e6]])
    assert np.isfinite([chaos(outside), chaos.gradient(outside)[:, 0]]).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_sparse_polynomial_is_exact_from_fewer_runs_than_terms(seed):
    inputs = uniform(*[(-1, 1)] * 10)
    x = inputs.sample(60, seed)
    chaos = PolynomialChaos(inputs, degree=3).fit(x, 1 + 2 * x[:, 0] + 3 * x[:, 1] * x[:, 2])
    assert sorted(chaos.coefficients_**2) == pytest.approx([1, 1, 4 / 3])


def test_a_full_fit_is_refused_with_both_counts():
    x = np.random.default_rng(0).random((60, 10))
    with refused("polynomial.too_few_runs", terms=286) as raised:
        PolynomialChaos(degree=3, sparse=False).fit(x, x[:, 0])
    assert raised.value.params["runs"].params["points"] == 60


def test_a_full_fit_finds_its_degree():
    x, new = np.random.default_rng(0).uniform(-1, 1, (2, 40, 2))
    chaos = PolynomialChaos(sparse=False).fit(x, x[:, 0] ** 3 * x[:, 1])
    assert chaos(new) == pytest.approx(new[:, 0] ** 3 * new[:, 1], abs=1e-9)


def test_a_stated_degree_is_a_limit():
    x = hypercube(BEAM, 40, 0)
    assert PolynomialChaos(BEAM, degree=2).fit(x, deflection(x)).multi_indices_.sum(axis=1).max() == 2


@pytest.mark.parametrize("seed", range(3))
def test_fifteen_runs_per_input_give_the_sobol_indices(seed):
    x = hypercube(BOREHOLE, 120, seed)
    chaos = PolynomialChaos(BOREHOLE).fit(x, borehole(x))
    assert total_indices(chaos.multi_indices_, chaos.coefficients_) == pytest.approx(
        BOREHOLE_TOTALS, abs=2e-3
    )


def test_ishigami_converges_quickly():
    inputs = uniform(*[(-np.pi, np.pi)] * 3)
    x = hypercube(inputs, 100, 0)
    chaos = PolynomialChaos(inputs).fit(x, ishigami(x))
    totals = total_indices(chaos.multi_indices_, chaos.coefficients_)
    assert totals == pytest.approx([0.557589, 0.442411, 0.243684], abs=1e-4)


def test_the_tail_is_right_on_mixed_scales():
    x = hypercube(BEAM, 30, 0)
    chaos = PolynomialChaos(BEAM).fit(x, deflection(x))
    alpha = np.sqrt([0.0483, 0.1926, 0.7591]) * [-1, -1, 1]
    beta = optimize.brentq(lambda b: chaos(BEAM.to_physical(b * alpha[None]))[0] - 0.08, 0, 5)
    assert beta == pytest.approx(3.143352, abs=0.005)


def test_draws_cover_the_true_tail_and_the_true_indices():
    tail = BOREHOLE.to_physical(np.array([[2.5, 0, 0, 1.2, 0, -1.2, -1.2, 0.6]]))
    rng, tails, indices = np.random.default_rng(0), [], []
    for seed in range(6):
        x = hypercube(BOREHOLE, 64, seed)
        chaos = PolynomialChaos(BOREHOLE).fit(x, borehole(x))
        low, high = np.quantile(chaos.draws(tail, 400, rng), [0.025, 0.975])
        tails.append(low < borehole(tail)[0] < high and high - low < 0.25 * borehole(tail)[0])
        low, high = np.quantile(total_indices(*chaos.coefficient_draws(400, rng))[:, 0], [0.025, 0.975])
        indices.append(low < BOREHOLE_TOTALS[0] < high and high - low < 0.1)
    assert sum(tails) >= 5
    assert sum(indices) >= 5


def test_three_runs_more_than_inputs_fit_a_plane():
    x, new = np.random.default_rng(0).normal(size=(2, 13, 10))
    slopes = np.arange(1.0, 11)
    assert PolynomialChaos().fit(x, x @ slopes)(new) == pytest.approx(new @ slopes, abs=0.05)


def test_a_hundred_inputs_need_no_long_list_of_terms():
    x, new = np.random.default_rng(0).uniform(-1, 1, (2, 300, 100))
    chaos = PolynomialChaos().fit(x, x[:, 3] + x[:, 40] * x[:, 90] + x[:, 7] ** 3)
    assert chaos(new) == pytest.approx(new[:, 3] + new[:, 40] * new[:, 90] + new[:, 7] ** 3, abs=1e-9)


def test_opensees_runs_predict_six_thousand_others(shared_data):
    few, many = (
        np.loadtxt(shared_data / "fe" / f"quofem_truss_{runs}.out", skiprows=1, usecols=(2, 3, 4, 5, 7))
        for runs in (200, 6000)
    )
    chaos = PolynomialChaos().fit(few[:, :4], -few[:, 4])
    assert np.sqrt(np.mean((chaos.predict(many[:, :4]) / many[:, 4] - 1) ** 2)) < 1e-5
    assert chaos.extrapolates(many[:, :4]).mean() < 0.02


def test_inferred_distributions_get_a_warning():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"t": rng.random(200), "u": rng.normal(size=200), "E": rng.lognormal(0, 0.6, 200)})
    chaos = PolynomialChaos().fit(table, table.sum(axis=1))
    for note, name, law in zip(chaos.assumptions_, table, ["uniform", "normal", "lognormal"], strict=True):
        assert params_of("remarks.assumed_distribution", [note]) == {"inputs": [name], "law": law}
    assert chaos.quality().notes == chaos.assumptions_


def test_runs_outside_the_stated_support_get_a_warning():
    x = np.linspace(0, 1.25, 11)[:, None]
    (warning,) = PolynomialChaos(uniform((0, 1))).fit(x, x[:, 0]).quality(["t"]).warnings
    assert params_of("remarks.outside_support", [warning]) == {
        "count": 2,
        "runs": 11,
        "inputs": ["t"],
        "lower": 0,
        "upper": 1,
    }


def test_stated_inputs_pick_a_tables_columns_by_name():
    x = hypercube(BEAM, 20, 0)
    table = pd.DataFrame(x, columns=BEAM.names)[["P", "E", "I"]]
    by_name, by_place = (PolynomialChaos(BEAM).fit(runs, deflection(x)) for runs in (table, x))
    assert by_name(x) == pytest.approx(by_place(x))


@pytest.mark.parametrize(
    ("settings", "code"),
    [
        ({"degree": 0}, "polynomial.bad_chaos_degree"),
        ({"degree": 2.5}, "polynomial.bad_chaos_degree"),
        ({"inputs": {}}, "polynomial.bad_inputs"),
        ({"inputs": BEAM}, "fitting.columns_unlike_inputs"),
    ],
)
def test_bad_settings_are_named(settings, code):
    with refused(code):
        PolynomialChaos(**settings).fit(np.eye(2), [0, 1])


def test_lone_high_terms_are_found_among_many_runs():
    """No term is a step away from another, so a search that only follows its choices would miss them."""
    inputs = uniform(*[(-1, 1)] * 10)

    def function(x):
        return x[:, 0] + x[:, 1:5].prod(axis=1) + x[:, 6:].prod(axis=1)

    x, new = inputs.sample(400, 0), inputs.sample(100, 1)
    model = PolynomialChaos(inputs).fit(x, function(x))
    assert len(model.coefficients_) == 4
    assert model.predict(new) == pytest.approx(function(new), abs=1e-10)


@pytest.mark.parametrize("count", [1, 2, 30, 300])
def test_many_points_give_the_same_sum_as_the_terms_one_by_one(count):
    skewed = [Distribution(name, mean=3, cov=0.2) for name in ("lognormal", "gumbel", "gamma", "frechet")]
    marginals = [*skewed, Distribution("normal", mean=1, std=0), Distribution("uniform", lower=-1, upper=2)]
    rng = np.random.default_rng(count)
    x = RandomInputs(dict(zip("abcdef", marginals, strict=True))).sample(6001, rng)
    for families in candidate_bases(marginals, x):
        terms = TermSpace.of(families, 7).complete(7)
        basis = Basis(families, np.vstack([terms[:1], rng.permutation(terms[1:])[: count - 1]]))
        coefficients, values = rng.standard_normal(count), basis.matrix(x)
        errors = basis.combine(coefficients, x) - coefficients @ values
        assert (np.abs(errors) < 1e-11 * np.abs(values).sum(axis=0)).all()


def test_the_luck_of_selected_terms_is_not_taken_for_a_rule_in_many_inputs():
    inputs, weights = uniform(*[(-1, 1)] * 60), 0.5 / np.arange(1, 61)
    x, new = inputs.sample(300, 2), inputs.sample(2000, 99)
    model = PolynomialChaos(inputs).fit(x, np.exp(x @ weights))
    assert model.score(new, np.exp(new @ weights)) > 0.99
