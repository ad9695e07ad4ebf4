"""AMS, annealing, the double loop and the inverse network."""

import math
from dataclasses import replace

import numpy as np
import pytest

from betasurf_reliability.optimisation.irbo.inverse_network import strongest_columns
from betasurf_reliability.optimisation.irbo.search import Irbo
from betasurf_reliability.optimisation.problem import Measure, SearchSettings
from betasurf_reliability.optimisation.searches.ams import aimed_multilevel_sampling
from betasurf_reliability.optimisation.searches.annealing import simulated_annealing
from betasurf_reliability.optimisation.searches.candidates import best_of
from betasurf_reliability.optimisation.searches.double_loop import double_loop
from betasurf_reliability.optimisation.searches.evaluator import DesignEvaluator
from betasurf_surrogates.neural.regressor import torch_is_installed
from betasurf_surrogates.status import Status
from experiments.problems.optimisation import (
    box_beam,
    design_problem,
    normal,
    priced_scatter,
    three_means,
    two_constraints,
)
from experiments.problems.search import TEST_FUNCTIONS, SearchCase, rastrigin
from tests.codes import params_of, refused

needs_torch = pytest.mark.skipif(not torch_is_installed(), reason="torch is not installed")
UNIT_BOX = np.zeros(2), np.ones(2)


def planes(margins, targets, cost=lambda a, b: a**2 + 4 * b**2):
    """Each β equals its margin, a formula of a and b."""
    return design_problem(
        {"a": (0, 5), "b": (0, 5)},
        lambda *_: {"u": normal(0, std=1)},
        lambda a, b: {name: lambda u, margin=margin: margin(a, b) - u for name, margin in margins.items()},
        targets,
        cost,
    )


def one_plane(target=3.0):
    """The optimum is a = 0.8 target, b = 0.2 target."""
    return planes({"g": lambda a, b: a + b}, {"g": target})


@pytest.mark.parametrize("case", TEST_FUNCTIONS, ids=lambda case: case.function.__name__)
def test_ams_reaches_the_known_medians(case):
    assert np.median([case.least("ams", seed) for seed in range(50)]) <= 3 * case.reference


def test_the_box_shrinks_geometrically_and_stays_within_the_bounds():
    boxes = []

    def judge(points, ceiling):
        boxes.append(points)
        return best_of(points, points.sum(axis=1))

    aimed_multilevel_sampling(judge, *UNIT_BOX, levels=10, samples=2000, last_width=1e-3)
    widths = np.array([np.ptp(points[:, 0]) for points in boxes])
    assert widths[1:] / widths[:-1] == pytest.approx(0.464159, rel=2e-3)
    assert np.min(boxes) >= 0


@pytest.mark.parametrize("search", [aimed_multilevel_sampling, simulated_annealing])
def test_a_feasible_point_beats_a_cheaper_one_and_a_failed_one(search):
    def judge(points, ceiling):
        x, y = points.T
        return best_of(points, np.where(y > 0.8, np.nan, x + (y - 0.5) ** 2), np.maximum(0.9 - x, 0))

    found = search(judge, *UNIT_BOX)
    assert found.feasible
    assert found.point == pytest.approx([0.9, 0.5], abs=0.03)


def test_annealing_climbs_out_of_local_minima():
    case = SearchCase(rastrigin, 2, 5.12, 150, 1.0, 0.0)
    assert (
        np.median([case.least("annealing", seed) for seed in range(5)]) < 0.5
    )  # the next valley lies at 0.99


@pytest.mark.parametrize("search", ["ams", "annealing"])
def test_the_double_loop_finds_the_closed_form_optimum(search):
    answer = double_loop(DesignEvaluator(one_plane()), search=search, levels=8)
    assert answer.status is Status.CONVERGED
    assert answer.design == pytest.approx({"a": 2.4, "b": 0.6}, abs=2e-3)


def test_the_double_loop_ends_exactly_on_a_bound():
    answer = double_loop(DesignEvaluator(box_beam(5.0)), levels=6)
    assert answer.design["H"] == 381
    assert answer.objective == pytest.approx(3418.21, rel=1e-4)


def test_the_double_loop_meets_the_simulated_beta_where_form_errs():
    problem = design_problem(
        {"a": (0, 5)},
        lambda _: {"u": normal(0, std=1)},
        lambda a: {"g": lambda u: a - np.abs(u)},
        {"g": 2.0},
        lambda a: a,
    )
    answer = double_loop(DesignEvaluator(problem, SearchSettings("mc", 0.03)), levels=4, samples=5)
    assert answer.design["a"] == pytest.approx(2.2776, abs=0.04)  # both tails together hold Φ(-2)


def test_a_design_that_breaks_a_plain_constraint_or_costs_too_much_gets_no_analysis():
    evaluator = DesignEvaluator(
        replace(one_plane(), constraints={"b": Measure(lambda design, _: design[1] - 1)})
    )
    best = evaluator.select(np.array([[5.0, 5.0], [3.0, 0.0], [2.5, 1.0], [0.0, 1.0], [4.0, 1.0]]), math.inf)
    assert list(best.point) == [2.5, 1.0]
    assert evaluator.analyses == 2


def test_a_target_out_of_reach_gives_no_design():
    answer = double_loop(DesignEvaluator(one_plane(11.0)), levels=3)
    assert (answer.status, answer.design) == (Status.INFEASIBLE, None)


def test_the_double_loop_crosses_the_steps_of_a_cost():
    problem = planes({"g": lambda a, b: a + b}, {"g": 3.0}, lambda a, b: a**2 + 4 * b**2 + 3 * (a > 2))
    answer = double_loop(DesignEvaluator(problem))
    assert answer.status is Status.CONVERGED
    assert answer.objective == pytest.approx(8, rel=5e-3)  # a = 2, b = 1


def test_a_callback_stops_the_double_loop():
    answer = double_loop(DesignEvaluator(one_plane(), SearchSettings(callback=lambda step: True)))
    assert (answer.status, len(answer.history)) == (Status.NOT_CONVERGED, 1)


def test_the_dependent_values_steer_different_betas_and_act_one_way():
    x = np.random.default_rng(0).uniform(-1, 1, (200, 4)) * [1, 1, 1, 1e6]
    betas = np.column_stack([3 * x[:, 0] ** 2 + 2 * x[:, 1] + x[:, 2], 2 * x[:, 1] + x[:, 2] + x[:, 3] / 1e6])
    assert list(strongest_columns(x, betas)) == [1, 3]


@needs_torch
@pytest.mark.parametrize(
    ("example", "optima"),
    [
        (three_means, {(1,): 898.81, (2,): 1069.72, (3,): 1273.08, (4,): 1515.04}),
        (priced_scatter, {(1,): 47.160, (2,): 82.418, (3,): 134.03, (4,): 197.22}),
        (two_constraints, {(2, 2.5): 24.2785, (3, 2.5): 24.8204, (3, 1): 21.1991}),
        (box_beam, {(1,): 1938.26, (3.09,): 2400.82, (5,): 3418.21}),
    ],
)
def test_one_network_answers_every_published_target(example, optima):
    problem = example()
    irbo = Irbo(DesignEvaluator(problem))
    for targets, optimum in optima.items():
        answer = irbo.solve(
            DesignEvaluator(replace(problem, targets=dict(zip(problem.targets, targets, strict=True))))
        )
        assert answer.status is Status.CONVERGED
        assert answer.objective == pytest.approx(optimum, rel=1e-3)
        assert list(answer.betas.values()) == pytest.approx(targets, abs=1e-3)
        assert list(answer.unpolished.betas.values()) == pytest.approx(targets, abs=0.1)


@needs_torch
def test_a_slack_target_is_not_forced_unless_that_is_asked_for():
    problem = planes({"g": lambda a, b: a + b, "slack": lambda a, b: a}, {"g": 3.0, "slack": 1.0})
    irbo = Irbo(DesignEvaluator(problem), designs=30)
    answer = irbo.solve(DesignEvaluator(problem))
    assert answer.design == pytest.approx({"a": 2.4, "b": 0.6}, abs=2e-3)
    assert params_of("irbo.slack_target", answer.warnings[:1]) == {"names": ["slack"]}
    with_fixed_part = replace(problem, objective=Measure(lambda d, _: 3e4 + d[0] ** 2 + 4 * d[1] ** 2))
    assert irbo.solve(DesignEvaluator(with_fixed_part)).design == pytest.approx(answer.design, abs=0.02)
    assert irbo.solve(DesignEvaluator(problem, equal=True)).design == pytest.approx(
        {"a": 1, "b": 2}, abs=2e-3
    )


@needs_torch
def test_targets_that_the_network_cannot_meet_within_the_bounds():
    irbo = Irbo(DesignEvaluator(one_plane()), dependent=["b"], designs=30)
    beyond, below = (irbo.solve(DesignEvaluator(one_plane(target))) for target in (10.5, -1.0))
    assert (beyond.status, beyond.design) == (Status.INFEASIBLE, None)
    assert (below.status, below.design) == (Status.CONVERGED, {"a": 0, "b": 0})


@needs_torch
def test_more_targets_than_design_values_are_left_to_the_default_method():
    margins = {"g": lambda a, b: a + b, "h": lambda a, b: a, "k": lambda a, b: b}
    evaluator = DesignEvaluator(planes(margins, {"g": 3.0, "h": 1.0, "k": 1.0}))
    answer = Irbo(evaluator).solve(evaluator)
    assert answer.design == pytest.approx({"a": 2, "b": 1}, abs=2e-3)
    assert answer.warnings[0].code == "irbo.too_few_values"


@needs_torch
@pytest.mark.parametrize(
    ("dependent", "code"), [(["c"], "irbo.unknown_dependent"), (["a", "b"], "irbo.dependent_count")]
)
def test_dependent_values_are_checked(dependent, code):
    with refused(code):
        Irbo(DesignEvaluator(one_plane()), dependent=dependent)
