import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.second_opinion import checked_sampling
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from experiments.problems.reliability import PROBLEMS, standard_normals
from tests.codes import params_of

U2 = standard_normals(2)
GUIDED = ["is", "directional", "conditional", "stratified"]


def covers(result, beta):
    low, high = result.beta_interval
    return (low is None or low <= beta) and (high is None or beta <= high)


def ziegler_column(u):
    k1, k2 = (1 + 0.2 * u).T
    return k1 / 2 + k2 - np.sqrt(k1**2 + 4 * k2**2) / 2 - (3 - np.sqrt(5)) / 4


def saddle(u):
    return 3 - u[:, 0] - 0.25 * u[:, 1] ** 2


@pytest.mark.parametrize("method", [*GUIDED, "sorm", "moving-rsm"])
@pytest.mark.parametrize("beta", [-6, -2, 0, 0.1, 9, 25])
def test_a_plane_from_pf_near_one_to_the_far_tail(method, beta):
    result = failure_probability(
        lambda u: beta - 0.6 * u[:, 0] + 0.8 * u[:, 1], U2, method=method, cheap=False
    )
    assert (result.method, result.status) == (method, "converged")
    assert result.beta == approx(beta, abs=0.07)
    assert result.pf == approx(stats.norm.sf(result.beta))


@pytest.mark.parametrize("method", [*GUIDED, "sorm"])
def test_both_design_points_of_the_ziegler_column_count(method):
    result = failure_probability(ziegler_column, U2, method=method)
    assert (result.beta, result.status) == (approx(2.82121, abs=0.015), "converged")
    assert len(result.design_points) == 2


@pytest.mark.parametrize("method", [*GUIDED, "lhs"])
def test_the_interval_holds(method):
    problems = [PROBLEMS[name] for name in ("rp22", "rp53", "rp75")]
    held = [
        covers(failure_probability(p.g, p.inputs, method=method, cheap=False, seed=seed), p.beta)
        for p in problems
        for seed in range(12)
    ]
    assert sum(held) >= 32


@pytest.mark.parametrize("method", [*GUIDED, "lhs"])
def test_points_with_no_answer_give_a_bracket(method):
    def g(u):
        return np.where(u[:, 0] > 2.5, np.nan, 2 - u[:, 0])

    result = failure_probability(g, U2, method=method, tolerance=0.03, cheap=False)
    assert result.status == "not_converged"
    assert covers(result, stats.norm.isf(0.022750) + 0.02)
    assert covers(result, stats.norm.isf(0.016540) - 0.02)
    assert params_of("gaps.high", result.warnings[:1])["name"] == "x1"


@pytest.mark.parametrize("method", [*GUIDED, "lhs", "sorm", "moving-rsm"])
@pytest.mark.parametrize(("sign", "outcome"), [(1, "no_failure"), (-1, "all_failed")])
def test_a_sure_outcome_is_stated_plainly(method, sign, outcome):
    result = failure_probability(lambda u: sign * (1 + u[:, 0] ** 2), U2, method=method, max_calls=20_000)
    assert (result.beta, result.pf, result.status) == (None, None, "no_failure_found")
    assert result.warnings[0].code.partition(".")[2] == outcome


@pytest.mark.parametrize("method", ["directional", "conditional"])
def test_a_band_of_failure_thinner_than_the_steps_along_a_line_counts_in_full(method):
    result = failure_probability(lambda u: np.abs(u[:, 0] - 2.6) - 0.05, U2, method=method, samples=20_000)
    exact = stats.norm.isf(stats.norm.sf(2.55) - stats.norm.sf(2.65))
    assert (result.beta, result.status) == (approx(exact, abs=0.04), "converged")


def parabola(bend):
    """A limit state that bends towards the origin, and its β."""
    exact = stats.norm.isf(stats.norm.expect(lambda v: stats.norm.sf(4 - bend * v**2)))
    return lambda u: 4 - u[:, 0] - bend * u[:, 1] ** 2, exact


@pytest.mark.parametrize(
    ("bend", "cheap", "seed"), [(0.008, True, 47), (0.02, False, 44), (0.02, False, 73), (0.02, False, 60)]
)
def test_the_interval_holds_when_the_first_few_dozen_lines_all_fall_short(bend, cheap, seed):
    g, exact = parabola(bend)
    assert covers(failure_probability(g, U2, method="conditional", cheap=cheap, seed=seed), exact)


def test_lines_that_agree_do_not_end_the_sampling_of_a_formula(monkeypatch):
    def calls():
        return failure_probability(parabola(0.0)[0], U2, method="conditional").calls

    ample = calls()
    monkeypatch.setattr("betasurf_reliability.simulation.weighted._AMPLE_TERMS", 0)
    assert ample > calls()


def test_the_outer_lines_of_a_strong_bend_are_sampled():
    g, exact = parabola(0.1)
    results = [failure_probability(g, U2, method="conditional", cheap=False, seed=seed) for seed in range(60)]
    assert sum(covers(result, exact) for result in results) >= 56
    assert np.median([result.calls for result in results]) < 5000


def test_a_handful_of_weighted_samples_gives_no_interval():
    result = failure_probability(saddle, U2, method="is", samples=20, cheap=False)
    assert (result.beta_interval, result.status) == ((None, None), "budget_exhausted")


def test_latin_hypercubes_fill_every_slice():
    result = failure_probability(lambda u: 2 - u[:, 0], U2, method="lhs", samples=10_000)
    assert result.pf == approx(stats.norm.sf(2), abs=1e-4)  # independent points scatter by 1.5e-3


def test_sampling_that_a_second_method_contradicts_is_withdrawn():
    result = ReliabilityResult("is", 4.0, 3.2e-5, (3.98, 4.02))
    checked = checked_sampling(result, ReliabilityResult("subset", 3.5, 2.3e-4, (3.47, 3.53)), 0.05)
    assert (checked.status, checked.beta_interval) == ("not_converged", (3.47, 4.02))


def test_sorm_sums_breitung_over_the_design_points():
    breitung = failure_probability(ziegler_column, U2, method="sorm").approximations["breitung"]
    assert stats.norm.sf(breitung) == approx(2.344e-3, rel=0.002)


@pytest.mark.parametrize("sign", [1, -1])
def test_sorm_matches_both_formulas_on_a_turned_paraboloid(sign):
    turn, curvatures = stats.ortho_group.rvs(3, random_state=0), np.array([0.3, -0.1])

    def g(u):
        z = u @ turn
        return sign * (3 - z[:, 0] + z[:, 1:] ** 2 @ curvatures / 2)

    result = failure_probability(g, standard_normals(3), method="sorm")
    for name, factor in (("breitung", 3), ("hohenbichler", stats.norm.pdf(3) / stats.norm.sf(3))):
        tail = stats.norm.sf(3) / np.sqrt(np.prod(1 + factor * curvatures))
        assert result.approximations[name] == approx(sign * stats.norm.isf(tail), abs=1e-4)
    assert result.beta == result.approximations["hohenbichler"]


def test_sorm_takes_no_root_at_a_saddle():
    result = failure_probability(saddle, U2, method="sorm")
    assert [point.beta for point in result.design_points] == approx([8**0.5] * 2, abs=1e-3)
    assert covers(result, stats.norm.isf(6.67076e-3))


@pytest.mark.parametrize("cheap", [True, False])
def test_sorm_admits_a_sphere_on_which_neither_formula_holds(cheap):
    result = failure_probability(
        lambda u: 9 - (u**2).sum(axis=1), standard_normals(4), method="sorm", cheap=cheap
    )
    assert result.status == "not_converged"
    assert covers(result, stats.norm.isf(stats.chi2.sf(9, 4)))


@pytest.mark.parametrize("name", ["rp25", "rp31", "rp54"])
def test_sorm_is_not_converged_where_it_is_far_off(name):
    result = failure_probability(PROBLEMS[name].g, PROBLEMS[name].inputs, method="sorm")
    assert result.status == "not_converged"
    assert covers(result, PROBLEMS[name].beta)


@pytest.mark.parametrize("name", ["rp8", "rp53", "rp75", "four_branch_6", "truss_23", "short_column"])
def test_the_moving_surface_finds_the_design_point_in_few_calls(name):
    problem = PROBLEMS[name]
    result, again = (
        failure_probability(problem.g, problem.inputs, method="moving-rsm", seed=s) for s in (0, 1)
    )
    assert (result.beta, result.status) == (approx(problem.beta_form, abs=0.005), "converged")
    assert covers(result, problem.beta_form)
    assert result.calls <= 20 * problem.inputs.dimension
    assert result == again


@pytest.mark.parametrize("g", [saddle, lambda u: 4 - u[:, 0] * u[:, 1]])
def test_the_moving_surface_leaves_a_saddle_and_a_flat_start(g):
    assert failure_probability(g, U2, method="moving-rsm").beta == approx(8**0.5, abs=0.005)


def test_the_moving_surface_copes_with_four_printed_digits():
    inputs = RandomInputs(
        {
            "R": {"dist": "lognormal", "mean": 300, "cov": 0.1},
            "S": {"dist": "lognormal", "mean": 150, "cov": 0.2},
        }
    )
    result = failure_probability(lambda x: np.round(x[:, 0] / x[:, 1], 3) - 1, inputs, method="moving-rsm")
    assert (result.beta, result.status) == (approx(3.192, abs=0.01), "converged")


def test_the_moving_surface_finds_a_steep_mode_behind_a_flat_one():
    def g(u):
        return np.minimum(0.1 * (4 - u[:, 0]), 3 + u[:, 1])

    assert failure_probability(g, U2, method="moving-rsm").beta == approx(3, abs=0.01)


@pytest.mark.parametrize("value", [np.nan, -np.inf])
def test_the_moving_surface_admits_a_gap_or_a_collapse_in_its_way(value):
    result = failure_probability(lambda u: np.where(u[:, 0] > 2, value, 3 - u[:, 0]), U2, method="moving-rsm")
    assert (result.beta, result.status) == (None, "not_converged")
