import math

import numpy as np
import pytest

from betasurf_reliability.design_points.form import form
from betasurf_reliability.methods import failure_probability
from betasurf_reliability.optimisation.indices.analysis import DesignAnalysis
from betasurf_reliability.optimisation.problem import DesignProblem, DesignVariable, Situation
from betasurf_surrogates.inputs.distribution import Distribution
from betasurf_surrogates.inputs.random_inputs import RandomInputs
from betasurf_surrogates.status import Status
from experiments.problems.reliability import PROBLEMS
from experiments.problems.with_gradients import WithGradients


def normals(count):
    return RandomInputs({f"u{i}": Distribution("normal", mean=0, std=1) for i in range(count)})


def paraboloid(u):
    return 3 - u[:, 0] + 0.01 * (u[:, 1:] ** 2).sum(axis=1)


def imperfection_sensitive(u):
    """Koiter's law: the capacity falls with the imperfection to the power 2/3, without bound in slope at 0."""
    return 4 - np.abs(u[:, 0] + 1e-7) ** (2 / 3) - u[:, 1]


def koiter_beta():
    imperfections = np.linspace(0, 4, 400_001)
    return np.hypot(imperfections, 4 - imperfections ** (2 / 3)).min()


@pytest.mark.parametrize("name", ["rp25", "rp55", "rp89", "rp110", "four_branch_6", "modified_rastrigin"])
def test_gradients_lead_to_the_nearest_design_point_of_corners_and_rival_modes(name):
    problem = PROBLEMS[name]
    result = form(WithGradients(problem.g), problem.inputs, thorough=False)
    assert result.status is Status.CONVERGED
    assert result.beta == pytest.approx(problem.beta_form, abs=1e-3)


@pytest.mark.parametrize("count", [40, 250])
def test_the_runs_are_bounded_whatever_the_number_of_variables(count):
    solver = WithGradients(paraboloid)
    result = form(solver, normals(count), thorough=False)
    assert result.beta == pytest.approx(3, abs=1e-6)
    assert result.calls == solver.runs < 200


def test_a_saddle_is_left_although_only_the_strongest_curvatures_are_measured():
    way = np.ones(59) / math.sqrt(59)
    result = form(
        WithGradients(lambda u: 5 - u[:, 0] - 0.5 * (u[:, 1:] @ way) ** 2), normals(60), thorough=False
    )
    assert result.beta == pytest.approx(3, abs=1e-4)
    assert len(result.design_points) == 2


def test_sorm_gets_every_curvature_in_many_dimensions():
    result = failure_probability(WithGradients(paraboloid), normals(50), method="sorm", cheap=False)
    assert result.design_points[0].curvatures == pytest.approx([0.02] * 49, abs=1e-4)


@pytest.mark.parametrize("seed", range(3))
def test_a_steep_mode_is_found_behind_a_flat_one(seed):
    way = np.ones(19) / math.sqrt(19)
    solver = WithGradients(lambda u: np.minimum(4.5 - u[:, 0], 2 * (3.5 - u[:, 1:] @ way)))
    assert form(solver, normals(20), thorough=False, seed=seed).beta == pytest.approx(3.5, abs=1e-4)


def test_the_boundless_slope_of_a_perfect_structure_does_not_pass_for_a_design_point():
    result = form(WithGradients(imperfection_sensitive), normals(2), thorough=False)
    assert result.status is Status.CONVERGED
    assert [point.beta for point in result.design_points] == pytest.approx([koiter_beta()] * 2, abs=1e-4)

    situation = Situation(normals(2), {"g": WithGradients(imperfection_sensitive)})
    problem = DesignProblem((DesignVariable("d", 0, 1, 0),), lambda _: situation, {"g": 3})
    assert DesignAnalysis(problem).betas(np.zeros(1))["g"] == pytest.approx(koiter_beta(), abs=1e-3)


def test_auto_samples_around_the_design_points_that_the_gradients_found():
    problem = PROBLEMS["four_branch_6"]
    result = failure_probability(WithGradients(problem.g), problem.inputs, cheap=False, tolerance=0.03)
    assert result.status is Status.CONVERGED
    assert result.beta == pytest.approx(problem.beta, abs=0.045)
    assert result.calls < 10_000
