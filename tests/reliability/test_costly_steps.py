"""The pieces of a search on surrogates, against closed forms."""

from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from betasurf_reliability.optimisation.problem import DesignVariable
from betasurf_reliability.optimisation.surrogate_assisted.inverse_form import inverse_form
from betasurf_reliability.optimisation.surrogate_assisted.local_step import Box, best_position
from betasurf_surrogates.inputs.random_inputs import RandomInputs

WHOLE = np.zeros(2), np.ones(2)


def normals(dimension):
    return RandomInputs({f"u{i}": {"dist": "normal", "mean": 0, "std": 1} for i in range(dimension)})


@settings(max_examples=20)
@given(st.integers(1, 12), st.sampled_from([-2.0, 0.0, 1.5, 4.7]), st.integers(-9, 9))
def test_the_slack_of_a_plane_is_its_beta_less_the_target_in_any_units(dimension, target, exponent):
    alpha = np.random.default_rng(dimension).standard_normal(dimension)
    alpha /= np.linalg.norm(alpha)
    worst = inverse_form(lambda u: 10.0**exponent * (3 - u @ alpha), normals(dimension), target)
    assert worst.slack == pytest.approx(3 - target, abs=0.011)


def test_a_wide_search_leaves_a_known_mode_for_a_worse_one():
    worst = partial(inverse_form, lambda u: np.minimum(4 - u[:, 0], 3.5 + u[:, 1]), normals(2), 3.0)
    known = np.array([[3.0, 0.0]])
    assert worst(known).value == pytest.approx(1.0)
    assert worst(known, wide=True).value == pytest.approx(0.5, abs=1e-4)


def test_a_box_keeps_frozen_values_and_puts_sizes_on_a_log_scale():
    box = Box.of(
        (DesignVariable("a", 1, 100, 5), DesignVariable("b", 7, 7, 7), DesignVariable("c", -1, 3, 0))
    )
    assert box.design(np.array([0.5, 0.5])) == pytest.approx([10, 7, 1])
    assert box.position(np.array([10.0, 7, 1])) == pytest.approx([0.5, 0.5])


def test_a_step_finds_the_optimum_whatever_the_scales_of_its_terms():
    def terms(z):
        return np.array([1e9 * (z[0] + 4 * z[1]), 1e-7 * (z[0] * z[1] - 0.09)])

    assert best_position(terms, np.array([0.9, 0.9]), WHOLE, equal=False) == pytest.approx(
        [0.6, 0.15], abs=1e-3
    )


def test_a_constraint_out_of_reach_does_not_relax_the_others():
    def terms(z):
        return np.array([z.sum(), z[0] - 2, z[1] - 0.4])

    assert best_position(terms, np.array([0.5, 0.5]), WHOLE, equal=False) == pytest.approx(
        [1.0, 0.4], abs=1e-6
    )
