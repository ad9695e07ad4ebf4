"""What every kind of surrogate promises."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.utils.estimator_checks import check_estimator

from betasurf_surrogates.fitting.domain import Domain
from betasurf_surrogates.status import Status
from tests.codes import params_of, refused
from tests.surrogates.quick_kinds import KINDS, QUICK_KINDS

each_kind = pytest.mark.parametrize("kind", QUICK_KINDS.values(), ids=list(QUICK_KINDS))
each_polynomial = pytest.mark.parametrize("kind", [KINDS["rsm"], KINDS["pce"]])


def normal(runs, dimension, seed=0):
    return np.random.default_rng(seed).normal(size=(runs, dimension))


def curved(x):
    return np.exp(0.3 * x[:, 0] + 0.2 * x[:, 1]) + 0.2 * x[:, 0] * x[:, 2]


@each_kind
def test_scikit_learns_estimator_checks_pass(kind):
    check_estimator(kind(), on_skip=None)


@each_polynomial
@settings(max_examples=8)
@given(powers=st.lists(st.integers(-12, 12), min_size=4, max_size=4), seed=st.integers(0, 99))
def test_a_quadratic_is_exact_in_any_units(kind, powers, seed):
    *units, unit = 10.0 ** np.array(powers)
    x, new = normal(30, 3, seed), normal(5, 3, seed + 1)
    model = kind().fit((5 + x) * units, unit * (x[:, 0] + x[:, 1] * x[:, 2]))
    assert model((5 + new) * units) / unit == pytest.approx(new[:, 0] + new[:, 1] * new[:, 2], abs=1e-8)
    slopes = np.column_stack([np.ones(5), new[:, 2], new[:, 1]])
    assert model.gradient((5 + new) * units) * units / unit == pytest.approx(slopes, abs=1e-8)


@each_kind
def test_a_large_offset_costs_no_accuracy(kind):
    x = normal(50, 2)
    model = kind().fit(x, 1e9 + x @ [1, 2])
    assert model.gradient(x) == pytest.approx(np.tile([1, 2], (50, 1)), abs=1e-4)
    assert model.quality().q2 > 1 - 1e-9


@each_kind
def test_a_constant_input_has_no_effect_and_is_named(kind):
    x = np.column_stack([normal(30, 1), np.full(30, 7.0)])
    model = kind().fit(x, x @ [3, 1])
    assert model.predict([[1, 7], [1, 8]]) == pytest.approx([10, 10])
    assert model.extrapolates([[1, 7], [1, 7.001]]).tolist() == [False, True]
    (warning,) = model.quality(["load", "span"]).warnings
    assert params_of("remarks.constant_inputs", [warning]) == {"inputs": ["span"]}


@each_kind
def test_a_constant_output_has_no_r2(kind):
    x = normal(30, 2)
    model = kind().fit(x, np.full(30, 0.1))
    values, std = model.predict(x + 1, return_std=True)
    assert (set(values), set(std)) == ({0.1}, {0})
    assert (model.quality().r2, model.quality().q2) == (None, None)
    assert model.quality().warnings[0].code == "fit_quality.constant_output"


@each_kind
def test_noise_is_a_poor_fit_however_its_rows_are_repeated(kind):
    x, y = normal(20, 3), normal(20, 1, seed=1)[:, 0]
    quality = kind().fit(np.vstack([x, x, x + 1e-9]), np.tile(y, 3)).quality()
    assert quality.q2 < 0.1
    assert quality.status is Status.POOR_FIT


@each_kind
def test_cross_validation_matches_refits_without_each_point(kind):
    x = np.vstack([normal(14, 3)] * 2)
    y = curved(x) + 0.01 * normal(28, 1, seed=2)[:, 0]
    others = np.arange(28) % 14 != 5
    expected = kind().fit(x[others], y[others])(x[[5, 19]])
    assert kind().fit(x, y).quality().cross_validated[[5, 19]] == pytest.approx(expected)


@each_kind
@pytest.mark.parametrize("noise", [0, 0.1])
def test_the_std_covers_new_runs_without_being_idle(kind, noise):
    x = normal(2000, 3)
    y = curved(x) + noise * normal(2000, 1, seed=1)[:, 0]
    misses = []
    for runs in np.arange(200).reshape(4, 50):
        values, std = kind().fit(x[runs], y[runs]).predict(x[200:], return_std=True)
        misses.append(np.abs(values - y[200:]) / std)
    assert np.quantile(misses, 0.9) < 1.96
    assert np.median(misses) > 0.1


@each_polynomial
def test_draws_are_whole_functions(kind):
    x, new = normal(20, 3), normal(6, 3, seed=1)
    model = kind().fit(x, curved(x))
    together = model.draws(new, 4, np.random.default_rng(0))
    assert model.draws(new[2:], 4, np.random.default_rng(0)) == pytest.approx(together[:, 2:])
    assert together.std(axis=0).min() > 0


@each_kind
def test_a_refit_forgets_the_first_fit(kind):
    x = normal(15, 2)
    model = kind().fit(pd.DataFrame(x, columns=["a", "b"]), normal(15, 1, seed=1)[:, 0])
    assert model.quality().status is Status.POOR_FIT
    assert not model.extrapolates(x).any()
    model.fit(x + 100, x[:, 0])
    assert (model.quality().status, model.input_names()) == (Status.CONVERGED, ("x1", "x2"))
    assert model.extrapolates(x).all()


@each_kind
def test_table_columns_are_matched_by_name(kind):
    table = pd.DataFrame(normal(20, 2), columns=["span", "load"])
    model = kind().fit(table, table["load"])
    assert model.predict(table.assign(note="text")[["note", "load", "span"]]) == pytest.approx(table["load"])
    with refused("fitting.missing_column", name="load") as raised:
        model.predict(table.rename(columns={"load": "Load"}))
    assert raised.value.params["suggestion"].params == {"nearest": "Load"}


@each_kind
def test_a_missing_value_is_refused_by_its_row(kind):
    with refused("fitting.output_not_finite", row=3):
        kind().fit(normal(4, 1), [1, 2, np.nan, 4])


@pytest.mark.parametrize(("runs", "dimension"), [(50, 2), (150, 10), (3000, 4), (500, 50)])
@pytest.mark.parametrize("law", ["normal", "uniform"])
def test_fresh_samples_are_seldom_flagged(law, runs, dimension):
    x = getattr(np.random.default_rng(0), law)(size=(runs + 2000, dimension))
    assert Domain.of(x[:runs]).excludes(x[runs:]).mean() < 0.05


def test_a_point_off_the_correlation_is_flagged():
    x = normal(100, 6)
    x[:, 1] = x[:, 0] + 0.1 * x[:, 1]
    points = np.zeros((2, 6))
    points[:, :2] = [[1, 1], [1, -1]]
    assert Domain.of(x).excludes(points).tolist() == [False, True]


def test_a_hole_is_flagged():
    x = np.random.default_rng(0).uniform(-1, 1, (400, 2))
    ring = x[np.hypot(*x.T) > 0.6]
    assert Domain.of(ring).excludes(np.array([[0, 0], [0.8, 0]])).tolist() == [True, False]
