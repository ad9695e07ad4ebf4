"""Catalogues, and choosing by several criteria."""

import math
from dataclasses import replace
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from betasurf_reliability.optimisation.descent.gradient import optimise
from betasurf_reliability.optimisation.problem import Aim, DesignVariable, Measure, SearchSettings
from betasurf_reliability.optimisation.searches.catalogue import as_inverse_answer, choose, least_surplus
from betasurf_reliability.optimisation.searches.compromise import (
    compromise,
    non_dominated,
    sizes,
    weighted_scores,
)
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.status import Status
from experiments.problems.optimisation import design_problem, normal
from tests.codes import params_of

# Two ratios of mean to standard deviation, and the price, of four girders (Slowik 2022).
GIRDERS = np.array(
    [[5.661, 5.969, 2126.70], [11.859, 5.9841, 1685.76], [18.329, 7.179, 2230.43], [18.586, 6.291, 1910.02]]
)
GIRDER_SIGNS = np.array([1.0, 1.0, -1.0])


def problem_of(choices, beta, cost, target=3.0, *, load=lambda u: u):
    """A list is a catalogue and a tuple a range. With the default load, the index is `beta` exactly."""
    problem = design_problem(
        {},
        lambda *_: {"u": normal(0, std=1)},
        lambda *d: {"g": lambda u: beta(*d) - load(u)},
        {"g": target},
        cost,
    )
    variables = tuple(
        DesignVariable(f"x{i}", min(each), max(each), each[0], tuple(each) if isinstance(each, list) else ())
        for i, each in enumerate(choices)
    )
    return replace(problem, variables=variables)


def with_aims(problem, **aims):
    return replace(
        problem,
        aims={
            name: Aim(Measure(lambda d, _, f=f: f(*d)), weight=weight) for name, (f, weight) in aims.items()
        },
    )


def solve(problem):
    return optimise(problem, SearchSettings(thorough=False), starts=1)


def test_the_pareto_set_of_the_girders():
    assert list(non_dominated(GIRDERS, GIRDER_SIGNS)) == [False, True, True, True]


@pytest.mark.parametrize(
    ("weights", "scores"),
    [
        ((0.1, 0.1, 0.8), (-0.7202, -0.4970, -0.6498, -0.5330)),
        ((0.45, 0.45, 0.1), (0.5028, 0.7310, 1.0022, 0.9639)),
        ((0.35, 0.35, 0.3), (0.1534, 0.3802, 0.5302, 0.5362)),
    ],
)
def test_the_scores_of_the_girders_count_the_price_against_them(weights, scores):
    assert weighted_scores(GIRDERS, GIRDER_SIGNS, np.array(weights), sizes(GIRDERS)) == pytest.approx(
        scores, abs=1e-4
    )


@given(st.lists(st.tuples(*[st.integers(-3, 3)] * 3), min_size=1, max_size=12))
def test_the_pareto_set_follows_its_definition(rows):
    merits = np.array(rows) * GIRDER_SIGNS
    beaten = [any((other >= own).all() and (other > own).any() for other in merits) for own in merits]
    assert list(~non_dominated(np.array(rows, dtype=float), GIRDER_SIGNS)) == beaten


def test_a_catalogue_is_tried_in_order_of_cost_and_no_further():
    choices = [[0.5, 1.0, 1.7, 2.6, 3.5], [0.3, 0.9, 1.4, 2.2]]
    costs = {entry: entry[0] ** 2 + 4 * entry[1] for entry in product(*choices)}
    best = min((entry for entry in costs if sum(entry) >= 3), key=costs.get)
    answer = choose(DesignEvaluator(problem_of(choices, lambda a, b: a + b, lambda a, b: a**2 + 4 * b)))
    assert (answer.status, tuple(answer.design.values())) == (Status.CONVERGED, best)
    assert answer.active == ("g",)
    assert answer.analyses == sum(cost <= costs[best] for cost in costs.values())


def test_an_entry_exactly_on_its_target_is_taken():
    assert choose(DesignEvaluator(problem_of([[2.0, 3.0, 4.0]], lambda a: a, lambda a: a))).design == {
        "x0": 3.0
    }


def test_a_catalogue_that_falls_short_gives_its_range_and_no_design():
    answer = choose(DesignEvaluator(problem_of([[1.0, 2.0, 2.5]], lambda a: a, lambda a: a)))
    assert (answer.status, answer.design) == (Status.INFEASIBLE, None)
    assert answer.reachable["g"] == pytest.approx((1.0, 2.5))


def test_a_mixed_catalogue_that_falls_short_gives_its_range():
    answer = choose(
        DesignEvaluator(problem_of([[0.5, 1.0], (0.0, 1.5)], lambda a, b: a + b, lambda a, b: a + b))
    )
    assert answer.status is Status.INFEASIBLE
    assert answer.reachable["g"] == pytest.approx((0.5, 2.5))


def test_a_catalogue_is_not_called_infeasible_while_an_entry_is_unknown():
    answer = choose(
        DesignEvaluator(problem_of([[1.0, 3.5]], lambda a: math.nan if a == 3.5 else a, lambda a: a))
    )
    assert (answer.status, answer.design) == (Status.NOT_CONVERGED, None)


def test_a_cheaper_entry_with_no_beta_is_not_passed_over_in_silence():
    problem = problem_of([[1.0, 3.5, 4.0]], lambda a: math.nan if a == 3.5 else a, lambda a: a)
    answer = choose(DesignEvaluator(problem))
    assert (answer.status, answer.design) == (Status.NOT_CONVERGED, {"x0": 4.0})


def test_an_entry_that_only_form_would_pass_is_refused():
    problem = problem_of([[2.1, 2.5, 3.0]], lambda a: a, lambda a: a, 2.0, load=np.abs)  # true β: 1.80, 2.24
    assert choose(DesignEvaluator(problem, SearchSettings("mc"))).design == {"x0": 2.5}


def test_an_entry_that_form_would_refuse_is_found_by_simulation():
    def band(u):  # fails only for u within 0.02 of a + 0.02, so the true β of a = 1 is 2.35
        return lambda a: np.abs(u - a - 0.02) - 0.02

    problem = problem_of([[0.2, 1.0, 1.5, 2.4]], None, lambda a: a, 2.25)
    at = design_problem({}, lambda _: {"u": normal(0, std=1)}, lambda a: {"g": lambda u: band(u)(a)}, {}).at
    assert choose(DesignEvaluator(replace(problem, at=at), SearchSettings("mc", 0.03))).design == {"x0": 1.0}


def test_a_catalogue_mixed_with_a_continuous_value():
    problem = problem_of([[0.5, 2.0, 2.9, 4.0], (0.0, 2.0)], lambda a, b: a + b, lambda a, b: a**2 + 4 * b**2)
    answer = choose(DesignEvaluator(problem))
    assert answer.status is Status.CONVERGED
    assert answer.design == pytest.approx({"x0": 2.0, "x1": 1.0}, abs=1e-3)


def test_a_large_catalogue_is_searched_and_says_so():
    rng = np.random.default_rng(3)
    choices, prices = (
        [sorted(rng.uniform(0.1, 2, 13).tolist()) for _ in range(4)],
        np.array([1.0, 2.0, 3.0, 5.0]),
    )
    entries = np.array(list(product(*choices)))
    least = (entries**2 @ prices)[entries.sum(axis=1) >= 3].min()
    answer = choose(DesignEvaluator(problem_of(choices, lambda *d: sum(d), lambda *d: np.square(d) @ prices)))
    assert answer.objective == pytest.approx(least)
    assert params_of("catalogue.not_exhaustive", answer.warnings[:1])["size"] == 28561
    assert answer.analyses < len(entries) / 20


def test_an_inverse_problem_takes_the_safe_side_not_the_nearest_entry():
    problem = problem_of([[1.0, 2.0, 3.0, 4.0]], lambda a: 5.95 - a, None)
    answer = as_inverse_answer(choose(DesignEvaluator(least_surplus(problem))))
    assert (answer.design, answer.objective) == ({"x0": 2.0}, None)


def test_the_front_of_a_catalogue_keeps_what_no_weighted_sum_would_find():
    problem = problem_of([[0.0, 2.0, 3.0], [0.0, 2.0, 3.0]], lambda a, b: a + b, lambda a, b: a + b)
    answer = compromise(
        DesignEvaluator(with_aims(problem, a=(lambda a, b: a, 0.7), b=(lambda a, b: b, 0.3))), solve
    )
    assert [tuple(point.design.values()) for point in answer.pareto] == [(0, 3), (2, 2), (3, 0)]
    assert answer.pareto[0].score == pytest.approx(-0.3 * 3 / (13 / 6))  # six entries meet the target


def test_a_continuous_front_follows_the_target_from_end_to_end():
    problem = problem_of([(1.0, 5.0), (1.0, 5.0)], lambda a, b: a * b, lambda a, b: a + b)
    answer = compromise(
        DesignEvaluator(with_aims(problem, a=(lambda a, b: a, 1), b=(lambda a, b: b, 1))), solve
    )
    a, b = np.array([list(point.design.values()) for point in answer.pareto]).T
    assert answer.status is Status.CONVERGED
    assert len(a) >= 10
    assert a * b == pytest.approx(3, abs=1e-3)
    assert (a.min(), a.max()) == pytest.approx((1, 3), abs=2e-3)
    assert answer.design == answer.pareto[0].design


def test_criteria_that_agree_leave_one_design():
    problem = problem_of([(1.0, 5.0)], lambda a: a, lambda a: a)
    answer = compromise(
        DesignEvaluator(with_aims(problem, a=(lambda a: a, 1), square=(lambda a: a**2, 1))), solve
    )
    assert [point.design["x0"] for point in answer.pareto] == pytest.approx([3], abs=1e-3)
