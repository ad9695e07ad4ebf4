import numpy as np
import pytest
from scipy import stats

from betasurf_surrogates.polynomial.response_surface import ResponseSurface
from betasurf_surrogates.status import Status
from tests.codes import params_of, refused


def grid(levels, half_width):
    axis = np.linspace(-half_width, half_width, levels)
    return np.array([(a, b) for a in axis for b in axis])


def ziegler(x):
    k1, k2 = 1 + x.T
    return k1 / 2 + k2 - np.sqrt(k1**2 + 4 * k2**2) / 2 - (3 - 5**0.5) / 4


@pytest.fixture(scope="module")
def panel(shared_data):
    table = np.loadtxt(shared_data / "composite_panel_fe.csv", delimiter=",", skiprows=1)
    return table[:, 2:4], {"displacement": table[:, 4] + 2, "load": table[:, 5] - 100}


def test_ziegler_column_gives_the_published_surface_and_anova():
    x = grid(5, 1)
    surface = ResponseSurface().fit(x, ziegler(x))
    expected = [0.184445, 0.240777, 0.192221, -0.063773, -0.137436, 0.185255]
    assert surface.coefficients_ == pytest.approx(expected, abs=5e-6)
    assert (surface.quality().r2, surface.quality().q2) == pytest.approx((0.9757, 0.9462), abs=1e-4)
    rows = {row.source: row for row in surface.anova(["a", "b"])}
    terms = ["a", "b", "a**2", "b**2", "a*b"]
    assert [rows[term].F for term in terms] == pytest.approx([368.76, 235.02, 9.054, 42.05, 109.15], rel=1e-3)
    sums = [rows[source].ss for source in ("constant", "residual", "total")]
    assert sums == pytest.approx([0.1757308, 0.03733838, 1.714527], rel=1e-4)
    assert rows["a**2"].p == pytest.approx(0.0072, abs=5e-5)
    assert (rows["pure error"].df, rows["lack of fit"].df, rows["lack of fit"].F) == (0, 19, None)


def test_an_exact_quadratic_is_recovered_and_has_no_f_tests():
    x = grid(5, 2)
    a, b = x.T
    surface = ResponseSurface().fit(x, 81 + 8 * a + 14 * b - 2 * a**2 - 47 * b**2 + 10 * a * b)
    assert surface.equation(["a", "b"], "g") == "g = 81 + 8*a + 14*b - 2*a**2 - 47*b**2 + 10*a*b"
    assert all(row.F is None for row in surface.anova())


def test_elimination_keeps_only_the_true_terms_of_an_exact_fit():
    x = np.random.default_rng(0).uniform(1, 2, (30, 3))
    surface = ResponseSurface(eliminate=True).fit(x, 1 + x[:, 0] * x[:, 2])
    assert surface.term_names() == ("constant", "x1", "x3", "x1*x3")


def test_replicates_split_the_residual_into_pure_error_and_lack_of_fit():
    x = np.repeat([0.0, 1, 2, 3], 2)[:, None]
    y = x[:, 0] ** 2 + np.tile([-0.1, 0.1], 4)
    rows = {row.source: row for row in ResponseSurface(degree=1).fit(x, y).anova()}
    assert (rows["pure error"].df, rows["pure error"].ss) == (4, pytest.approx(0.08))
    assert (rows["lack of fit"].df, rows["lack of fit"].ss) == (2, pytest.approx(8))
    assert rows["lack of fit"].p == pytest.approx(stats.f.sf(200, 2, 4))


@pytest.mark.parametrize(
    ("output", "runs", "r2", "q2", "status"),
    [
        ("load", 6, 1, None, Status.POOR_FIT),
        ("load", 12, 0.7710, -2.7964, Status.POOR_FIT),
        ("load", 24, 0.7523, 0.4746, Status.POOR_FIT),
        ("displacement", 24, 0.9842, 0.9577, Status.CONVERGED),
    ],
)
def test_composite_panel_is_judged_by_q2(panel, output, runs, r2, q2, status):
    x, outputs = panel
    quality = ResponseSurface().fit(x[:runs], outputs[output][:runs]).quality()
    assert (quality.r2, quality.q2) == pytest.approx((r2, q2), abs=1e-3)
    assert quality.status is status
    assert bool(quality.warnings) == (status is Status.POOR_FIT)


@pytest.mark.parametrize(
    ("degree", "cross_terms", "q2"), [(1, None, 0.1154), (1, True, -0.2523), (2, False, 0.5659)]
)
def test_simpler_surfaces_of_the_panel(panel, degree, cross_terms, q2):
    x, outputs = panel
    assert ResponseSurface(degree, cross_terms).fit(x, outputs["load"]).quality().q2 == pytest.approx(
        q2, abs=1e-3
    )


def test_elimination_is_repeated_in_each_fold(panel):
    x, outputs = panel
    surface = ResponseSurface(eliminate=True).fit(x, outputs["load"])
    assert surface.term_names() == ("constant", "x2", "x2**2")
    assert surface.coefficients_ == pytest.approx([28.664, -143.948, 118.831], abs=1e-3)
    assert surface.quality().q2 < 0.55  # 0.5566 with the terms held fixed


def test_the_panels_unsampled_amplitudes_are_flagged(panel):
    x, outputs = panel
    surface = ResponseSurface().fit(x[:12], outputs["load"][:12])
    assert surface.extrapolates([[0.5, 0.5], [0.1, 0.05], [0.4, 0.07]]).tolist() == [True, True, False]


def test_the_equation_reproduces_the_fit_on_mixed_scales():
    rng = np.random.default_rng(1)
    x = np.array([2.1e11, 1e-4, 2e4]) * rng.lognormal(0, [0.001, 0.1, 0.2], (40, 3))
    surface = ResponseSurface().fit(x, 125 * x[:, 2] / (3 * x[:, 0] * x[:, 1]))
    expression = surface.equation(["E", "I", "P"]).removeprefix("y = ")
    assert eval(expression, dict(zip("EIP", x.T, strict=True))) == pytest.approx(surface(x), rel=1e-7)


def test_a_stated_degree_is_refused_with_both_counts():
    x = np.random.default_rng(0).random((60, 10))
    with refused("polynomial.too_few_runs", terms=66) as raised:
        ResponseSurface(degree=2).fit(x, x[:, 0])
    assert raised.value.params["runs"].params["points"] == 60


def test_the_default_steps_down_and_says_so():
    x = np.random.default_rng(0).random((60, 10))
    surface = ResponseSurface().fit(x, x[:, 0] ** 2)
    assert len(surface.coefficients_) == 21
    assert params_of("polynomial.too_few_runs", surface.quality().warnings[:1])["terms"] == 66


def test_two_levels_cannot_show_a_square():
    x = np.array([(a, b) for a in (0.0, 1) for b in range(5)])
    with refused("polynomial.dependent_term", term="(input 1)**2"):
        ResponseSurface(degree=2).fit(x, x.sum(axis=1))


@pytest.mark.parametrize(
    ("settings", "code"),
    [({"degree": 3}, "polynomial.bad_surface_degree"), ({"significance": 5}, "polynomial.bad_significance")],
)
def test_bad_settings_are_named(settings, code):
    with refused(code):
        ResponseSurface(**settings).fit(grid(3, 1), np.arange(9))


@pytest.mark.parametrize("eliminate", [False, True])
def test_as_many_coefficients_as_runs_prove_nothing(eliminate):
    x = np.random.default_rng(0).random((6, 2))
    quality = ResponseSurface(eliminate=eliminate).fit(x, np.exp(x.sum(axis=1))).quality()
    assert (quality.q2, quality.status) == (None, Status.POOR_FIT)


@pytest.mark.parametrize("seed", range(4))
def test_draws_of_a_noisy_plane_do_not_turn_back_in_the_tail(seed):
    rng, slopes = np.random.default_rng(seed), np.array([0.6, 0.8])
    x = rng.normal(size=(40, 2))
    surface = ResponseSurface(degree=1).fit(x, 2 + x @ slopes + rng.normal(0, 0.3, 40))
    draws = surface.draws(-np.outer([2, 3, 4], slopes), 2000, rng)
    assert np.quantile(draws[:, 0], 0.025) < 0 < np.quantile(draws[:, 0], 0.975)
    assert np.mean(draws.min(axis=1) > 0) < 0.1
