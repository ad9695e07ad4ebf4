import dataclasses
import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx  # noqa: PT013
from scipy.optimize import minimize

from betasurf_reliability.design_points.cornell import cornell
from betasurf_reliability.design_points.form import form
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from experiments.problems.reliability import PROBLEMS, standard_normals
from tests.codes import params_of, refused

U2 = standard_normals(2)
both_modes = pytest.mark.parametrize("thorough", [True, False])


def normal(mean, std):
    return Distribution("normal", mean=mean, std=std)


def lognormal(mean, cov):
    return Distribution("lognormal", mean=mean, cov=cov)


def margin(x):
    return x[:, 0] - x[:, 1]


def rounded(values, digits):
    return np.array([float(f"{value:.{digits}g}") for value in values])


def places(result):
    return np.array(sorted(np.round(point.u, 2).tolist() for point in result.design_points))


@both_modes
@pytest.mark.parametrize("name", PROBLEMS)
def test_published_problems(name, thorough):
    problem = PROBLEMS[name]
    result = form(problem.g, problem.inputs, thorough=thorough)
    assert result.status == "converged"
    assert result.beta == approx(problem.beta_form, abs=0.005)
    json.dumps(dataclasses.asdict(result), allow_nan=False)


@pytest.mark.parametrize("name", PROBLEMS)
def test_a_misleading_pf_comes_with_a_warning(name):
    problem = PROBLEMS[name]
    gap = abs(problem.beta - problem.beta_form)
    warnings = form(problem.g, problem.inputs).warnings
    if gap > 0.1:
        assert warnings
    if gap < 0.02:
        assert not warnings


@both_modes
@pytest.mark.parametrize("scale", [1e-12, 1.0, 1e12])
def test_mixed_scales_and_units_do_not_matter(scale, thorough):
    inputs = RandomInputs({"E": lognormal(2.1e11, 0.05), "I": lognormal(1e-4, 0.1), "P": lognormal(2e4, 0.2)})
    result = form(
        lambda x: scale * (0.08 - 125 * x[:, 2] / (3 * x[:, 0] * x[:, 1])), inputs, thorough=thorough
    )
    assert result.beta == approx(3.143352, abs=1e-5)
    assert result.pf == approx(8.35125e-4, rel=1e-4)
    assert list(result.design_points[0].importance.values()) == approx([0.0483, 0.1926, 0.7591], abs=1e-3)


def test_beta_is_negative_when_the_median_fails():
    result = form(margin, RandomInputs({"R": normal(8, 0.6), "S": normal(10, 0.8)}))
    assert (result.beta, result.pf) == approx((-2, 0.977250))
    assert result.design_points[0].alpha == approx({"R": -0.6, "S": 0.8})
    safe_mean = form(lambda x: x[:, 0] - 0.85, RandomInputs({"X": lognormal(1, 1)}))
    assert safe_mean.beta == approx(-0.221072, abs=1e-6)


def test_a_surface_through_the_origin_has_beta_zero_and_a_direction():
    result = form(margin, RandomInputs({"R": normal(8, 0.6), "S": normal(8, 0.8)}))
    assert (result.beta, result.status) == (approx(0, abs=1e-9), "converged")
    assert result.design_points[0].alpha == approx({"R": -0.6, "S": 0.8})


@both_modes
def test_zero_gradient_at_the_start(thorough):
    result = form(lambda x: 4 - x[:, 0] * x[:, 1], U2, thorough=thorough)
    assert places(result) == approx(np.array([[-2, -2], [2, 2]]))
    assert params_of("form.several_design_points", result.warnings[:1]) == {"count": 2}


@both_modes
def test_a_saddle_is_not_a_design_point(thorough):
    result = form(lambda x: 3 - x[:, 0] - 0.25 * x[:, 1] ** 2, U2, thorough=thorough)
    assert places(result) == approx(np.array([[2, -2], [2, 2]]))


@both_modes
def test_a_saddle_that_shows_only_in_mixed_derivatives(thorough):
    result = form(lambda x: 3 - x[:, 0] - 0.5 * x[:, 1] * x[:, 2], standard_normals(6), thorough=thorough)
    assert result.beta == approx(np.sqrt(8), abs=1e-4)


def test_far_tails():
    assert form(lambda x: 9 - x[:, 0], U2).pf == approx(1.128588e-19, rel=1e-5, abs=0)
    load = RandomInputs({"S": Distribution("gumbel", mean=100, std=20)})
    assert form(lambda x: 800 - x[:, 0], load).beta == approx(9.199660, abs=1e-5)


@both_modes
@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(
    "g",
    [
        lambda x: rounded(x[:, 0] / x[:, 1], 4) - 1,
        lambda x: np.pi / 3 - rounded(np.pi / 3 * x[:, 1] / x[:, 0], 4),
        lambda x: rounded(x[:, 0], 4) - rounded(x[:, 1], 4),
    ],
    ids=["output", "limit minus output", "input deck"],
)
def test_few_printed_digits(g, seed, thorough):
    inputs = RandomInputs({"R": lognormal(300, 0.1), "S": lognormal(150, 0.2)})
    result = form(g, inputs, seed=seed, thorough=thorough)
    assert (result.beta, result.status) == (approx(3.192, abs=0.01), "converged")


def test_heavy_noise_is_admitted():
    result = form(lambda x: 3 - x[:, 0] + 0.1 * np.sin(1e5 * x.sum(axis=1)), U2)
    assert result.status == "not_converged"


def test_ziegler_column_has_two_minima_and_no_maximum_listed():
    def g(x):
        k1, k2 = 1 + 0.2 * x.T
        return k1 / 2 + k2 - np.sqrt(k1**2 + 4 * k2**2) / 2 - (3 - np.sqrt(5)) / 4

    first, second = form(g, U2).design_points
    assert (first.beta, second.beta) == approx((2.85991, 3.72673), abs=1e-4)
    assert first.u + second.u == approx((-2.85463, -0.17368, -0.50309, -3.69262), abs=1e-3)


def test_form_is_invariant_and_cornell_is_not():
    inputs = RandomInputs({"q": normal(10, 0.4), "E": normal(2e7, 5e6), "J": normal(8e-4, 1.5e-4)})
    spellings = {
        2.5782: lambda x: 5 / 360 * x[:, 1] * x[:, 2] - 4.3125 * x[:, 0],
        13.182: lambda x: 5 / 360 - 4.3125 * x[:, 0] / (x[:, 1] * x[:, 2]),
    }
    for index, g in spellings.items():
        point = form(g, inputs).design_points[0]
        assert point.beta == approx(3.180463, abs=1e-5)
        assert point.alpha == approx({"q": 0.03420, "E": -0.98299, "J": -0.18043}, abs=1e-4)
        assert cornell(g, inputs).beta == approx(index, abs=1e-3)
        assert cornell(g, inputs).warnings[0].code == "cornell.not_invariant"


def test_cornell_uses_the_covariance_and_refuses_a_flat_g():
    inputs = RandomInputs({"R": lognormal(10, 0.1), "S": lognormal(5, 0.2)}, [("R", "S", 0.5)])
    assert cornell(margin, inputs).beta == approx(5, abs=1e-4)
    flat = cornell(lambda x: 4 - x[:, 0] * x[:, 1], U2)
    assert (flat.beta, flat.status) == (None, "not_converged")


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(2, 8))
def test_series_of_planes_in_any_units_gives_the_nearest(seed, dimension):
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((dimension, 4))
    normals /= np.linalg.norm(normals, axis=0)
    betas, units = rng.uniform(2, 5, 4), 10 ** rng.uniform(-3, 3, 4)
    result = form(lambda x: (units * (betas - x @ normals)).min(axis=1), standard_normals(dimension))
    assert (result.beta, result.status) == (approx(betas.min(), abs=1e-4), "converged")


@settings(max_examples=15)
@given(st.integers(0, 10**6), st.integers(3, 8))
def test_parallel_planes_give_their_corner(seed, dimension):
    rng = np.random.default_rng(seed)
    normals = rng.standard_normal((3, dimension)) + 1
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    betas = rng.uniform(1, 2.5, 3)
    inside = {"type": "ineq", "fun": lambda u: normals @ u - betas}
    exact = np.sqrt(minimize(lambda u: u @ u, np.ones(dimension), constraints=inside, tol=1e-10).fun)
    result = form(lambda x: (betas - x @ normals.T).max(axis=1), standard_normals(dimension))
    assert (result.beta, result.status) == (approx(exact, abs=1e-3), "converged")


@pytest.mark.parametrize("failed", [-np.inf, 0.0])
def test_a_collapse_or_a_pass_fail_output_has_a_design_point(failed):
    def g(x):
        return np.where(0.6 * x[:, 0] + 0.8 * x[:, 1] > 2.5, failed, 1.0)

    result = form(g, U2)
    assert (result.status, result.design_points[0].u) == ("converged", approx((1.5, 2), abs=1e-3))
    assert form(g, U2, thorough=False).status != "converged"


def test_gaps_matter_only_when_nearer_than_the_design_point():
    beyond = form(lambda x: np.where(x[:, 0] > 2.5, np.nan, 2 - x[:, 0]), U2)
    assert (beyond.beta, beyond.status) == (approx(2), "converged")
    nearer = form(lambda x: np.where(x[:, 1] < -1.5, np.nan, 2 - x[:, 0]), U2)
    assert nearer.status == "not_converged"
    assert params_of("gaps.low", nearer.warnings[:1])["name"] == "x2"


@pytest.mark.parametrize(
    "g", [lambda x: 1 + x[:, 0] ** 2, lambda x: np.exp(x[:, 0]), lambda x: 0 * x[:, 0] - 1]
)
def test_no_surface_gives_no_number(g):
    result = form(g, U2)
    assert (result.beta, result.pf, result.status) == (None, None, "no_failure_found")


@pytest.mark.parametrize("max_calls", [1, 12, 60])
def test_the_budget_is_hard_and_running_out_is_not_convergence(max_calls):
    problem, asked = PROBLEMS["truss_23"], []
    result = form(lambda x: asked.append(len(x)) or problem.g(x), problem.inputs, max_calls=max_calls)
    assert result.calls == sum(asked) <= max_calls
    assert result.status == "budget_exhausted"


def test_known_gradients_save_calls():
    class Plane:
        def __call__(self, x):
            return 3 * np.sqrt(30) - x.sum(axis=1)

        def gradient(self, x):
            return -np.ones_like(x)

    exact, differenced = (form(g, standard_normals(30), thorough=False) for g in (Plane(), Plane().__call__))
    assert exact.beta == approx(3)
    assert exact.calls < differenced.calls - 50


@pytest.mark.parametrize("correlation", [[], [("R", "S", 0.4)]])
def test_derivatives_of_beta_match_new_searches(correlation):
    variables = {"R": lognormal(300, 0.15), "S": Distribution("gumbel", mean=120, std=30)}
    inputs = RandomInputs(variables | {"T": Distribution("uniform", lower=0.8, upper=1.2)}, correlation)

    def g(x):
        return x[:, 0] * x[:, 2] - x[:, 1]

    point = form(g, inputs).design_points[0]
    for name, law in zip(inputs.names, inputs.marginals, strict=True):
        step = law.std / 200
        for derivatives, (a, b) in ((point.beta_by_mean, (step, 0)), (point.beta_by_std, (0, step))):
            moved = (
                inputs.replace(name, law.with_moments(law.mean + k * a, law.std + k * b)) for k in (1, -1)
            )
            above, below = (form(g, each).beta for each in moved)
            assert derivatives[name] == approx((above - below) / (2 * step), rel=2e-3)


def test_importance_under_correlation_ignores_the_order():
    variables, pair = {"R": normal(10, 1), "S": normal(4, 2)}, [("R", "S", 0.5)]
    forward = form(margin, RandomInputs(variables, pair))
    backward = form(lambda x: -margin(x), RandomInputs(dict(reversed(variables.items())), pair))
    for result in (forward, backward):
        assert result.design_points[0].importance == approx({"R": 0.2, "S": 0.8})


def test_partial_factors_and_constants():
    resistance = Distribution("normal", characteristic=8, fractile=0.05, cov=0.1)
    inputs = RandomInputs({"R": resistance, "S": normal(4, 1), "c": normal(7, 0)})
    point = form(margin, inputs).design_points[0]
    assert point.characteristic == approx({"R": 8, "S": 5.644854, "c": 7})
    assert point.partial_factors == approx({"R": 8 / point.x["R"], "S": point.x["S"] / 5.644854, "c": 1})
    assert (point.importance["c"], point.beta_by_mean["c"]) == (approx(0), None)


def test_a_limit_state_that_is_not_vectorised_is_refused():
    with refused("reliability.wrong_shape"):
        form(lambda x: 3 - x[0], U2)


def test_a_small_island_of_failure_nearer_than_the_main_surface():
    def g(x):
        return (3.5 - x[:, 0]) * (1 - 1.05 * np.exp(-((x - [-1.2, 1.6]) ** 2).sum(axis=1) / 0.1))

    assert form(g, U2).beta == approx(2 - np.sqrt(0.1 * np.log(1.05)), abs=1e-4)


def test_the_thrifty_search_says_when_it_may_have_missed_a_point():
    wavy, straight = PROBLEMS["rp53"], PROBLEMS["r_minus_s"]
    assert form(wavy.g, wavy.inputs, thorough=False).warnings[-1].code == "form.few_starts"
    assert not form(straight.g, straight.inputs, thorough=False).warnings
