from itertools import combinations_with_replacement
from typing import get_args

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from betasurf_surrogates.doe.latin_hypercube import latin_hypercube, slice_means
from betasurf_surrogates.doe.plans import DesignKind, design
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from tests.codes import codes, refused

KINDS = get_args(DesignKind)
NORMAL = Distribution("normal", mean=0, std=1)
LOGNORMAL = Distribution("lognormal", mean=200, cov=0.25)
CONSTANT = Distribution("normal", mean=7, std=0)
GIRDER_PAIRS = [
    (0, 1, 0.5),
    (0, 2, -0.8),
    (0, 3, 0.5),
    (1, 2, -0.7),
    (1, 3, 0.8),
    (2, 3, -0.6),
    (4, 5, 0.5),
    (7, 8, 0.6),
    (9, 10, 0.6),
]


def normals(dimension, pairs=()):
    correlation = [(f"x{i}", f"x{j}", rho) for i, j, rho in pairs]
    return RandomInputs({f"x{i}": NORMAL for i in range(dimension)}, correlation, correlation_kind="spearman")


@pytest.mark.parametrize(
    ("kind", "upper_half", "lognormal_ends"),
    [
        ("lhs-median", [0.12566, 0.38532, 0.67449, 1.03643, 1.64485], [129.413, 290.907]),
        ("lhs-mean", [0.12600, 0.38650, 0.67731, 1.04464, 1.75498], [126.569, 300.514]),
    ],
)
def test_ten_slices_have_their_closed_form_values(kind, upper_half, lognormal_ends):
    x = np.sort(design(kind, RandomInputs({"u": NORMAL, "r": LOGNORMAL}), 10), axis=0)
    assert x[5:, 0] == pytest.approx(upper_half, rel=1e-4)
    assert x[[0, -1], 1] == pytest.approx(lognormal_ends, rel=1e-5)


@pytest.mark.parametrize("slices", [1, 7, 500])
@pytest.mark.parametrize("family", ["gamma", "lognormal", "gumbel", "weibull"])
def test_slice_means_keep_the_mean_of_a_very_skewed_input(family, slices):
    marginal = Distribution(family, mean=1.87, std=2.81)
    assert slice_means(marginal, slices).mean() == pytest.approx(1.87, rel=1e-8)


@settings(max_examples=15)
@given(st.integers(1, 25), st.integers(1, 4), st.sampled_from(KINDS[:3]), st.integers(0, 99))
def test_a_hypercube_has_one_value_in_every_slice(runs, dimension, kind, seed):
    slices = np.floor(stats.norm.cdf(design(kind, normals(dimension), runs, seed=seed)) * runs)
    assert (np.arange(runs) == np.sort(slices, axis=0).T).all()


@pytest.mark.parametrize(("runs", "limit"), [(30, 0.03), (100, 0.01)])
@pytest.mark.parametrize("pairs", [GIRDER_PAIRS, []])
def test_annealing_reaches_the_rank_correlation_and_reports_its_error(runs, limit, pairs):
    inputs = normals(12, pairs)
    cube = latin_hypercube(inputs, runs)
    errors = np.abs(stats.spearmanr(cube.points).statistic - inputs.rank_correlation)[np.triu_indices(12, 1)]
    assert errors.max() < limit
    assert cube.largest_error == pytest.approx(errors.max())
    assert cube.rms_error == pytest.approx(np.sqrt(np.mean(errors**2)))
    assert not cube.warnings


def test_fewer_runs_than_inputs_get_a_warning():
    assert codes(latin_hypercube(normals(12, GIRDER_PAIRS), 10).warnings) == ["doe.correlation_missed"]


@pytest.mark.parametrize("kind", ["lhs", "sobol", "mc"])
def test_a_pearson_target_is_not_mistaken_for_a_rank_one(kind):
    skewed = Distribution("lognormal", mean=1, cov=1)
    x = design(kind, RandomInputs({"a": skewed, "b": skewed}, [("a", "b", 0.5)]), 5000)
    assert np.corrcoef(np.log(x.T))[0, 1] == pytest.approx(0.584963, abs=0.03)


@pytest.mark.parametrize("kind", KINDS)
def test_designs_stay_inside_bounds_keep_constants_and_repeat_no_run(kind):
    inputs = RandomInputs({"t": Distribution("uniform", lower=2, upper=3), "c": CONSTANT, "r": LOGNORMAL})
    x = design(kind, inputs, spread=2.0)
    assert ((x[:, 0] > 2) & (x[:, 0] < 3) & (x[:, 1] == 7) & (x[:, 2] > 0)).all()
    assert len(np.unique(x, axis=0)) == len(x)


@pytest.mark.parametrize("kind", KINDS)
def test_spread_scales_the_normal_coordinates(kind):
    assert design(kind, normals(2), spread=2.5) == pytest.approx(2.5 * design(kind, normals(2)))


@pytest.mark.parametrize("kind", KINDS[:5])
def test_the_seed_alone_decides_a_random_design(kind):
    first, again, other = (design(kind, normals(3), 9, seed=seed) for seed in (0, 0, 1))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


def test_sobol_points_fill_every_cell():
    cells = np.floor(stats.norm.cdf(design("sobol", normals(2), 64)) * 8)
    assert len(np.unique(cells, axis=0)) == 64


def test_a_factorial_takes_its_levels_from_the_runs():
    x = design("factorial", normals(3), 125)
    assert len(np.unique(x, axis=0)) == 125
    assert np.unique(x).tolist() == [-1, -0.5, 0, 0.5, 1]


def test_a_star_moves_one_input_at_a_time():
    assert design("star", normals(2)).tolist() == [[0, 0], [-1, 0], [1, 0], [0, -1], [0, 1]]


@pytest.mark.parametrize(
    ("dimension", "runs"), [(1, 5), (2, 9), (4, 25), (5, 27), (8, 81), (11, 151), (17, 291)]
)
def test_a_central_composite_design_determines_a_full_quadratic(dimension, runs):
    x = design("ccd", normals(dimension))
    factors = [np.ones(len(x)), *x.T]
    terms = np.array([a * b for a, b in combinations_with_replacement(factors, 2)])
    assert len(x) == runs
    assert np.linalg.matrix_rank(terms) == len(terms)


@pytest.mark.parametrize("runs", [27, 43])
def test_a_central_composite_design_is_rotatable_with_half_or_all_corners(runs):
    x = design("ccd", normals(5), runs)
    assert len(x) == runs
    assert np.sum(x[:, 0] ** 4) == pytest.approx(3 * np.sum(x[:, 0] ** 2 * x[:, 1] ** 2))


@pytest.mark.parametrize(
    ("kind", "dimension", "options", "code", "params"),
    [
        ("factorial", 40, {}, "doe.factorial_too_many_inputs", {"inputs": 40}),
        ("factorial", 2, {"runs": 10**8}, "doe.factorial_too_many_runs", {"most": 100_000}),
        ("factorial", 3, {"runs": 30}, "doe.between_sizes", {"sizes": [27, 64], "runs": 30}),
        ("ccd", 100, {}, "doe.composite_too_many_inputs", {"most": 30}),
        ("ccd", 5, {"runs": 30}, "doe.between_sizes", {"sizes": [27, 43], "runs": 30}),
        ("star", 3, {"runs": 10}, "doe.wrong_size", {"sizes": [7], "runs": 10}),
        ("sobel", 2, {}, "general.did_you_mean", {"nearest": "sobol"}),
        ("lhs", 2, {"runs": 0}, "doe.bad_runs", {}),
        ("lhs", 2, {"runs": 2.5}, "doe.bad_runs", {}),
        ("mc", 2, {"spread": 0}, "doe.bad_spread", {}),
    ],
)
def test_a_design_that_cannot_be_made_is_refused(kind, dimension, options, code, params):
    with refused(code, **params):
        design(kind, normals(dimension), **options)


def test_a_classical_plan_of_constants_is_refused():
    with refused("doe.all_constant"):
        design("star", RandomInputs({"c": CONSTANT}))
