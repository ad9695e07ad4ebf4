import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import torch

from betasurf_surrogates.neural import early_stopping
from betasurf_surrogates.neural.regressor import NeuralNetwork
from tests.codes import refused
from tests.surrogates.differences import central_differences

DIRECTION = np.array([0.5, -0.5, 0.1, 0.7])


def normal(runs, seed=0):
    return np.random.default_rng(seed).normal(size=(runs, 4))


def ridge(x):
    return np.sin(1.5 * x @ DIRECTION)


@pytest.fixture(scope="module")
def on_few():
    return NeuralNetwork().fit(normal(60), ridge(normal(60)))


@pytest.fixture(scope="module")
def on_many():
    x = normal(4000)
    return NeuralNetwork(hidden=12, members=2, steps=800).fit(x, ridge(x) + 0.1 * normal(4000, 2)[:, 0])


def test_few_runs_suffice_for_a_ridge(on_few):
    new = 0.7 * normal(500, 1)
    assert np.std(on_few(new) - ridge(new)) < 0.01


def test_many_noisy_runs_are_smoothed_and_their_noise_is_known(on_many):
    new = 0.7 * normal(500, 1)
    values, std = on_many.predict(new, return_std=True)
    assert np.std(values - ridge(new)) < 0.04
    assert np.median(std) == pytest.approx(0.1, rel=0.3)


@pytest.mark.parametrize("fitted", ["on_few", "on_many"])
def test_the_gradient_matches_differences(fitted, request):
    model, new = request.getfixturevalue(fitted), normal(5, 1)
    assert model.gradient(new) == pytest.approx(central_differences(model, new), abs=1e-6)


def test_a_power_law_holds_beyond_the_runs_in_any_units():
    x, units = np.exp(0.3 * normal(25)), np.array([1e11, 1e-4, -1, 1])
    model = NeuralNetwork(steps=45).fit(x * units, -1e-6 * x[:, 0] / (x[:, 1] * x[:, 2] ** 3))
    far = np.array([[3, 0.4, 0.5, 1]]) * units
    assert model(far) == pytest.approx([-60e-6], rel=1e-4)
    assert model.gradient(far) * far / -60e-6 == pytest.approx(np.array([[1, -1, -3, 0]]), abs=1e-3)


def test_doubt_grows_away_from_the_runs_where_the_units_level_off(on_few):
    at_runs, near, far, remote = (
        np.median(on_few.predict(x, return_std=True)[1])
        for x in (normal(60), normal(60, 1), 3 * normal(60, 1), 10 * normal(60, 1))
    )
    assert at_runs < near / 2 < far / 8 < remote / 16


def test_a_new_run_settles_the_doubt_at_its_point(on_few):
    point = 3.5 * DIRECTION[None]
    x = np.vstack([normal(60), point])
    value, std = NeuralNetwork().fit(x, ridge(x)).predict(point, return_std=True)
    assert value == pytest.approx(ridge(point), abs=0.01)
    assert std < on_few.predict(point, return_std=True)[1] / 5


def test_draws_are_smooth_and_scatter_as_the_std_says(on_few):
    new = 2 * normal(4, 1)
    draws = on_few.draws(np.vstack([new, new + 1e-3]), 4000, np.random.default_rng(0))
    assert draws[:, :4].std(axis=0) == pytest.approx(on_few.predict(new, return_std=True)[1], rel=0.06)
    assert np.corrcoef(draws.T).diagonal(4).min() > 0.999


def test_the_seed_alone_decides_and_torch_is_left_as_it_was():
    x, threads, state = normal(20), torch.get_num_threads(), torch.get_rng_state()
    torch.set_num_threads(2)
    try:
        first, again, other = (NeuralNetwork(steps=6, seed=seed).fit(x, ridge(x))(x) for seed in (1, 1, 2))
        assert torch.get_num_threads() == 2
    finally:
        torch.set_num_threads(threads)
    assert torch.equal(torch.get_rng_state(), state)
    assert torch.is_grad_enabled()
    assert np.array_equal(first, again)
    assert not np.allclose(first, other)


@pytest.mark.parametrize("setting", [{"hidden": 0}, {"members": 1}, {"steps": 2.5}, {"seed": None}])
def test_a_bad_setting_is_named(setting):
    with refused("neural.bad_setting", name=next(iter(setting))):
        NeuralNetwork(**setting).fit(normal(9), np.arange(9))


def test_without_torch_a_file_works_and_a_fit_says_what_to_install():
    script = """
import sys

class NoTorch:
    def find_spec(self, name, path=None, target=None):
        if name == "torch":
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, NoTorch())
import betasurf

values, std = betasurf.load_surrogate(sys.argv[1]).predict([[0.5, -0.5]], return_std=True)
print(values[0].round(2))
try:
    betasurf.NeuralNetwork().fit([[1], [2], [3]], [1, 2, 4])
except betasurf.InputError as error:
    print(error)
"""
    here = Path(__file__).parent
    command = [sys.executable, "-c", script, here / "fixtures" / "surrogate_1_neural.json"]
    value, message = subprocess.check_output(command, cwd=here.parents[1], text=True).splitlines()
    assert value == "1.25"
    assert "pip install torch" in message


def test_the_gradient_of_a_training_step_is_that_of_autograd():
    rng = np.random.default_rng(0)
    batch = early_stopping._AdamState(2, 3, 4, rng)
    z, y = (torch.tensor(rng.normal(size=shape), dtype=torch.float32) for shape in [(2, 9, 3), (2, 9)])
    batch.step(z, y, 0.1)
    first, second, last, direct = weights = [each.clone().requires_grad_() for each in batch.weights]
    hidden = torch.tanh(torch.tanh(z @ first[:, :-1] + first[:, -1:]) @ second[:, :-1] + second[:, -1:])
    loss = ((hidden @ last[:, :-1] + last[:, -1:] + z @ direct)[:, :, 0] - y).square().mean()
    expected = torch.cat([each.ravel() for each in torch.autograd.grad(loss, weights)])
    assert batch.gradient(z, y).numpy() == pytest.approx(expected.numpy(), abs=1e-6)
