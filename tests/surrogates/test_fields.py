import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from betasurf_surrogates.fields import eigenpairs
from betasurf_surrogates.fields.bounded import bounded_field
from betasurf_surrogates.fields.conditioning import Measurements
from betasurf_surrogates.fields.karhunen_loeve import on_box, on_points
from betasurf_surrogates.fields.kernels import Kernel
from betasurf_surrogates.fields.random_field import Marginal, expanded_field, field_between
from tests.codes import codes, refused

KINDS = ("exponential", "smooth", "squared-exponential")
LINE = np.linspace(0, 4, 9)[:, None]


def square(count):
    axis = (np.arange(count) + 0.5) / count
    return np.column_stack([each.ravel() for each in np.meshgrid(axis, axis)])


def normals(*shape):
    return np.random.default_rng(1).standard_normal(shape)


def test_one_length_goes_by_distance_and_several_make_a_product():
    places = np.array([[0.0, 0.0]]), np.array([[3.0, 4.0]])
    assert Kernel("exponential", 5.0)(*places) == pytest.approx(np.exp(-1))
    assert Kernel("exponential", (3.0, 2.0))(*places) == pytest.approx(np.exp(-3))
    assert Kernel("smooth", (3.0, np.inf))(*places) == pytest.approx(2 / np.e)
    assert Kernel("squared-exponential", 2.5)(*places) == pytest.approx(np.exp(-4))


@pytest.mark.parametrize("kind", KINDS)
def test_the_averaging_factor_is_the_mean_correlation_within_an_element(kind):
    kernel, inside = Kernel(kind, (1.0, 3.0)), square(30) * [2.0, 1.5]
    assert kernel.averaging_factor([2.0, 1.5]) == pytest.approx(kernel(inside, inside).mean(), abs=1e-3)


@given(st.integers(0, 1000), st.sampled_from(KINDS))
def test_all_terms_give_the_covariance_whatever_the_weights(seed, kind):
    rng = np.random.default_rng(seed)
    points, kernel = rng.random((12, 3)), Kernel(kind, 0.5)
    shapes = on_points(kernel, points, weights=rng.uniform(0.1, 5, 12), share=1).shapes
    assert shapes.T @ shapes == pytest.approx(kernel(points, points), abs=1e-9)


def test_weights_make_the_expansion_independent_of_an_uneven_mesh():
    edges, kernel = np.linspace(0, 1, 301) ** 3, Kernel("exponential", 0.5)
    ours = on_points(kernel, (edges[1:] + edges[:-1])[:, None] / 2, weights=np.diff(edges), terms=4)
    assert ours.eigenvalues == pytest.approx(on_box(kernel, edges[:, None], terms=4).eigenvalues, rel=2e-3)


def test_the_closed_form_on_a_rectangle_gives_the_kernel():
    points, kernel = square(4) * [6.0, 2.0] + 10, Kernel("exponential", (9.0, 2.0))
    shapes = on_box(kernel, points, terms=1000).shapes
    assert shapes.T @ shapes == pytest.approx(kernel(points, points), abs=0.01)


@pytest.mark.parametrize("kind", KINDS)
def test_blocks_and_a_full_solve_give_the_same_shapes_though_eigenvalues_repeat(kind, monkeypatch):
    points, kernel = square(28), Kernel(kind, 0.6)
    with monkeypatch.context() as patch:
        patch.setattr(eigenpairs, "_MOST_DENSE", 10**6)
        full = on_points(kernel, points, terms=9)
    eigh = np.linalg.eigh
    monkeypatch.setattr(
        np.linalg, "eigh", lambda a: eigh(a) if len(a) < 400 else pytest.fail("solved in full")
    )
    assert full.eigenvalues[1] == pytest.approx(full.eigenvalues[2])
    assert on_points(kernel, points, terms=9).shapes == pytest.approx(full.shapes, abs=1e-7)


@pytest.mark.parametrize("terms", [2, 3, 8])
def test_rounding_changes_neither_the_signs_nor_the_order_of_shapes(terms):
    points, kernel = square(7), Kernel("smooth", 0.3)
    shapes = on_points(kernel, points, terms=terms).shapes
    assert np.all(shapes[0] > 0)
    for noise in 1e-13 * normals(4, *points.shape):
        assert on_points(kernel, points + noise, terms=terms).shapes == pytest.approx(shapes, abs=1e-8)


def test_a_share_keeps_a_symmetric_field_symmetric():
    points, kernel = square(6), Kernel("smooth", 0.3)
    expansion = on_points(kernel, points, share=on_points(kernel, points, terms=1).share + 1e-3)
    kept = expansion.kept_variance.reshape(6, 6)
    assert expansion.terms == 3
    assert kept == pytest.approx(kept.T)


def test_lost_variance_is_warned_of():
    kernel, marginal = Kernel("exponential", 1.0), Marginal(0.0, 1.0)
    assert codes(expanded_field(kernel, LINE, marginal, terms=2).warnings) == ["random_field.coarse"]
    assert not expanded_field(kernel, LINE, marginal).warnings


def test_a_lognormal_field_has_its_own_mean_even_with_few_terms_and_its_own_std_with_all():
    kernel, marginal = Kernel("exponential", 1.0), Marginal(30.0, 12.0, is_lognormal=True)
    few, whole = (expanded_field(kernel, LINE, marginal, terms=terms) for terms in (1, 9))
    assert few(normals(100_000, 1)).mean(axis=0) == pytest.approx(30, rel=0.005)
    assert whole(normals(100_000, 9)).std(axis=0) == pytest.approx(12, rel=0.02)


@pytest.mark.parametrize("is_lognormal", [False, True])
def test_any_number_of_terms_honours_an_exact_measurement(is_lognormal):
    measured = Measurements(LINE[[2, 6]], np.array([26.0, 35.0]), np.zeros(2))
    field = expanded_field(
        Kernel("smooth", 1.0), LINE, Marginal(30.0, 3.0, is_lognormal), measured=measured, terms=2
    )
    assert field(normals(5, 2), [2, 6]) == pytest.approx(np.tile([26, 35], (5, 1)), abs=1e-4)


def test_a_measurement_with_an_error_follows_bayes():
    measured = Measurements(np.array([[0.25]]), np.array([14.0]), np.array([1.0]))
    field = expanded_field(Kernel("exponential", 1.0), LINE, Marginal(10.0, 2.0), measured=measured, share=1)
    rho, mean = np.exp(-abs(LINE[:, 0] - 0.25)), field(np.zeros(field.terms))
    assert mean == pytest.approx(10 + rho * 4 / 5 * 4)
    assert np.sum((field(np.eye(field.terms)) - mean) ** 2, axis=0) == pytest.approx(4 - rho**2 * 16 / 5)


def test_a_place_measured_twice_without_error_is_refused():
    measured = Measurements(LINE[[1, 1]], np.array([1.0, 2.0]), np.zeros(2))
    with refused("random_field.measured_twice"):
        expanded_field(Kernel("smooth", 1.0), LINE, Marginal(0.0, 1.0), measured=measured)


@pytest.mark.parametrize(
    ("kind", "error"), [("exponential", 0.02), ("smooth", 0.03), ("squared-exponential", 0.05)]
)
def test_the_window_keeps_the_covariance(kind, error):
    points, kernel, free = square(13), Kernel(kind, 0.3), np.full(169, np.inf)
    shapes = bounded_field(kernel, points, -free, free)(np.eye(169))
    assert np.abs(shapes.T @ shapes - kernel(points, points)).max() < error


def test_a_window_that_distorts_the_correlation_is_warned_of():
    bound = np.full(100, 4.0)
    field = field_between(Kernel("smooth", 0.3), square(10), Marginal(0.0, 1.0), -bound, bound, window=4)
    assert field.warnings[0].code == "random_field.narrow_window"


def accepted(a, b, rng):
    """Draws are confined to where the density counts, or a narrow law between wide bounds would stall."""
    peak = np.clip(0.0, a, b)
    reach = np.hypot(peak, 6.0)
    low, high = np.maximum(a, -reach), np.minimum(b, reach)
    values, waiting = np.empty(len(a)), np.arange(len(a))
    while waiting.size:
        values[waiting] = trial = rng.uniform(low[waiting], high[waiting])
        waiting = waiting[rng.random(waiting.size) > np.exp((peak[waiting] ** 2 - trial**2) / 2)]
    return values


def test_the_map_and_rejection_give_one_law_within_the_bounds():
    lower, upper = np.linspace(-2, 0.5, 9), np.full(9, 1.0)
    lower[4] = upper[4] = 0.2
    field = bounded_field(Kernel("exponential", 2.0), LINE, lower, upper)
    rng = np.random.default_rng(0)
    mapped, drawn = field(normals(20_000, 9)), field.walk(20_000, lambda _, a, b: accepted(a, b, rng))
    assert np.all((lower <= mapped) & (mapped <= upper))
    assert stats.kstest(mapped[:, 0], stats.truncnorm(-2, 1).cdf).pvalue > 0.01
    assert stats.ks_2samp(mapped.sum(axis=1), drawn.sum(axis=1)).pvalue > 0.01


def test_the_map_stays_exact_far_in_a_tail():
    field = bounded_field(Kernel("exponential", 1.0), LINE[:1], np.array([40.0]), np.array([np.inf]))
    z = np.array([[-3.0], [0.0], [3.0]])
    assert field(z) == pytest.approx(stats.truncnorm(40, np.inf).ppf(stats.norm.cdf(z)), abs=1e-8)


@pytest.mark.parametrize("kind", KINDS)
def test_bounds_do_not_make_a_smooth_field_swing_between_them(kind):
    points, bound = np.linspace(0, 3, 60)[:, None], np.full(60, 2.0)
    values = field_between(Kernel(kind, 1.0), points, Marginal(0.0, 1.0), -bound, bound)(normals(2000, 60))
    assert values.std(axis=0).max() < 1.03
    assert np.abs(np.diff(values)).max() < 1.7
