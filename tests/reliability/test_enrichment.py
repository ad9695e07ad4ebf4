"""The enrichment loop, and each piece of the search for β on its own."""

import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import ndtr, ndtri

import betasurf as bs
from betasurf_reliability.learning import acquisition, exploration, stopping
from betasurf_reliability.learning.beta_uncertainty import BetaUncertainty, beta_uncertainty
from betasurf_reliability.learning.enrichment import Request, enrich
from betasurf_reliability.learning.fitted_node import FittedNode
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.surrogate_response import SurrogateResponse
from betasurf_surrogates.training import TrainingSet
from tests.betasurf.harness import write_study

INPUTS = bs.RandomInputs({name: {"dist": "normal", "mean": 0, "std": 1} for name in "ab"})
BULK = bs.design(INPUTS, 12)


def plane(x):
    return 3 - x[:, 0]


def fitted(x, function=plane, first=10):
    runs = TrainingSet.of(x, {"g": function(x)})
    node = FittedNode(INPUTS.names, np.asarray, {"g": bs.Kriging()}, runs, RefitSchedule(first))
    return SurrogateResponse.of_output("g", node, INPUTS)


class Budgets:
    def __init__(self, **budgets):
        self.budgets, self.made = budgets, ""

    def fitted(self):
        return self.made

    def run(self, requests):
        [[model]] = (request.outputs for request in requests)
        self.made += model * (allowed := self.made.count(model) < self.budgets[model])
        return allowed


def wanting(model, condition):
    return lambda made: [Request([model], np.zeros((int(condition(made)), 1)))]


def test_the_first_acquisition_that_wants_runs_gets_them_even_after_it_was_satisfied():
    runner = Budgets(a=9, b=9)
    first, second = (
        wanting("a", lambda made: not made.endswith("a")),
        wanting("b", lambda made: len(made) < 4),
    )
    assert enrich(runner, [first, second]) == []
    assert runner.made == "ababa"


def test_a_spent_budget_leaves_its_acquisition_unsatisfied_and_the_others_served():
    runner = Budgets(a=2, b=9)
    greedy, modest = wanting("a", lambda made: True), wanting("b", lambda made: made.count("b") < 3)
    assert enrich(runner, [greedy, modest]) == [greedy]
    assert runner.made == "aabbb"


def test_a_batch_takes_one_point_of_each_group_whose_errors_move_together_the_largest_first():
    errors = np.random.default_rng(0).standard_normal((2000, 3))[:, [0, 1, 1, 1, 2, 2]]
    groups = np.array([0, 1, 1, 1, 2, 2])
    assert groups[acquisition.variance_reduction_batch(errors, np.zeros(6), 3)].tolist() == [1, 2, 0]
    assert groups[acquisition.variance_reduction_batch(errors, 9.0 * (groups == 1), 1)].tolist() == [2]


def test_a_design_point_is_wanted_until_a_run_is_near_it():
    wanted = acquisition.unconfirmed_design_points(fitted(BULK), "auto", 0.04, 0)
    assert wanted == pytest.approx(np.array([[3.0, 0.0]]), abs=0.01)
    assert not len(
        acquisition.unconfirmed_design_points(fitted(np.vstack([BULK, [2.9, 0.1]])), "auto", 0.04, 0)
    )


def test_a_lone_failed_run_gets_one_further_out_and_one_among_good_runs_none():
    g = fitted(
        np.vstack([BULK, [0, 4], BULK[0] + 0.01]), lambda x: np.where(np.arange(14) < 12, plane(x), np.nan)
    )
    assert acquisition.beyond_failed_runs(g) == pytest.approx(np.array([[0, 4.08]]))


def test_exploration_goes_where_no_run_has_looked_and_ends_when_all_directions_are_seen():
    angles = np.linspace(0, 2 * np.pi, 12, endpoint=False)
    ring, rng = 4.2 * np.column_stack([np.cos(angles), np.sin(angles)]), np.random.default_rng(0)

    def next_points(runs):
        g = fitted(np.vstack([BULK, runs]))
        return exploration.exploration_points(g, beta_uncertainty(g, 0), 1, rng)

    [point], must_go_on = next_points(ring[ring[:, 1] > -3])
    assert point[1] < -3
    assert not must_go_on
    assert not len(next_points(ring)[0])
    assert next_points(ring[:0])[1]


def interval(beta, half_width):
    return BetaUncertainty(beta, beta - half_width, beta + half_width, *np.empty((3, 0)))


def test_the_window_is_longer_the_less_the_runs_have_shown():
    def length(uncertainty, is_explored=True):
        return stopping.window_length(uncertainty, 0.05, is_explored=is_explored)

    sharp, narrow = interval(3, 0.001), interval(3, 0.03)
    assert 0 < length(sharp) < length(narrow) == length(sharp, is_explored=False)
    assert length(narrow) < length(interval(math.inf, 0))


@pytest.mark.parametrize(("wide_at", "expected"), [((), 5), ((16,), 3), ((19,), 0), ((13,), 5)])
def test_the_window_counts_back_to_the_last_wide_interval(wide_at, expected):
    stages = [SimpleNamespace(run_count=runs) for runs in range(19, 9, -1)]
    g = SimpleNamespace(run_count=20, predecessors=lambda most: stages[:most])
    assert stopping.runs_since_narrow(g, lambda stage: stage.run_count not in wide_at, 5) == expected


def test_runs_made_for_a_fit_do_not_stand_in_for_exploration(tmp_path):
    """They can fill the window, and yet all lie in the bulk."""
    text = """
        variables.a = { dist = "normal", mean = 0, std = 1 }
        variables.b = { dist = "normal", mean = 0, std = 1 }
        models.box = { kind = "python", file = "box.py", outputs = ["g"] }
        limit_states.both = "g"
    """
    box = "def solve(x):\n    return {'g': min(3.5 - x['a'], 20 * (3.5 - x['b']))}"
    bs.load_study(write_study(tmp_path, text + "surrogate.runs = 30", box_py=box)).fit(report=False)
    found = bs.load_study(write_study(tmp_path, text, box_py=box)).run(report=False).reliability["both"]
    assert found.beta == pytest.approx(ndtri(ndtr(3.5) ** 2), abs=0.05)
