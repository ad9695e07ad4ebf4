from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import ndtr, ndtri

import betasurf as bs
from betasurf_reliability.learning.assessment import first_order_error
from betasurf_reliability.learning.refit_schedule import RefitSchedule
from betasurf_reliability.learning.sampling import sampled_beta
from betasurf_reliability.methods import failure_probability
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.kriging.boundary import Boundary
from betasurf_surrogates.protocols import no_progress
from experiments.hidden_modes_benchmark import random_system
from experiments.learning_benchmark import trial
from tests.codes import codes

NORMALS = {name: {"dist": "normal", "mean": 0, "std": 1} for name in ("a", "b")}
CURVED_BETA = 2.63496  # by quadrature


def curved(x):
    return 2.5 - (x[:, 0] + x[:, 1]) / np.sqrt(2) + 0.1 * (x[:, 0] - x[:, 1]) ** 2


def holds(result, beta):
    low, high = result.beta_interval
    return None not in (low, high) and low <= beta <= high


@pytest.mark.parametrize(
    ("name", "variant", "most_runs"),
    [
        ("four_branch_6", "exact", 45),
        ("truss_23", "rounded", 45),
        ("short_column", "noisy", 45),
        ("rp31", "exact", 60),
    ],
)
def test_published_problems_from_few_runs(name, variant, most_runs):
    found = trial(name, variant, seed=0)
    assert (found.converged, found.inside) == (True, True)
    assert found.error < 0.05
    assert found.runs <= most_runs


@pytest.mark.parametrize("kind", [bs.ResponseSurface, bs.PolynomialChaos])
def test_other_kinds_can_choose_the_runs(kind):
    result = bs.active_learning(curved, NORMALS, surrogate=kind())
    assert result.status == "converged"
    assert result.beta == pytest.approx(CURVED_BETA, abs=0.02)


def test_batches_are_whole_spread_out_and_end_at_the_design_point():
    batches = []
    result = bs.active_learning(lambda x: batches.append(x) or curved(x), NORMALS, batch=4)
    assert [len(batch) for batch in batches[1:]] == [4] * (len(batches) - 1)
    assert np.linalg.norm(batches[1][:, None] - batches[1], axis=2)[np.triu_indices(4, 1)].min() > 0.1
    assert np.linalg.norm(np.vstack(batches) - 2.5 / np.sqrt(2), axis=1).min() < 0.6
    assert holds(result, CURVED_BETA)


def test_the_budget_is_never_passed_and_the_interval_admits_it():
    def rippled(x):
        return 3 - x[:, 1] + np.sin(5 * x[:, 0])

    nodes = np.linspace(-8, 8, 4001)
    beta = -ndtri(np.mean(ndtr(-3 - np.sin(5 * nodes)) * np.exp(-(nodes**2) / 2)) * 16 / np.sqrt(2 * np.pi))
    result = bs.active_learning(rippled, NORMALS, max_runs=15, batch=3)
    assert (result.calls, result.status) == (15, "budget_exhausted")
    assert holds(result, beta)


def test_collapse_is_a_failure_mode_of_its_own():
    result = bs.active_learning(lambda x: np.where(x[:, 1] > 2.5, -np.inf, 3 - x[:, 0]), NORMALS)
    assert result.status == "converged"
    assert holds(result, ndtri(ndtr(2.5) * ndtr(3)))
    assert result.calls < 80


def test_a_crash_by_accident_costs_a_run_and_nothing_else():
    def unlucky(x):
        values = curved(x)
        if len(x) > 1:
            values[x[:, 0].argmin()] = np.nan
        return values

    result = bs.active_learning(unlucky, NORMALS)
    assert result.status == "converged"
    assert result.beta == pytest.approx(CURVED_BETA, abs=0.02)


def test_when_the_mean_fails():
    result = bs.active_learning(lambda x: -curved(x), NORMALS)
    assert result.beta == pytest.approx(-CURVED_BETA, abs=0.02)


def test_a_limit_state_that_cannot_fail_is_given_up_early():
    result = bs.active_learning(lambda x: 1 + x[:, 0] ** 2 + x[:, 1] ** 2, NORMALS)
    assert (result.status, result.beta) == ("no_failure_found", None)
    assert result.calls < 40


@pytest.mark.parametrize("schedule", [RefitSchedule(10, 1), RefitSchedule(13, 3), RefitSchedule(103, 8)])
def test_checkpoints_are_found_again_from_any_count(schedule):
    runs = schedule.first
    while runs < 400:
        later = runs + schedule.runs_to_next(runs)
        assert (later - runs) % schedule.batch == 0
        assert {schedule.previous(count) for count in (runs + 1, later)} == {runs}
        runs = later


def test_boundary_separates_the_runs_and_doubts_between_them():
    x = np.random.default_rng(0).normal(size=(60, 3))
    inside = x @ [1, 2, 0] < 1.5
    boundary = Boundary(x, inside)
    assert np.array_equal(boundary(x) > 0, inside)
    low, _, high = boundary.band(np.array([[0.3, 0.6, 0.0], [-1.0, -1.0, 0.0]]), 2.5)
    assert low[0] < 0 < high[0]
    assert low[1] > 0


@pytest.mark.parametrize(
    "output", [lambda g: np.maximum(g, 0), lambda g: 1.0 * (g > 0)], ids=["clipped", "flag"]
)
def test_an_output_that_stops_at_the_limit(output):
    result = bs.active_learning(lambda x: output(3 - x[:, 0] - x[:, 1]), NORMALS, max_runs=80)
    assert holds(result, 3 / np.sqrt(2))
    assert result.beta == pytest.approx(3 / np.sqrt(2), abs=0.05)
    assert "learning.clipped_output" in codes(result.warnings)


def test_a_steep_mode_behind_a_shallow_one_is_found():
    def both(u):
        return np.minimum(
            3.2 - u[:, :3].sum(axis=1) / np.sqrt(3), 3 * (3.3 - (u[:, 3] - u[:, 4]) / np.sqrt(2))
        )

    result = bs.active_learning(both, {f"u{i}": NORMALS["a"] for i in range(6)})
    assert result.beta == pytest.approx(ndtri(ndtr(3.2) * ndtr(3.3)), abs=0.02)
    assert result.calls < 45


def test_a_curved_mode_that_few_runs_meet_is_followed_up():
    g, inputs = random_system(seed=6, curvature=0.02)
    result, direct = bs.active_learning(g, inputs, seed=6), bs.failure_probability(g, inputs, seed=1000)
    assert result.status == "converged"
    assert result.beta == pytest.approx(direct.beta, abs=0.05)


@pytest.mark.parametrize("seed", [0, 4])
def test_a_load_that_is_present_only_at_times_is_not_taken_for_an_edge(seed):
    inputs = bs.RandomInputs(
        {
            "R": {"dist": "normal", "mean": 170, "std": 25},
            "Q": {"dist": "gumbel", "mean": 100, "std": 30},
            "u": {"dist": "uniform", "lower": 0, "upper": 1},
        }
    )
    pf = 0.3 * quad(lambda q: inputs["Q"].pdf(q) * inputs["R"].cdf(q), 0, 500)[0]
    result = bs.active_learning(
        lambda x: x[:, 0] - x[:, 1] * (x[:, 2] < 0.3), inputs, seed=seed, max_runs=100
    )
    assert result.beta == pytest.approx(-ndtri(pf), abs=0.05)


def test_one_input_and_no_point_asked_twice():
    asked = []
    result = bs.active_learning(lambda x: asked.extend(x[:, 0]) or 2 - x[:, 0], {"a": NORMALS["a"]})
    assert (result.status, len(set(asked))) == ("converged", len(asked))
    assert result.beta == pytest.approx(2, abs=0.01)


def test_sampling_is_sharpened_about_the_design_point_with_few_calls():
    result = sampled_beta(curved, RandomInputs(NORMALS), 0.05, np.random.default_rng(0), no_progress)
    assert result.beta == pytest.approx(CURVED_BETA, abs=0.005)
    assert holds(result, CURVED_BETA)
    assert result.calls < 500_000


def test_sampling_counts_failures_behind_a_design_point_that_was_missed(monkeypatch):
    def half_blind(*arguments, **options):
        found = failure_probability(*arguments, **options)
        return replace(found, design_points=found.design_points[:1])

    monkeypatch.setattr("betasurf_reliability.learning.sampling.failure_probability", half_blind)
    inputs, rng = RandomInputs(NORMALS), np.random.default_rng(0)
    result = sampled_beta(lambda u: 4.5 - np.abs(u[:, 0]), inputs, 0.05, rng, no_progress)
    assert result.beta == pytest.approx(-ndtri(2 * ndtr(-4.5)), abs=0.02)


class TwoModes:
    """Exact at β = 3. The mode at β = 5 is in doubt, in proportion to how far b is beyond `doubted_from`."""

    inputs = RandomInputs(NORMALS)

    def __init__(self, doubted_from):
        self.doubted_from = doubted_from

    def __call__(self, x):
        return np.minimum(3 - x[:, 0], 5 - x[:, 1])

    def draws(self, x, count, rng):
        errors = 5 * rng.standard_normal((count, 1)) * np.maximum(x[:, 1] - self.doubted_from, 0)
        return np.minimum(3 - x[:, 0], 5 - x[:, 1] + errors)


@pytest.mark.parametrize(("doubted_from", "below"), [(4, 0.0), (1, 3 - (5 + 9.8) / (1 + 9.8))])
def test_doubt_at_a_remote_design_point_counts_only_as_far_as_it_reaches(doubted_from, below):
    g = TwoModes(doubted_from)
    found = failure_probability(g, g.inputs, method="form")
    assert [point.beta for point in found.design_points] == pytest.approx([3, 5])
    assert first_order_error(g, "form", found, seed=0) == pytest.approx((below, 0.0), abs=0.1)
