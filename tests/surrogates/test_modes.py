from pathlib import Path

import numpy as np
import pytest

import betasurf as bs
from tests.codes import codes, params_of
from tests.surrogates.differences import central_differences

PLANES = np.array([[1.0, 1.0, 0.0, 0.5], [-2.0, 0.0, 3.0, 0.0]])


def weakest(x):
    return (4 - x @ PLANES.T).min(axis=1)


def points(count, seed):
    return 1.5 * np.random.default_rng(seed).normal(size=(count, 4))


@pytest.mark.parametrize("side", [1, -1])
def test_the_envelope_of_planes_is_recovered(side):
    x, new = points(30, 0), points(200, 1)
    model = bs.Kriging().fit(x, side * weakest(x))
    assert model.predict(new) == pytest.approx(side * weakest(new), abs=1e-8)
    assert model.gradient(new) == pytest.approx(-side * PLANES[(new @ PLANES.T).argmax(axis=1)], abs=1e-8)


def test_the_greatest_of_power_laws_is_recovered():
    def stress(x):
        return np.maximum(x[:, 0] / x[:, 1] ** 2, 0.9 * x[:, 0] * x[:, 2] / x[:, 3])

    x, new = np.exp(0.1 * points(30, 0)), np.exp(0.1 * points(200, 1))
    assert bs.Kriging().fit(x, stress(x)).predict(new) == pytest.approx(stress(new), rel=1e-8)


def test_one_run_on_a_second_mode_leaves_wide_doubt_and_survives_saving(tmp_path):
    x = points(200, 0)
    second = (x @ PLANES.T).argmax(axis=1) == 1
    x = np.vstack([x[~second][:14], [[-2.0, 0.0, 1.0, 0.0]]])
    model, new = bs.Kriging().fit(x, weakest(x)), points(500, 1)
    mean, std = model.predict(new, return_std=True)
    low, _, high = model.band(new, 2.5)
    assert np.mean((low - 1e-6 <= weakest(new)) & (weakest(new) <= high + 1e-6)) > 0.9
    model.save(tmp_path / "s.json")
    loaded_mean, loaded_std = bs.load_surrogate(tmp_path / "s.json").predict(new, return_std=True)
    assert (loaded_mean, loaded_std) == (pytest.approx(mean), pytest.approx(std))


def test_a_smooth_product_on_a_grid_is_not_taken_for_facets():
    x = np.array([[a, b] for a in range(-2, 3) for b in range(-2, 3)], dtype=float)
    model = bs.Kriging().fit(x, x[:, 0] * x[:, 1])
    assert model.predict([[0.5, 1.5], [-1.5, 0.5]]) == pytest.approx([0.75, -0.75], abs=1e-3)
    assert not model.quality().notes


def curved_modes(x):
    bends = np.column_stack(
        [0.05 * x[:, 0] * x[:, 1] + 0.03 * x[:, 2] ** 2, 0.2 * np.sin(0.5 * x[:, 3] + x[:, 0] / 3)]
    )
    return 4 - x @ PLANES.T + bends


def edges_are_noted(model):
    return bool({"remarks.modes", "remarks.mode_of_one_run"} & set(codes(model.quality().notes)))


@pytest.mark.parametrize("side", [1, -1])
def test_the_envelope_of_curved_modes_is_recovered(side):
    x, new = points(50, 0), points(500, 1)
    y, truth = (side * curved_modes(each).min(axis=1) for each in (x, new))
    model, smooth = bs.Kriging().fit(x, y), bs.Kriging(transforms=False).fit(x, y)
    mean, std = model.predict(new, return_std=True)
    assert np.std(mean - truth) < np.std(smooth.predict(new) - truth) / 5
    assert np.mean(np.abs(mean - truth) < 2.5 * std) > 0.9
    assert model.gradient(new) == pytest.approx(central_differences(model, new), abs=1e-4)


def test_the_margin_to_the_greatest_of_curved_utilisations_is_recovered():
    def margin(x):
        return 1 - 0.4 * np.maximum(
            (x[:, 0] + x[:, 1]) / x[:, 2] ** 2, (0.3 * x[:, 0] + 1.7 * x[:, 1]) / x[:, 3]
        )

    x, new = np.exp(0.1 * points(50, 0)), np.exp(0.1 * points(500, 1))
    assert np.std(bs.Kriging().fit(x, margin(x)).predict(new) - margin(new)) < 0.01 * margin(new).std()


def test_curved_modes_are_found_in_many_noisy_runs():
    x, new = points(160, 0), points(500, 1)
    y = curved_modes(x).min(axis=1) + 0.05 * np.random.default_rng(2).normal(size=len(x))
    assert np.std(bs.Kriging().fit(x, y).predict(new) - curved_modes(new).min(axis=1)) < 0.05


def test_a_few_runs_on_a_curved_mode_show_that_it_fails():
    x = points(400, 0)
    second = curved_modes(x).argmin(axis=1) == 1
    x, new = np.vstack([x[~second][:30], x[second][:3]]), points(2000, 1)
    failing = new[curved_modes(new)[:, 1] < 0]
    low, _, _ = bs.Kriging().fit(x, curved_modes(x).min(axis=1)).band(failing, 2.0)
    assert np.mean(low < 0) > 0.9


def test_a_run_that_stands_for_a_mode_alone_is_named():
    x = points(40, 0)
    y, farthest = curved_modes(x)[:, 0], np.linalg.norm(x, axis=1).argmax()
    y[farthest] = -7.25
    assert params_of("remarks.mode_of_one_run", bs.Kriging().fit(x, y).quality().notes) == {"value": -7.25}


@pytest.mark.parametrize("seed", range(6))
def test_a_smooth_response_is_not_taken_for_modes(seed):
    rng, x = np.random.default_rng([seed, 1]), points(25, seed)
    y = x @ rng.normal(size=4) + np.einsum("ni,ij,nj->n", x, 0.1 * rng.normal(size=(4, 4)), x)
    y += np.sin(x @ rng.normal(size=4) / 3) + 0.05 * (seed % 2) * rng.normal(size=len(x))
    assert not edges_are_noted(bs.Kriging().fit(x, y))


def test_a_file_with_curved_modes_still_opens():
    loaded = bs.load_surrogate(Path(__file__).parent / "fixtures" / "surrogate_1_kriging_modes.json")
    new = np.array([[2.0, 1.0, 0.0, 0.0], [-2.0, 0.0, 1.0, 0.0]])
    assert loaded.predict(new) == pytest.approx(curved_modes(new).min(axis=1), abs=0.05)


def test_a_file_of_the_first_format_still_opens():
    loaded = bs.load_surrogate(Path(__file__).parent / "fixtures" / "surrogate_1_kriging_facets.json")
    new = np.array([[2.0, 1.0, 0.0, 0.0], [-2.0, 0.0, 1.0, 0.0]])
    assert loaded.predict(new) == pytest.approx(weakest(new), abs=0.01)
