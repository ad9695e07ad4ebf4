import numpy as np
import pytest
from scipy import optimize
from threadpoolctl import threadpool_info, threadpool_limits

from betasurf_surrogates.kriging.covariance import KERNELS, Covariance
from betasurf_surrogates.kriging.evidence import HyperparameterCost
from betasurf_surrogates.kriging.modes.planes import _roof_above
from betasurf_surrogates.kriging.posterior import GaussianProcess
from betasurf_surrogates.kriging.regressor import MOST_RUNS, Kriging
from tests.codes import codes, refused
from tests.surrogates.differences import central_differences

each_kernel = pytest.mark.parametrize("kernel", KERNELS)
TWINS = np.array([[0.0], [1], [1], [2], [3]])
BETWEEN = np.array([[0.5], [1.5], [2.5]])


def runs(count, dimension=3, seed=0):
    return np.random.default_rng(seed).uniform(1, 3, (count, dimension))


def wavy(x):
    return np.sin(2 * x[:, 0]) + x[:, 1] / x[:, 2] - 1


@each_kernel
def test_runs_without_noise_are_interpolated(kernel):
    x = runs(40)
    values, std = Kriging(kernel).fit(x, wavy(x)).predict(x, return_std=True)
    assert values == pytest.approx(wavy(x), abs=1e-3)
    assert std.max() < 5e-3


@each_kernel
@pytest.mark.parametrize("function", [wavy, lambda x: -np.exp(wavy(x)), lambda x: np.sinh(3 * wavy(x))])
def test_the_gradient_matches_differences(kernel, function):
    x, new = runs(30), runs(5, seed=1)
    model = Kriging(kernel).fit(x, function(x))
    assert model.gradient(new) == pytest.approx(central_differences(model, new, 1e-3), rel=1e-3, abs=1e-3)


@each_kernel
def test_the_likelihoods_gradient_matches_differences(kernel):
    x = runs(25)
    evidence = HyperparameterCost((x - 2) / 0.6, wavy(x), 0.0)
    point = np.log([2, 2, 2, 1, 0.1, 1e-3]) + np.random.default_rng(1).normal(0, 0.5, 6)
    costs = central_differences(
        lambda rows: np.array([evidence(kernel, row)[0] for row in rows]), point[None]
    )
    assert evidence(kernel, point)[1]()[0] == pytest.approx(costs[0], rel=1e-5, abs=1e-5)


@each_kernel
def test_the_search_ends_where_a_general_one_finds_little_more(kernel):
    x = runs(30)
    evidence = HyperparameterCost(
        (x - 2) / 0.6, wavy(x) + 0.05 * np.random.default_rng(0).normal(size=30), 0.0
    )
    found = evidence.minimise(kernel, evidence.start())
    bounds = [(-25, 25)] * 6
    polished = optimize.minimize(lambda point: evidence(kernel, point)[0], found.parameters, bounds=bounds)
    assert found.cost < min(polished.fun + 0.1, evidence(kernel, evidence.start())[0] - 1)


def test_noise_that_only_all_the_runs_can_show_is_found():
    x = runs(400, 10)
    noise = 0.05 * np.random.default_rng(1).normal(size=400)
    y = 10 * np.sin(np.pi * (x[:, 0] - 1) * (x[:, 1] - 1) / 4) + 5 * (x[:, 2] - 2) ** 2 + 5 * x[:, 3] + noise
    assert Kriging().fit(x, y).noise_std_ == pytest.approx(0.05, rel=0.2)


def test_threads_change_no_digit_and_are_given_back():
    x, new, found = runs(150), runs(5, seed=1), []
    for threads in (1, 2):
        with threadpool_limits(threads, "blas"):
            before = threadpool_info()
            found.append(Kriging().fit(x, wavy(x)).predict(new))
            assert threadpool_info() == before
    assert np.array_equal(*found)


@pytest.mark.parametrize("dimension", [1, 4, 12])
def test_a_roof_is_that_of_the_linear_programme(dimension):
    terms = np.column_stack([np.ones(40), runs(40, dimension) - 2])
    heights, point = np.cos(terms[:, 1:].sum(axis=1)), terms[:20].mean(axis=0)
    expected = optimize.linprog(point, -terms, -heights, bounds=(None, None)).x
    assert _roof_above(point, terms, heights) == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize("shift", [0, 1e-9])
def test_a_run_listed_twice_changes_nothing(shift):
    x, distinct = TWINS + shift * np.eye(5)[:, [2]], np.delete(TWINS, 2, axis=0)
    expected = Kriging().fit(distinct, distinct[:, 0] ** 2).predict(BETWEEN, return_std=True)
    found = Kriging().fit(x, x[:, 0] ** 2).predict(BETWEEN, return_std=True)
    assert np.array(found) == pytest.approx(np.array(expected))


def test_twins_that_disagree_are_taken_as_noise():
    model = Kriging().fit(TWINS, [0, 0.9, 1.1, 4, 9])
    assert model.predict([[1.0]]) == pytest.approx([1], abs=0.05)
    assert 0.05 < model.noise_std_ < 0.3  # the twins' own standard deviation is 0.14
    assert codes(model.quality().notes) == ["remarks.noise"]


def test_a_twin_that_stays_in_does_not_flatter_q2():
    x = runs(8)
    twice = Kriging().fit(np.vstack([x, x + 1e-10]), np.tile(wavy(x), 2)).quality()
    assert twice.q2 == pytest.approx(Kriging().fit(x, wavy(x)).quality().q2, abs=1e-3)


def test_noise_is_learned_and_averaged_out():
    x, new = runs(150), runs(200, seed=1)
    model = Kriging().fit(x, wavy(x) + np.random.default_rng(2).normal(0, 0.1, 150))
    assert model.noise_std_ == pytest.approx(0.1, rel=0.25)
    assert np.std(model(new) - wavy(new)) < 0.06


@pytest.mark.parametrize("unit", [1e-9, -1e6])
def test_units_do_not_matter(unit):
    x, new, units = runs(30), runs(5, seed=1), np.array([1e11, -1e-4, 1])
    plain, scaled = Kriging().fit(x, wavy(x)), Kriging().fit(x * units, unit * wavy(x))
    (values, std), (scaled_values, scaled_std) = plain.predict(new, True), scaled.predict(new * units, True)
    assert np.all(np.abs(scaled_values / unit - values) < 0.05 * std)
    assert scaled_std / abs(unit) == pytest.approx(std, rel=0.05)


def test_a_power_law_holds_far_beyond_the_runs():
    x = runs(15)
    model = Kriging().fit(x, x[:, 0] / (x[:, 1] * x[:, 2] ** 3))
    assert model.predict([[6, 0.5, 0.5]]) == pytest.approx([96], rel=1e-3)


@pytest.mark.parametrize("points", [6, 900])
def test_draws_have_the_textbook_covariance(points):
    z, new = runs(12, 2) - 2, 3 * (runs(points, 2, seed=1) - 2)
    covariance = Covariance("matern52", np.array([1.0, 2.0]), np.array([0.7, 0.2, 0.1]), 1e-4)
    errors = GaussianProcess(covariance, z, z[:, 0], 1e-4, 2.0).errors(new, 5000, np.random.default_rng(0))[
        :, :6
    ]
    # Ordinary Kriging by its bordered system of equations.
    system = np.block([[covariance(z, z) + 1e-4 * np.eye(12), np.ones((12, 1))], [np.ones(12), 0]])
    sides = np.vstack([covariance(z, new[:6]), np.ones(6)])
    expected = 2 * (covariance(new[:6], new[:6]) - sides.T @ np.linalg.solve(system, sides))
    scale = np.sqrt(np.outer(expected.diagonal(), expected.diagonal()))
    assert errors.T @ errors / 5000 / scale == pytest.approx(expected / scale, abs=0.07)


def test_draws_scatter_as_the_band_says():
    x, new = runs(15), 1.3 * runs(5, seed=1)
    model = Kriging().fit(x, np.exp(wavy(x)))
    low, _, high = model.band(new, 1.0)
    draws = model.draws(new, 4000, np.random.default_rng(0))
    assert np.mean((low < draws) & (draws < high), axis=0) == pytest.approx(0.683, abs=0.04)


def test_bad_settings_and_too_many_runs_are_refused():
    with refused("general.did_you_mean", nearest="matern52"):
        Kriging("matern_52").fit(runs(5), np.arange(5))
    with refused("kriging.too_many_runs", most=MOST_RUNS):
        Kriging().fit(runs(MOST_RUNS + 1), np.arange(MOST_RUNS + 1))
