import dataclasses
import json
import threading

import numpy as np
import pytest
from pytest import approx  # noqa: PT013
from scipy import stats

from betasurf_reliability.method_table import METHODS
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.result import ReliabilityResult
from betasurf_reliability.simulation.monte_carlo import monte_carlo
from betasurf_reliability.simulation.rare_event import sample_event
from betasurf_reliability.simulation.subset import subset_simulation
from experiments.problems.reliability import PROBLEMS, standard_normals
from tests.codes import codes, params_of, refused

U2 = standard_normals(2)
SAMPLING = ["mc", "subset", "auto"]


def plane(beta):
    return lambda x: beta - x[:, 0]


def covers(result, beta):
    low, high = result.beta_interval
    return low <= beta <= high


def test_monte_carlo_gives_the_exact_binomial_interval():
    result = monte_carlo(plane(2), U2, samples=100_000)
    exact = stats.binomtest(round(result.pf * 100_000), 100_000).proportion_ci()
    assert result.pf == approx(0.02275, abs=4 * 4.7e-4)
    assert result.beta_interval == approx(tuple(stats.norm.isf([exact.high, exact.low])))


def test_monte_carlo_stops_at_the_tolerance_and_works_in_chunks():
    sizes = []
    result = monte_carlo(lambda x: sizes.append(len(x)) or 3 - x[:, 0], standard_normals(40))
    assert 0.035 < np.diff(result.beta_interval)[0] / 2 <= 0.05
    assert max(sizes) <= 25_000 < result.calls


def test_no_failure_seen_gives_a_bound():
    result = monte_carlo(plane(5.5), U2, samples=10_000)
    assert (result.beta, result.pf, result.status) == (None, None, "no_failure_found")
    assert result.beta_interval == (approx(3.432, abs=1e-3), None)
    assert "simulation.use_rare_event_method" in codes(result.warnings[:1])


@pytest.mark.parametrize("method", SAMPLING)
def test_points_with_no_answer_give_a_bracket(method):
    result = failure_probability(lambda x: np.where(x[:, 0] > 2.5, np.nan, 2 - x[:, 0]), U2, method=method)
    assert result.status == "not_converged"
    assert covers(result, stats.norm.isf(0.022750) + 0.02)
    assert covers(result, stats.norm.isf(0.016540) - 0.02)
    assert params_of("gaps.high", result.warnings[:1])["name"] == "x1"


@pytest.mark.parametrize("method", SAMPLING)
def test_a_few_gaps_are_told_but_do_not_spoil_the_answer(method):
    def g(x):
        return np.where(x[:, 0] > 3.5, np.nan, 2 - x[:, 0])

    result = failure_probability(g, U2, method=method, samples=100_000)
    assert (result.beta, result.status) == (approx(2, abs=0.03), "converged")
    assert {"gaps.clustered", "gaps.scattered"} & {*codes(result.warnings[:1])}


@pytest.mark.parametrize("method", METHODS)
def test_a_model_that_never_answers_gives_no_number(method):
    result = failure_probability(lambda x: np.full(len(x), np.nan), U2, method=method)
    assert (result.beta, result.status) == (None, "not_converged")


@pytest.mark.parametrize("method", SAMPLING)
def test_a_collapse_is_a_failure(method):
    result = failure_probability(lambda x: np.where(x[:, 0] > 2, -np.inf, 4 - x[:, 0]), U2, method=method)
    assert (result.beta, result.status) == (approx(2, abs=0.08), "converged")


@pytest.mark.parametrize("method", SAMPLING)
def test_a_seed_fixes_the_digits(method):
    first, again, other = (failure_probability(plane(2), U2, method=method, seed=seed) for seed in (0, 0, 1))
    assert first == again
    assert first.pf != other.pf


@pytest.mark.parametrize("beta", [-6, -2, 0, 9.2])
def test_subset_simulation_from_pf_near_one_to_the_far_tail(beta):
    result = subset_simulation(plane(beta), U2)
    assert (result.beta, result.status) == (approx(beta, abs=0.06), "converged")


def test_subset_simulation_crosses_plateaus():
    stairs = subset_simulation(lambda x: np.ceil(4 - x[:, 0]), U2)
    pass_fail = subset_simulation(lambda x: 1.0 * (x[:, 0] < 3), U2)
    assert (stairs.beta, pass_fail.beta) == approx((4, 3), abs=0.06)


def test_the_subset_interval_holds():
    problems = [PROBLEMS[name] for name in ("rp22", "four_branch_6", "rp89", "rp31")]
    held = [
        covers(subset_simulation(p.g, p.inputs, seed=seed), p.beta) for p in problems for seed in range(25)
    ]
    assert sum(held) >= 92


def test_event_points_follow_the_conditional_distribution():
    event = sample_event(lambda u: 4 - np.abs(u[:, 0]), 3, per_level=50_000, rng=np.random.default_rng(0))
    assert event.probability == approx(2 * stats.norm.sf(4), rel=0.15)
    assert np.abs(event.points[:, 0]).mean() == approx(stats.truncnorm(4, np.inf).mean(), abs=0.02)
    assert np.mean(event.points[:, 0] > 0) == approx(0.5, abs=0.1)
    assert event.points[:, 1].std() == approx(1, abs=0.1)


@pytest.mark.parametrize("name", ["rp25", "rp55", "rp63", "rp110", "rp111", "short_column", "truss_23"])
def test_auto_gives_the_true_beta_with_the_design_points(name):
    problem = PROBLEMS[name]
    result = failure_probability(problem.g, problem.inputs)
    assert (result.beta, result.status) == (approx(problem.beta, abs=0.025), "converged")
    assert result.design_points[0].beta == approx(problem.beta_form, abs=0.005)


@pytest.mark.parametrize("seed", range(3))
def test_auto_finds_the_region_that_subset_simulation_is_led_away_from(seed):
    def g(x):
        return np.minimum(0.01 * (6 - x[:, 0]), 100 * (5 - x[:, 1]))

    result = failure_probability(g, standard_normals(5), seed=seed, samples=300_000)
    assert (result.beta, result.status) == (approx(4.9993, abs=0.02), "converged")
    alone = failure_probability(g, standard_normals(5), method="subset", seed=seed)
    assert alone.status == "not_converged"
    assert 4.895 <= params_of("simulation.subset_missed_region", alone.warnings[:1])["beta"] < 5.095


@pytest.mark.parametrize("method", ["subset", "auto"])
@pytest.mark.parametrize(("sign", "outcome"), [(1, "no_failure"), (-1, "all_failed")])
def test_a_sure_outcome_is_stated_plainly(method, sign, outcome):
    result = failure_probability(lambda x: sign * (1 + x[:, 0] ** 2), U2, method=method)
    assert (result.beta, result.pf, result.status) == (None, None, "no_failure_found")
    assert result.warnings[0].code.partition(".")[2] == outcome
    json.dumps(dataclasses.asdict(result), allow_nan=False)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("max_calls", [1, 30, 900, 5000, 70_000])
def test_the_budget_is_hard(method, max_calls):
    sizes = []
    result = failure_probability(
        lambda x: sizes.append(len(x)) or 4 - x[:, 0], U2, method=method, max_calls=max_calls
    )
    assert result.calls == sum(sizes) <= max_calls
    assert result.status != "converged" or result.beta == approx(4, abs=0.08)
    json.dumps(dataclasses.asdict(result), allow_nan=False)


@pytest.mark.parametrize(
    ("option", "code", "params"),
    [
        ({"method": "subsett"}, "general.did_you_mean", {"nearest": "subset"}),
        ({"tolerance": 0}, "reliability.bad_tolerance", {"tolerance": 0}),
        ({"samples": 0}, "reliability.bad_count", {"name": "samples", "count": 0}),
        ({"max_calls": 2.5}, "reliability.bad_count", {"name": "max_calls", "count": 2.5}),
    ],
)
def test_bad_options_are_named(option, code, params):
    with refused(code, **params):
        failure_probability(plane(2), U2, **option)


@pytest.mark.parametrize(
    ("beta", "interval", "target", "met"),
    [
        (3.0, (2.9, 3.1), None, None),
        (3.0, (2.9, 3.1), 2.95, None),
        (3.0, (2.9, 3.1), 2.8, True),
        (3.0, (2.9, 3.1), 3.2, False),
        (3.0, None, 3.2, False),
        (None, (3.4, None), 3.2, True),
        (None, (3.4, None), 3.8, None),
        (None, None, 3.8, None),
    ],
)
def test_meets_target(beta, interval, target, met):
    assert ReliabilityResult("mc", beta, None, interval, target_beta=target).meets_target is met


def test_monte_carlo_draws_ahead_from_one_stream_and_calls_g_in_the_callers_thread():
    inputs = standard_normals(100)
    threads = set()

    def g(x):
        threads.add(threading.get_ident())
        return 1 - x[:, 7]

    u = np.random.default_rng(3).standard_normal((25_000, 100))
    assert monte_carlo(g, inputs, samples=len(u), seed=3).pf == pytest.approx(np.mean(u[:, 7] >= 1), rel=1e-9)
    assert threads == {threading.get_ident()}
